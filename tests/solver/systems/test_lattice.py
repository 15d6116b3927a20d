import numpy as np
import pytest

import solver
from solver import Lattice
from solver.files.problem import parse_problem
from solver.interaction import SparseInteraction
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


def test_second_neighbours_and_cylinders_have_their_bands():
    momenta, open_band = 2 * np.pi * np.arange(7) / 7, -2 * np.cos(np.pi * np.arange(1, 4) / 4)
    ring = Lattice("ring", 7, next_hopping=0.3).hamiltonian().one_body
    assert np.linalg.eigvalsh(ring) == pytest.approx(
        np.sort(-2 * np.cos(momenta) - 0.6 * np.cos(2 * momenta))
    )
    cylinder = Lattice("cylinder", 3, width=7, rung_hopping=0.4).hamiltonian().one_body
    bands = np.add.outer(open_band, -0.8 * np.cos(momenta))
    assert np.linalg.eigvalsh(cylinder) == pytest.approx(np.sort(bands.ravel()))


@pytest.mark.parametrize(
    ("lattice", "links"),
    [
        (Lattice("chain", 4, V=0.5, next_hopping=[0.2, 0.3]), "01 12 23 02:0.2 13:0.3"),
        (Lattice("ladder", 3, V=0.5, next_hopping=0.2), "01 23 45 02 13 24 35 04:0.2 15:0.2"),
        (Lattice("cylinder", 2, V=0.5, width=3, next_hopping=0.2), "01 12 20 34 45 53 03 14 25"),
    ],
)
def test_a_shape_is_the_graph_of_its_bonds(lattice, links):
    listed = [[int(i), int(j), *([float("".join(t[1:])), 0] if t else [1])] for i, j, *t in links.split()]
    graph = Lattice("graph", lattice.sites, V=0.5, links=listed).hamiltonian()
    assert np.array_equal(graph.one_body, lattice.hamiltonian().one_body)
    assert np.array_equal(graph.two_body, lattice.hamiltonian().two_body)


def test_a_triangle_with_its_own_repulsions_goes_through_a_file_and_a_sweep():
    problem = parse_problem(LADDER).with_values(
        lattice="graph",
        length=3,
        U=0,
        spin=None,
        particles=2,
        site_energies=0,
        links="[[0, 1, 0, 3], [2, 1, 0]]",
    )
    assert dense_energies(problem.hamiltonian(), 2) == pytest.approx([0, 0.5, 3])
    assert parse_problem(problem.to_toml()) == problem
    triangles = [[[0, 1, t], [1, 2, t], [2, 0, t]] for t in (1, -1)]
    table = solver.sweep(problem, {"links": triangles}, workers=1, progress=False)
    assert list(table["energy"]) == pytest.approx([0.5 - 1, 0.5 - 2], abs=1e-8)


def test_a_cylinder_is_solved_with_no_array_of_all_integrals(monkeypatch):
    monkeypatch.setattr(SparseInteraction, "dense", lambda _: pytest.fail("formed K^4 numbers"))
    cylinder = Lattice("cylinder", 8, width=3, U=4, next_hopping=0.1).hamiltonian()
    free = np.linalg.eigvalsh(cylinder.one_body)[:2].sum()
    assert solver.solve(cylinder, 2, spin=2, tol=1e-5, constants="estimate").energies[0] == pytest.approx(
        free, abs=1e-5
    )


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
        ({"width": 3}, "A ladder has no width"),
        ({"lattice": "cylinder"}, "needs width"),
        ({"lattice": "cylinder", "width": 2}, "width must be between 3"),
        ({"lattice": "ring", "length": 4, "next_hopping": 1}, "joined twice"),
        ({"lattice": "graph"}, "needs links"),
        ({"lattice": "graph", "links": [[0, 1, 1]], "hopping": 2}, "Remove hopping"),
        ({"lattice": "graph", "links": [[0, 1, 1]], "next_hopping": 2}, "Remove next_hopping"),
        ({"lattice": "graph", "links": [0, 1, 1]}, "Each of links must read"),
        ({"lattice": "graph", "links": [[1, 2, 1]]}, "a site must be between 0 and 1"),
        ({"lattice": "graph", "links": [[1, 1, 1]]}, "to itself"),
        ({"lattice": "graph", "links": [[0, 1, 1], [1, 0, 1]]}, "twice"),
        ({"lattice": "graph", "links": "[[0, 1, 1]"}, "closed brackets"),
        ({"lattice": None}, "length belongs to a lattice"),
    ],
)
def test_bad_lattices_are_refused(change, message):
    with pytest.raises(solver.InputError, match=message):
        parse_problem(LADDER).with_values(**change)
