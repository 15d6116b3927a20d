"""The three ingredients of a bound, for proofs and estimates alike. Each says which problem it is about.

One with a `witness` can be derived by a `Prover`, which reads that alone. One without is an estimate.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.operators.integrals import Integrals
from solver.proof import witness as w
from solver.proof.problem import Eigenproblem
from solver.tensor.algebra import ProductSum, moved
from solver.tensor.state import State


class NotProven(Exception):
    """A witness or a claim does not hold up. The message says where it fails."""


def require(condition: object, fault: str) -> None:
    """Raise `NotProven` unless the condition holds. Write it so that a NaN fails."""
    if not condition:
        raise NotProven(fault)


@dataclass(frozen=True, eq=False)
class Floors:
    """Level j + 1 is at least `values[j]`, up to rounding. -inf says nothing, and inf that there is no such level."""

    about: Integrals
    values: Array
    witness: w.Proof | None = None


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
    witness: w.Norm | None = None

    def __post_init__(self) -> None:
        if self.scaling is not None and not math.isfinite(self.shift):
            raise np.linalg.LinAlgError("the lowest level has no floor")

    @classmethod
    def euclidean(cls, problem: Eigenproblem) -> "Metric":
        """The limit of an infinite shift, with S = 1. It claims nothing, and so needs no c."""
        return cls(problem, math.inf, None, 1.0)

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
        return Metric(self.problem, self.shift, scaling, factor**2 * self.least)


@dataclass(frozen=True, eq=False)
class Residuals:
    """Orthonormal Ritz pairs (z, E), with |S (H - E) z| <= `norms`."""

    metric: Metric
    state: State
    energies: Array
    norms: Array
    witness: w.Measured | None = None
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
        witness = self.witness and w.Beyond(self.witness, first)
        return Residuals(self.metric, state, self.energies[first:], self.norms[first:], witness)
