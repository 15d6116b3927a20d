"""Gathers the three ingredients for each iterate, and hands them to the proof."""

import math
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.bounds.constants import Calibration
from solver.bounds.deficits import relative_deficit
from solver.bounds.residual import Sketcher
from solver.bounds.survey import Survey
from solver.proof.answers import Floors, Residuals
from solver.proof.lehmann import Block, block_of, lehmann_floors
from solver.proof.problem import EPSILON
from solver.proof.witness import Lehmann
from solver.search.context import Search
from solver.search.iterates import Contradiction, Iterate, Stalled
from solver.tensor.state import State


class Certifier:
    """Records in the ledger the floors that each measured iterate gives."""

    def __init__(self, search: Search, calibration: Calibration) -> None:
        self.search, self.calibration = search, calibration
        self.sketcher = Sketcher(search, calibration.preconditioner, calibration.metric)
        self.surveyed: Residuals | None = None
        self._claimed = np.full(search.wanted, -np.inf)
        self._slack = 6 * search.problem.rounding + 4 * EPSILON * abs(calibration.shift)
        survey = calibration.survey
        if survey.floors is not None:
            self._floors = survey.floors
            search.ledger.observe(survey.energies)
        else:
            self.surveyed = self.measure_survey(survey)
            self._floors = self._estimated_floors(self.surveyed)

        if not math.isfinite(calibration.delta):
            if calibration.source != "exact":
                raise Stalled(f"The {len(survey.energies)} lowest levels are too close to tell apart.")
            # A level too degenerate to carry leaves only the determinant space's own eigenvalues as bounds.
            search.ledger.record(
                self._floors if calibration.certified else Floors(search.integrals, self._floors.values)
            )

    @property
    def knows_levels(self) -> bool:
        """Whether the gaps come from the survey's levels, so that guards can help, and not from delta alone."""
        return self.calibration.source != "extrapolate" and self.search.settings.delta is None

    def met(self, energies: Array) -> bool:
        """Whether the method may stop. With proven constants, only certified bounds let it."""
        return self.search.ledger.met(energies, self.calibration.certified)

    def measure(self, state: State, energies: Array) -> Residuals:
        """The norms of the residuals of these Ritz pairs."""
        return self.sketcher.norms(state, energies)

    def measure_survey(self, survey: Survey) -> Residuals:
        """The vectors of a low-rank survey. They only show the gap, so a coarse sample of their residual will do."""
        assert survey.sweeper is not None
        return self.sketcher.norms(survey.sweeper.state, survey.energies, coarse=True)

    def relative_norms(self, measured: Residuals) -> Array:
        """The paper's bound on rho for each column."""
        if measured.energies[0] + self.calibration.shift <= 0:
            raise Contradiction(measured.state)
        return block_of(measured).relative_norms

    def reported(self, iterate: Iterate, measured: Residuals, residual: State | None = None) -> Iterate:
        """`iterate` with what was measured of its residual."""
        ranks = () if residual is None else residual.ranks
        return replace(iterate, residual_ranks=ranks, residual_norms=self.relative_norms(measured))

    def ceiling(self, block: int) -> float:
        """The energy below which the top Ritz value of a block must lie for a bound to apply."""
        return float(self._floors.values[block]) - 2 * self.search.problem.rounding

    def certify(self, measured: Residuals, guards: Residuals | None = None) -> None:
        """Record what `measured` gives, helped by rough `guards` above it.

        With proven constants a sampled norm may steer the run but not end it, so it is then computed.
        Other constants are disproved by an energy below a bound that they gave before.
        """
        search, wanted = self.search, self.search.wanted
        if (measured.energies[:wanted] < self._claimed - self._slack).any():
            raise Contradiction(measured.state)
        floors = self._floors_from(measured, guards)
        would_end = (measured.energies[:wanted] - floors.values[:wanted]).max() <= search.options.tol
        if not self.calibration.certified:
            self._claimed = np.maximum(self._claimed, floors.values[:wanted])
        elif floors.witness is None and would_end:
            floors = self._floors_from(self._computed(measured), guards and self._computed(guards))
        search.ledger.record(floors)

    def _computed(self, measured: Residuals) -> Residuals:
        if measured.witness is not None:
            return measured
        return self.search.prover.computed(measured.metric, measured.state, measured.energies)[0]

    def _floors_from(self, measured: Residuals, guards: Residuals | None) -> Floors:
        block, known = block_of(measured, guards), self._floors
        count = min(len(block.energies), len(known.values))
        undercut = (block.energies[:count] < known.values[:count] - self._slack).any()
        if block.energies[0] + self.calibration.shift <= 0 or (undercut and known.witness is None):
            raise Contradiction(measured.state)
        if not self.knows_levels:
            return lehmann_floors(block, self._floors_by_delta(block), self.search.wanted)
        floors, gap = lehmann_floors(block, known, self.search.wanted), known.witness
        if (
            gap is None
            or isinstance(gap, Lehmann)
            or measured.witness is None
            or (guards and not guards.witness)
        ):
            return floors
        return replace(floors, witness=Lehmann(gap, measured.witness, guards.witness if guards else None))

    def _estimated_floors(self, surveyed: Residuals) -> Floors:
        """A level lies within a factor 1 + rho of each shifted Ritz value. We take it to be that of its index."""
        shift = self.calibration.shift
        values = (surveyed.energies + shift) / (1 + self.relative_norms(surveyed)) - shift
        whole = len(values) == self.search.integrals.dimension
        return Floors(self.search.integrals, np.append(values, np.inf) if whole else values)

    def _floors_by_delta(self, block: Block) -> Floors:
        """The level above the block as the paper finds it, from delta, but never above the survey's."""
        size, delta, shift = self.calibration.block, self.calibration.delta, self.calibration.shift
        known = np.full(len(self._floors.values), -np.inf)
        if len(block.energies) >= size:
            deficit = relative_deficit(float(np.linalg.norm(block.relative_norms[:size])), delta)
            top = (block.energies[size - 1] + shift) * (1 - deficit)
            known[size] = min(
                top * delta / (delta - 1) - shift if delta > 1 else np.inf, self._floors.values[size]
            )
        return Floors(self.search.integrals, known)
