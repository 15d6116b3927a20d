"""The lower bounds that a search has found so far, to steer by. What users are told is the verifier's to say."""

import math

import numpy as np

from solver.arrays import Array
from solver.proof.answers import Floors
from solver.proof.problem import Eigenproblem
from solver.proof.prover import Prover, check_order
from solver.steps import BoundStatus


class Ledger:
    """Floors for the `wanted` lowest levels. They stay true whatever an iteration does next.

    `certified` are those that the `prover` has confirmed, and `estimated` the best of all.
    """

    def __init__(self, problem: Eigenproblem, wanted: int, tol: float, prover: Prover | None = None) -> None:
        self.problem, self.wanted, self.tol, self._prover = problem, wanted, tol, prover
        self.certified = self.estimated = np.full(wanted, -np.inf)
        self._lowest = np.full(wanted, np.inf)
        self._above = np.zeros(0)

    def record(self, floors: Floors) -> None:
        """Keep what `floors` add. If they have a witness, that is what the prover makes of it."""
        if floors.about is not self.problem.integrals:
            raise ValueError("the floors belong to another problem")
        self._above = floors.values[self.wanted :]
        if floors.witness is not None and self._prover is not None:
            self.adopt(self._prover.prove(floors.witness)[: self.wanted] - self.problem.margin)
            return
        if np.isnan(lower := floors.values[: self.wanted]).any():
            raise np.linalg.LinAlgError("a bound is not a number")
        self.estimated = np.maximum(self.estimated, lower)

    def adopt(self, certified: Array) -> None:
        """Keep floors that follow from proven ones."""
        self.certified = np.maximum(self.certified, certified)
        self.estimated = np.maximum(self.estimated, certified)
        check_order(self.problem, self.certified, self._lowest)

    def observe(self, energies: Array) -> None:
        """Hold all bounds, those to come too, against these Ritz values."""
        self._lowest = np.minimum(self._lowest, energies[: self.wanted])
        check_order(self.problem, self.certified, self._lowest)

    def forget_estimates(self) -> None:
        """Drop the floors that are not proven."""
        self.estimated, self._above = self.certified, np.zeros(0)

    def withdraw(self) -> None:
        """Drop every floor."""
        self.certified = np.full(self.wanted, -np.inf)
        self.forget_estimates()

    @property
    def is_certified(self) -> bool:
        """Whether that is the status of the lowest energies seen."""
        return self.bounds(self._lowest)[1] == "certified"

    @property
    def next_floor(self) -> float:
        """The latest estimate of a floor for the level after the wanted ones."""
        return float(self._above[0]) if len(self._above) else -math.inf

    def floor_above(self, energies: Array) -> float | None:
        """The latest floor of a higher level that clears the wanted `energies`. It is shown, and proves nothing."""
        clear = self._above[(self._above > energies[self.wanted - 1]) & (self._above < np.inf)]
        return float(clear.min()) if len(clear) else None

    def bounds(self, energies: Array) -> tuple[Array, BoundStatus]:
        """The error bounds for the wanted ones among these Ritz values, and the status to claim for them."""
        # A step asks many times, and plain numbers are quicker than such short arrays.
        wanted, rounding = energies[: self.wanted].tolist(), self.problem.rounding
        if any(energy < lower - rounding for energy, lower in zip(wanted, self.estimated.tolist())):
            self.observe(energies)
            self.forget_estimates()
        certified, estimated = (
            [max(energy - lower, 0.0) + rounding for energy, lower in zip(wanted, known.tolist())]
            for known in (self.certified, self.estimated)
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
