"""The three ingredients of a bound. Each says which problem it is about, and what it is worth."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from solver.arrays import Array
from solver.operators.integrals import Integrals
from solver.proof.problem import Eigenproblem
from solver.tensor.algebra import ProductSum, moved
from solver.tensor.state import State


class Worth(IntEnum):
    """A conclusion is worth the least of what it was drawn from."""

    ESTIMATED = 0
    PROVEN = 1


@dataclass(frozen=True, eq=False)
class Floors:
    """Level j + 1 is at least `values[j]`, up to rounding. -inf says nothing, and inf that there is no such level."""

    about: Integrals
    values: Array
    worth: Worth = Worth.ESTIMATED


@dataclass(frozen=True, eq=False)
class LastParticle:
    """The diagonal operator (base + excess[the last occupied site])^(-1/2), with base > 0 and excess >= 0."""

    base: float
    excess: Array


@dataclass(frozen=True, eq=False)
class Metric:
    """The norm in which residuals are measured: S (H + shift) S >= `least`, the paper's 1 - c, for a diagonal S."""

    problem: Eigenproblem
    shift: float
    scaling: ProductSum | LastParticle | None
    least: float
    worth: Worth = Worth.ESTIMATED

    def __post_init__(self) -> None:
        if self.scaling is not None and not math.isfinite(self.shift):
            raise np.linalg.LinAlgError("the lowest level has no floor")

    @classmethod
    def euclidean(cls, problem: Eigenproblem) -> "Metric":
        """The limit of an infinite shift, with S = 1. It claims nothing, and so needs no c."""
        return cls(problem, math.inf, None, 1.0, Worth.PROVEN)

    @property
    def largest(self) -> float:
        """No entry of S is larger."""
        if self.scaling is None:
            return 1.0
        if isinstance(self.scaling, LastParticle):
            return 1 / math.sqrt(self.scaling.base)
        return float(np.abs(self.scaling.weights) @ np.abs(self.scaling.factors).max(axis=1).prod(axis=0))

    def scaled(self, factor: float) -> "Metric":
        """The same claim about `factor` times S."""
        assert isinstance(self.scaling, ProductSum)
        scaling = ProductSum(factor * self.scaling.weights, self.scaling.factors)
        return replace(self, scaling=scaling, least=factor**2 * self.least)


@dataclass(frozen=True, eq=False)
class Residuals:
    """Orthonormal Ritz pairs (z, E), with |S (H - E) z| <= `norms`."""

    metric: Metric
    state: State
    energies: Array
    norms: Array
    worth: Worth = Worth.ESTIMATED
    image: State | None = None
    """(H - E) z, if it was formed exactly."""

    def moved(self, position: int) -> "Residuals":
        """The same vectors, with their joint core elsewhere."""
        return replace(self, state=moved(self.state, position), image=None)

    def beyond(self, first: int) -> "Residuals | None":
        """The columns from `first` on, if there are any."""
        if first >= len(self.energies):
            return None
        state = self.state.selected(slice(first, None))
        return Residuals(self.metric, state, self.energies[first:], self.norms[first:], self.worth)
