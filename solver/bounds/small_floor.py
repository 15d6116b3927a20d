"""The search for a floor that clears the wanted states: how few orbitals will do, which mu, and how many guards."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array, Indices
from solver.bounds.spectrum import davidson, spacing_of
from solver.determinants.space import MAX_DETERMINANTS, DeterminantSpace, product_cost
from solver.operators.integrals import Integrals
from solver.proof.answers import Floors, Metric
from solver.proof.levels import dense_levels
from solver.proof.prover import Prover, Small
from solver.proof.witness import (
    Counted,
    Damping,
    Diagonalised,
    Dimension,
    Euclidean,
    Gap,
    Norm,
    SmallFloor,
    SmallProblem,
)
from solver.search.context import Search
from solver.search.starts import determinant_start
from solver.steps import Counts

# The share of the outer sites' energy that makes the floor. The floor hardly depends on it, and the rest preconditions.
_SHARE = 0.3
# The block may take this many guards to reach a gap that the floor clears.
_MOST_GUARDS = 5
# Up to here LAPACK is quicker than Davidson and Lanczos.
_DENSE_DIMENSION = 300
# A floor takes about this many products with H, at this many multiplications a second.
_PRODUCTS, _SPEED = 200, 2e10
# Above this many pairs of sites, their matrix would take gigabytes.
_MOST_PAIRS = 20_000
# Lanczos proves a level to within this share of its distance from the block.
_COUNT_MARGIN = 0.15
# The metric's base, as a share of the floor's reach. From 0.1 to 0.5 the bound changes by less than half.
_BASE = 0.3
# A proof's time grows like these powers of the number of states, and of how much finer they must be solved.
_STATES_POWER, _FINER_POWER = 1.3, 0.4
_MU_TRIALS = 4
# A floor that lies this many of its widest gaps too low is given up once the next would take these seconds.
_HOPELESS_GAPS, _PATIENT_SECONDS = 3.0, 10.0


@dataclass(frozen=True, eq=False)
class Floor:
    """Proven floors, of which that after the first `block` should clear them, and the metric that comes with them."""

    gap: Gap
    norm: Norm
    floors: Floors
    metric: Metric
    block: int
    first_outer: int
    """The first site that the small problem lacks."""

    @classmethod
    def of(cls, prover: Prover, gap: Gap, norm: Norm, block: int, first_outer: int = 0) -> "Floor":
        """What the prover makes of these witnesses."""
        return cls(gap, norm, prover.gap(gap), prover.metric(norm), block, first_outer)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A small problem whose Ritz values promise a floor at `level`, above the lowest `block`."""

    problem: SmallProblem
    small: Small
    space: DeterminantSpace
    """Held here, so that the prover need not build it again."""
    vectors: Array
    block: int
    level: float
    top: float
    """About the highest level of H in the block."""
    reach: float
    """From the lowest floor up to `level`."""

    @property
    def work(self) -> float:
        """The proof's time with this floor, over that with an ideal one for a single state."""
        return self.block**_STATES_POWER * (self.reach / (self.level - self.top)) ** _FINER_POWER


def floor_seconds(integrals: Integrals) -> float:
    """About how long it takes to find and prove the low levels in this determinant space."""
    return _PRODUCTS * product_cost(integrals) / _SPEED


def find_floor(search: Search, energies: Array, proof_seconds: float, most_seconds: float) -> Floor | None:
    """A floor above the wanted `energies`, or None if none that takes at most `most_seconds` clears them.

    More orbitals are tried while they could save more of the `proof_seconds` than they cost.
    """
    integrals, best = search.integrals, None
    if integrals.dimension <= search.wanted + _MOST_GUARDS:
        return Floor.of(search.prover, Dimension(), Euclidean(), integrals.dimension)
    if math.comb(integrals.sites, 2) > _MOST_PAIRS:
        return None
    removal = _removal_energy(search)
    ideal, hopeless = search.wanted**_STATES_POWER, False
    for orbitals, seconds in _small_sets(integrals, most_seconds):
        if best is not None and seconds > (best.work / ideal - 1) * proof_seconds:
            break
        if hopeless and seconds > _PATIENT_SECONDS:
            break
        # mu must reach the level above the block, and gains little from nearing the outer orbitals.
        reached = removal + float(energies[-1] - energies[0])
        outer = float(np.delete(_orbital_levels(integrals), orbitals).min())
        mu = reached + 0.5 * float(np.clip(outer - reached, 0.0, search.spacing))
        candidate, hopeless = _candidate(search, energies, tuple(orbitals.tolist()), mu)
        if candidate is not None and (best is None or candidate.work < best.work):
            best = candidate
    return None if best is None else _proven(search, energies, best)


def _orbital_levels(integrals: Integrals) -> Array:
    return np.diag(integrals.one_body).reshape(-1, len(integrals.counts)).min(axis=1)


def _small_sets(integrals: Integrals, most_seconds: float) -> Iterator[tuple[Indices, float]]:
    """Ever more of the lowest orbitals, but never all, each time for at least twice the cost. Also that cost."""
    species = len(integrals.counts)
    order = np.argsort(_orbital_levels(integrals), kind="stable")
    last = 0.0
    for size in range(max(*integrals.counts, 1), len(order)):
        shape = Integrals(np.zeros((size * species,) * 2), integrals.interaction, integrals.counts)
        if (seconds := floor_seconds(shape)) > most_seconds or shape.dimension > MAX_DETERMINANTS:
            return
        tiny = shape.dimension <= _DENSE_DIMENSION // 4 and size < len(order) - 1
        if not tiny and (seconds >= 2 * last or size == len(order) - 1):
            last = seconds
            yield np.sort(order[:size]), seconds


