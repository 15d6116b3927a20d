"""Floors for the particles that stay in the K orbitals, if their interaction is positive definite as a kernel.

Let G be the integrals (ij|kl) as a matrix of ij and kl, and E_ij the spin-summed a*_i a_j. If G >= 0, then
(E - rho) G (E - rho) >= 0 for any density matrix rho. So the interaction is at least a one-body operator (Onsager):

    sum over pairs of w  >=  G rho - X / 2 - rho G rho / 2,      where X_il = sum_j (ij|jl).

By Gershgorin's theorem a pair's leak is at most a_i + a_j, for numbers a that are small in the low orbitals.
"""

import numpy as np
import scipy.linalg
from scipy import special

from solver.arrays import Array
from solver.steps import Counts

# G may be this far from positive, as a share of its largest entry.
_SLACK = 1e-9
_ITERATIONS = 12


class Repulsion:
    """The mean field of about `counts` particles in these `levels`. Any density would give true floors."""

    def __init__(self, levels: Array, two_body: Array, counts: Counts) -> None:
        size, self._particles = len(levels), sum(counts)
        kernel, largest = two_body.reshape(size**2, -1), float(np.einsum("ijij->ij", two_body).max())
        self._bare, density = np.diag(levels) - np.einsum("ijjl->il", two_body) / 2, np.zeros((size, size))
        for turn in range(_ITERATIONS):
            values, vectors = np.linalg.eigh(self._bare + (kernel @ density.ravel()).reshape(size, size))
            # A warm filling depends smoothly on the integrals, so that another machine finds the same.
            filled = sum(_filling(values, count, 0.1 * largest) for count in counts if count)
            density += (vectors * filled @ vectors.T - density) * 2 / (turn + 2)
        self._field = (kernel @ density.ravel()).reshape(size, size)
        self._energy = float((self._field * density).sum()) / 2
        # It pays for the slack, with |E_ij + E_ji - 2 rho_ij| <= 2 + 2 N, and amply for rounding.
        self._margin = _SLACK * (largest * (size * (2 + 2 * self._particles)) ** 2 + np.abs(levels).sum())

    @classmethod
    def of(cls, levels: Array, two_body: Array, counts: Counts) -> "Repulsion | None":
        """None unless G is positive."""
        i, j = np.triu_indices(len(levels))
        packed = two_body[i[:, None], j[:, None], i, j]
        packed[np.diag_indices_from(packed)] += _SLACK / 2 * packed.diagonal().max()
        is_positive = not scipy.linalg.lapack.dpotrf(packed.T, overwrite_a=True)[1]
        return cls(levels, two_body, counts) if is_positive else None

    def floors(self, stays: list[Counts], leaks: Array) -> Array:
        """Below h + w - leak for each of these numbers of particles, where a pair's leak is at most its two `leaks`."""
        sums = {}
        for number in set(map(sum, stays)):
            share = number / self._particles
            values = np.linalg.eigvalsh(
                self._bare + share * self._field - np.diag(max(number - 1, 0) * leaks)
            )
            sums[number] = np.append(0.0, np.cumsum(values)), share**2 * self._energy + self._margin
        return np.array([sums[sum(stay)][0][list(stay)].sum() - sums[sum(stay)][1] for stay in stays])


def leak_shares(leak: Array) -> Array:
    """Numbers a such that the pair matrix of these integrals is at most a_i + a_j on its diagonal."""
    rows = np.array([np.abs(part).sum(axis=(0, 2)) for part in leak])
    rows, shares = np.maximum(rows, rows.T), np.zeros(len(rows))
    for i, row in enumerate(rows):
        shares[i] = (row[:i] - shares[:i]).max(initial=row[i] / 2)
    return shares


def _filling(values: Array, count: int, temperature: float) -> Array:
    edge = (values[count - 1] + values[min(count, len(values) - 1)]) / 2
    filled = special.expit((edge - values) / temperature)
    return filled * count / filled.sum()
