"""The accelerated method: DMRG sweeps do the work, and the preconditioned residual is certificate and fallback."""

from collections.abc import Generator

import numpy as np

from solver.arrays import Array
from solver.bounds.certificate import Certifier
from solver.bounds.constants import calibrate
from solver.bounds.residual import column_scale
from solver.bounds.survey import MAX_GUARDS, REAL_GAP, Survey, low_rank_survey
from solver.paper.descent import optimal_step
from solver.proof.answers import Residuals
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Events, Iterate, Progress, Stalled
from solver.search.starts import best_of
from solver.tensor.algebra import joined
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper
from solver.tensor.truncation import truncated

# A survey that has missed a level is followed by one with this many more guards.
_SURVEYS, _MORE_GUARDS = 3, 4
# Sweeps converge in a handful of steps, so a few idle ones mean that they are stuck.
_PATIENCE = 4
# A bound is expected to exceed the energy lost to truncation by about this factor.
_LOOSENESS = 8.0
# While sweeps still gain much, each may lose this share of the last gain.
_LOSS_PER_GAIN = 1e-7
# A sweep that gained no more than this many tolerances is worth a certificate, and so is every fourth.
_PROMISING_GAIN, _MOST_UNMEASURED = 30.0, 4
# A sweep on several states costs more than their certificate, so then one is tried after larger gains too.
_PROMISING_BLOCK_GAIN = 1e4
# Moving the joint core without loss raises the ranks. Beyond this factor, truncating them again pays.
_INFLATION = 1.3
# What a truncation may lose, in the units of `_thinned`: for an early certificate, and before more sweeps.
_EARLY_SHARE, _RESTART_SHARE = 3.0, 0.03
# Refining needs fewer spare vectors than exploring.
_EXPANSION = 0.15
# Sweeps have settled once they gain less than the tolerance, or than this share of a low excitation.
_SETTLED_GAIN = 1e-4
# A bound this many times what the swept states alone would give is held back by their guards.
_GUARDS_TO_BLAME = 10.0
# Sweeps are stuck if their gain, and the looseness times their target, are both below this share of the bound.
_STUCK_SHARE = 0.05
# A certificate must lower the bound to this share of the last one, or a preconditioned step follows.
_EXPECTED_DROP = 0.7
# A new target aims at this share of the tolerance, and is between these shares of the old one.
_AIM, _SHRINKING = 0.4, (0.01, 0.5)
# A guard joins the sweeps if it is within this many of its own estimated errors of the wanted states.
_CLOSE_ERRORS = 3.0


def accelerated(search: Search) -> Events:
    """Survey the low levels roughly, refine the wanted ones, and truncate. If a level was missed, survey again."""
    least = 0
    for _ in range(_SURVEYS):
        survey = yield from low_rank_survey(search, least)
        calibration = calibrate(search, survey, upper_matters=False)
        yield calibration.published
        certifier = Certifier(search, calibration)
        last = yield from _Refinement(search, certifier, survey).iterates()
        if certifier.met(last.energies):
            yield trimmed(search, last)
            return
        search = search.retried(last.state)
        least = min(len(survey.energies) + _MORE_GUARDS, search.wanted + MAX_GUARDS)
    raise Stalled("Three surveys of the low levels gave no bound that meets the tolerance.")


