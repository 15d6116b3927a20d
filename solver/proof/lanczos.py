"""Lanczos from a random vector, and the lower bound on the spectrum that its coefficients prove.

The computed vectors have norm 1 and satisfy A V = V T + beta v e_k^T + F, where rounding keeps each column of F
below `noise`. They need not stay orthogonal. Take an eigenpair (lambda, u) with lambda below the spectrum of T, and
x = |(T - lambda)^-1 e_1|. Multiplying by u gives |u . v_1| <= beta x_k + noise sum(x), and x grows with lambda.
A Gaussian start has |u . v_1| <= t with a chance below t sqrt(dimension), whatever A is.

In exact arithmetic this is from van Dorsselaer, Hochstenbach and van der Vorst, "Computing probabilistic bounds for
extreme eigenvalues of symmetric matrices with the Lanczos method" (1999).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from solver.arrays import Array
from solver.proof.problem import EPSILON
from solver.proof.risk import RISK, RiskBudget

MOST_STEPS = 10_000

Product = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """The coefficients so far. The last of `couplings` leads out of the Krylov space."""

    diagonal: Array
    couplings: Array
    dimension: int

    @cached_property
    def values(self) -> Array:
        """The Ritz values, ascending."""
        return scipy.linalg.eigvalsh_tridiagonal(self.diagonal, self.couplings[:-1])

    def coordinates(self, index: int) -> Array:
        """A Ritz vector in terms of the Lanczos vectors."""
        index %= len(self.diagonal)
        return scipy.linalg.eigh_tridiagonal(
            self.diagonal, self.couplings[:-1], select="i", select_range=(index, index)
        )[1][:, 0]

    def proves_above(self, level: float, risk: float = RISK, noise: float = 0.0) -> bool:
        """Whether every eigenvalue exceeds `level`, unless the start was as unlucky as `risk`.

        `noise` bounds the rounding in the product with a unit vector. That of the recurrence is added here.
        """
        noise += 8 * EPSILON * (float(np.abs(self.values).max()) + self.couplings[-1] + abs(level))
        if self.values[0] <= level + noise:
            return False
        # With its couplings negated, T - level has a positive inverse, and solving with it cancels nothing.
        bands = np.stack([self.diagonal - level, -self.couplings])[: len(self.diagonal)]
        x = scipy.linalg.solveh_banded(bands, np.eye(1, len(self.diagonal))[0], lower=True)
        return bool((self.couplings[-1] * x[-1] + noise * x.sum()) * math.sqrt(self.dimension) <= risk)


def gaussian_starts(dimension: int, noise: float, budget: RiskBudget) -> Iterator[tuple[Array, float]]:
    """Independent starts for one proof, and the risk of each. A claim that all of them prove fails only if all do.

    Rounding sets a limit to what one start can prove. Their number is fixed beforehand, from a guess of it.
    """
    risk = budget.allowance()
    limit = min(1e3 * (noise + 8 * EPSILON) * (math.sqrt(dimension) + 1e3), 0.1)
    count = math.ceil(math.log(risk) / math.log(limit))
    for _ in range(count):
        yield budget.rng.normal(size=dimension), risk ** (1 / count)


def tridiagonals(product: Product, start: Array, most_steps: int = MOST_STEPS) -> Iterator[Tridiagonal]:
    """The coefficients every so often, and whenever the Krylov space is exhausted. `start` must be Gaussian."""
    diagonal, couplings, due = [], [], 10
    for step, (_, entry, coupling) in zip(range(1, most_steps + 1), _recurrence(product, start)):
        diagonal.append(entry)
        couplings.append(coupling)
        if step >= due or coupling <= 1e-13 * abs(diagonal[0]):
            due = step + max(5, step // 20)
            yield Tridiagonal(np.array(diagonal), np.array(couplings), len(start))


def ritz_vector(product: Product, start: Array, coordinates: Array) -> Array:
    """Run the recurrence again and combine its vectors, which were too many to keep."""
    total = np.zeros(len(start))
    for weight, (vector, _, _) in zip(coordinates, _recurrence(product, start)):
        total += weight * vector
    return total


def _recurrence(product: Product, start: Array) -> Iterator[tuple[Array, float, float]]:
    vector, previous, coupling = start / np.linalg.norm(start), np.zeros(len(start)), 0.0
    while True:
        image = product(vector) - coupling * previous
        entry = float(image @ vector)
        image -= entry * vector
        coupling = max(float(np.linalg.norm(image)), 1e-16 * abs(entry), 1e-300)
        yield vector, entry, coupling
        vector, previous = image / coupling, vector
