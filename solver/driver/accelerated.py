"""The accelerated method: DMRG sweeps do the work, and the preconditioned residual is certificate and fallback."""

from collections.abc import Iterator

import numpy as np

from solver.bounds.certificate import Certifier
from solver.bounds.constants import calibrate
from solver.bounds.residual import column_scale
from solver.bounds.survey import MAX_GUARDS, REAL_GAP, Survey, low_rank_survey
from solver.dmrg.loop import Dmrg
from solver.paper.descent import optimal_step
from solver.proof.answers import Residuals
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Events, Progress, Stalled
from solver.search.starts import best_of
from solver.tensor.algebra import joined
from solver.tensor.state import State
from solver.tensor.sweep import SweepPlan
from solver.tensor.truncation import truncated

# A survey that has missed a level is followed by one with this many more guards.
_SURVEYS, _MORE_GUARDS = 3, 4
# Sweeps converge in a handful of steps, so a few idle ones mean that they are stuck.
_PATIENCE = 4
# A bound is expected to exceed the energy lost to truncation by about this factor.
_LOOSENESS = 8.0
# A gain of no more than this many tolerances is worth a certificate: for one state, and for the dearer sweeps of more.
_PROMISING_GAINS = (30.0, 1e4)
# Sweeps have settled once they gain less than the tolerance, or than this share of a low excitation.
_SETTLED_GAIN = 1e-4
# A bound this many times what the swept states alone would give is held back by their guards.
_GUARDS_TO_BLAME = 10.0
# Sweeps are stuck if their gain, and the looseness times their target, are both below this share of the bound.
_STUCK_SHARE = 0.05
# A certificate must lower the bound to this share of the last one, or a preconditioned step follows.
_EXPECTED_DROP = 0.7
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
        refinement = _Refinement(search, certifier, survey)
        yield from refinement.dmrg.run(refinement.schedule(), refinement.is_done)
        if certifier.met((last := refinement.dmrg.iterate).energies):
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
        self.measured: Residuals | None = None
        self.dmrg = Dmrg(search, survey.sweeper, survey.energies, search.options.max_rank)
        self.dmrg.keep(block := self._active_block())
        if (earlier := search.starts.earlier) is not None:
            self._restart(best_of(search.problem, block, earlier, self.dmrg.sweeper.state)[0])

    def schedule(self) -> Iterator[SweepPlan]:
        """Tighten the truncations after each certificate. It ends if this survey cannot give a bound."""
        search, dmrg = self.search, self.dmrg
        progress, previous = Progress(search.problem.rounding, _PATIENCE), np.inf
        while True:
            yield search.sweeps.plan(self.target, max_rank=dmrg.max_rank, expansion=0.15)
            if (measured := self.measured) is None:
                continue
            bound = float(search.ledger.bounds(measured.energies)[0].max())
            if self._guards_hold_back(bound, measured):
                if (guards := self._guards()) is None:
                    return
                self._restart(
                    best_of(search.problem, len(self.surveyed.energies), measured.state, guards.state)[0]
                )
                progress, previous = Progress(search.problem.rounding, _PATIENCE), np.inf
                continue
            progress.watch(measured.energies, measured.norms)
            # Sweeps are stuck if neither their gain nor their truncations explain the bound.
            stuck = max(dmrg.gain, _LOOSENESS * self.target) < _STUCK_SHARE * bound
            if not stuck and dmrg.gain <= 2 * bound:
                shrinking = float(np.clip(0.4 * self.tol / bound, 0.01, 0.5))
                self.target = max(shrinking * self.target, 1e-8 * search.problem.rounding)
            if stuck or bound > _EXPECTED_DROP * previous:
                self._restart(self._preconditioned_step(measured))
            previous = bound

    def is_done(self) -> bool:
        """Whether the bounds meet the tolerance, after a certificate if one is due."""
        certifier, dmrg, last = self.certifier, self.dmrg, self.dmrg.iterate
        due = dmrg.gain <= _PROMISING_GAINS[len(last.energies) > 1] * self.tol or dmrg.count % _PATIENCE == 0
        self.measured = None
        if due and not certifier.met(last.energies):
            self.measured = certifier.measure(self.search.sweeps.placed(last.state), last.energies)
            certifier.certify(self.measured, self._guards())
            dmrg.iterate = certifier.reported(last, self.measured)
        return certifier.met(last.energies)

    def _guards_hold_back(self, bound: float, measured: Residuals) -> bool:
        """Whether the sweeps have settled, with a bound far above the one that exact guards would allow."""
        search, calibration = self.search, self.certifier.calibration
        values = calibration.survey.energies + calibration.shift
        gap = max(values[-1] - values[search.wanted - 1], REAL_GAP * search.spacing)
        own = measured.norms @ measured.norms * (1 + values[-1] / gap) / (1 - calibration.c)
        return bool(
            self.dmrg.gain <= max(self.tol, _SETTLED_GAIN * search.spacing) and bound > _GUARDS_TO_BLAME * own
        )

    def _restart(self, state: State) -> None:
        """From `state`, truncated by far less than would lose the target if it all went to the top level."""
        diagonal = self.certifier.calibration.preconditioner.diagonal
        tolerance = 0.03 * np.sqrt(self.target / (diagonal.lowest + diagonal.width))
        self.dmrg.restart(*self.search.problem.ritz(truncated(state, tolerance).state))

    def _guards(self) -> Residuals | None:
        return self.surveyed.beyond(len(self.dmrg.energies))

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
