"""An interaction between spin orbitals, from the integrals of the orbitals and without their 16-fold copy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.arrays import Array, Indices
from solver.interaction import DenseInteraction, Interaction, SparseInteraction
from solver.limits import require_memory

_SPIN_PAIRS = ((0, 0), (0, 1), (1, 0), (1, 1))


@dataclass(frozen=True, eq=False)
class SpinInteraction:
    """(pq|rs) over the sites 2i (up) and 2i + 1 (down). `parts` holds one array, or (up-up, up-down, down-down)."""

    parts: tuple[DenseInteraction, ...]

    @cached_property
    def tensors(self) -> tuple[Array, ...]:
        """The orbitals' integrals for the spins (up, up), (up, down), (down, up) and (down, down)."""
        if len(self.parts) == 1:
            return (self.parts[0].tensor,) * 4
        up, mixed, down = (part.tensor for part in self.parts)
        return up, mixed, np.ascontiguousarray(mixed.transpose(2, 3, 0, 1)), down

    @property
    def size(self) -> int:
        """The number of sites."""
        return 2 * self.parts[0].size

    @property
    def norm(self) -> float:
        """The Frobenius norm."""
        return float(np.linalg.norm([self.parts[kind % len(self.parts)].norm for kind in (0, 1, 1, 2)]))

    def at(self, p: Indices, q: Indices, r: Indices, s: Indices) -> Array:
        """(pq|rs). The indices broadcast."""
        orbitals, keeps_spins = (p >> 1, q >> 1, r >> 1, s >> 1), ((p ^ q) | (r ^ s)) & 1 == 0
        if len(self.parts) == 1:
            return self.tensors[0][orbitals] * keeps_spins
        return np.choose(2 * (p & 1) + (r & 1), [tensor[orbitals] for tensor in self.tensors]) * keeps_spins

    def dense(self) -> Array:
        """The array over all sites."""
        require_memory(8.0 * self.size**4, f"the integrals of {self.size} spin orbitals")
        whole = np.zeros((self.size,) * 4)
        for (left, right), tensor in zip(_SPIN_PAIRS, self.tensors):
            whole[left::2, left::2, right::2, right::2] = tensor
        return whole

    def scaled(self, factor: float) -> "SpinInteraction":
        """The integrals times `factor`."""
        return SpinInteraction(tuple(part.scaled(factor) for part in self.parts))

    def reordered(self, order: Indices) -> "SpinInteraction":
        """The integrals of the sites order[0], order[1], and so on, which keeps each orbital's two together."""
        return SpinInteraction(tuple(part.reordered(order[::2] // 2) for part in self.parts))

    def coulomb(self) -> Array:
        """The matrix (pp|qq)."""
        return _interleaved(*(DenseInteraction(tensor).coulomb() for tensor in self.tensors))

    def exchange(self) -> Array:
        """The matrix (pq|qp)."""
        up = self.parts[0].exchange()
        return _interleaved(up, 0 * up, 0 * up, self.parts[-1].exchange())

    def pair_sums(self) -> Array:
        """For two sites p and q, the sum over r < s of |(ps|qr) - (pr|qs)|."""
        same = [part.pair_sums() for part in self.parts[::2]]
        mixed = np.array([np.abs(part).sum(axis=(0, 2)) for part in self.tensors[1]])
        return _interleaved(same[0], mixed, mixed.T, same[-1])


def with_spin(parts: tuple[Interaction, ...]) -> SparseInteraction | SpinInteraction:
    """The interaction over sites, from one over orbitals or from (up-up, up-down, down-down)."""
    if dense := tuple(part for part in parts if isinstance(part, DenseInteraction)):
        return SpinInteraction(dense)
    indices, values = [], []
    for left, right in _SPIN_PAIRS:
        part = parts[(left + right) % len(parts)].listed()
        orbitals = part.indices[[2, 3, 0, 1]] if left > right else part.indices
        indices.append(2 * orbitals + np.array([left, left, right, right])[:, None])
        values.append(part.values)
    return SparseInteraction.of(2 * parts[0].size, np.concatenate(indices, axis=1), np.concatenate(values))


def _interleaved(*blocks: Array) -> Array:
    matrix = np.empty((2 * len(blocks[0]),) * 2)
    for (left, right), block in zip(_SPIN_PAIRS, blocks):
        matrix[left::2, right::2] = block
    return matrix
