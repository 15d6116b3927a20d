"""A potential or an interaction as a piecewise polynomial with a bound on its error, and integrals against it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from solver.arrays import Array, Indices
from solver.systems.enclosure import Enclosure, TooIntricate
from solver.systems.formulas import Formula
from solver.systems.panels import NODES, Panel, Subject
from solver.systems.quadrature import (
    chebyshev_points,
    chebyshev_values,
    gauss,
    gauss_on,
    interpolation,
    offsets,
    polynomials,
)
from solver.systems.samples import sampled_panels

RELATIVE_ERROR = 4e-13
"""The rounding of an integral against a `Profile`, as a share of that against its size."""
_EPSILON = float(np.finfo(float).eps)
_GRID = 64


@dataclass(frozen=True, eq=False)
class Profile:
    """Between two `edges`, the function is within that panel's `errors` of its row of Chebyshev `coefficients`.

    That is proven, unless `sampled` says why not. The `kinks` are where a formula changes its branch.
    """

    edges: Array
    coefficients: Array
    errors: Array
    kinks: Array
    sampled: str

    @cached_property
    def sizes(self) -> Array:
        """At least the polynomial's size on each panel."""
        return np.abs(self.coefficients).sum(axis=1)

    def is_zero(self) -> bool:
        """Whether the function vanishes everywhere."""
        return not (self.coefficients.any() or self.errors.any())

    def scaled(self, factor: float) -> "Profile":
        """The function times a positive number."""
        return replace(self, coefficients=factor * self.coefficients, errors=factor * self.errors)

    def steps(self, heights: Array) -> "Profile":
        """The function that has these values on the panels."""
        return replace(self, coefficients=heights[:, None], errors=0 * self.errors)

    def lowered(self) -> "Profile":
        """A piecewise polynomial below the function."""
        coefficients = self.coefficients.copy()
        coefficients[:, 0] -= self.errors
        return replace(self, coefficients=coefficients, errors=0 * self.errors)

    @cached_property
    def squared(self) -> "Profile":
        """The function's square."""
        count = max(2 * self.coefficients.shape[1] - 1, 2)
        values = chebyshev.chebval(chebyshev_points(count), self.coefficients.T) ** 2
        coefficients, dropped = _trimmed(values @ interpolation(count))
        return replace(
            self, coefficients=coefficients, errors=self.errors * (2 * self.sizes + self.errors) + dropped
        )

    def panel_of(self, x: Array) -> Indices:
        """The panel that holds each point and what lies just to its right."""
        return np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.errors) - 1)

    def on(self, a: Array, b: Array, nodes: Array) -> Array:
        """The polynomial at the `nodes` of each [a, b], which lies within one panel."""
        panel = self.panel_of(a)
        local = offsets(nodes, a, b, self.edges[panel]) * (2 / np.diff(self.edges))[panel, None] - 1
        return chebyshev_values(self.coefficients[panel], local)

    def at(self, origin: Array, offset: Array) -> Array:
        """The polynomial at `origin` plus `offset`."""
        panel = self.panel_of(origin + offset)
        local = (origin - self.edges[panel] + offset) * (2 / np.diff(self.edges))[panel] - 1
        rows = np.moveaxis(self.coefficients[panel], -1, 0)
        return np.asarray(chebyshev.chebval(np.clip(local, -1, 1), rows, tensor=False), float)

    def parts(self, lo: Array, hi: Array) -> tuple[Array, Array, Indices, Indices]:
        """The intervals [lo, hi], cut at the edges: the parts' ends, their intervals, and each interval's first."""
        first = self.panel_of(lo)
        counts = np.maximum(self.panel_of(np.nextafter(hi, -np.inf)) - first, 0) + 1
        owner, starts = np.repeat(np.arange(len(lo)), counts), np.cumsum(counts) - counts
        panel = np.arange(len(owner)) + (first - starts)[owner]
        return (
            np.maximum(lo[owner], self.edges[panel]),
            np.minimum(hi[owner], self.edges[panel + 1]),
            owner,
            starts,
        )

    def moments(self, edges: Array, count: int) -> Array:
        """The integrals against the first `count` orthonormal polynomials of each cell: (cells, count)."""
        a, b, cell, starts = self.parts(edges[:-1], edges[1:])
        nodes, weights = gauss((count + self.coefficients.shape[1]) // 2)
        basis = polynomials(offsets(nodes, a, b, edges[cell]), 0.0, np.diff(edges)[cell, None], count)
        weighted = self.on(a, b, nodes) * weights * (b - a)[:, None] / 2
        return np.add.reduceat(np.einsum("cn,cnk->ck", weighted, basis), starts)

    def rule(self, edges: Array, count: int) -> tuple[Array, Array]:
        """Nodes and weights on each cell, exact for this function times a polynomial of degree < count."""
        x, weights = gauss_on(edges[:-1], edges[1:], count)
        basis = polynomials(gauss(count)[0], -1.0, 1.0, count)
        return x, weights * (self.moments(edges, count) @ basis.T) * np.sqrt(2 / np.diff(edges))[:, None]

    def mean_sizes(self, edges: Array) -> Array:
        """At least the mean of the polynomial's size on each cell."""
        return self.steps(self.sizes).moments(edges, 1)[:, 0] / np.sqrt(np.diff(edges))

    def bounds(self, edges: Array) -> tuple[Array, Array]:
        """Below and above the polynomial on each cell.

        In the angle whose cosine is x, it strays from the chords of a grid by at most step^2 / 8 times its curvature.
        """
        a, b, _, starts = self.parts(edges[:-1], edges[1:])
        values = self.on(a, b, chebyshev_points(_GRID + 1))
        curvature = np.abs(values @ interpolation(_GRID + 1)) @ np.arange(_GRID + 1) ** 2
        margin = (np.pi / _GRID) ** 2 / 8 * curvature
        least, most = values.min(axis=1) - margin, values.max(axis=1) + margin
        return np.minimum.reduceat(least, starts), np.maximum.reduceat(most, starts)


def profile_of(subject: Subject, opaque: str = "") -> Profile:
    """The enclosure of a `Formula`. Of any other function, samples: `opaque` says why it is none."""
    if isinstance(subject.function, Formula):
        return _enclosed(subject, subject.function)
    return _profile(sampled_panels(subject), [], f"the {subject.field} is known only by samples: {opaque}")


@lru_cache(maxsize=32)
def _enclosed(subject: Subject, formula: Formula) -> Profile:
    x = gauss_on(np.array(subject.lo), np.array(subject.hi), NODES)[0]
    subject.require_finite(x, subject.values(x))
    try:
        found = Enclosure(subject, formula)
    except TooIntricate as cause:
        reason = (
            f"is known only by samples, being too intricate to enclose near {subject.place(cause.args[0])}"
        )
        return _profile(sampled_panels(subject), [], f"the {subject.field} {reason}. Simplify its formula")
    if not found.poles:
        return _profile(found.panels, found.kinks, "")
    reason = f"the {subject.field} has no proven bound near {subject.place(found.poles[0])}. Soften its pole"
    return _profile(found.panels, found.kinks, reason)


def _profile(panels: list[Panel], kinks: list[float], sampled: str) -> Profile:
    lo, hi, values, errors = map(np.array, zip(*panels))
    # Less their first value, so that a constant comes out exactly.
    coefficients = (values - values[:, :1]) @ interpolation(NODES)
    coefficients[:, 0] += values[:, 0]
    coefficients, dropped = _trimmed(coefficients)
    errors = errors + dropped + 16 * _EPSILON * (np.abs(values).max(axis=1) + errors)
    return Profile(np.append(lo, hi[-1]), coefficients, errors, np.array(kinks), sampled)


def _trimmed(coefficients: Array) -> tuple[Array, Array]:
    """Without the last columns, as far as they hold only rounding. Also the size of what each row has lost."""
    sizes = np.abs(coefficients)
    count = 1 + np.flatnonzero((sizes > 2 * _EPSILON * sizes.sum(axis=1, keepdims=True)).any(axis=0)).max(
        initial=0
    )
    return coefficients[:, :count], sizes[:, count:].sum(axis=1)
