"""The campaign's lattices and molecules that are large enough for the extrapolated estimate."""

from dataclasses import replace

import numpy as np

import solver
from benchmarks.references import free_levels, lattice_levels, molecule_levels
from solver.options import Options

FAMILIES = ("hubbard", "spinless", "clusters", "hydrogen", "molecule", "free")
# The estimate is extrapolated above the first number of determinants, and the second keeps the reference quick.
_DETERMINANTS = (50_001, 130_000)
_MOST_STATES, _SECONDS, _REFERENCE_ERROR = 3, 15.0, 1e-9
# Diatomic molecules in 6-31G, with about their bond lengths in angstrom.
_BONDS = {("N", "N"): 1.1, ("C", "C"): 1.24, ("C", "O"): 1.13, ("B", "N"): 1.28, ("O", "O"): 1.21}


def correlated_problem(seed: int) -> tuple[str, solver.Hamiltonian, list[Options], np.ndarray, float]:
    """A family, a Hamiltonian, some requests, its lowest levels, and their own error."""
    rng, family = np.random.default_rng([seed, 3]), FAMILIES[seed % len(FAMILIES)]
    if family == "free":
        hamiltonian, sector, levels = _free_chain(rng)
    else:
        orbitals, sector = _sector(rng, family)
        makers = {"clusters": _clusters, "hydrogen": _hydrogen, "molecule": _molecule}
        hamiltonian = makers.get(family, _lattice)(rng, orbitals, sector)
        reference = molecule_levels if family in ("hydrogen", "molecule") else lattice_levels
        levels = reference(hamiltonian, sector.counts, _MOST_STATES)
    requests = [
        replace(sector, states=states, tol=10.0 ** -rng.integers(*digits), max_seconds=_SECONDS)
        for states, digits in ((1, (2, 5)), (1, (5, 8)), (int(rng.integers(2, _MOST_STATES + 1)), (3, 7)))
    ]
    return family, hamiltonian, requests, levels, _REFERENCE_ERROR


def _sector(rng: np.random.Generator, family: str) -> tuple[int, Options]:
    while True:
        orbitals = int(rng.integers(18, 25) if family == "spinless" else rng.integers(10, 15))
        particles = int(rng.integers(5, orbitals + 1))
        sector = Options(particles=particles, spin=None if family == "spinless" else particles % 2)
        suits = {"hydrogen": particles >= orbitals - 2, "molecule": particles % 2 == 0}.get(family, True)
        if suits and _DETERMINANTS[0] <= sector.dimension(orbitals) <= _DETERMINANTS[1]:
            return orbitals, sector


def _lattice(rng: np.random.Generator, sites: int, _: Options) -> solver.Hamiltonian:
    """Clean, dimerised or disordered, from attractive to a Mott insulator."""
    shape = str(rng.choice(["chain", "ring", "ladder"][: 3 - sites % 2]))
    ladder = shape == "ladder"
    return solver.Lattice(
        shape,
        sites // (1 + ladder),
        hopping=(1.0, float(rng.choice([1.0, 1.0, 0.5, 0.1]))),
        rung_hopping=float(rng.choice([1.0, 0.2, 2.0])) if ladder else None,
        U=rng.uniform(-4, 16),
        V=rng.choice([0.0, 1.0, 1.0]) * rng.uniform(-1.5, 4),
        site_energies=(rng.choice([0.0, 0.0, 0.5, 3.0]) * rng.uniform(-1, 1, sites)).tolist(),
    ).hamiltonian()


def _clusters(rng: np.random.Generator, sites: int, _: Options) -> solver.Hamiltonian:
    """Hubbard stars of three or four sites, whose centres are joined by weak hoppings."""
    size, weak = int(rng.integers(3, 5)), 10 ** rng.uniform(-2, -0.7)
    one, two, each = np.zeros((sites,) * 2), np.zeros((sites,) * 4), np.arange(sites)
    one[each, each - each % size] = -1.0 * (each % size > 0)
    one[each[size::size], each[:-size:size]] = -weak
    two[each, each, each, each] = rng.choice([1.0, 4.0])
    return solver.Hamiltonian(one + one.T, two)


def _hydrogen(rng: np.random.Generator, atoms: int, _: Options) -> solver.Hamiltonian:
    """A crooked chain or a ring in STO-3G, from compressed to nearly apart, in Löwdin's orbitals."""
    from pyscf import ao2mo, gto, lo

    turn = 2 * np.pi / atoms * rng.choice([0.0, 1.0])
    angles = turn * np.arange(atoms) + rng.choice([0.0, 0.4]) * rng.normal(size=atoms) * (turn == 0)
    places = np.cumsum(rng.uniform(0.7, 2.2) * np.stack([np.cos(angles), np.sin(angles), 0 * angles], 1), 0)
    molecule = gto.M(atom=[("H", place) for place in places], spin=atoms % 2, verbose=0)
    orbitals = lo.orth.lowdin(molecule.intor("int1e_ovlp"))
    one = orbitals.T @ (molecule.intor("int1e_kin") + molecule.intor("int1e_nuc")) @ orbitals
    return solver.Hamiltonian(one, ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), atoms))


def _molecule(rng: np.random.Generator, orbitals: int, sector: Options) -> solver.Hamiltonian:
    """An active space of Hartree-Fock orbitals, at up to 2.2 times the bond's length."""
    from pyscf import ao2mo, gto, mcscf, scf

    (first, second), length = list(_BONDS.items())[rng.integers(len(_BONDS))]
    atoms = [(first, (0, 0, 0)), (second, (0, 0, length * rng.uniform(0.9, 2.2)))]
    field = scf.RHF(gto.M(atom=atoms, basis="6-31g", symmetry=True, verbose=0)).run()
    active = mcscf.CASCI(field, orbitals, sector.particles)
    one, constant = active.get_h1eff()
    return solver.Hamiltonian(one, ao2mo.restore(1, active.get_h2eff(), orbitals), constant)


def _free_chain(rng: np.random.Generator) -> tuple[solver.Hamiltonian, Options, np.ndarray]:
    """Far beyond the determinant space."""
    sites = int(rng.integers(30, 101))
    particles = int(rng.integers(sites // 5, sites // 2 + 1))
    disorder = (rng.choice([0.0, 0.3, 1.0, 3.0]) * rng.uniform(-1, 1, sites)).tolist()
    hamiltonian = solver.Lattice("chain", sites, site_energies=disorder).hamiltonian()
    return hamiltonian, Options(particles=particles), free_levels(hamiltonian, (particles,), _MOST_STATES)