class _Refinement:
    """Sweeps on the wanted states. The survey's other states sharpen the bound, and join only if they hold it back."""

    def __init__(self, search: Search, certifier: Certifier, survey: Survey) -> None:
        assert survey.sweeper is not None
        self.search, self.certifier, self.tol = search, certifier, search.options.tol
        self.surveyed = certifier.surveyed or certifier.measure_survey(survey)
        certifier.certify(self.surveyed)
        self.target = self.tol / _LOOSENESS
        """The energy that one sweep's truncations may lose."""
        block = self._active_block()
        self.sweeper = survey.sweeper.fork(np.eye(len(survey.energies))[:, :block])
        self.energies, self.gain = survey.energies[:block], 0.01 * search.spacing
        if (earlier := search.starts.earlier) is not None:
            self._restart(best_of(search.problem, block, earlier, self.sweeper.state)[0])

    def iterates(self) -> Generator[Iterate, None, Iterate]:
        """Sweep until the bounds meet the tolerance, or until it is clear that this survey cannot give any."""
        progress, previous = Progress(self.search.problem.rounding, _PATIENCE), np.inf
        while True:
            last, measured = yield from self._sweep_to_certificate()
            if measured is None or self.certifier.met(last.energies):
                return last
            bound = float(self.search.ledger.bounds(last.energies)[0].max())
            if self._guards_hold_back(bound, measured):
                if not self._sweep_guards_too(last):
                    return last
                progress, previous = Progress(self.search.problem.rounding, _PATIENCE), np.inf
                continue
            progress.watch(last.energies, measured.norms)
            stuck = self._is_stuck(bound)
            if not stuck:
                self._tighten(bound)
            if stuck or bound > _EXPECTED_DROP * previous:
                self._restart(self._preconditioned_step(measured))
            previous = bound

    def _sweep_to_certificate(self) -> Generator[Iterate, None, tuple[Iterate, Residuals | None]]:
        """Sweep until a certificate is due, and take it. There is none if the bounds were met before."""
        search, certifier = self.search, self.certifier
        for count in range(1, _MOST_UNMEASURED + 1):
            last, measured = self._sweep(), None
            due = self.gain <= _PROMISING_GAIN * self.tol or count == _MOST_UNMEASURED
            if certifier.met(last.energies):
                pass
            elif due or search.watched:
                measured = certifier.measure(search.sweeps.placed(last.state), last.energies)
                certifier.certify(measured, self._guards())
            elif len(last.energies) > 1 and self.gain <= _PROMISING_BLOCK_GAIN * self.tol:
                self._certify_early(last)
            yield last if measured is None else certifier.reported(last, measured)
            if due or certifier.met(last.energies):
                break
        return last, measured

    def _sweep(self) -> Iterate:
        search, sweeps = self.search, self.search.sweeps
        target = max(self.target, _LOSS_PER_GAIN * self.gain)
        last = sweeps.swept(self.sweeper, sweeps.refining_plan(target, _EXPANSION, search.options.max_rank))
        self.gain, self.energies = float(np.abs(self.energies - last.energies).max()), last.energies
        return last

    def _certify_early(self, last: Iterate) -> None:
        """Any Ritz vectors give true bounds, so a leaner copy will do."""
        state, energies = self.search.sweeps.placed(last.state), last.energies
        if max(state.ranks, default=1) > _INFLATION * max(last.state.ranks, default=1):
            state, energies = self._thinned(state, _EARLY_SHARE)
        self.certifier.certify(self.certifier.measure(state, energies), self._guards())

    def _guards_hold_back(self, bound: float, measured: Residuals) -> bool:
        """Whether the sweeps have settled, with a bound far above the one that exact guards would allow."""
        search, calibration = self.search, self.certifier.calibration
        values = calibration.survey.energies + calibration.shift
        gap = max(values[-1] - values[search.wanted - 1], REAL_GAP * search.spacing)
        own = measured.norms @ measured.norms * (1 + values[-1] / gap) / (1 - calibration.c)
        return bool(
            self.gain <= max(self.tol, _SETTLED_GAIN * search.spacing) and bound > _GUARDS_TO_BLAME * own
        )

    def _sweep_guards_too(self, last: Iterate) -> bool:
        """False if there are none left, so that the survey has shown no gap."""
        if (guards := self._guards()) is not None:
            self._restart(
                best_of(self.search.problem, len(self.surveyed.energies), last.state, guards.state)[0]
            )
        return guards is not None

    def _is_stuck(self, bound: float) -> bool:
        """Whether neither the last gain nor the truncations explain the bound."""
        return max(self.gain, _LOOSENESS * self.target) < _STUCK_SHARE * bound

    def _tighten(self, bound: float) -> None:
        """Lower the target, unless the sweeps still gain more than the bound and so need no help."""
        if self.gain <= 2 * bound:
            shrinking = float(np.clip(_AIM * self.tol / bound, *_SHRINKING))
            self.target = max(shrinking * self.target, 1e-8 * self.search.problem.rounding)

    def _restart(self, state: State) -> None:
        state, self.energies = self._thinned(state, _RESTART_SHARE)
        self.sweeper, self.gain = Sweeper(self.search.problem.operator, state, self.search.rng), 0.0

    def _thinned(self, state: State, share: float) -> tuple[State, Array]:
        """The Ritz pairs after a truncation. A `share` of 1 would lose the target if it all went to the top level."""
        diagonal = self.certifier.calibration.preconditioner.diagonal
        tolerance = share * np.sqrt(self.target / (diagonal.lowest + diagonal.width))
        return self.search.problem.ritz(truncated(state, tolerance).state)

    def _guards(self) -> Residuals | None:
        return self.surveyed.beyond(len(self.energies))

    def _active_block(self) -> int:
        """The wanted states, and those too close above them to serve as rough guards."""
        energies, shift = self.surveyed.energies, self.certifier.calibration.shift
        errors = self.certifier.relative_norms(self.surveyed) ** 2 * (energies + shift)
        distances = energies - energies[self.search.wanted - 1]
        return int(np.nonzero(distances < _CLOSE_ERRORS * errors + 1e-6 * self.search.spacing)[0].max()) + 1

    def _preconditioned_step(self, measured: Residuals) -> State:
        """One step of PINVIT, along a rough residual. It reaches every bond at once, so it frees stuck sweeps."""
        state, energies = measured.state, measured.energies
        preconditioner = self.certifier.calibration.preconditioner
        residual = self.certifier.sketcher.residual(state, energies, accuracy=0.5).state
        tolerance = 0.1 * column_scale(residual.norms()) * preconditioner.extremes[0]
        direction = truncated(preconditioner.terms(residual), tolerance).state
        coefficients = optimal_step(self.search.problem, state, energies, direction, residual.gram())[1]
        return joined(state, direction).mixed(coefficients)
