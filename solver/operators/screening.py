"""Compressing H by dropping its smallest integrals, with a bound on the norm of what is dropped.

The MPO has a channel for every pair of operators that some term uses, however small. In local orbitals the integrals
decay with distance, and dropping their tails leaves a long chain far fewer channels.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.interaction import DenseInteraction, SparseInteraction

# Thresholds are these powers of two.
_EXPONENTS = np.arange(-70, 0)
# Fewer channels pay for the error only if at most this share of the integrals is left.
_WORTHWHILE = 0.5
# We take the lowest threshold that leaves at most this many times the fewest, so that mere noise is all that goes.
_NEARLY = 1.2


@dataclass(frozen=True, eq=False)
class Screened:
    """On the sector, `hamiltonian` differs from the given one by an operator whose norm is at most `error`."""

    hamiltonian: Hamiltonian
    error: float = 0.0


def screened(hamiltonian: Hamiltonian, counts: tuple[int, ...], allowed: float) -> Screened:
    """Without the integrals below some threshold, if enough of them can go within an error of `allowed`."""
    species, particles = len(counts), sum(counts)
    one = _below([hamiltonian.one_body])
    two = _below(piece.values for part in hamiltonian.interactions for piece in part.pieces())
    # A term has a norm of at most its coefficient, and comes once for each spin or pair of spins. And on each particle
    # or pair, the norm is at most the Frobenius norm of their integrals.
    errors = np.minimum(species * one[1], particles * np.sqrt(one[2]))
    errors += np.minimum(species**2 / 2 * two[1], math.comb(particles, 2) * np.sqrt(two[2]))
    total = one[0, -1] + two[0, -1]
    left = (total - one[0] - two[0])[:-1]
    fewest = left[errors[:-1] <= allowed].min(initial=math.inf)
    if fewest >= _WORTHWHILE * total:
        return Screened(hamiltonian)
    place = int(np.argmax(left <= _NEARLY * fewest))
    return Screened(_without_those_below(hamiltonian, 2.0 ** _EXPONENTS[place]), float(errors[place]))


def _below(arrays: Iterable[Array]) -> Array:
    """The number, the sum and the sum of squares of the sizes below each threshold, and at last of all of them."""
    sums = np.zeros((3, len(_EXPONENTS) + 1))
    for values in arrays:
        sizes = np.abs(values[values != 0])
        places = np.clip(np.frexp(sizes)[1] - _EXPONENTS[0], 0, len(_EXPONENTS))
        sums += [np.bincount(places, sizes**power, sums.shape[1]) for power in range(3)]
    return np.cumsum(sums, axis=1)


def _without_those_below(hamiltonian: Hamiltonian, threshold: float) -> Hamiltonian:
    def kept(values: Array) -> Array:
        return np.where(np.abs(values) < threshold, 0.0, values)

    tensors = [kept(part.tensor) for part in hamiltonian.interactions if isinstance(part, DenseInteraction)]
    lists = [
        SparseInteraction.of(part.size, part.indices, kept(part.values))
        for part in hamiltonian.interactions
        if isinstance(part, SparseInteraction)
    ]
    return Hamiltonian(
        kept(hamiltonian.one_body),
        lists or (tensors if hamiltonian.unrestricted else tensors[0]),
        hamiltonian.constant,
        orbital_irreps=hamiltonian.orbital_irreps,
    )