def _removal_energy(search: Search) -> float:
    """About the most that the lowest level falls when one particle leaves. Both levels come from a few determinants."""
    integrals = search.integrals
    fewer = [
        tuple(np.subtract(integrals.counts, unit).tolist())
        for unit in np.eye(len(integrals.counts), dtype=int)
    ]
    levels = [
        determinant_start(replace(integrals, counts=counts, labels=(), label=0), 1).energies[0]
        for counts in fewer
        if min(counts) >= 0
    ]
    return float(search.starts.first.energies[0] - min(levels)) if levels else 0.0


def _candidate(
    search: Search, energies: Array, orbitals: tuple[int, ...], mu: float
) -> tuple[_Candidate | None, bool]:
    """The block that this small problem promises to clear with the least work, and whether it is far from any."""
    # An attraction needs all of the outer energy to make the pair matrix positive.
    for share in (_SHARE, 0.9):
        if (small := search.prover.small(problem := SmallProblem(orbitals, mu, share))) is not None:
            break
    else:
        return None, False
    wanted, prover = search.wanted, small.provers[search.integrals.counts]
    if (count := min(wanted + _MOST_GUARDS + 1, prover.problem.integrals.dimension)) <= wanted:
        return None, False
    space = prover.space()
    if space.dimension <= max(_DENSE_DIMENSION, 8 * count):
        levels = dense_levels(space, count)
        values, vectors = levels.values, levels.vectors
    else:
        spacing = spacing_of(space, count)
        pairs = davidson(space, np.zeros((0, space.dimension)), count, spacing, 1e-4 * spacing, search.rng)
        values, vectors = pairs.values, pairs.vectors
    # The guards' levels are taken to lie as far above their floors as the wanted ones do.
    tops = np.append(energies, values[wanted:] + (energies - values[:wanted]).max())
    candidates = []
    for block in range(wanted, count):
        top = float(tops[block - 1])
        level = float(values[block] - _COUNT_MARGIN * (values[block] - top))
        if level > top + 1e-6 * search.spacing + 100 * small.reduction.allowance:
            reach = level - float(values[0])
            candidates.append(_Candidate(problem, small, space, vectors[:block], block, level, top, reach))
    hopeless = (energies - values[:wanted]).max() > _HOPELESS_GAPS * np.diff(values)[wanted - 1 :].max()
    return min(candidates, key=lambda candidate: candidate.work, default=None), bool(hopeless)


def _proven(search: Search, energies: Array, first: _Candidate) -> Floor | None:
    """Prove what the candidate promises. If states with outer particles could lie lower, mu is raised."""
    candidate: _Candidate | None = first
    for _ in range(_MU_TRIALS):
        if candidate is None:
            return None
        small, problem, counts = candidate.small, candidate.problem, search.integrals.counts
        found, shortfall = _outer_floors(search, small, candidate.level)
        if shortfall > 0:
            candidate = _candidate(search, energies, problem.orbitals, problem.mu + shortfall)[0]
            continue
        own, _ = _counted(search, small.provers[counts], candidate.vectors, candidate.level)
        if own is None:
            return None
        parts = [floors.witness for floors in (*found.values(), own)]
        levels = tuple(part for part in parts if isinstance(part, Diagonalised | Counted))
        gap, first_outer = (
            SmallFloor(problem, (*found, counts), levels),
            np.argmax(small.reduction.excess > 0),
        )
        norm = Damping(gap, _BASE * candidate.reach)
        return Floor.of(search.prover, gap, norm, candidate.block, int(first_outer))
    return None


def _outer_floors(search: Search, small: Small, level: float) -> tuple[dict[Counts, Floors], float]:
    """Floors that put every state with outer particles above `level`, or else by how much mu should rise."""
    found = {}
    for counts in sorted(small.provers.keys() - {search.integrals.counts}, key=sum, reverse=True):
        needed, prover = level - small.reduction.offset(counts), small.provers[counts]
        if small.reduction.crude_floor(counts) < needed:
            floors, lowest = _counted(
                search, prover, np.zeros((0, prover.problem.integrals.dimension)), needed
            )
            if floors is None or floors.values[0] < needed:
                outer = search.integrals.particles - sum(counts)
                return {}, max(needed - lowest, 0.0) / outer + 0.2 * search.spacing
            found[counts] = floors
    return found, 0.0


def _counted(search: Search, prover: Prover, vectors: Array, level: float) -> tuple[Floors | None, float]:
    """Floors for the levels of `vectors` and the next, which should lie above `level`. Also about the lowest level."""
    space = prover.space()
    if space.dimension <= max(_DENSE_DIMENSION, 8 * len(vectors)):
        levels = prover.diagonalised(len(vectors) + 1)
        return levels.floors, float(levels.values[0])
    spacing = spacing_of(space, len(vectors) + 1)
    counted, missed = prover.counted(vectors, level, spacing)
    if counted is not None or missed is None:
        return None if counted is None else counted.floors, level
    return None, float(davidson(space, missed[None], 1, spacing, 1e-3 * spacing, search.rng).values[0])
