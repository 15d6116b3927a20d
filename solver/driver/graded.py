"""The accelerated method for large molecules and lattices: each sweep is finer than the last, and extrapolates.

The paper's diagonal preconditioner leaves c near 1 there, so its bound would need far more accuracy than was asked.
"""

import math
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.bounds.constants import is_tuned, source_of
from solver.bounds.extrapolation import Extrapolation
from solver.dmrg.exploring import Exploration, explored
from solver.dmrg.guards import Guards, spin_partner
from solver.proof.answers import Floors
from solver.search.context import Search
from solver.search.iterates import Events, Iterate, Stalled
from solver.search.starts import best_of
from solver.steps import Constants
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan

# Below this many determinants the ranks are so low that Lehmann's bound costs little more.
_LEAST_DIMENSION = 50_000
# If the exploring sweeps have met their limit on the rank, the next may lose this share of a low excitation.
_CAPPED_LOSS = 0.01
# The factors from one sweep's loss to the next: the least, the least that gives a slope, the usual one, and the most
# if it is to be the last. The usual one about doubles the time, so that all earlier sweeps together cost one more.
_LEAST_STEP, _SLOPE_STEP, _USUAL_STEP, _LAST_STEP = 2.0, 3.0, 4.0, 6.5
# Sweeps that gain many times their loss are still on their way, and a finer one would only keep stale vectors.
_MOST_GAIN_PER_LOSS = 50.0
# The last sweep aims at this share of the tolerance.
_AIM = 0.7
# A variance costs a third of a sweep. After a gain of this many tolerances, about two sweeps remain.
_PROMISING_GAIN = 20.0
# Every so many sweeps are measured anyway, so that a run that is cut short has a bound.
_MOST_UNMEASURED = 3
# The random vectors for each sector of a variance, which then scatters by about 5%. At low rank the residual may be
# one excitation of long reach, which a narrow sample mostly misses.
_PROBE_WIDTH, _LOW_RANK_PROBE_WIDTH = 4, 16
# Spare vectors start the excitations that a window cannot hold. Dense integrals have many of those, and lattices few.
# At low rank they cost nothing.
_SPARSE_EXPANSION, _DENSE_EXPANSION, _DENSE_CHANNELS = 0.15, 0.5, 40
# A local solve ends at this share of a bond's loss, or after these steps. The next sweep goes on from it anyway.
_LOCAL_GAIN, _LOCAL_STEPS = 0.5, 3
# Weakly coupled states promise a local solve far less than it could gain. That shows as a sweep that gains more than
# this share of the last one, and many times the last loss. Each such sweep doubles the steps of the solves to come.
_CRAWL, _CRAWL_LOSSES, _MOST_EFFORT = 0.5, 8.0, 4
_LEAST_RANK = 16
# Below this rank the truncations lose little, and what is left is slow to go and faint in the variance. Such sweeps
# are cheap, so they get more effort, and the error a further factor of up to the last number.
_LOW_RANK, _LOW_RANK_EFFORT, _LOW_RANK_SAFETY = 80, 2, 4.0
# A spin partner below this share of the guards' distance is a level that they have missed.
_MISSED_GAP = 0.5
# If the gains fall slowly, the sum of those to come is at most this many of the last.
_MOST_TAIL = 20.0
# An error that follows the loss is the last gain over the step less one. This factor on it covers a slope too flat.
_TAIL_SAFETY = 2.0
# The guards' distance is rough, and too large on a long chain, so only this share of it counts as a gap.
_GAP_SHARE = 0.05
# Sweeps have stalled after this many in a row that lower the bound by less than this share.
_PATIENCE, _LEAST_PROGRESS = 6, 0.02
_NO_PRECONDITIONER = Constants(
    source="estimate",
    shift=0.0,
    c=1.0,
    delta=math.inf,
    block=1,
    t_min=1.0,
    t_max=1.0,
    weights=(1.0,),
    exponents=(0.0,),
)


