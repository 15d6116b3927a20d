"""An estimate of the energies' errors, from how they have fallen with the squared norms of their residuals.

The error is the squared norm over a mean excitation energy of what the state lacks. A proof has to take the gap for
that energy, which on a long chain is hundreds of times less. Here it is measured between two sweeps instead.
"""

import numpy as np

from solver.arrays import Array
from solver.dmrg.loop import Dmrg
from solver.dmrg.schedule import LOW_RANK, GradedSchedule
from solver.proof.answers import Floors

SAFETY = 2.5
"""The factor on the extrapolated error. It covers a slope that changes, and the scatter of the sampled norms."""

# A slope counts only over this fall of the squared norms, so that their scatter of about 10% hardly changes it.
_LEAST_FALL = 2.5
# Core excitations can swell one sweep's norm and flatten its slope, so the steepest within this fall counts.
_MOST_FALL = 20.0
# A variance costs a third of a sweep. It is taken after a gain of this many tolerances, when about two sweeps remain,
# and after every so many sweeps anyway, so that a run that is cut short has a bound.
_PROMISING_GAIN, _MOST_UNMEASURED = 20.0, 3
# If the gains fall slowly, the sum of those to come is at most this many of the last.
_MOST_TAIL = 20.0
# The guards' distance is rough, and too large on a long chain, so only this share of it counts as a gap.
_GAP_SHARE = 0.05


class Extrapolation:
    """The stopping rule of graded sweeps. Each estimate replaces the last, since the best of many would be biased."""

    def __init__(self, schedule: GradedSchedule) -> None:
        self._schedule, self._line, self._sweeps = schedule, VarianceLine(), 0

    def is_done(self) -> bool:
        """Whether the bounds meet the tolerance, after a new estimate if that is worth its cost."""
        schedule, dmrg, search = self._schedule, self._schedule.dmrg, self._schedule.search
        promising = schedule.gain <= _PROMISING_GAIN * search.options.tol
        schedule.error = np.inf
        if promising or self._sweeps % _MOST_UNMEASURED == 0 or dmrg.sweeper.capped:
            energies = dmrg.energies[: search.wanted]
            floors = np.sort(dmrg.energies - self._errors(promising))[: search.wanted]
            schedule.error, schedule.extrapolated = float((energies - floors).max()), self._line.has_slope
            search.ledger.forget_estimates()
            search.ledger.record(Floors(search.integrals, floors))
        self._sweeps += 1
        return search.ledger.met(dmrg.iterate.energies)

    def _errors(self, promising: bool) -> Array:
        schedule, dmrg, guards = self._schedule, self._schedule.dmrg, self._schedule.guards
        if dmrg.sweeper.capped and not self._line.has_slope:
            self._measure_a_leaner_copy()
        # At low rank the residual may be one excitation of long reach, which a narrow sample mostly misses.
        lowness = 2 * LOW_RANK / max(dmrg.iterate.state.ranks)
        variances = dmrg.sweeper.variances(dmrg.energies, 16 if promising and lowness >= 1 else 4)
        errors = self._line.errors(dmrg.energies, variances, _GAP_SHARE * guards.gap)
        least = max(self._gains_to_come(), guards.hidden_error(schedule.loss))
        return np.maximum(errors * np.clip(lowness, 1.0, 4.0), least)

    def _gains_to_come(self) -> float:
        """As a geometric series, and at least twice what is left if the error falls as the losses do."""
        gain, before, (earlier, step) = (
            self._schedule.gain,
            self._schedule.gains[-1],
            self._schedule.steps[-2:],
        )
        # After a short step a longer one gains more, however well the sweeps converge.
        slowness = gain / max(before - gain, 1e-300) if step <= 1.1 * earlier else 0.0
        return gain * max(min(slowness, _MOST_TAIL), 2 / max(step - 1, 1.0))

    def _measure_a_leaner_copy(self) -> None:
        """At a limit on the rank the variance no longer falls, so a slope has to come from a lower rank."""
        dmrg, count = self._schedule.dmrg, len(self._schedule.dmrg.energies)
        rank = max((dmrg.max_rank or 0) // 2, count)
        plan = dmrg.search.sweeps.plan(self._schedule.loss, count, max_rank=rank, expansion=0.0)
        lean = Dmrg(dmrg.search, dmrg.sweeper.fork(np.eye(count))).settle([plan])
        self._line.errors(lean.energies, lean.sweeper.variances(lean.energies), self._schedule.guards.gap)


class VarianceLine:
    """The Ritz values of the sweeps so far, and their variances |(H - E) z|^2."""

    def __init__(self) -> None:
        self._points: list[tuple[Array, Array]] = []
        self.has_slope = False
        """Whether the latest errors were extrapolated."""

    def errors(self, energies: Array, variances: Array, gap: float) -> Array:
        """Take note of one more sweep, and estimate its errors. Until there is a slope, the `gap` stands in for it."""
        count, total = len(energies), variances.sum()
        slopes: list[Array] = []
        for earlier, wider in reversed(self._points):
            gains, falls = earlier[:count] - energies, wider[:count] - variances
            if slopes and falls.sum() > _MOST_FALL * total:
                break
            if wider[:count].sum() >= _LEAST_FALL * total and gains.sum() > 0 and falls.sum() > 0:
                # Levels that have crossed show no slope of their own, so none gets less than the common one.
                own = gains / np.where(falls > variances, falls, np.inf)
                slopes.append(np.maximum(own, gains.sum() / falls.sum()))
        self._points.append((energies, variances))
        self.has_slope = bool(slopes)
        if not slopes:
            return variances / np.maximum(gap, np.sqrt(variances) + 1e-300)
        return SAFETY * np.max(slopes, axis=0) * variances
