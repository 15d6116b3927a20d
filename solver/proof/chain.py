"""Floors for a Hamiltonian whose terms are short-ranged in some order of its orbitals.

Write H - mu N = T_0 + T_1 + ..., where T_k acts on the sites k to k + width. A *track* adds these terms one by one,
and after each eliminates the states that it does not keep (elimination.py). Later terms touch only the window and
what lies beyond it, so they commute with that split. The branch that was dropped at T_k is therefore at least its cut
plus a floor for the later terms alone, over all charges:

    level i of T_a + ... + T_b  >=  min(level i of the last M,  min over k of cut_k + floor(T_k+1 + ... + T_b)).

Those floors come from other tracks in the same way. A track speaks for every stretch that has the same terms as its
beginning, or their mirror images, so a uniform chain needs only two.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Indices
from solver.interaction import DenseInteraction, SparseInteraction
from solver.operators.integrals import CHARGE_BASE, Integrals
from solver.proof.answers import NotProven, require
from solver.proof.elimination import Window, eliminated, split, with_term
from solver.proof.problem import EPSILON
from solver.proof.witness import ChainFloor, Track
from solver.tensor.work import check_deadline

MOST_MODES = 10
"""Of one term: its sites times the species."""

Stretch = str
"""Successive terms, with one letter for each kind."""


def monomials(size: int, indices: Indices, values: Array) -> SparseInteraction:
    """A sum of products of operators on `size` modes, each listed once.

    The indices (p, q, r, s) stand for a*_p a*_q a_s a_r, and (p, p, r, r) for a*_p a_r. Each has a norm of 1.
    """
    p, q, r, s = indices
    signs = np.where((p == q) & (r == s), 1, np.sign(q - p) * np.sign(s - r))
    ordered = [np.minimum(p, q), np.maximum(p, q), np.minimum(r, s), np.maximum(r, s)]
    return SparseInteraction.of(size, ordered, signs * values)


def monomials_of(integrals: Integrals) -> SparseInteraction:
    """Those of H."""
    given = integrals.interaction
    listed = (given if isinstance(given, SparseInteraction) else DenseInteraction(given.dense())).listed()
    (i, j, k, m), (p, r) = listed.indices, np.nonzero(integrals.one_body)
    pairs = (i != k) & (j != m)
    indices = np.hstack([np.array([i, k, j, m])[:, pairs], [p, p, r, r]])
    return monomials(integrals.sites, indices, np.append(listed.values[pairs] / 2, integrals.one_body[p, r]))


class Terms:
    """The T_k, from rows (k, p, q, r, s, coefficient) whose modes count from the first site of T_k."""

    def __init__(self, rows: Array, sites: int, width: int, species: int) -> None:
        self.width, self.species, self.modes = width, species, (width + 1) * species
        require(0 < width < sites and self.modes <= MOST_MODES, "the window does not fit the chain")
        require(rows.ndim == 2 and rows.shape[1] == 6 and np.isfinite(rows).all(), "the terms are no table")
        fits = (
            np.isin(rows[:, 0], range(sites - width)).all() and np.isin(rows[:, 1:5], range(self.modes)).all()
        )
        require(fits, "a term leaves its window")
        self._kinds: dict[bytes, str] = {}
        self._sums: dict[str, SparseInteraction] = {}
        self._mirror: dict[int, str] = {}
        self._matrices: dict[str, Array] = {}
        numbers = rows[:, :5].astype(int).T
        chosen = (numbers[0] == k for k in range(sites - width))
        self.whole: Stretch = "".join(self._added(numbers[1:, own], rows[own, 5]) for own in chosen)

    def _added(self, indices: Indices, values: Array) -> str:
        term = monomials(self.modes, indices, values)
        site, species = np.divmod(term.indices, self.species)
        image = monomials(self.modes, (self.width - site) * self.species + species, term.values)
        kind, other = self._kind(term), self._kind(image)
        self._mirror |= {ord(kind): other, ord(other): kind}
        return kind

    def _kind(self, term: SparseInteraction) -> str:
        kind = self._kinds.setdefault(term.keys.tobytes() + term.values.tobytes(), chr(len(self._sums)))
        self._sums[kind] = term
        return kind

    def mirrored(self, stretch: Stretch) -> Stretch:
        """The same sites in the opposite order. That is a unitary change, so the levels stay."""
        return stretch[::-1].translate(self._mirror)

    def of(self, track: Track) -> Stretch:
        """The terms that a track adds."""
        require(0 <= track.start <= len(self.whole) - track.cuts.size, "a track leaves the chain")
        return (self.mirrored(self.whole) if track.mirrored else self.whole)[track.start :][: track.cuts.size]

    def matrix(self, kind: str) -> Array:
        """The symmetric part of a term. A term is even, so the modes before it give no sign."""
        if kind not in self._matrices:
            term, matrix = self._sums[kind], np.zeros((1 << self.modes,) * 2)
            for (p, q, r, s), value in zip(term.indices.T.tolist(), term.values):
                kets = bras = np.arange(len(matrix))
                signs = np.ones(len(matrix))
                for mode, full in ((r, 1), (p, 0)) if p == q else ((r, 1), (s, 1), (q, 0), (p, 0)):
                    place = self.modes - 1 - mode
                    signs *= (bras >> place & 1 == full) * (-1.0) ** np.bitwise_count(bras >> place + 1)
                    bras = bras ^ 1 << place
                matrix[bras, kets] += value * signs
            self._matrices[kind] = (matrix + matrix.T) / 2
        return self._matrices[kind]

    def distance(self, target: SparseInteraction) -> float:
        """A bound on the norm of `target` less the sum of the matrices, the rounding of both included.

        Only the parts of those that are symmetric and keep the charges are read. That is no further from a target
        which is and does.
        """
        sums = [self._sums[kind] for kind in self.whole]
        indices = np.hstack(
            [target.indices, *(term.indices + k * self.species for k, term in enumerate(sums))]
        )
        values = np.concatenate([target.values, *(-term.values for term in sums)])
        rounding = (
            2 * EPSILON * (8 + self.modes + max(len(term.values) for term in sums)) * np.abs(values).sum()
        )
        return float(
            1.001 * np.abs(SparseInteraction.of(target.size, indices, values).values).sum() + rounding
        )


@dataclass(frozen=True, eq=False)
class Trace:
    """What a track has shown after each of its terms, with the rounding taken off."""

    terms: Stretch
    lowest: list[float]
    """The lowest level of M, over all charges."""
    cuts: list[float]
    """Infinite where nothing was dropped."""


class Stretches:
    """Floors for stretches of terms, over all charges, from the tracks so far."""

    def __init__(self, terms: Terms, traces: list[Trace]) -> None:
        self._floors: dict[Stretch, float] = {"": 0.0}
        # A stretch needs only shorter ones. Most beginnings of most tracks are needed by nothing.
        self._terms, self._traces = terms, traces

    def floor(self, stretch: Stretch) -> float:
        """-inf if no track speaks for it."""
        pending = [stretch]
        while pending:
            if (latest := pending[-1]) in self._floors:
                pending.pop()
                continue
            size, both = len(latest), (latest, self._terms.mirrored(latest))
            traces = [trace for trace in self._traces if trace.terms[:size] in both]
            tails = (trace.terms[k:size] for trace in traces for k in range(size, 0, -1))
            if missing := [tail for tail in tails if tail not in self._floors]:
                pending += reversed(missing)
                continue
            floors = (min(trace.lowest[size - 1], self.dropped(trace, size)) for trace in traces)
            self._floors[latest] = max(floors, default=-math.inf)
        return self._floors[stretch]

    def dropped(self, trace: Trace, size: int) -> float:
        """A floor for all that a track has dropped within its first `size` terms, with the rest of those added."""
        cuts = enumerate(trace.cuts[:size], 1)
        sums = [cut + self.floor(trace.terms[k:size]) for k, cut in cuts if cut < math.inf]
        return min((value - 2 * EPSILON * abs(value) for value in sums), default=math.inf)


def chain_floors(integrals: Integrals, witness: ChainFloor) -> Array:
    """Floors for the `witness.count` lowest levels of the sector. Raises `NotProven` if the witness is unsound.

    They hold for the whole sector of the particle counts, and so for any irrep in it.
    """
    species, orbitals, mu = len(integrals.counts), integrals.orbitals, np.array(witness.mu, dtype=float)
    require(sorted(witness.order) == list(range(orbitals)), "the order does not list each orbital once")
    require(mu.shape == (species,) and np.isfinite(mu).all(), "there is not one mu for each species")
    terms = Terms(witness.terms, orbitals, witness.width, species)
    require(
        witness.tracks and terms.of(witness.tracks[-1]) == terms.whole,
        "the last track is not the whole chain",
    )
    traces = []
    for track in witness.tracks:
        traces.append(trace := Trace(terms.of(track), [], []))
        for window, cut in _followed(terms, track):
            trace.lowest.append(lowest_level(window))
            trace.cuts.append(cut - window.rounding)
    levels = window.levels(sum(count * CHARGE_BASE**n for n, count in enumerate(integrals.counts)))
    levels = np.append(levels, np.full(count := min(max(witness.count, 1), len(levels) + 1), np.inf))[:count]
    floors = np.minimum(levels, Stretches(terms, traces).dropped(trace, len(trace.terms)))
    shift, distance = (
        mu * integrals.counts,
        terms.distance(arranged(monomials_of(integrals), witness.order, mu)),
    )
    return (
        (floors + shift.sum()) * (1 - 8 * EPSILON * np.sign(floors + shift.sum()))
        - distance
        - 8 * EPSILON * np.abs(shift).sum()
    )


def arranged(given: SparseInteraction, order: tuple[int, ...], mu: Array) -> SparseInteraction:
    """The monomials of H - mu N, with the orbitals in this order."""
    orbital, species = np.divmod(given.indices, len(mu))
    indices = np.hstack(
        [np.argsort(order)[orbital] * len(mu) + species, np.tile(np.arange(given.size), (4, 1))]
    )
    return monomials(given.size, indices, np.append(given.values, -np.tile(mu, len(order))))


def lowest_level(window: Window) -> float:
    """A floor for M over all charges."""
    return min((float(window.levels(charge)[0]) for charge in window.blocks), default=math.inf)


def _followed(terms: Terms, track: Track) -> Iterator[tuple[Window, float]]:
    """M after each term, and the cut. The track lists, for each left charge in turn, how many states it keeps."""
    window, counts, read = Window.empty(terms.width, terms.species), iter(track.counts.ravel().tolist()), 0
    vectors = track.vectors.ravel()
    require(
        track.cuts.ndim == 1 and np.isfinite(track.cuts).all() and (np.abs(vectors) < 2).all(),
        "a track is spoiled",
    )
    for kind, cut in zip(terms.of(track), track.cuts.tolist()):
        check_deadline()
        window, bases = with_term(window, terms.matrix(kind)), {}
        for charge, size in window.left.items():
            count = next(counts, -1)
            require(count in range(size + 1) and read + size * count <= len(vectors), "a track lacks states")
            bases[charge] = vectors[read : (read := read + size * int(count))].reshape(size, -1)
        parts = split(window, bases)
        if (kept := eliminated(parts, cut)) is None or not kept.blocks:
            raise NotProven("the states that a track drops do not lie above its cut")
        yield (window := kept), cut if parts.drops else math.inf
