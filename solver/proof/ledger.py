"""The lower bounds found so far. The status of a bound is decided here and nowhere else."""

import math

import numpy as np

from solver.arrays import Array
from solver.proof.answers import Floors, Worth
from solver.proof.problem import Eigenproblem
from solver.steps import BoundStatus

# An energy and a floor each carry the allowance for rounding twice at most.
_ALARM_ROUNDINGS = 4


class Disproved(Exception):
    """A certified bound is false, so the solver or the machine is at fault. The message says how it showed."""


class Ledger:
    """Floors for the `wanted` lowest levels. They stay true whatever an iteration does next."""

    def __init__(self, problem: Eigenproblem, wanted: int, tol: float) -> None:
        self.problem, self.wanted, self.tol = problem, wanted, tol
        self._certified = np.full(wanted, -np.inf)
        self._estimated = np.full(wanted, -np.inf)
        self._lowest = np.full(wanted, np.inf)
        self._above = np.zeros(0)

    def record(self, floors: Floors) -> None:
        """Keep what `floors` add."""
        if floors.about is not self.problem.integrals:
            raise ValueError("the floors belong to another problem")
        lower = floors.values[: self.wanted]
        if np.isnan(lower).any():
            raise np.linalg.LinAlgError("a bound is not a number")
        if floors.worth == Worth.PROVEN:
            self._certified = np.maximum(self._certified, lower)
        self._estimated, self._above = np.maximum(self._estimated, lower), floors.values[self.wanted :]
        self._hold(self._certified, self._lowest)

    def witness(self, energies: Array) -> None:
        """Hold all bounds, those to come too, against these Ritz values."""
        self._lowest = np.minimum(self._lowest, energies[: self.wanted])
        self._hold(self._certified, self._lowest)

    def audit(self, floors: Floors, energies: Array) -> None:
        """Hold proven floors, those of higher levels too, against these Ritz values."""
        count = min(len(floors.values), len(energies))
        self._hold(floors.values[:count], energies[:count])

    def forget_estimates(self) -> None:
        """Drop the floors that are not proven."""
        self._estimated, self._above = self._certified.copy(), np.zeros(0)

    def withdraw(self) -> None:
        """Drop every floor."""
        self._certified = np.full(self.wanted, -np.inf)
        self.forget_estimates()

    def floors(self, worth: Worth) -> Floors:
        """The best floors that are worth at least that."""
        return Floors(
            self.problem.integrals, self._certified if worth == Worth.PROVEN else self._estimated, worth
        )

    @property
    def is_certified(self) -> bool:
        """Whether that is the status of the lowest energies seen."""
        return self.bounds(self._lowest)[1] == "certified"

    def floor_above(self, energies: Array) -> float | None:
        """The latest floor of a higher level that clears the wanted `energies`. It is shown, and proves nothing."""
        clear = self._above[(self._above > energies[self.wanted - 1]) & (self._above < np.inf)]
        return float(clear.min()) if len(clear) else None

    def bounds(self, energies: Array) -> tuple[Array, BoundStatus]:
        """The error bounds for the wanted ones among these Ritz values, and what they are worth."""
        # A step asks many times, and plain numbers are quicker than such short arrays.
        wanted, rounding = energies[: self.wanted].tolist(), self.problem.rounding
        if any(energy < lower - rounding for energy, lower in zip(wanted, self._estimated.tolist())):
            self.witness(energies)
            self.forget_estimates()
        certified, estimated = (
            [max(energy - lower, 0.0) + rounding for energy, lower in zip(wanted, known.tolist())]
            for known in (self._certified, self._estimated)
        )
        if not all(map(math.isfinite, estimated)):
            return np.full(self.wanted, np.inf), "unavailable"
        if all(bound <= self.tol for bound in certified) or certified == estimated:
            return np.array(certified), "certified"
        return np.array(estimated), "estimated"

    def met(self, energies: Array, certified: bool = False) -> bool:
        """Whether every bound meets the tolerance, and is `certified` if so asked."""
        bounds, status = self.bounds(energies)
        return bool(bounds.max() <= self.tol) and (status == "certified" or not certified)

    def _hold(self, lower: Array, upper: Array) -> None:
        excess = float((lower - upper).max())
        if excess > _ALARM_ROUNDINGS * self.problem.rounding:
            self.withdraw()
            raise Disproved(f"an energy lies {excess:.2g} below its certified lower bound")
