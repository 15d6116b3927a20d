"""Starting states for orbitals that are sites.

There very many determinants have the same energy, and the first that a search finds pile the particles up at one end.
Sweeps move particles slowly, so this start has the mean field's number of them left of every bond.
"""

import itertools

import numpy as np
from scipy.special import expit

from solver.arrays import Array, Mask
from solver.interaction import SparseInteraction
from solver.operators.integrals import Integrals
from solver.proof.problem import Eigenproblem
from solver.search.start import Start, distinct, greedy_determinant
from solver.tensor.entries import from_entries
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan

# A shorter chain forgets its start within a sweep or two.
_LEAST_ORBITALS = 15
# Beyond this many sites a search over determinants would take longer than the sweeps, whatever the orbitals are.
_MOST_SEARCHED_SITES = 200
# In sites, the mean field leaves about half of each particle undecided. In a molecule's orbitals it leaves a twentieth.
_LEAST_SHARING = 0.25
# Where a particle is shared by two far places, or a pattern by two sublattices, another rounding gives the other one.
_SHIFTS = (0.0, 0.27, -0.27)
_SCREENING_STEPS, _SCREENING_TOLERANCE = 200, 1e-3


def site_start(problem: Eigenproblem, columns: int) -> Start | None:
    """The Ritz pairs over evenly filled determinants and hops from them. None where that does not suit."""
    integrals = problem.integrals
    if integrals.sites < _LEAST_ORBITALS * len(integrals.counts) or not _has_sites(integrals):
        return None
    fillings = _fillings(integrals, columns)
    hops = _hops(integrals, fillings[0])
    spread = hops[np.argsort(np.arange(len(hops)) % max(len(hops) // columns, 1), kind="stable")]
    occupied = distinct(np.concatenate([fillings, spread]))
    chosen = occupied[integrals.label_of(occupied) == integrals.label][:columns]
    if len(chosen) < columns:
        return None
    state, energies = problem.ritz(
        from_entries(integrals.charges, chosen, np.eye(columns), integrals.sites // 2)
    )
    hopping = np.abs(np.triu(integrals.one_body, 1)).max()
    return Start(state, energies, float(hopping or np.ptp(energies) or 1.0), None, np.inf)


def relaxed_fillings(
    problem: Eigenproblem, count: int, plan: SweepPlan, rng: np.random.Generator
) -> list[State]:
    """Where sweeps lead from the mean field's `count` lowest states, each by itself. None unless there are sites.

    With disorder or weak links, a low state has a particle in a far place, to which no sweep would carry it. In a block
    it would be lost, since a determinant's energy says little about where it leads.
    """
    integrals, states = problem.integrals, []
    if not _has_sites(integrals):
        return []
    fillings = distinct(_fillings(integrals, count))
    for filling in fillings[integrals.label_of(fillings) == integrals.label]:
        sweeper = Sweeper(
            problem.operator, from_entries(integrals.charges, filling[None], np.ones((1, 1)), 0), rng
        )
        for _ in range(2):
            sweeper.sweep(plan)
        states.append(sweeper.state)
    return states


def _fillings(integrals: Integrals, count: int) -> Mask:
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
    return np.array(ground + [_rounded(integrals, densities + new - old, 0.0) for _, new, old in lowest])


def _has_sites(integrals: Integrals) -> bool:
    if integrals.sites > _MOST_SEARCHED_SITES:
        return isinstance(integrals.interaction, SparseInteraction)
    if not np.triu(integrals.one_body, 1).any():
        return False
    # An interaction that moves pairs can bind a state that no mean field shows, and that needs the search for outliers.
    if isinstance(integrals.interaction, SparseInteraction) and not integrals.pair_radii.any():
        return True
    species = len(integrals.counts)
    filling = np.repeat(greedy_determinant(integrals).reshape(-1, species).mean(axis=1), species)
    p, k, q = np.ix_(*[np.arange(integrals.sites)] * 3)
    fock = integrals.one_body + np.einsum("pkq,k->pq", integrals.pair_coefficient(p, k, k, q), filling)
    densities = _densities(integrals, fock)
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
    for _ in range(_SCREENING_STEPS):
        change = _thermal(integrals, (levels + pairs @ filling) / temperature) - filling
        filling += change / (1 + strongest / (4 * temperature))
        if np.abs(change).max() < _SCREENING_TOLERANCE:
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


def _hops(integrals: Integrals, determinant: Mask) -> Mask:
    """Those in which a particle has changed places with the hole next to it."""
    species = len(integrals.counts)
    sources = np.flatnonzero(determinant[:-species] != determinant[species:])
    rows = np.tile(determinant, (len(sources), 1))
    for sites in (sources, sources + species):
        rows[np.arange(len(rows)), sites] ^= True
    return rows
