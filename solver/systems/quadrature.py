"""Legendre polynomials on cells, and integrals against a function that may have kinks or singularities."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NoReturn

import numpy as np
from numpy.polynomial import chebyshev, legendre

from solver.arrays import Array, Indices, Mask
from solver.errors import InputError
from solver.systems.formulas import Formula

Function = Callable[[Array], Array]

RELATIVE_ERROR = 4e-13
"""Of an integral against a `Profile`, compared with that against its size. It is eight times the panels' tolerance."""

_FIRST_PANELS = 128
_MOST_PANELS = 20_000
_MOST_HALVINGS = 400
_SAMPLES = 24
# A feature that one panel resolves is wide enough to show at one of this many points.
_CHECKS = 6
_LARGEST_VALUE = 1e150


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


@cache
def _interpolation(count: int) -> Array:
    """Maps values at Chebyshev points to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1)).astype(float)


@cache
def _tail_matrix(count: int) -> Array:
    """Maps values at Chebyshev points to the three highest Chebyshev coefficients."""
    return _interpolation(count)[-3:].T


class Profile:
    """A potential or an interaction on [lo, hi], with panels on which it is a polynomial to rounding."""

    def __init__(
        self,
        function: Function,
        lo: float,
        hi: float,
        field: str,
        variable: str,
        like: "Profile | None" = None,
    ) -> None:
        """With `like`, it keeps that profile's kinks and panels, and so all the features that it has found."""
        self._function, self._field, self._variable = function, field, variable
        self._length = hi - lo
        self.kinks: Array = function.kinks(lo, hi) if isinstance(function, Formula) else np.empty(0)
        self._uniform = np.linspace(lo, hi, _FIRST_PANELS + 1)
        if like is not None:
            self.kinks = like.kinks
        edges = np.union1d(self._uniform, self.kinks)
        typical = np.median(np.abs(self(gauss_on(edges[:-1], edges[1:], 2)[0])))
        self._negligible = 2e-15 * (typical * self._length + 1 / self._length)
        self.edges: Array = self._refined(edges if like is None else like.edges)

    def __call__(self, x: Array) -> Array:
        values = evaluate(self._function, x, self._field)
        if (bad := ~(np.abs(values) < _LARGEST_VALUE)).any():
            self._refuse(f"is not finite (it gives {values[bad][0]:.3g})", x[bad][0])
        return values

    def moments(self, edges: Array, count: int) -> Array:
        """The integrals against the first `count` orthonormal polynomials of each cell: (cells, count)."""
        inside = self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])]
        fine = np.union1d(edges, inside)
        cell = np.searchsorted(edges, fine[:-1], side="right") - 1
        x, weights = gauss_on(fine[:-1], fine[1:], (count + _SAMPLES) // 2)
        basis = polynomials(x, edges[cell, None], edges[cell + 1, None], count)
        parts = np.einsum("cn,cnk->ck", weights * self._off_edges(x, fine[:-1], fine[1:]), basis)
        return np.add.reduceat(parts, np.searchsorted(fine, edges[:-1]))

    def rule(self, edges: Array, count: int) -> tuple[Array, Array]:
        """Nodes and weights on each cell, exact for this function times a polynomial of degree < count."""
        x, weights = gauss_on(edges[:-1], edges[1:], count)
        basis = polynomials(gauss(count)[0], -1.0, 1.0, count)
        return x, weights * (self.moments(edges, count) @ basis.T) * np.sqrt(2 / np.diff(edges))[:, None]

    def smooth_on(self, lo: Array, hi: Array, count: int) -> Mask:
        """Whether a polynomial with `count` coefficients matches the function on each interval."""

        def inside(points: Array) -> Indices:
            return np.searchsorted(points, hi) - np.searchsorted(points, lo, side="right")

        # Samples on a long interval can step over a narrow feature that the panels have found.
        plain = (inside(self.kinks) <= 0) & (inside(np.setdiff1d(self.edges, self._uniform)) <= 2)
        plain &= self._defect(lo, hi, count) <= self._negligible
        plain[plain] = self._fits_every_panel(lo[plain], hi[plain], count)
        return plain

    def lowest(self, edges: Array) -> Array:
        """About the smallest value on each cell."""
        fine = np.union1d(edges, self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])])
        values = self._off_edges(gauss_on(fine[:-1], fine[1:], 4)[0], fine[:-1], fine[1:])
        return np.minimum.reduceat(values.min(axis=1), np.searchsorted(fine, edges[:-1]))

    def floors(self, edges: Array) -> Array:
        """Below the function on each cell: its samples, each local minimum less the larger step beside it."""
        fine = np.union1d(edges, self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])])
        x = np.linspace(fine[:-1], fine[1:], 2 * _SAMPLES, axis=1)
        values = self._off_edges(x, fine[:-1], fine[1:])
        padded = np.pad(values, ((0, 0), (1, 1)), mode="edge")
        before, after = padded[:, :-2] - values, padded[:, 2:] - values
        least = (values - np.maximum(before, after) * (np.minimum(before, after) >= 0)).min(axis=1)
        return np.minimum.reduceat(least, np.searchsorted(fine, edges[:-1]))

    def squared(self) -> "Profile":
        """The function's square. Raises `InputError` if that cannot be integrated."""
        lo, hi = self._uniform[[0, -1]]
        return Profile(lambda x: self(x) ** 2, lo, hi, self._field, self._variable, self)

    def unresolved(self, smooth: bool = False) -> float:
        """About the integral of what the panels miss, beyond a `RELATIVE_ERROR` of the values.

        With `smooth`, also what an interval may miss that `smooth_on` has passed.
        """
        misses = np.maximum(self._defect(self.edges[:-1], self.edges[1:], _SAMPLES), 0.0)
        return 4 * float(misses.sum() + smooth * self._negligible)

    def is_even(self) -> bool:
        """Whether f(-x) = f(x) to rounding."""
        lo, hi = self.edges[:-1], self.edges[1:]
        x, weights = gauss_on(lo, hi, 8)
        values, mirrored = self._off_edges(x, lo, hi), self._off_edges(-x, -hi, -lo)
        return bool(
            np.all(weights * (np.abs(values - mirrored) - 1e-14 * np.abs(values)) <= self._negligible)
        )

    def is_zero(self) -> bool:
        """Whether the function vanishes everywhere."""
        return not self.moments(self.edges, 2).any()

    def _fits_every_panel(self, lo: Array, hi: Array, count: int) -> Mask:
        """Whether each interval's interpolant also holds at a few points of every panel in it."""
        points, values = self._panel_samples
        first, end = np.searchsorted(points, lo, side="right"), np.searchsorted(points, hi)
        sizes = np.maximum(end - first, 0)
        owner = np.repeat(np.arange(len(lo)), sizes)
        place = np.arange(len(owner)) + np.repeat(first - np.cumsum(sizes) + sizes, sizes)
        nodes = self._off_edges(
            lo[:, None] + (hi - lo)[:, None] * (chebyshev.chebpts2(count) + 1) / 2, lo, hi
        )
        local = 2 * (points[place] - lo[owner]) / (hi - lo)[owner] - 1
        found = chebyshev.chebval(local, (_interpolation(count) @ nodes.T)[:, owner], tensor=False)
        allowed = RELATIVE_ERROR / 2 * np.abs(nodes).max(axis=1) + self._negligible / (hi - lo)
        return np.bincount(owner, np.abs(found - values[place]) > allowed[owner], len(lo)) == 0

    @cached_property
    def _panel_samples(self) -> tuple[Array, Array]:
        lo, hi = self.edges[:-1], self.edges[1:]
        points = gauss_on(lo, hi, _CHECKS)[0]
        return points.ravel(), self._off_edges(points, lo, hi).ravel()

    def _off_edges(self, x: Array, lo: Array, hi: Array) -> Array:
        """The values at each row of `x`, kept just inside [lo, hi], whose ends may be singular or jumps."""
        margin = np.maximum(1e-15 * (hi - lo), 4 * np.spacing(np.maximum(np.abs(lo), np.abs(hi))))
        return self(np.clip(x, (lo + margin)[:, None], (hi - margin)[:, None]))

    def _defect(self, lo: Array, hi: Array, count: int) -> Array:
        """About the integral of |f - its interpolant| on each interval, less what rounding explains."""
        x = lo[:, None] + (hi - lo)[:, None] * (chebyshev.chebpts2(count) + 1) / 2
        values = self._off_edges(x, lo, hi)
        tail = np.abs(values @ _tail_matrix(count)).max(axis=1)
        return (tail - 5e-14 * np.abs(values).max(axis=1)) * (hi - lo)

    def _refined(self, edges: Array) -> Array:
        lo, hi = edges[:-1], edges[1:]
        for halving in range(_MOST_HALVINGS + 1):
            defect = self._defect(lo, hi, _SAMPLES)
            last = (hi - lo < 64 * np.spacing(np.maximum(np.abs(lo), np.abs(hi)))) | (
                halving == _MOST_HALVINGS
            )
            if (hopeless := last & (defect > 2e-11 * self._size(lo, hi) + self._negligible)).any():
                self._refuse("is not finite, and too singular to integrate,", lo[hopeless][0])
            split = (defect > self._negligible) & ~last
            if not split.any():
                break
            middle = (lo[split] + hi[split]) / 2
            edges = np.concatenate([edges, middle])
            if len(edges) > _MOST_PANELS:
                self._refuse(
                    "is not finite, or varies too fast to integrate,", middle[np.argmax(defect[split])]
                )
            lo, hi = np.concatenate([lo[split], middle]), np.concatenate([middle, hi[split]])
        return np.unique(edges)

    def _size(self, lo: Array, hi: Array) -> Array:
        """The scale of the integral near each interval, taken from a distance, where a pole is small."""
        reach = self._length / 1000
        sides = np.clip([lo - reach, hi + reach], self._uniform[0] + reach, self._uniform[-1] - reach)
        nearby = np.nan_to_num(np.abs(evaluate(self._function, sides, self._field)), posinf=0).max(axis=0)
        return nearby * reach + 1 / self._length

    def _refuse(self, fault: str, where: float) -> NoReturn:
        name = self._variable
        raise InputError(
            f"The {self._field} {fault} near {name} = {round(float(where), 9) + 0.0:.6g}. "
            f"It must be real and integrable from {name} = {self._uniform[0]:g} to {self._uniform[-1]:g}; "
            f"a pole can be softened, as in 1/sqrt({name}**2 + 1).",
            self._field,
        )


def evaluate(function: Function, x: Array, field: str) -> Array:
    """A formula or a user's vectorised callable at `x`, as real numbers of the same shape."""
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(function(x.flatten()), (x.size,))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{field} must map a NumPy array to an array of the same shape, but it failed: {error}", field
        ) from error
    if values.dtype.kind not in "fiub":
        raise InputError(f"{field} must give real numbers, not values of type {values.dtype}.", field)
    return values.astype(float).reshape(x.shape)
