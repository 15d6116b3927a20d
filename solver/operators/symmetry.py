"""The Z2 symmetries of a Hamiltonian: those that its orbitals' irreps state, and those that its zeros show.

A symmetry is a set of orbitals in which H keeps the parity of the number of particles. Each is one bit of the
orbitals' labels, so an integral is allowed if the labels of its indices cancel by XOR.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array, Indices
from solver.hamiltonian import FIRST_IRREP, Hamiltonian
from solver.interaction import DenseInteraction, Interaction, SparseInteraction
from solver.limits import require_memory

STATED_BITS = 3
"""The lowest bits of a label are those of the stated irrep, as in D2h. Symmetries that were found follow them."""

# More symmetries would leave blocks too small to pay for their bookkeeping, and too many irreps to search.
_MOST_SYMMETRIES = 3
# An integral below this share of the allowed noise is not taken to break a symmetry. Thousands of them add up.
_NOISE_SHARE = 1e-3


@dataclass(frozen=True)
class Symmetry:
    """A label for each orbital. `noise` bounds the norm of the part of H that does not keep the labels."""

    labels: tuple[int, ...]
    noise: float = 0.0
    first: int = 1
    """The number of the irrep with label 0: 1 as in Molpro, or 0 as in PySCF."""

    def irrep(self, label: int) -> int:
        """The number that users know the states of this label by."""
        return label % (1 << STATED_BITS) + self.first

    def rotated(self, rotation: Array | None) -> "Symmetry | None":
        """The same in the orbitals that are the columns of `rotation`, or None if one of those mixes labels."""
        if rotation is None:
            return self
        labels = np.array(self.labels)[np.abs(rotation[0]).argmax(axis=0)]
        if rotation[:, np.not_equal.outer(self.labels, labels)].any():
            return None
        return replace(self, labels=tuple(labels.tolist()))


def stated_symmetry(hamiltonian: Hamiltonian, particles: int) -> Symmetry:
    """That of `orbital_irreps`, in their given numbering or else the one that fits best. It may not fit at all."""
    irreps = hamiltonian.orbital_irreps or ()
    if hamiltonian.irrep_numbering is not None:
        first = FIRST_IRREP[hamiltonian.irrep_numbering]
        labels = tuple(irrep - first for irrep in irreps)
        return Symmetry(labels, breaking_norm(hamiltonian, labels, particles), first)
    if not irreps and getattr(hamiltonian.functions, "symmetric", False):
        # In a mirror-symmetric potential the orbitals are even and odd in turn.
        irreps = tuple(1 + orbital % 2 for orbital in range(hamiltonian.orbitals))
    if not any(irreps) or set(irreps) == {1}:
        return Symmetry((0,) * hamiltonian.orbitals)
    best = Symmetry((0,) * hamiltonian.orbitals, math.inf)
    for first in (1, 0):
        labels = tuple(irrep - first for irrep in irreps)
        if min(labels) >= 0 and max(labels) < 1 << STATED_BITS:
            noise = breaking_norm(hamiltonian, labels, particles)
            # Where both numberings fit up to rounding, the format's own one stays.
            if noise < 1e-3 * best.noise and best.noise > 1e-9:
                best = Symmetry(labels, noise, first)
        if best.noise <= 1e-9:
            break
    return best


def found_symmetry(hamiltonian: Hamiltonian, particles: int, stated: Symmetry, allowed: float) -> Symmetry:
    """`stated` and further symmetries, as far as they hold up to a noise of `allowed`."""
    if stated.noise > allowed:
        stated = Symmetry((0,) * hamiltonian.orbitals, first=stated.first)
    everywhere = (1 << hamiltonian.orbitals) - 1
    span = _independent([everywhere, *(_orbitals_with(stated.labels, bit) for bit in range(STATED_BITS))])
    if len(span) > _MOST_SYMMETRIES:
        return stated
    for threshold in (_NOISE_SHARE * allowed, 0.0):
        kept = _independent([*span, *_kept_parities(hamiltonian, threshold, len(span))])
        if not (further := kept[len(span) : _MOST_SYMMETRIES + 1]):
            break
        labels = tuple(
            label + sum((members >> orbital & 1) << bit for bit, members in enumerate(further, STATED_BITS))
            for orbital, label in enumerate(stated.labels)
        )
        if (noise := breaking_norm(hamiltonian, labels, particles)) <= allowed:
            return Symmetry(labels, noise, stated.first)
    return stated


def breaking_norm(hamiltonian: Hamiltonian, labels: tuple[int, ...], particles: int) -> float:
    """A bound on the norm of the terms of H that change the label, for this many particles.

    On one particle or one pair it is at most the Frobenius norm of their integrals, whatever the spins.
    """
    pairs = np.bitwise_xor.outer(labels, labels)
    one_body = np.linalg.norm(hamiltonian.one_body[..., pairs != 0])
    two_body = max(_breaking_squares(part, pairs) for part in hamiltonian.interactions)
    return particles * float(one_body) + math.comb(particles, 2) * math.sqrt(two_body)


def symmetric_part(hamiltonian: Hamiltonian, labels: tuple[int, ...]) -> Hamiltonian:
    """Without the terms that change the label. Its block on the determinants of each label is that of H."""
    pairs = np.bitwise_xor.outer(labels, labels).astype(np.uint8)
    require_memory(3.0 * hamiltonian.nbytes, "the symmetric part of the integrals")
    tensors, lists = [], []
    for part in hamiltonian.interactions:
        if isinstance(part, DenseInteraction):
            tensors.append(part.tensor * np.equal.outer(pairs, pairs))
        else:
            p, q, r, s = part.indices
            lists.append(
                SparseInteraction.of(part.size, part.indices, part.values * (pairs[p, q] == pairs[r, s]))
            )
    return Hamiltonian(
        hamiltonian.one_body * (pairs == 0),
        lists or (tensors if hamiltonian.unrestricted else tensors[0]),
        hamiltonian.constant,
        functions=hamiltonian.functions,
        orbital_irreps=hamiltonian.orbital_irreps,
    )


def label_dimensions(labels: tuple[int, ...], counts: tuple[int, ...]) -> dict[int, int]:
    """The number of determinants of each label that occurs, by the characters of the group."""
    size = 1 << max(labels).bit_length()
    odd_orbitals = [sum((label & parity).bit_count() % 2 for label in labels) for parity in range(size)]
    traces = {
        odd: math.prod(_trace(len(labels), odd, count) for count in counts) for odd in set(odd_orbitals)
    }
    sums = (
        sum(traces[odd] * (-1) ** (label & parity).bit_count() for parity, odd in enumerate(odd_orbitals))
        for label in range(size)
    )
    return {label: total // size for label, total in enumerate(sums) if total}


def _trace(orbitals: int, odd: int, count: int) -> int:
    """The sum of (-1)^(the particles in the `odd` orbitals) over all ways to place `count` of them."""
    return sum((-1) ** k * math.comb(odd, k) * math.comb(orbitals - odd, count - k) for k in range(count + 1))


def _breaking_squares(interaction: Interaction, pairs: Indices) -> float:
    if not isinstance(interaction, DenseInteraction):
        p, q, r, s = interaction.indices
        return float(np.sum(interaction.values[pairs[p, q] != pairs[r, s]] ** 2))
    values, places = np.unique(pairs, return_inverse=True)
    places = places.reshape(pairs.shape)
    differs = (pairs.reshape(-1, 1) != values).astype(float)
    return sum(
        float(np.take_along_axis(part.reshape(len(row), -1) ** 2 @ differs, row[:, None], 1).sum())
        for part, row in zip(interaction.tensor, places)
    )


def _orbitals_with(labels: tuple[int, ...], bit: int) -> int:
    """The orbitals whose label has this bit, as the bits of a number."""
    return sum((label >> bit & 1) << orbital for orbital, label in enumerate(labels))


def _independent(sets: list[int]) -> list[int]:
    """Those that are no XOR of earlier ones."""
    kept: list[int] = []
    reduced: list[int] = []
    for members in sets:
        rest = members
        for other in reduced:
            rest = min(rest, rest ^ other)
        if rest:
            kept.append(members)
            reduced.append(rest)
    return kept


def _kept_parities(hamiltonian: Hamiltonian, threshold: float, known: int) -> list[int]:
    """A basis of the sets of orbitals whose parity every integral above `threshold` keeps. `known` of them exist.

    Each orbital starts as a set of its own. An integral that changes the parity of some sets costs one of them,
    which is added to the others. Random 64-bit images of the labels find such integrals a whole array at a time.
    """
    size = hamiltonian.orbitals
    members = np.eye(size, dtype=bool)
    images = np.random.default_rng(0).integers(1 << 63, size=size)
    left = size
    for indices in _large_entries(hamiltonian, threshold):
        while left > known and (indices := indices[:, np.bitwise_xor.reduce(images[indices]) != 0]).size:
            # A spread of them, since neighbours mostly say the same.
            for entry in indices.T[:: 1 + indices.shape[1] // (4 * size)]:
                if image := np.bitwise_xor.reduce(images[entry]):
                    changed = np.bitwise_xor.reduce(members[entry])
                    inside = np.flatnonzero(members[:, changed.argmax()])
                    members[inside] ^= changed
                    images[inside] ^= image
                    left -= 1
        if left <= known:
            return []
    return [sum(1 << int(orbital) for orbital in np.flatnonzero(column)) for column in members.T]


def _large_entries(hamiltonian: Hamiltonian, threshold: float) -> Iterator[Indices]:
    """The indices of the integrals above `threshold`, as columns, a part at a time."""
    one_body: Array = np.abs(hamiltonian.one_body).reshape(-1, *hamiltonian.one_body.shape[-2:]).max(axis=0)
    yield np.array(np.nonzero(np.triu(one_body, 1) > threshold))
    for interaction in hamiltonian.interactions:
        for piece in interaction.pieces():
            yield piece.indices[:, np.abs(piece.values) > threshold]
