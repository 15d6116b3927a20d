"""From residual norms to lower bounds on the wanted eigenvalues."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array, bordered
from solver.eigen.bounds import lower_bounds, relative_deficit
from solver.eigen.constants import Calibration
from solver.eigen.residual import Residual, Sketcher
from solver.eigen.survey import Survey
from solver.eigen.task import EPSILON, Contradiction, Iterate, Stalled, Task
from solver.tensor.algebra import inner
from solver.tensor.environment import matrix_elements
from solver.tensor.state import State
from solver.tensor.sweep import ritz_rotation


@dataclass(frozen=True, eq=False)
class Measured:
    """Orthonormal Ritz vectors with their values and residual."""

    state: State
    energies: Array
    residual: Residual

    def beyond(self, first: int) -> "Measured | None":
        """The columns from `first` on, if there are any."""
        if first >= len(self.energies):
            return None
        residual = Residual(self.residual.norms[first:], self.residual.certain)
        return Measured(self.state.selected(slice(first, None)), self.energies[first:], residual)


class Certifier:
    """Records in its task the lower bounds that each measured iterate proves."""

    def __init__(self, task: Task, calibration: Calibration) -> None:
        self.task, self.calibration = task, calibration
        self.sketcher = Sketcher(task, calibration.preconditioner)
        self.surveyed: Measured | None = None
        self._claimed = np.full(task.wanted, -np.inf)
        task.needs_proof = calibration.certified
        survey = calibration.survey
        values = survey.energies + calibration.shift
        rounding = 2 * task.rounding + 4 * EPSILON * abs(calibration.shift)
        if survey.sweeper is None:
            assert survey.errors is not None
            self._floors = values - survey.errors - rounding
        else:
            # Some eigenvalue lies within a factor 1 + rho of each Ritz value. We take it to be the one of that index.
            self.surveyed = self.measure_survey(survey)
            self._floors = values / (1 + self.relative_norms(self.surveyed)) - rounding
        if len(values) == task.integrals.dimension:
            self._floors = np.append(self._floors, np.inf)

        if not math.isfinite(calibration.delta):
            if calibration.source != "exact":
                raise Stalled(f"The {len(values)} lowest levels are too close to tell apart.")
            # A level too degenerate to carry leaves only the determinant space's own eigenvalues as bounds.
            task.record(self._floors[: task.wanted] - calibration.shift, calibration.certified)

    @property
    def knows_levels(self) -> bool:
        """Whether the gaps come from the survey's levels, so that guards can help, and not from delta alone."""
        return self.calibration.source != "extrapolate" and self.task.settings.delta is None

    def measure(self, state: State, energies: Array, certain: bool = False) -> Measured:
        """`state` with the norms of its residual."""
        return Measured(state, energies, self.sketcher.norms(state, energies, certain))

    def measure_survey(self, survey: Survey) -> Measured:
        """The vectors of a low-rank survey. They only show the gap, so a coarse sample of their residual will do."""
        assert survey.sweeper is not None
        state = survey.sweeper.state
        return Measured(state, survey.energies, self.sketcher.norms(state, survey.energies, coarse=True))

    def relative_norms(self, measured: Measured) -> Array:
        """The paper's bound on rho for each column."""
        values = measured.energies + self.calibration.shift
        if values[0] <= 0:
            raise Contradiction(measured.state)
        return measured.residual.norms / np.sqrt((1 - self.calibration.c) * values)

    def reported(self, iterate: Iterate, measured: Measured) -> Iterate:
        """`iterate` with what was measured of its residual."""
        residual = measured.residual.state
        ranks = () if residual is None else residual.ranks
        return replace(iterate, residual_ranks=ranks, residual_norms=self.relative_norms(measured))

    def ceiling(self, block: int) -> float:
        """The energy below which the top Ritz value of a block must lie for a bound to apply."""
        return float(self._floors[block]) - self.calibration.shift

    def certify(self, measured: Measured, guards: Measured | None = None) -> None:
        """Record what `measured` proves, helped by rough `guards` above it.

        With exact constants a sampled norm may steer the run but not end it, so it is then computed.
        Other constants are disproved by an energy below a bound that they gave before.
        """
        task, calibration = self.task, self.calibration
        if (measured.energies[: task.wanted] < self._claimed - 4 * task.rounding).any():
            raise Contradiction(measured.state)
        lower = self.lower_bounds(measured, guards)
        if not calibration.certified:
            self._claimed = np.maximum(self._claimed, lower)
        certain = measured.residual.certain and (guards is None or guards.residual.certain)
        if calibration.certified and not certain and self._would_end(measured.energies, lower):
            redone = [part and self.measure(part.state, part.energies, True) for part in (measured, guards)]
            assert redone[0] is not None
            lower, certain = self.lower_bounds(redone[0], redone[1]), True
        task.record(lower, calibration.certified and certain)

    def lower_bounds(self, measured: Measured, guards: Measured | None = None) -> Array:
        """Lehmann's bounds on the wanted energies; -inf where there are none."""
        task, shift = self.task, self.calibration.shift
        values, residuals = self._ritz_pairs(measured, guards)
        count = min(len(values), len(self._floors))
        if (
            not self.calibration.survey.proven
            and (values[:count] < self._floors[:count] - 4 * task.rounding).any()
        ):
            raise Contradiction(measured.state)
        known = self._known(values, residuals)
        lower = lower_bounds(values, residuals, known, task.wanted)
        return lower - shift - 8 * EPSILON * (abs(shift) + values[task.wanted - 1] ** 2 / values[0])

    def _would_end(self, energies: Array, lower: Array) -> bool:
        return bool((energies[: len(lower)] - lower).max() <= self.task.options.tol)

    def _known(self, values: Array, residuals: Array) -> Array:
        """Lower bounds on the levels above the wanted ones, from the survey or from delta."""
        calibration = self.calibration
        known = np.full(len(self._floors), -np.inf)
        block, delta = calibration.block, calibration.delta
        if self.knows_levels:
            known[self.task.wanted :] = self._floors[self.task.wanted :]
        elif len(values) >= block:
            deficit = relative_deficit(float(np.linalg.norm(residuals[:block])), delta)
            beyond = values[block - 1] * (1 - deficit) * delta / (delta - 1) if delta > 1 else np.inf
            known[block] = min(beyond, self._floors[block])
        return known

    def _ritz_pairs(self, measured: Measured, guards: Measured | None) -> tuple[Array, Array]:
        """The shifted Ritz values in the span of both, and bounds on their rho from those of the columns."""
        values, residuals = measured.energies + self.calibration.shift, self.relative_norms(measured)
        if guards is None:
            return values, residuals
        overlap = inner(guards.state, measured.state)
        gram = bordered(np.eye(len(values)), overlap.T, np.eye(len(overlap)))
        if eigenpairs(gram)[0][0] < 0.3:
            return values, residuals
        if measured.residual.certain and (image := measured.residual.unscaled) is not None:
            coupling = inner(guards.state, image) + overlap * values
        else:
            coupling = matrix_elements(self.task.operator, guards.state, measured.state)
            coupling += self.calibration.shift * overlap
        above = guards.energies + self.calibration.shift
        ritz, rotation = ritz_rotation(bordered(np.diag(values), coupling.T, np.diag(above)), gram)
        if ritz[0] <= 0:
            raise Contradiction(measured.state)
        # A Ritz vector's residual is a projection of the same combination of the columns' residuals.
        sizes = np.concatenate([residuals, self.relative_norms(guards)]) / np.sqrt(
            np.concatenate([values, above])
        )
        return ritz, np.sqrt(ritz) * (sizes @ np.abs(rotation))
