"""The campaign's problems with Z2 symmetries, of which some ask for one irrep or one total spin."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import solver
from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.options import Options
from solver.symmetry import irreps

Maker = Callable[[str, np.random.Generator, int], solver.Hamiltonian]

_FAMILIES = ("symmetric", "dense", "hidden", "dense")
_MOST_DETERMINANTS = 1300


def irreps_apart(forced: bool) -> AbstractContextManager[object]:
    """Lets problems that are small enough to check take the path of large ones, with a search in each irrep."""
    return patch.object(irreps, "LEAST_DIMENSION", 0 if forced else irreps.LEAST_DIMENSION)


def symmetric_problem(seed: int, maker: Maker) -> tuple[str, solver.Hamiltonian, Options, np.ndarray, float]:
    """A family, a Hamiltonian, a request, the exact levels for it, and their own error."""
    rng, family = np.random.default_rng([seed, 2]), _FAMILIES[seed % len(_FAMILIES)]
    while True:
        orbitals, particles = int(rng.integers(4, 15)), int(rng.integers(2, 8))
        asked = Options(particles=particles, spin=particles % 2 if rng.random() < 0.5 else None)
        if 6 <= asked.dimension(orbitals) <= _MOST_DETERMINANTS:
            break
    hamiltonian, labels = maker(family, rng, orbitals), np.arange(orbitals) % 2
    stated = family == "symmetric" or rng.random() < 0.7
    if family != "symmetric":
        labels = rng.integers(rng.choice([2, 4, 8]), size=orbitals)
        hamiltonian = _symmetrised(hamiltonian, labels, stated)
    levels, of_levels, spins = _labelled_levels(hamiltonian, labels, asked.counts)
    example, kept = int(rng.integers(len(levels))), np.ones(len(levels), dtype=bool)
    if stated and rng.random() < 0.3:
        asked, kept = replace(asked, irrep=int(of_levels[example]) + 1), of_levels == of_levels[example]
    if asked.spin is not None and rng.random() < 0.5:
        asked, kept = (
            replace(asked, spin=None, total_spin=float(spins[example])),
            kept & (spins == spins[example]),
        )
    states = min(int(rng.choice([1, 1, 2, 3, 5])), int(kept.sum()))
    rounding = 64 * np.finfo(float).eps * (np.abs(levels).max() + abs(hamiltonian.constant))
    exact = np.sort(levels[kept])[:states] + hamiltonian.constant
    return (
        family,
        hamiltonian,
        replace(asked, states=states, tol=10.0 ** -rng.integers(3, 10)),
        exact,
        rounding,
    )


def _symmetrised(hamiltonian: solver.Hamiltonian, labels: np.ndarray, stated: bool) -> solver.Hamiltonian:
    pairs = np.bitwise_xor.outer(labels, labels)
    return solver.Hamiltonian(
        hamiltonian.one_body * (pairs == 0),
        hamiltonian.two_body * (pairs[:, :, None, None] == pairs),
        hamiltonian.constant,
        orbital_irreps=(labels + 1).tolist() if stated else None,
    )


def _labelled_levels(
    hamiltonian: solver.Hamiltonian, labels: np.ndarray, counts: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All levels with their labels and total spins, from the dense matrices of H and S^2 on the whole space."""
    space, size = DeterminantSpace(Integrals.on_sites(hamiltonian, counts)), len(labels)
    of_rows = np.bitwise_xor.reduce(space.occupied * np.repeat(labels, len(counts)), axis=1)
    # Dirac's identity: S^2 is N (4 - N) / 4, less the exchange of the orbitals of every two particles.
    exchange = solver.Hamiltonian(np.zeros((size, size)), -np.einsum("il,jk->ijkl", *[np.eye(size)] * 2))
    squared = DeterminantSpace(Integrals.on_sites(exchange, counts)).matrix
    found = []
    for label in np.unique(of_rows):
        block = np.ix_(of_rows == label, of_rows == label)
        squares, axes = np.linalg.eigh(squared[block])
        spins = np.abs(np.round(np.sqrt(1 + 4 * squares + sum(counts) * (4 - sum(counts))) - 1) / 2)
        for spin in np.unique(spins):
            span = axes[:, spins == spin]
            found += [
                (level, label, spin) for level in np.linalg.eigvalsh(span.T @ space.matrix[block] @ span)
            ]
    levels, of_levels, spins = np.transpose(found)
    return levels, of_levels, spins
