"""Determinants to start from where the orbitals are sites.

There very many determinants have the same energy, and the first that a search finds pile the particles up at one end.
Sweeps move particles slowly, so a start has to have about the right number of them left of every bond.
"""

import itertools

import numpy as np
from scipy.special import expit

from solver.arrays import Array, Mask
from solver.determinants.lowest import distinct, grown_determinants
from solver.interaction import SparseInteraction
from solver.operators.integrals import Integrals, mean_fields

# A shorter chain forgets its start within a sweep or two. On a longer one, a beam search takes longer than the sweeps.
_LEAST_SITES, _MOST_SEARCHED_SITES = 18, 200
# In sites, the mean field leaves about half of each particle undecided. In a molecule's orbitals it leaves a twentieth.
_LEAST_SHARING = 0.25
# Where a particle is shared by two far places, or a pattern by two sublattices, another rounding gives the other one.
_SHIFTS = (0.0, 0.27, -0.27)


def mean_field_fillings(integrals: Integrals, count: int) -> Mask:
    """The mean field's ground state, rounded in several ways, and then its `count` - 1 lowest single excitations."""
    fock, species = _screened(integrals), len(integrals.counts)
    densities, changes = np.empty(integrals.sites), []
    for spin, filled in enumerate(integrals.counts):
        levels, orbitals = np.linalg.eigh(fock[spin::species, spin::species])
        weights = np.zeros((len(levels), integrals.sites))
        weights[:, spin::species] = orbitals.T**2
        densities[spin::species] = weights[:filled, spin::species].sum(axis=0)
        pairs = itertools.product(range(max(filled - count, 0), filled), range(filled, len(levels))[:count])
        changes += [(levels[new] - levels[old], weights[new], weights[old]) for old, new in pairs]
    lowest = sorted(changes, key=lambda change: change[0])[: count - 1]
    ground = [_rounded(integrals, densities, shift) for shift in _SHIFTS]
    excited = [_rounded(integrals, densities + new - old, 0.0) for _, new, old in lowest]
    return distinct(np.array(ground + excited))


