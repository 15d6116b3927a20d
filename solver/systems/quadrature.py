"""Legendre and Chebyshev polynomials on cells."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from solver.arrays import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [-1, 1]."""
    return legendre.leggauss(count)


def gauss_on(lo: Array, hi: Array, count: int) -> tuple[Array, Array]:
    """Nodes and weights on each interval [lo, hi], along a new last axis."""
    nodes, weights = gauss(count)
    half = ((hi - lo) / 2)[..., None]
    return lo[..., None] + half * (nodes + 1), half * weights


def polynomials(x: Array, lo: Array | float, hi: Array | float, count: int) -> Array:
    """The first `count` orthonormal polynomials of [lo, hi] at `x`, along a new last axis."""
    width = np.asarray(hi - lo)
    values = legendre.legvander(np.clip(2 * (x - lo) / width - 1, -1, 1), count - 1)
    return values * np.sqrt((2 * np.arange(count) + 1) / width[..., None])


@cache
def derivative_matrix(count: int) -> Array:
    """Maps orthonormal coefficients on [-1, 1] to those of the derivative."""
    row, column = np.indices((count, count))
    return np.where((column > row) & ((column - row) % 2 == 1), np.sqrt((2 * row + 1) * (2 * column + 1)), 0)


def offsets(nodes: Array, a: Array, b: Array, origin: Array) -> Array:
    """The `nodes` of [-1, 1] in each [a, b], less its `origin`. In a narrow cell, x itself would lack the digits."""
    return (a - origin)[:, None] + (b - a)[:, None] * (nodes + 1) / 2


@cache
def chebyshev_points(count: int) -> Array:
    """The extrema of a Chebyshev polynomial, from -1 to 1."""
    return chebyshev.chebpts2(count)


@cache
def interpolation(count: int) -> Array:
    """Rows of values at the `chebyshev_points`, times this, are rows of Chebyshev coefficients."""
    degree, index = count - 1, np.arange(count)
    halved = np.where(index % degree, 1.0, 0.5)
    angles = np.outer(index[::-1], index) % (2 * degree)
    return (
        np.cos(np.pi * np.minimum(angles, 2 * degree - angles) / degree)
        * np.outer(halved, halved)
        * 2
        / degree
    )


def chebyshev_values(coefficients: Array, points: Array) -> Array:
    """Each row of `coefficients` at its own row of `points`."""
    return np.asarray(chebyshev.chebval(points, coefficients.T[:, :, None], tensor=False), float)
