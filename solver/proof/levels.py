"""Proven floors, and a proven c, from the determinant space."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from solver.arrays import Array, Mask
from solver.determinants.space import DeterminantSpace
from solver.proof.answers import Floors, Metric, require
from solver.proof.lanczos import Product, gaussian_starts, ritz_vector, tridiagonals
from solver.proof.lehmann import euclidean_floors
from solver.proof.problem import EPSILON, GRAM_DEFECT, Eigenproblem, are_ritz_pairs, product_rounding
from solver.proof.risk import RiskBudget
from solver.tensor.algebra import ProductSum
from solver.tensor.ritz import ritz_rotation

DENSE_DIMENSION = 1200
"""Up to here LAPACK diagonalises the whole matrix. Beyond it, Lanczos bounds the spectrum."""

# How far below its least Ritz value Lanczos tries to prove the spectrum. Every 60 steps, a wider margin will do.
_MARGINS, _STEPS_PER_MARGIN = (1e-4, 1e-3, 1e-2, 0.1), 60
_UPPER_END_ACCURACY = 1e-3
# LAPACK's error in an eigenvalue, as a share of the largest.
_DENSE_ROUNDING = 1e-13
_LEAST_METRIC = 1e-30
# In allowances for rounding. Whatever is left is taken off the floors.
_KEPT_DEFECT = 8


@dataclass(frozen=True, eq=False)
class Levels:
    """Ritz values, their vectors as rows, and floors for at least as many of the lowest levels."""

    values: Array
    vectors: Array
    floors: Floors
    second: float = math.inf
    """The second Ritz value, even if only one was asked for."""


def dense_levels(space: DeterminantSpace, count: int) -> Levels:
    """The `count` lowest eigenpairs by LAPACK, with a floor for one more level."""
    last = min(count, space.dimension - 1)
    values, vectors = scipy.linalg.eigh(space.matrix, subset_by_index=(0, last), check_finite=False)
    floors = np.append(values, np.inf)[: count + 1]
    return Levels(values[:count], vectors[:, :count].T, Floors(space.integrals, floors), float(floors[1]))


def counted_levels(
    space: DeterminantSpace, vectors: Array, level: float, spacing: float, budget: RiskBudget
) -> tuple[Levels | None, Array | None]:
    """Floors, if no more eigenvalues lie under `level` than `vectors` has rows. Else a further row, if one was seen.

    That holds if H - level turns positive definite when the known vectors are lifted, since a change of rank m
    moves at most m eigenvalues across 0. A diagonal scaling keeps the signs, and `spacing` > 0 only tunes it.
    """
    require(0 < spacing < math.inf and math.isfinite(level), "the level to count up to is not a number")
    values, norms, defect, rounding = np.zeros(0), np.zeros(0), 0.0, product_rounding(space.integrals)
    if len(vectors):
        values, vectors, images, defect = _nearly_ritz(vectors, space.apply(vectors), _KEPT_DEFECT * rounding)
        norms = (1 + len(values) * GRAM_DEFECT) * np.linalg.norm(images - values[:, None] * vectors, axis=1)
    lift = np.abs(level - values) + spacing
    scaling = (1 + (space.diagonal - space.diagonal.min()) / lift.max(initial=spacing)) ** -0.5

    def product(vector: Array) -> Array:
        vector = scaling * vector
        image = space.apply(vector[None])[0] - level * vector
        return scaling * (image + (lift * (vectors @ vector)) @ vectors)

    noise = rounding + 4 * EPSILON * (abs(level) + lift.sum())
    for start, risk in gaussian_starts(space.dimension, noise / lift.max(initial=spacing), budget):
        for tridiagonal in tridiagonals(product, start):
            if tridiagonal.values[0] <= 0:
                return None, scaling * ritz_vector(product, start, tridiagonal.coordinates(0))
            if tridiagonal.proves_above(0.0, risk, noise):
                break
        else:
            return None, None
    floors = euclidean_floors(values, norms + rounding, np.append(values - np.inf, level - defect), 1)
    return Levels(values, vectors, Floors(space.integrals, floors - defect)), None


def _nearly_ritz(vectors: Array, images: Array, allowed: float) -> tuple[Array, Array, Array, float]:
    """Values, rows and their images that are Ritz pairs of a matrix within the last number of H.

    Rows that are so within `allowed` stay, since rounding would choose among degenerate ones anew on each machine.
    """
    gram, matrix = vectors @ vectors.T, vectors @ images.T
    values = np.diag(matrix) / np.diag(gram)
    if not are_ritz_pairs(gram, matrix - gram * values, values, allowed):
        values, rotation = ritz_rotation(matrix, gram)
        vectors, images = rotation.T @ vectors, rotation.T @ images
        gram, matrix = vectors @ vectors.T, vectors @ images.T
    values = np.maximum.accumulate(values)
    return values, vectors, images, 1.001 * float(np.linalg.norm(matrix - gram * values, 2))


def exact_metric(
    problem: Eigenproblem, space: DeterminantSpace, shift: float, scaling: ProductSum, budget: RiskBudget
) -> tuple[Metric | None, float, float]:
    """The metric of the multiple of S that centres the spectrum of S (H + shift) S on 1, and that spectrum's ends.

    There is no metric if the lower end is not positive.
    """
    lower, upper = preconditioned_range(space, shift, entries_of(scaling, space.occupied), budget)
    least = lower - _DENSE_ROUNDING * upper  # other rounding has to prove it again
    if not _LEAST_METRIC < least <= upper or min(scaling.weights.min(), scaling.factors.min()) < 0:
        return None, lower, upper
    return Metric(problem, shift, scaling, least).scaled(centring(lower, upper)), lower, upper


def centring(lower: float, upper: float) -> float:
    """The factor on S that centres a spectrum with these ends on 1."""
    return math.sqrt(2 / (lower + upper))


def stated_metric(metric: Metric, space: DeterminantSpace, budget: RiskBudget) -> Metric:
    """`metric`, once its claim is proven."""
    assert isinstance(metric.scaling, ProductSum)
    # No entry may come from cancellation, or be so small that its square is lost.
    is_sound = (
        metric.scaling.weights.min() >= 0
        and metric.scaling.factors.min() >= 0
        and metric.least > _LEAST_METRIC
    )
    require(is_sound, "the scaling is not positive")
    entries = entries_of(metric.scaling, space.occupied)
    lower = preconditioned_range(space, metric.shift, entries, budget, metric.least)[0]
    require(metric.least <= lower, "the preconditioned Hamiltonian is not as positive as stated")
    return metric


def entries_of(scaling: ProductSum, occupied: Mask) -> Array:
    """The entries of a diagonal operator at the determinants in the rows of `occupied`."""
    terms = np.ones((len(occupied), len(scaling.weights)))
    for factors, column in zip(scaling.factors, occupied.T, strict=True):
        terms *= factors[column.astype(np.intp)]
    return terms @ scaling.weights


def preconditioned_range(
    space: DeterminantSpace, shift: float, scaling: Array, budget: RiskBudget, aim: float | None = None
) -> tuple[float, float]:
    """The ends of the spectrum of S (H + shift) S, for the diagonal S with the entries `scaling`.

    The lower end is a proven bound if it is positive, and Lanczos goes on until it reaches an `aim` or cannot.
    No error bound depends on the upper end.
    """
    if space.dimension <= DENSE_DIMENSION:
        matrix = (space.matrix + shift * np.eye(space.dimension)) * np.outer(scaling, scaling)
        values = scipy.linalg.eigvalsh(matrix, check_finite=False)
        rounding = _DENSE_ROUNDING * values[-1]
        return float(values[0] - rounding), float(values[-1] + rounding)

    def product(vector: Array) -> Array:
        return scaling * (space.apply((scaling * vector)[None])[0] + shift * scaling * vector)

    noise = (product_rounding(space.integrals) + 4 * EPSILON * abs(shift)) * float(np.abs(scaling).max()) ** 2
    ends = [
        _range_from(product, start, risk, noise, _UPPER_END_ACCURACY if turn == 0 else math.inf)
        if aim is None
        else _range_above(product, start, risk, noise, aim)
        for turn, (start, risk) in enumerate(gaussian_starts(space.dimension, noise, budget))
    ]
    return min(low for low, _ in ends), ends[0][1]


def _range_from(
    product: Product, start: Array, risk: float, noise: float, accuracy: float
) -> tuple[float, float]:
    for tridiagonal in tridiagonals(product, start):
        low, high = tridiagonal.values[[0, -1]].tolist()
        high_error = float(abs(tridiagonal.coordinates(-1)[-1]) * tridiagonal.couplings[-1])
        if low <= 0:
            return low, high
        margins = _MARGINS[: 1 + len(tridiagonal.diagonal) // _STEPS_PER_MARGIN]
        for margin in margins if high_error <= accuracy * high else ():
            if tridiagonal.proves_above((1 - margin) * low, risk, noise):
                return (1 - margin) * low, high + high_error
    raise np.linalg.LinAlgError("the spectrum of the preconditioned Hamiltonian could not be bounded")


def _range_above(
    product: Product, start: Array, risk: float, noise: float, aim: float
) -> tuple[float, float]:
    for tridiagonal in tridiagonals(product, start):
        if tridiagonal.proves_above(aim, risk, noise):
            return aim, float(tridiagonal.values[-1])
        if tridiagonal.values[0] <= aim:
            break
    return 0.0, math.inf
