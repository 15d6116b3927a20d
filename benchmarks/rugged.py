"""The campaign's problems with many valleys or many scales of energy: droplets, disorder and impurities."""

from dataclasses import replace

import numpy as np

import solver
from benchmarks.references import droplet_levels, free_levels, lattice_levels
from solver.options import Options

FAMILIES = ("droplet", "disordered", "impurity")
# The estimate is extrapolated above the first number of determinants, and the second keeps the reference quick.
_DETERMINANTS = (50_001, 110_000)
_STATES, _SECONDS, _REFERENCE_ERROR = 2, 30.0, 1e-9

Drawn = tuple[solver.Hamiltonian, Options]


def rugged_problem(seed: int) -> tuple[str, solver.Hamiltonian, list[Options], np.ndarray, float]:
    """A family, a Hamiltonian, some requests, its lowest levels, and their own error.

    Half of them lie far beyond the determinant space: strongly bound droplets, and the others with no interaction.
    """
    rng, family = np.random.default_rng([seed, 4]), FAMILIES[seed % len(FAMILIES)]
    large = rng.random() < 0.5
    makers = {"droplet": _droplet, "disordered": _disordered, "impurity": _impurity}
    hamiltonian, sector = makers[family](rng, large)
    if large and family == "droplet":
        levels = droplet_levels(hamiltonian, sector.particles, _STATES)
    else:
        levels = (free_levels if large else lattice_levels)(hamiltonian, sector.counts, _STATES)
    requests = [
        replace(sector, states=states, tol=10.0 ** -rng.integers(*digits), max_seconds=_SECONDS)
        for states, digits in ((1, (3, 5)), (1, (5, 8)), (_STATES, (4, 7)))
    ]
    return family, hamiltonian, requests, levels, _REFERENCE_ERROR


def impurity(levels: np.ndarray, couplings: np.ndarray, U: float, chain: bool) -> solver.Hamiltonian:
    """An impurity at -U / 2 on site 0. The `couplings` join the bath's `levels` to it, or each to the one before."""
    size = len(levels) + 1
    one, two, bath = np.diag([-U / 2, *levels]), np.zeros((size,) * 4), np.arange(1, size)
    one[bath, (bath - 1) * chain] = one[(bath - 1) * chain, bath] = -couplings
    two[0, 0, 0, 0] = U
    return solver.Hamiltonian(one, two)


def _sector(rng: np.random.Generator, spin: bool) -> tuple[int, Options]:
    """One whose determinants fit."""
    while True:
        sites = int(rng.integers(10, 19) if spin else rng.integers(19, 43))
        particles = int(rng.integers(4, sites + 1 if spin else sites // 2 + 1))
        sector = Options(particles=particles, spin=particles % 2 if spin else None)
        if _DETERMINANTS[0] <= sector.dimension(sites) <= _DETERMINANTS[1]:
            return sites, sector


def _droplet(rng: np.random.Generator, large: bool) -> Drawn:
    """An attraction that binds the particles into one drop, and weak disorder that decides where it sits."""
    sites, sector = _sector(rng, spin=rng.random() < 0.3)
    if large:
        sites, sector = int(rng.integers(40, 61)), Options(particles=int(rng.integers(8, 26)))
    lattice = solver.Lattice(
        "chain" if large else str(rng.choice(["chain", "ring"])),
        sites,
        U=rng.uniform(-2, 6),
        V=rng.uniform(-6, -3.5 if large else -2),
        site_energies=(10 ** rng.uniform(-1.5, -0.5 * large) * rng.uniform(-1, 1, sites)).tolist(),
    )
    return lattice.hamiltonian(), sector


def _disordered(rng: np.random.Generator, free: bool) -> Drawn:
    """Random site energies and random hoppings. With no interaction, the chain is far beyond the determinants."""
    sites, sector = _sector(rng, spin=rng.random() < 0.5)
    if free:
        sites = int(rng.integers(30, 81))
        sector = Options(particles=int(rng.integers(sites // 5, sites // 2 + 1)))
    lattice = solver.Lattice(
        "chain",
        sites,
        hopping=(10 ** -rng.uniform(0, rng.choice([0.0, 0.5, 1.0]), sites)).tolist(),
        U=rng.uniform(-4, 8),
        V=rng.uniform(-1.5, 4) * (not free),
        site_energies=(rng.choice([0.5, 2.0, 6.0]) * rng.uniform(-1, 1, sites)).tolist(),
    )
    return lattice.hamiltonian(), sector


def _impurity(rng: np.random.Generator, free: bool) -> Drawn:
    """A bath on a logarithmic grid: as Wilson's chain, or as a star whose levels come in a random order."""
    sites, ratio = 2 * int(rng.integers(7, 13)) if free else 10, rng.uniform(1.5, 3)
    U, strength, steps = rng.uniform(0.1, 2) * (not free), rng.uniform(0.1, 0.5), np.arange(sites - 1)
    if rng.random() < 0.5:
        hoppings = np.append(strength, 0.5 * ratio ** (-steps[1:] / 2))
        hamiltonian = impurity(0.0 * steps, hoppings, U, chain=True)
    else:
        steps = rng.permutation(steps)
        scales = ratio ** -(steps // 2)
        hamiltonian = impurity(0.75 * (-1) ** steps * scales, strength * np.sqrt(scales), U, chain=False)
    return hamiltonian, Options(particles=sites, spin=0)