def suits_grading(search: Search) -> bool:
    """Whether a large problem is to get an estimate, in orbitals that do not diagonalise h, with no constant given."""
    large = search.integrals.dimension > _LEAST_DIMENSION and source_of(search) == "estimate"
    return large and not is_tuned(search.settings) and bool(np.triu(search.integrals.one_body, 1).any())


def graded(search: Search) -> Events:
    """Explore, drop the guards that have cleared, and lower the loss until the estimate meets the tolerance."""
    yield _NO_PRECONDITIONER
    sweeps, idle = _Grades(search, (yield from explored(search))), 0
    while idle < _PATIENCE:
        yield (last := sweeps.advance())
        if search.ledger.met(last.energies):
            return
        idle = idle + 1 if sweeps.is_idle else 0
        sweeps.prepare()
    raise Stalled(f"The iteration stagnated: {_PATIENCE} steps in a row brought no gain.")


class _Grades:
    """One sweeper, and the loss that its next sweep may have in each state."""

    def __init__(self, search: Search, found: Exploration) -> None:
        self.search, self.tol = search, search.options.tol
        self.sweeper, self.energies, self.gains = found.sweeper, found.energies, found.gains
        self.guards = Guards(search, len(found.energies))
        self.extrapolation, self.earlier = Extrapolation(), search.starts.earlier
        self.loss = max(found.loss, _CAPPED_LOSS * search.spacing * found.sweeper.capped)
        self.count, self.effort, self.rank = 0, 0, max(found.sweeper.state.ranks)
        self.partnered, self.tail, self.steps = False, 0.0, [1.0, 1.0]
        self.expected = self.error = math.inf
        self._drop_guards()
        self._take_up_earlier()

    @property
    def gain(self) -> float:
        """The last sweep's largest gain in a wanted state."""
        return float(np.abs(self.gains[: self.search.wanted]).max())

    @property
    def is_idle(self) -> bool:
        """Whether the last sweep did little for the bound, and a lower loss would not help."""
        at_a_limit = self.sweeper.capped or self.loss < 1e-4 * self.tol
        return at_a_limit and self.gain <= _LEAST_PROGRESS * self.error

    @property
    def is_last(self) -> bool:
        """Whether the next sweep should meet the tolerance, so that no later one needs its spare vectors."""
        return self.extrapolation.has_slope and self.expected <= self.tol

    def advance(self) -> Iterate:
        """One sweep, with a new estimate if it is worth its cost."""
        search = self.search
        energies = self.sweeper.sweep(plan := self._plan())
        before, self.count = self.gain, self.count + 1
        iterate = search.sweeps.iterate_of(self.sweeper, energies, plan.max_rank)
        self.rank = max(iterate.state.ranks)
        self.gains, self.energies = self.energies - energies, energies
        # After a short step a longer one gains more, however well the sweeps converge.
        slowness = (
            self.gain / max(before - self.gain, 1e-300) if self.steps[-1] <= 1.1 * self.steps[-2] else 0.0
        )
        self.tail = self.gain * max(min(slowness, _MOST_TAIL), _TAIL_SAFETY / max(self.steps[-1] - 1, 1.0))
        if self.gain > max(_CRAWL * before, _CRAWL_LOSSES * self.loss * self.steps[-1]):
            self.effort = min(self.effort + 1, _MOST_EFFORT)
        self.error = math.inf
        promising = self.gain <= _PROMISING_GAIN * self.tol
        if promising or self.count % _MOST_UNMEASURED == 1 or search.watched or self.sweeper.capped:
            self._estimate(_LOW_RANK_PROBE_WIDTH if promising and self.rank <= _LOW_RANK else _PROBE_WIDTH)
        return iterate

    def prepare(self) -> None:
        """Choose the states and the loss of the next sweep."""
        self._drop_guards()
        self.steps.append(self._step())
        lower, self.expected = self.loss / self.steps[-1], self.error / self.steps[-1]
        guarded = len(self.energies) > self.search.wanted
        self.loss = min(self.loss, max(lower, self.guards.enough)) if guarded else lower
        self._take_up_earlier()

    def _step(self) -> float:
        """The factor from one loss to the next. The error follows the loss, and is about the last gain at most."""
        needed = (self.error if self.extrapolation.has_slope else self.gain) / (_AIM * self.tol)
        step = needed if needed <= _LAST_STEP else min(needed / _USUAL_STEP, _USUAL_STEP)
        if not self.extrapolation.has_slope:
            step = max(step, _SLOPE_STEP)
        return max(min(step, _MOST_GAIN_PER_LOSS * self.loss / max(self.gain, 1e-300)), _LEAST_STEP)

    def _drop_guards(self) -> None:
        """Those that have cleared go. Before the last does, the lowest state's spin partner may take their place."""
        search, count = self.search, len(self.energies)
        block = self.guards.block(self.energies, self.gains, self.loss)
        if block == search.wanted < count and not self.partnered:
            self.partnered, state = True, self.sweeper.state
            partner = spin_partner(search, state)
            if partner is not None and partner[1] - self.energies[0] < _MISSED_GAP * self.guards.gap:
                self._restart(*best_of(search.problem, count, state, partner[0]))
                return
        if block < count:
            self.sweeper, self.energies = self.sweeper.fork(np.eye(count)[:, :block]), self.energies[:block]

    def _restart(self, state: State, energies: Array) -> None:
        self.sweeper, self.energies = Sweeper(self.search.problem.operator, state, self.search.rng), energies

    def _plan(self) -> SweepPlan:
        search, block = self.search, len(self.energies)
        loss, effort = self.loss / search.integrals.sites, _MOST_EFFORT if self.guards.weak else self.effort
        if self.rank <= _LOW_RANK / 2:
            effort = max(effort, _LOW_RANK_EFFORT)
        dense = max(search.problem.operator.ranks) > _DENSE_CHANNELS
        return SweepPlan(
            loss=block * loss,
            gain=_LOCAL_GAIN * loss / 16**effort,
            steps=_LOCAL_STEPS * 2**effort,
            spacing=search.sweeps.local_spacing,
            min_rank=_LEAST_RANK + block,
            max_rank=search.options.max_rank,
            expansion=_DENSE_EXPANSION
            if (dense and not self.is_last) or self.rank <= _LOW_RANK / 2
            else _SPARSE_EXPANSION,
        )

    def _estimate(self, width: int) -> None:
        """Each estimate replaces the last, since the best of many would be biased."""
        search = self.search
        if self.sweeper.capped and not self.extrapolation.has_slope:
            self._measure_a_leaner_copy()
        variances = self.sweeper.variances(self.energies, width)
        errors = self.extrapolation.errors(self.energies, variances, _GAP_SHARE * self.guards.gap)
        errors = errors * np.clip(_LOW_RANK / self.rank, 1.0, _LOW_RANK_SAFETY)
        least = max(self.tail, self.guards.hidden_error(self.loss))
        floors = np.sort(self.energies - np.maximum(errors, least))[: search.wanted]
        self.error = float((self.energies[: search.wanted] - floors).max())
        search.ledger.forget_estimates()
        search.ledger.record(Floors(search.integrals, floors))

    def _measure_a_leaner_copy(self) -> None:
        """At a limit on the rank the variance no longer falls, so a slope has to come from a lower rank."""
        count, plan = len(self.energies), self._plan()
        lean = self.sweeper.fork(np.eye(count))
        energies = lean.sweep(replace(plan, max_rank=max((plan.max_rank or 0) // 2, count), expansion=0.0))
        self.extrapolation.errors(energies, lean.variances(energies, _PROBE_WIDTH), self.guards.gap)

    def _take_up_earlier(self) -> None:
        """Go on from an earlier run's states if they are better, at the loss that their variance suggests."""
        search, earlier = self.search, self.earlier
        if earlier is None or not (self.guards.weak or len(self.energies) == search.wanted):
            return
        self.earlier = None
        state, energies = best_of(search.problem, len(self.energies), earlier, self.sweeper.state)
        if (self.energies - energies)[: search.wanted].max() > self.tol:
            self._restart(state, energies)
            variance = float(self.sweeper.variances(energies, _PROBE_WIDTH)[: search.wanted].max())
            self.loss = min(self.loss, max(variance / search.spacing, self.tol))
