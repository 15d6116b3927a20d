"""Starting states, from a small diagonalisation over the determinants of lowest energy."""

from dataclasses import dataclass

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array, Indices, Mask
from solver.determinants.couplings import matrix_on
from solver.determinants.listing import some_determinants
from solver.operators.integrals import Integrals
from solver.tensor.algebra import moved
from solver.tensor.entries import from_entries
from solver.tensor.state import State
from solver.tensor.truncation import truncated

# Couplings make an outlier if they pull a vector down by this share of its way to the known levels.
_OUTLIER_PULL = 0.2
# With a smaller amplitude than this in all of the start's vectors, a determinant may still be part of an outlier.
_USED_AMPLITUDE = 1e-3
# The beam has this many times fewer places for another label, so that all seven together cost about as much as one.
_STONES = 6


@dataclass(frozen=True, eq=False)
class Start:
    """Orthonormal Ritz vectors and their values."""

    state: State
    energies: Array
    spacing: float
    """The size of a low excitation or of a strong coupling: the unit for every loose tolerance."""
    outliers: State | None
    """Vectors from which low states might be reached that `state` does not lead to."""
    outlier_energy: float
    """Their least energy."""


def low_determinants(integrals: Integrals, count: int) -> Mask:
    """`count` determinants of low energy, lowest first, by a beam search over single excitations."""
    species, pairs = integrals.species, integrals.pair_energies
    # Single excitations alone may never get from one valley to another, so every site begins a determinant.
    seeds = np.eye(integrals.sites + 1, integrals.sites, k=-1, dtype=bool)
    beam, best = _completed(integrals, seeds), np.inf
    for _ in range(4 * integrals.sites + 4):
        fields = np.diag(integrals.one_body) + beam @ pairs
        parent, source, target = np.nonzero(
            beam[:, :, None] & ~beam[:, None, :] & (species[:, None] == species)
        )
        energies = integrals.determinant_energies(beam)[parent] - pairs[source, target]
        energies += fields[parent, target] - fields[parent, source]
        # A determinant is reached from many parents, so more moves are needed than places.
        labels = (
            integrals.label_of(beam)[parent] ^ integrals.site_labels[source] ^ integrals.site_labels[target]
        )
        moves = _survivors(integrals, energies, labels, count * min(count, 4 * integrals.particles + 4))
        children = beam[parent[moves]]
        children[np.arange(len(moves)), source[moves]] = False
        children[np.arange(len(moves)), target[moves]] = True
        pool = distinct(np.concatenate([beam, children]))
        energies = integrals.determinant_energies(pool)
        order = _survivors(integrals, energies, integrals.label_of(pool), count)
        beam, total = pool[order], float(energies[order].sum()) if len(order) >= count else np.inf
        if best <= total < np.inf:
            break
        best = total
    beam = beam[integrals.label_of(beam) == integrals.label]
    if len(beam) < count:  # no low determinant leads to the rest of this label's
        beam = distinct(np.concatenate([beam, some_determinants(integrals, count)]))[:count]
        beam = beam[np.argsort(integrals.determinant_energies(beam), kind="stable")]
    return beam


def _survivors(integrals: Integrals, energies: Array, labels: Indices, places: int) -> Indices:
    """The lowest `places` of the sector's label, ascending, and a few of each other label as stepping stones."""
    order = np.argsort(energies, kind="stable")
    if not integrals.labels:
        return order[:places]
    shares = {label: 1 + places // _STONES for label in np.unique(labels).tolist()} | {
        integrals.label: places
    }
    return np.concatenate([order[labels[order] == label][:share] for label, share in shares.items()])


def greedy_determinant(integrals: Integrals) -> Mask:
    """The one that grows if the cheapest site is filled each time. It may have any label."""
    return _completed(integrals, np.zeros((1, integrals.sites), dtype=bool))[0]


def _completed(integrals: Integrals, seeds: Mask, barred: Mask | bool = False) -> Mask:
    """The determinants that grow from these sets of sites if the cheapest one not `barred` is filled each time."""
    same = (integrals.species[:, None] == integrals.species).astype(float)
    room = np.array(integrals.counts)[integrals.species]
    occupied = seeds[(seeds @ same <= room).all(axis=1)]
    for _ in range(integrals.particles):
        costs = np.diag(integrals.one_body) + occupied @ integrals.pair_energies
        costs[occupied | barred | (occupied @ same >= room)] = np.inf
        occupied[np.arange(len(costs)), costs.argmin(axis=1)] |= np.isfinite(costs.min(axis=1))
    return distinct(occupied)


