"""The integrals (ij|kl) of one interaction, stored whole or as a list of those that are not zero."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array, Indices
from solver.limits import require_memory

# An entry of a list costs about this many times as much to work with as an entry of an array.
_LIST_OVERHEAD = 40


def worth_listing(entries: int, size: int) -> bool:
    """Whether so few integrals of `size` orbitals are better kept as a list."""
    return _LIST_OVERHEAD * entries < size**4


@dataclass(frozen=True, eq=False)
class DenseInteraction:
    """All the integrals, in chemists' order."""

    tensor: Array

    @property
    def size(self) -> int:
        """The number of orbitals."""
        return len(self.tensor)

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return self.tensor.nbytes

    @cached_property
    def norm(self) -> float:
        """The Frobenius norm."""
        return float(np.linalg.norm(self.tensor.ravel()))

    def at(self, p: Indices, q: Indices, r: Indices, s: Indices) -> Array:
        """(pq|rs). The indices broadcast."""
        return self.tensor[p, q, r, s]

    def dense(self) -> Array:
        """The array of shape (K, K, K, K)."""
        return self.tensor

    def listed(self) -> "SparseInteraction":
        """The same integrals as a list."""
        keys = np.flatnonzero(self.tensor)
        return SparseInteraction(self.size, keys, self.tensor.ravel()[keys])

    def pieces(self) -> Iterator["SparseInteraction"]:
        """`listed`, a part at a time, so that a large array is not copied whole."""
        for p, part in enumerate(self.tensor):
            keys = np.flatnonzero(part)
            yield SparseInteraction(self.size, keys + p * part.size, part.ravel()[keys])

    def scaled(self, factor: float) -> "DenseInteraction":
        """The integrals times `factor`."""
        return DenseInteraction(factor * self.tensor)

    def reordered(self, order: Indices) -> "DenseInteraction":
        """The integrals of the orbitals order[0], order[1], and so on."""
        require_memory(2.0 * self.nbytes, "reordering the orbitals")
        pairs = (order[:, None] * self.size + order).ravel()
        matrix = self.tensor.reshape(self.size**2, -1).take(pairs, axis=0).take(pairs, axis=1)
        return DenseInteraction(matrix.reshape((len(order),) * 4))

    def coulomb(self) -> Array:
        """The matrix (ii|jj)."""
        return np.einsum("iijj->ij", self.tensor)

    def exchange(self) -> Array:
        """The matrix (ij|ji)."""
        return np.einsum("ijji->ij", self.tensor)

    def pair_sums(self) -> Array:
        """For two orbitals p and q, the sum over r < s of |(ps|qr) - (pr|qs)|."""
        sums = np.zeros((self.size,) * 2)
        for p in range(1, self.size):
            direct = self.tensor[p, :, :p]
            amplitudes = direct - direct.transpose(2, 1, 0)
            sums[p, :p] = np.abs(amplitudes, out=amplitudes).sum(axis=0).sum(axis=1) / 2
        return sums + sums.T


@dataclass(frozen=True, eq=False)
class SparseInteraction:
    """The integrals that are not zero. `keys` are their ascending places in the array that is never formed."""

    size: int
    keys: Indices
    values: Array

    @classmethod
    def of(cls, size: int, indices: ArrayLike, values: ArrayLike) -> "SparseInteraction":
        """From the `indices` (4, entries) of these `values`. Repeats are added up."""
        flat = np.ravel_multi_index(tuple(np.asarray(indices, dtype=np.int64).reshape(4, -1)), (size,) * 4)
        keys, place = np.unique(flat, return_inverse=True)
        sums = np.bincount(place, np.asarray(values, dtype=float), len(keys)).astype(float)
        return cls(size, keys[sums != 0], sums[sums != 0])

    @property
    def indices(self) -> Indices:
        """p, q, r and s of each value, as (4, entries)."""
        return np.array(np.unravel_index(self.keys, (self.size,) * 4))

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return self.keys.nbytes + self.values.nbytes

    @property
    def norm(self) -> float:
        """The Frobenius norm."""
        return float(np.linalg.norm(self.values))

    def at(self, p: Indices, q: Indices, r: Indices, s: Indices) -> Array:
        """(pq|rs). The indices broadcast."""
        size = np.int64(self.size)
        wanted = ((p * size + q) * size + r) * size + s
        if not len(self.keys):
            return np.zeros(np.shape(wanted))
        place = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return np.where(self.keys[place] == wanted, self.values[place], 0.0)

    def dense(self) -> Array:
        """The array of shape (K, K, K, K)."""
        require_memory(8.0 * self.size**4, f"all the integrals of {self.size} orbitals as one array")
        tensor = np.zeros((self.size,) * 4)
        tensor.ravel()[self.keys] = self.values
        return tensor

    def listed(self) -> "SparseInteraction":
        """The same integrals as a list."""
        return self

    def pieces(self) -> Iterator["SparseInteraction"]:
        """The list, as the only part."""
        yield self

    def scaled(self, factor: float) -> "SparseInteraction":
        """The integrals times `factor`."""
        return SparseInteraction(self.size, self.keys, factor * self.values)

    def reordered(self, order: Indices) -> "SparseInteraction":
        """The integrals of the orbitals order[0], order[1], and so on."""
        places = np.full(self.size, -1)
        places[order] = np.arange(len(order))
        indices = places[self.indices]
        kept = (indices >= 0).all(axis=0)
        return SparseInteraction.of(len(order), indices[:, kept], self.values[kept])

    def averaged(self, axes: tuple[int, int, int, int]) -> "SparseInteraction":
        """The mean of these integrals and of their transpose by `axes`."""
        indices = self.indices
        both = np.concatenate([indices, indices[list(axes)]], axis=1)
        return SparseInteraction.of(self.size, both, np.tile(self.values / 2, 2))

    def coulomb(self) -> Array:
        """The matrix (ii|jj)."""
        p, q, r, s = self.indices
        return self._matrix(p, r, self.values * ((p == q) & (r == s)))

    def exchange(self) -> Array:
        """The matrix (ij|ji)."""
        p, q, r, s = self.indices
        return self._matrix(p, q, self.values * ((p == s) & (q == r)))

    def pair_terms(self) -> "SparseInteraction":
        """The coefficient (ps|qr) - (pr|qs) of each a*_p a*_q a_r a_s with p < q and r < s."""
        p, s, q, r = self.indices
        kept = (p < q) & (r != s)
        indices = np.array([p, q, np.minimum(r, s), np.maximum(r, s)])
        return SparseInteraction.of(self.size, indices[:, kept], (np.sign(s - r) * self.values)[kept])

    def pair_sums(self) -> Array:
        """For two orbitals p and q, the sum over r < s of |(ps|qr) - (pr|qs)|."""
        terms = self.pair_terms()
        p, q = terms.indices[:2]
        sums = self._matrix(p, q, np.abs(terms.values))
        return sums + sums.T

    def _matrix(self, rows: Indices, columns: Indices, values: Array) -> Array:
        matrix = np.zeros((self.size,) * 2)
        np.add.at(matrix, (rows, columns), values)
        return matrix


Interaction = DenseInteraction | SparseInteraction
