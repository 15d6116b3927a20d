import numpy as np
import pytest

import solver
from solver import Lattice
from solver.files.problem import parse_problem
from tests.dense import configurations, dense_energies

LADDER = """
[system]
lattice = "Ladder"
length = 2
U = 4
v = "0.5"
site_energies = [1, -1]
particles = 4
spin = 0
"""


def lowest(lattice, particles, spin=None):
    return dense_energies(lattice.hamiltonian(), particles, spin)[0]


def test_free_lattices_have_their_cosine_bands():
    def levels(*arguments, **more):
        return np.linalg.eigvalsh(Lattice(*arguments, **more).hamiltonian().one_body)

    open_band = -2 * np.cos(np.pi * np.arange(1, 6) / 6)
    assert levels("chain", 5, 0.7, site_energies=2) == pytest.approx(2 + 0.7 * open_band)
    assert levels("ring", 5) == pytest.approx(np.sort(-2 * np.cos(2 * np.pi * np.arange(5) / 5)))
    assert levels("ladder", 5, rung_hopping=0.3) == pytest.approx(
        np.sort([*open_band - 0.3, *open_band + 0.3])
    )
    assert levels("chain", 4, [2, 0]) == pytest.approx([-2, -2, 2, 2])


def test_two_sites_have_the_closed_form():
    assert lowest(Lattice("chain", 2, U=4, V=1), 2, 0) == pytest.approx(2.5 - np.hypot(1.5, 2))


def test_spinless_ring_is_the_heisenberg_ring():
    # With V = 2 t the six spins have -(2 + sqrt(13)) / 2 in units of J = 2 t, and V (N - L / 4) is added.
    assert lowest(Lattice("ring", 6, V=2), 3) == pytest.approx(3 - (2 + np.sqrt(13)))


def test_without_hopping_the_energies_are_classical():
    lattice = Lattice("ladder", 2, 0.0, U=[4, 3], V=0.7, site_energies=[0.1, 0.2, 0.5])
    sites = configurations(8, (2, 1)).reshape(-1, 4, 2)
    n = sites.sum(axis=2)
    bonds = sum(n[:, i] * n[:, j] for i, j in [(0, 1), (2, 3), (0, 2), (1, 3)])
    expected = sites.all(axis=2) @ [4, 3, 4, 3] + 0.7 * bonds + n @ [0.1, 0.2, 0.5, 0.1]
    assert dense_energies(lattice.hamiltonian(), 3, 1) == pytest.approx(np.sort(expected))


def test_a_problem_file_describes_a_lattice_and_sweeps_it():
    problem = parse_problem(LADDER)
    assert problem.lattice == Lattice("ladder", 2, U=4, V=0.5, site_energies=[1, -1])
    assert parse_problem(problem.to_toml()) == problem != problem.with_values(U=3)
    table = solver.sweep(problem, {"U": [0, 2]}, workers=1, progress=False)
    expected = [lowest(problem.with_values(U=value).lattice, 4, 0) for value in (0, 2)]
    assert list(table["energy"]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lattice": "chian"}, "Did you mean 'chain'"),
        ({"lattice": "ring"}, "length must be between 3 and 1000"),
        ({"length": 501}, "length must be between 1 and 500"),
        ({"length": None}, "needs length"),
        ({"spin": None}, "U has no effect on spinless"),
        ({"lattice": "chain", "length": 4, "rung_hopping": 1}, "no rungs"),
        ({"hopping": [1, 2]}, "needs rung_hopping"),
        ({"site_energies": [1] * 5}, "a list of 1 to 4"),
        ({"site_energies": [[1]]}, "must be a number"),
        ({"potential": "x"}, "potential does not go with a lattice"),
        ({"orbitals": 7}, "orbitals does not go with a lattice"),
        ({"lattice": None}, "length belongs to a lattice"),
    ],
)
def test_bad_lattices_are_refused(change, message):
    with pytest.raises(solver.InputError, match=message):
        parse_problem(LADDER).with_values(**change)
