"""Cheap searches for the determinants that low states are made of."""

import numpy as np

from solver.arrays import Array, Indices, Mask
from solver.determinants.listing import some_determinants
from solver.operators.integrals import Integrals

# The beam has this many times fewer places for another label, so that all seven together cost about as much as one.
_OTHER_LABELS = 6
# Where growing a determinant from every site would take more operations than this, evenly spaced sites stand in.
_MOST_GROWTH = 30_000_000


def low_determinants(integrals: Integrals, count: int) -> Mask:
    """`count` determinants of low energy, lowest first, by a beam search over single excitations."""
    species, pairs = integrals.species, integrals.pair_energies
    # Single excitations alone may never get from one valley to another.
    beam, best = grown_determinants(integrals), np.inf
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
    shares = {label: 1 + places // _OTHER_LABELS for label in np.unique(labels).tolist()} | {
        integrals.label: places
    }
    return np.concatenate([order[labels[order] == label][:share] for label, share in shares.items()])


def grown_determinants(integrals: Integrals) -> Mask:
    """Those that grow from nothing, and from each site, if the cheapest site is filled each time. Of any label."""
    seeds = np.eye(integrals.sites + 1, integrals.sites, k=-1, dtype=bool)
    return _completed(integrals, seeds[:: 1 + integrals.sites**2 * integrals.particles // _MOST_GROWTH])


def _completed(integrals: Integrals, seeds: Mask, barred: Mask | bool = False) -> Mask:
    """The determinants that grow from these sets of sites if the cheapest one not `barred` is filled each time."""
    species, pairs = integrals.species, integrals.pair_energies
    room = np.array(integrals.counts) - seeds.reshape(-1, integrals.orbitals, len(integrals.counts)).sum(
        axis=1
    )
    fit = (room >= 0).all(axis=1)
    occupied, room = seeds[fit], room[fit]
    costs = np.where(occupied | barred, np.inf, np.diag(integrals.one_body) + occupied @ pairs)
    for _ in range(integrals.particles):
        costs[room[:, species] == 0] = np.inf
        rows = np.flatnonzero(np.isfinite(costs.min(axis=1)))
        sites = costs[rows].argmin(axis=1)
        costs[rows] += pairs[sites]
        occupied[rows, sites], costs[rows, sites] = True, np.inf
        room[rows, species[sites]] -= 1
    return distinct(occupied)


def distinct(pool: Mask) -> Mask:
    """The rows without their repeats, in their order."""
    packed = np.packbits(pool, axis=1)
    return pool[np.sort(np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1])]


def far_reaching(integrals: Integrals, count: int, lowest: Mask) -> Mask:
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
