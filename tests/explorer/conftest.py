import zlib

import pytest

from explorer.compute.host import Host
from explorer.models.form import ProblemForm
from explorer.models.workbench import Workbench
from tests.explorer.browsing import chromium, pinvit_serve


@pytest.fixture(scope="session")
def host():
    """One solve at a time, so that a second one queues."""
    host = Host(workers=1)
    host.warm()
    yield host
    host.close()


@pytest.fixture
def new_bench(host, request):
    """Makes workbenches for a small problem, and closes them afterwards."""
    made = []
    seed = zlib.crc32(request.node.name.encode())  # or else one test would be handed another's run

    def make(host=host, **values):
        small = {"orbitals": 8, "particles": 3, "states": 1, "method": "pinvit", "tol": 1e-6, "seed": seed}
        made.append(Workbench(ProblemForm("soft-coulomb-atom", **small | values), host))
        return made[-1]

    yield make
    for bench in made:
        bench.close()


@pytest.fixture(scope="session")
def server():
    with pinvit_serve("--workers", "1") as server:
        yield server
        log = server.log.read_text()
        assert "Traceback" not in log, log


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
