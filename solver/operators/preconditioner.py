"""The diagonal operator D = sum theta_i a*_i a_i, and the exponential sum S that approximates D^(-1/2)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Array, Mask
from solver.operators.integrals import Integrals
from solver.tensor.algebra import ProductSum, added
from solver.tensor.state import State
from solver.tensor.truncation import truncated


def paper_levels(integrals: Integrals) -> Array:
    """The paper's theta_i without gamma / N: h_ii, and half the interaction with the N sites up to i."""
    ends = np.maximum(np.arange(1, integrals.sites + 1), integrals.particles)
    window = [row[end - integrals.particles : end].sum() for row, end in zip(integrals.pair_energies, ends)]
    return np.diag(integrals.one_body) + 0.5 * np.array(window)


def mean_field_levels(integrals: Integrals, occupations: Array) -> Array:
    """Orbital energies in the field of the N - 1 other particles, so that differences are excitation energies."""
    others = integrals.particles - 1
    share = others / np.maximum(integrals.particles - occupations, others) if others > 0 else 0.0
    return np.diag(integrals.one_body) + share * (integrals.pair_energies @ occupations)


@dataclass(frozen=True, eq=False)
class Diagonal:
    """D = lowest + sum_i levels[i] * (n_i - reference[i]). The reference fills the lowest levels."""

    levels: Array
    reference: Mask
    costs: Array
    """What it adds to D if a site differs from the reference: its distance from the Fermi level."""
    lowest: float
    width: float

    @classmethod
    def of(cls, integrals: Integrals, levels: Array) -> "Diagonal":
        """sum_i levels[i] * n_i on the sector of `integrals`."""
        reference, costs, highest = np.zeros(len(levels), dtype=bool), np.zeros(len(levels)), 0.0
        for species, count in enumerate(integrals.counts):
            sites = np.nonzero(integrals.species == species)[0]
            sites = sites[np.argsort(levels[sites], kind="stable")]
            reference[sites[:count]] = True
            costs[sites] = np.abs(levels[sites] - levels[sites[max(count - 1, 0) : count + 1]].mean())
            highest += levels[sites[::-1][:count]].sum()
        lowest = float(levels @ reference)
        return cls(levels, reference, costs, lowest, max(float(highest) - lowest, 0.0))

    @property
    def constant(self) -> float:
        """D less sum_i levels[i] * n_i."""
        return self.lowest - float(self.levels @ self.reference)

    def starting_at(self, lowest: float) -> "Diagonal":
        """The same operator plus a constant."""
        return replace(self, lowest=lowest)

    def at(self, occupations: np.ndarray) -> Array:
        """The entries at determinants, or the expectation values for mean occupations."""
        return self.lowest + np.abs(occupations - self.reference.astype(float)) @ self.costs

    def decay(self, exponents: Array) -> Array:
        """Site factors of exp(-exponent * (D - lowest)), as (site, occupation, exponent). None is above 1."""
        differs = np.stack([self.reference, ~self.reference], axis=1)
        return np.exp(-(self.costs[:, None] * differs)[:, :, None] * exponents)

    def exponentials(self, weights: Array, exponents: Array) -> ProductSum:
        """sum_m weights[m] * exp(-exponents[m] * D)."""
        return ProductSum(weights * np.exp(-exponents * self.lowest), self.decay(exponents))


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """S = scale * sum_m weights[m] * exp(-exponents[m] * D), where the sum approximates D^(-1/2)."""

    diagonal: Diagonal
    weights: Array
    exponents: Array
    scale: float = 1.0

    @classmethod
    def of(cls, diagonal: Diagonal, c0: float) -> "Preconditioner":
        """The paper's sinc quadrature, with relative error at most `c0` on the spectrum of D."""
        t_min = diagonal.lowest
        step = math.pi**2 / math.log(8 * math.sqrt(2) / c0 + 1)
        tail = abs(math.log(math.sqrt(math.pi) * c0 / 4))
        first = -math.ceil((2 * tail + math.log1p(diagonal.width / t_min)) / step)
        nodes = np.exp(step * np.arange(first, math.ceil(math.log(tail) / step) + 1))
        return cls(diagonal, step * np.sqrt(nodes / (math.pi * t_min)), nodes / t_min)

    def at(self, t: Array) -> Array:
        """The entries of S where those of D are `t`."""
        return self.scale * (np.exp(-np.outer(t, self.exponents)) @ self.weights)

    @cached_property
    def terms(self) -> ProductSum:
        """S as an operator on states."""
        return self.diagonal.exponentials(self.scale * self.weights, self.exponents)

    @cached_property
    def _grid(self) -> Array:
        return np.geomspace(self.diagonal.lowest, self.diagonal.lowest + self.diagonal.width, 400)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The smallest and the largest entry of S."""
        largest, smallest = self.at(self._grid[[0, -1]])
        return float(smallest), float(largest)

    def equivalence(self) -> tuple[float, float]:
        """The range of S D S."""
        values = self._grid * self.at(self._grid) ** 2
        return float(values.min()), float(values.max())

    @cached_property
    def square(self) -> ProductSum:
        """A shorter sum of exponentials that lies just above S^2, for sampling norms."""
        span = math.log(1.3 * self._grid[-1] / self._grid[0])
        count = 1 + math.ceil(span / 2.6)
        step = max(span / (count - 1), 1.5)
        exponents = 1 / self._grid[0] * np.exp(-step * np.arange(count))
        weights = step * exponents
        weights[-1] /= 1 - math.exp(-step)  # stands in for all the slower terms
        weights[0] *= 1.4  # and this one for the faster ones
        ratio = self.at(self._grid) ** 2 / (np.exp(-np.outer(self._grid, exponents)) @ weights)
        return self.diagonal.exponentials(ratio.max() * weights, exponents)

    def solved(self, state: State, tolerance: float) -> State:
        """x with S x = `state` to a relative `tolerance`, by defect correction with D S, which is nearly S^-1."""
        nudge = 0.01 / self._grid[-1]  # t exp(-b t) is a difference quotient of two exponentials
        weights = self.weights * (2 * self.scale / sum(self.equivalence()) / nudge)
        rough_inverse = self.diagonal.exponentials(
            np.concatenate([weights, -weights]), np.concatenate([self.exponents, self.exponents + nudge])
        )
        size = tolerance * float(state.norms().min())
        x, defect = state.scaled(0.0), state
        for _ in range(30):
            x = truncated(added(x, rough_inverse(defect)), 0.2 * size / self.extremes[1]).state
            defect = truncated(added(state, self.terms(x).scaled(-1.0)), 0.2 * size).state
            if defect.norms().max() <= size:
                break
        return x
