"""What is known of the energies at one moment of a run."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array
from solver.result import Result
from solver.steps import Step


@dataclass(frozen=True, eq=False)
class Reading:
    """All of it belongs to one state: that of a step, or the one that the run returned."""

    energies: Array
    error_bounds: Array
    """The iteration's part of the error."""
    continuum_bounds: Array | None
    """The whole error, that of the cut at K orbitals included. None if that was not asked for."""
    status: str
    orbitals: int
    rank: int
    stored: int
    floor: float | None
    """No level but those that the run carries lies below it."""
    labels: tuple[str, ...] = ()
    """Each state's symmetry in words, where that is known."""

    @classmethod
    def of_step(cls, step: Step, orbitals: int) -> "Reading":
        rank = max(step.ranks, default=1)
        return cls(
            step.energies, step.error_bounds, None, step.bound_status, orbitals, rank, step.stored, None
        )

    @classmethod
    def of_result(cls, result: Result) -> "Reading":
        return cls(
            result.energies,
            result.error_bounds,
            None,
            result.bound_status,
            result.hamiltonian.orbitals,
            max(result.ranks, default=1),
            result.state.stored,
            None,
        )

    @property
    def bracketed(self) -> bool:
        """Whether the true energies have a bracket."""
        return self.continuum_bounds is not None and bool(np.isfinite(self.continuum_bounds).all())

    @property
    def bounds(self) -> Array:
        """The bounds on the true energies if there are any, and otherwise those in the K orbitals."""
        return (
            self.continuum_bounds
            if self.continuum_bounds is not None and self.bracketed
            else self.error_bounds
        )

    @property
    def split(self) -> tuple[float, float]:
        """The widest bracket, as the part that is due to the iteration and the part that is due to K."""
        widest = int(np.argmax(self.bounds))
        iteration = float(min(self.error_bounds[widest], self.bounds[widest]))
        return iteration, float(self.bounds[widest]) - iteration


def returned_step(result: Result) -> int:
    """Which step of the history holds the returned state. After a stop that need not be the last."""
    distances = [float(np.abs(step.energies - result.energies).max()) for step in reversed(result.history)]
    return len(distances) - 1 - int(np.argmin(distances))
