"""The accelerated method: DMRG sweeps do the work, and the preconditioned residual is certificate and fallback."""

from collections.abc import Generator

import numpy as np

from solver.arrays import Array
from solver.eigen.certificate import Certifier, Measured
from solver.eigen.constants import calibrate
from solver.eigen.descent import optimal_step, trimmed
from solver.eigen.residual import column_scale
from solver.eigen.survey import MAX_GUARDS, Survey, low_rank_survey
from solver.eigen.task import Iterate, Iterates, Progress, Stalled, Task
from solver.tensor.algebra import joined
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan
from solver.tensor.truncation import truncated

# A bound is expected to exceed the energy lost to truncation by about this factor.
_LOOSENESS = 8.0
# While sweeps still gain much, each may lose this share of the last gain.
_LOSS_PER_GAIN = 1e-7
# A sweep that gained no more than this many tolerances is worth a certificate.
_PROMISING_GAIN = 30.0
# A sweep on several states costs more than their certificate, so then one is tried after larger gains too.
_PROMISING_BLOCK_GAIN = 1e4
# Moving the joint core without loss raises the ranks. Beyond this factor, truncating them again pays.
_INFLATION = 1.3
_EXPANSION = 0.15


def accelerated(task: Task) -> Iterates:
    """Survey the low levels roughly, refine the wanted ones, and truncate. If a level was missed, look harder."""
    least = 0
    for _ in range(3):
        survey = yield from low_rank_survey(task, least)
        last = yield from _Refinement(task, survey).iterates()
        if task.met(last.energies):
            yield trimmed(task, last)
            return
        task.look_harder(last.state)
        least = min(len(survey.energies) + 4, task.wanted + MAX_GUARDS)
    raise Stalled("Three surveys of the low levels gave no bound that meets the tolerance.")