def distinct(pool: Mask) -> Mask:
    """The rows without their repeats, in their order."""
    packed = np.packbits(pool, axis=1)
    return pool[np.sort(np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1])]


def _far_reaching(integrals: Integrals, count: int, lowest: Mask) -> Mask:
    """Determinants around each of the `count` sites, and `count` pairs, whose couplings are largest for their cost.

    Two pairs are coupled only if the other particles stay put, so each is also completed from the `lowest` determinant.
    """
    levels, sites = np.diag(integrals.one_body), np.eye(integrals.sites, dtype=bool)
    costs = levels - levels.min() + 1e-6 * (integrals.scale or 1.0)
    first, second = np.triu_indices(integrals.sites, 1)
    choices = (
        (sites, (np.abs(integrals.one_body).sum(axis=1) - np.abs(levels)) / costs),
        (sites[first] | sites[second], integrals.pair_radii[first, second] / (costs[first] + costs[second])),
    )
    seeds = np.concatenate(
        [sets[np.argsort(-reach)[: min(count, np.count_nonzero(reach))]] for sets, reach in choices]
    )
    found = np.concatenate([_completed(integrals, seeds), _completed(integrals, seeds, ~lowest)])
    return found[integrals.label_of(found) == integrals.label]


def determinant_start(integrals: Integrals, columns: int) -> Start:
    """The lowest `columns` Ritz pairs over a few low determinants."""
    # A quarter of the space at most, unless the columns alone need more. A tiny space is then diagonalised whole.
    occupied = low_determinants(integrals, max(columns, min(16 + 6 * columns, integrals.dimension // 4)))
    matrix = matrix_on(integrals, occupied)
    values, vectors = eigenpairs(matrix)
    state = from_entries(integrals.charges, occupied, vectors[:, :columns], integrals.sites // 2)
    couplings = (np.abs(np.triu(part, 1)).max() for part in (matrix, integrals.one_body))
    spread = values[min(max(columns, 3), len(values) - 1)] - values[0]
    spacing = float(max(spread, *couplings, 1e-4 * integrals.scale)) or 1.0
    used = occupied[np.abs(vectors[:, :columns]).max(axis=1) > _USED_AMPLITUDE]
    others = distinct(np.concatenate([used, _far_reaching(integrals, len(occupied), occupied[0])]))[
        len(used) :
    ]
    outliers = _outliers(integrals, others, values[:columns])
    return Start(truncated(state, 1e-14).state, values[:columns], spacing, *outliers)


def _outliers(integrals: Integrals, occupied: Mask, known: Array) -> tuple[State | None, float]:
    """The Ritz vectors over `occupied` that their couplings pull a good part of the way down to the `known` levels.

    Such states can be low although every determinant in them is high, and then no preconditioned step finds them.
    """
    if not len(occupied):
        return None, np.inf
    matrix = matrix_on(integrals, occupied)
    values, vectors = eigenpairs(matrix)
    unpulled = np.diag(matrix) @ vectors**2
    distance = np.maximum(unpulled - known[-1], 1e-9 * integrals.scale)
    pulled = np.nonzero(unpulled - values > _OUTLIER_PULL * distance)[0][: len(known)]
    if not len(pulled):
        return None, np.inf
    state = from_entries(integrals.charges, occupied, vectors[:, pulled], integrals.sites // 2)
    return state, float(values[pulled[0]])


def lowest_rank_position(state: State, tolerance: float = 1e-3) -> int:
    """The position of the joint core that gives `state` its lowest ranks at `tolerance`.

    For one column it makes no difference to them, and is the middle.
    """
    sites = len(state.charges)
    if state.columns == 1:
        return sites // 2
    # A bond's rank depends only on which side of it the joint core is.
    after, before = ([1, *truncated(moved(state, end), tolerance).state.ranks, 1] for end in (0, sites))
    after[0] = before[-1] = state.columns

    def cost(position: int) -> tuple[int, int, int]:
        ranks = before[: position + 1] + after[position:]
        return max(ranks), sum(ranks), abs(2 * position - sites)

    return min(range(sites + 1), key=cost)
