import zlib

import pytest

from explorer.compute.host import Host
from explorer.models.model import Model
from tests.explorer.browsing import chromium, pinvit_serve


@pytest.fixture(scope="session")
def host():
    """One solve at a time, so that a second one queues."""
    host = Host(workers=1)
    host.warm()
    yield host
    host.close()


@pytest.fixture
def new_model(host, request, monkeypatch):
    """Makes models of a small problem, and closes them afterwards."""
    made = []
    seed = zlib.crc32(request.node.name.encode())  # or else one test would be handed another's run

    def make(host=host, **values):
        monkeypatch.setattr(Host, "_shared", host)
        small = {"orbitals": 8, "particles": 3, "states": 1, "method": "pinvit", "tol": 1e-6, "seed": seed}
        made.append(Model("soft-coulomb-atom", **small | values))
        return made[-1]

    monkeypatch.setattr(Host, "_shared", host)
    yield make
    for model in made:
        model.bench.close()
        assert not model.bench.news.fault


@pytest.fixture
def new_bench(new_model):
    """Makes their workbenches, as a page has them."""

    def make(*host, **values):
        bench = new_model(*host, **values).bench
        bench.watch_closely()
        return bench

    return make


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