def packed_fillings(integrals: Integrals, below: float) -> Mask:
    """Droplets and crystals, which a smooth mean field lacks: the grown determinants `below` an energy, best first.

    They are ranked with what their hops would gain, since a droplet gains by having a free surface.
    """
    grown, species = grown_determinants(integrals), len(integrals.counts)
    # Growth drifts towards low sites and so passes over many places. The best shape is tried at all of them.
    best = grown[integrals.determinant_energies(grown).argmin()]
    if integrals.determinant_energies(best) >= below:
        return grown[:0]
    grown = np.concatenate([grown, [np.roll(best, shift) for shift in range(0, integrals.sites, species)]])
    # Growing fills one spin first, but only spins that take turns can hop.
    charges = np.cumsum(grown.reshape(len(grown), -1, species).sum(axis=2), axis=1)
    turns = np.stack([(charges + species - 1 - spin) // species for spin in range(species)], axis=2)
    mixed = np.diff(turns, axis=1, prepend=0)[(turns[:, -1] == integrals.counts).all(axis=1)]
    pool = distinct(mixed.reshape(-1, integrals.sites) > 0 if len(mixed) else grown)
    pool = distinct(np.concatenate([pool, best[None]]))
    pool = pool[integrals.determinant_energies(pool) < below]
    dressed = integrals.determinant_energies(pool) - hop_gains(integrals, pool).sum(axis=1)
    return pool[np.argsort(dressed, kind="stable")]


def hop_gains(integrals: Integrals, occupied: Mask) -> Array:
    """What each determinant would gain by mixing in each hop, as a two-level problem of its own."""
    levels, pairs = np.diag(integrals.one_body), integrals.pair_energies
    source, target = np.nonzero(integrals.one_body - np.diag(levels))
    fields = levels + occupied @ pairs
    costs = np.abs(fields[:, target] - fields[:, source] - pairs[source, target]) / 2
    gains = np.hypot(costs, integrals.one_body[source, target]) - costs
    return gains * (occupied[:, source] & ~occupied[:, target])


def has_sites(integrals: Integrals) -> bool:
    """Whether the orbitals are so many, and so local, that these determinants are the better start."""
    if integrals.sites > _MOST_SEARCHED_SITES:
        return isinstance(integrals.interaction, SparseInteraction)
    if integrals.sites < _LEAST_SITES or not np.triu(integrals.one_body, 1).any():
        return False
    # An interaction that moves pairs can bind a state that no mean field shows, and that needs the search for outliers.
    if isinstance(integrals.interaction, SparseInteraction) and not integrals.pair_radii.any():
        return True
    species = len(integrals.counts)
    filling = np.repeat(grown_determinants(integrals)[0].reshape(-1, species).mean(axis=1), species)
    direct, exchange = mean_fields(integrals.interaction, filling)
    densities = _densities(integrals, integrals.one_body + direct - exchange)
    return bool(densities @ (1 - densities) > _LEAST_SHARING * _movable(integrals))


def _movable(integrals: Integrals) -> int:
    """The particles, or the holes of a species that has fewer of those."""
    return sum(min(count, integrals.sites // len(integrals.counts) - count) for count in integrals.counts)


def _screened(integrals: Integrals) -> Array:
    """h in the field of smoothly filled sites. Their filling is thermal, with the hopping for a temperature.

    That problem is convex for a repulsion, so that short steps converge where Hartree's iteration would oscillate.
    """
    levels, pairs, species = np.diag(integrals.one_body), integrals.pair_energies, integrals.species
    strongest = np.abs(pairs).sum(axis=1).max()
    temperature = max(np.abs(np.triu(integrals.one_body, 1)).max(), 0.01 * strongest) or 1.0
    filling = (np.array(integrals.counts) / np.bincount(species))[species]
    for _ in range(200):
        change = _thermal(integrals, (levels + pairs @ filling) / temperature) - filling
        filling += change / (1 + strongest / (4 * temperature))
        if np.abs(change).max() < 1e-3:
            break
    return integrals.one_body + np.diag(pairs @ filling)


def _thermal(integrals: Integrals, levels: Array) -> Array:
    """Fermi's occupations at temperature 1, with each species' chemical potential found by bisection."""
    table = levels.reshape(-1, len(integrals.counts))
    low, high = table.min(axis=0) - 40, table.max(axis=0) + 40
    for _ in range(40):
        middle = (low + high) / 2
        too_many = expit(middle - table).sum(axis=0) > integrals.counts
        low, high = np.where(too_many, low, middle), np.where(too_many, middle, high)
    return expit(middle - table).ravel()


def _densities(integrals: Integrals, fock: Array) -> Array:
    """The occupation of each site when each species fills the lowest levels of `fock`."""
    densities, species = np.empty(integrals.sites), len(integrals.counts)
    for spin, count in enumerate(integrals.counts):
        orbitals = np.linalg.eigh(fock[spin::species, spin::species])[1]
        densities[spin::species] = (orbitals[:, :count] ** 2).sum(axis=1)
    return densities


def _rounded(integrals: Integrals, densities: Array, shift: float) -> Mask:
    """A particle wherever the sum of the densities passes a whole number. Two species take turns."""
    species = len(integrals.counts)
    offsets = (1 - (np.arange(species) + 0.51) / species + shift) % 1
    sums = np.floor(np.cumsum(densities.reshape(-1, species), axis=0) + offsets)
    return np.diff(sums, axis=0, prepend=0).ravel() > 0


def neighbours(integrals: Integrals, determinant: Mask) -> Mask:
    """Those in which a particle has changed places with the hole next to it."""
    species = len(integrals.counts)
    sources = np.flatnonzero(determinant[:-species] != determinant[species:])
    rows = np.tile(determinant, (len(sources), 1))
    for sites in (sources, sources + species):
        rows[np.arange(len(rows)), sites] ^= True
    return rows