class _Refinement:
    """Sweeps on the wanted states. The survey's other states stay locked, as guards that sharpen the bound."""

    def __init__(self, task: Task, survey: Survey) -> None:
        assert survey.sweeper is not None
        self.task, self.certifier = task, Certifier(task, calibrate(task, survey, upper_matters=False))
        self.surveyed = self.certifier.surveyed or self.certifier.measure_survey(survey)
        self.certifier.certify(self.surveyed)
        self.target = task.options.tol / _LOOSENESS
        block = self._active_block()
        self.sweeper = survey.sweeper.fork(np.eye(len(survey.energies))[:, :block])
        self.energies, self.gain = survey.energies[:block], 0.01 * task.spacing
        if task.earlier is not None:
            self._restart(task.best_of(block, task.earlier, self.sweeper.state)[0])

    def iterates(self) -> Generator[Iterate, None, Iterate]:
        """Sweep until the bounds meet the tolerance, or until it is clear that this survey cannot give any."""
        task, progress, previous, unmeasured = self.task, Progress(self.task, 4), np.inf, 0
        while True:
            last, unmeasured = self._sweep(), unmeasured + 1
            due = self.gain <= _PROMISING_GAIN * task.options.tol or unmeasured >= 4
            if not (due or task.watched or task.met(last.energies)):
                self._glance(last)
            if task.met(last.energies) or not (due or task.watched):
                yield last
            else:
                measured = self.certifier.measure(task.placed(last.state), last.energies)
                self.certifier.certify(measured, self._guards())
                yield self.certifier.reported(last, measured)
            if task.met(last.energies):
                return last
            if not due:
                continue

            bound, unmeasured = float(task.bounds(last.energies)[0].max()), 0
            if self.gain <= max(task.options.tol, 1e-4 * task.spacing) and bound > 10 * self._own_share(
                measured
            ):
                # The guards hold the bound back, so they must converge too. Without guards, the gap is missing.
                if (guards := self._guards()) is None:
                    return last
                self._restart(task.best_of(len(self.surveyed.energies), last.state, guards.state)[0])
                progress, previous = Progress(task, 4), np.inf
                continue
            progress.watch(last.energies, measured.residual.norms)
            stuck = self.gain < 0.05 * bound and bound > 20 * _LOOSENESS * self.target
            if self.gain <= 2 * bound and not stuck:
                shrink = max(0.4 * task.options.tol / bound, 1e-2)
                self.target = max(self.target * min(shrink, 0.5), 1e-8 * task.rounding)
            if stuck or bound > 0.7 * previous:
                self._restart(self._preconditioned_step(measured))
            previous = bound

    def _sweep(self) -> Iterate:
        task = self.task
        loss = max(self.target, _LOSS_PER_GAIN * self.gain) / task.integrals.sites
        plan = SweepPlan(
            loss=loss,
            gain=0.5 * loss,
            spacing=0.3 * task.spacing,
            min_rank=task.least_rank,
            max_rank=task.options.max_rank,
            expansion=_EXPANSION,
        )
        last = task.swept(self.sweeper, plan)
        self.gain, self.energies = float(np.abs(self.energies - last.energies).max()), last.energies
        return last

    def _glance(self, last: Iterate) -> None:
        """Try an early certificate for several states. Any Ritz vectors give true bounds, so a leaner copy will do."""
        task = self.task
        if len(last.energies) == 1 or self.gain > _PROMISING_BLOCK_GAIN * task.options.tol:
            return
        state, energies = task.placed(last.state), last.energies
        if max(state.ranks, default=1) > _INFLATION * max(last.state.ranks, default=1):
            state, energies = self._thinned(state, 3.0)
        self.certifier.certify(self.certifier.measure(state, energies), self._guards())

    def _restart(self, state: State) -> None:
        state, self.energies = self._thinned(state, 0.03)
        self.sweeper, self.gain = Sweeper(self.task.operator, state, self.task.rng), 0.0

    def _thinned(self, state: State, share: float) -> tuple[State, Array]:
        """The Ritz pairs after a truncation. A `share` of 1 would lose the target if it all went to the top level."""
        diagonal = self.certifier.calibration.preconditioner.diagonal
        tolerance = share * np.sqrt(self.target / (diagonal.lowest + diagonal.width))
        return self.task.ritz(truncated(state, tolerance).state)

    def _guards(self) -> Measured | None:
        return self.surveyed.beyond(len(self.energies))

    def _active_block(self) -> int:
        """The wanted states, and those too close above them to serve as rough guards."""
        energies, wanted = self.surveyed.energies, self.task.wanted
        doubt = self.certifier.relative_norms(self.surveyed) ** 2 * (
            energies + self.certifier.calibration.shift
        )
        close = energies - energies[wanted - 1] < 3 * doubt + 1e-6 * self.task.spacing
        return int(np.nonzero(close)[0].max()) + 1

    def _own_share(self, measured: Measured) -> float:
        """About the bound that the residual of the swept states would give if the guards were exact."""
        calibration = self.certifier.calibration
        values = calibration.survey.energies + calibration.shift
        gap = max(values[-1] - values[self.task.wanted - 1], 0.02 * self.task.spacing)
        return float(
            measured.residual.norms @ measured.residual.norms * (1 + values[-1] / gap) / (1 - calibration.c)
        )

    def _preconditioned_step(self, measured: Measured) -> State:
        """One step of PINVIT. It reaches every bond at once, so it frees sweeps that are stuck."""
        state, energies = measured.state, measured.energies
        preconditioner = self.certifier.calibration.preconditioner
        residual = self.certifier.sketcher.residual(state, energies, 0.5).state
        assert residual is not None
        tolerance = 0.1 * column_scale(residual.norms()) * preconditioner.extremes[0]
        direction = truncated(preconditioner.terms(residual), tolerance).state
        coefficients = optimal_step(self.task, state, energies, direction, residual.gram())[1]
        return joined(state, direction).mixed(coefficients)
