"""W(|x - y|) between the orthonormal polynomials of a mesh, with a bound on each block's error."""

import numpy as np

from solver.arrays import Array
from solver.systems.orbitals import DEGREE
from solver.systems.profile import Profile
from solver.systems.quadrature import (
    chebyshev_points,
    chebyshev_values,
    gauss,
    gauss_on,
    interpolation,
    offsets,
    polynomials,
)

# One polynomial may stand for W between two cells if it is within this share of W's size, on at most so many panels.
_CLOSE, _MOST_PANELS = 1e-13, 48
_BATCH = 256


def kernel_of(interaction: Profile, mesh: Array, terms: int) -> tuple[Array, Array]:
    """The matrix, and for each pair of cells the most by which it misses W in a product of spectral elements."""
    cells, widths = len(mesh) - 1, np.diff(mesh)
    right, left = np.tril_indices(cells)
    shapes = np.column_stack([widths[right], widths[left], mesh[right] - mesh[left + 1]])
    # A mesh repeats a few shapes many times, up to rounding.
    mantissas, exponents = np.frexp(shapes)
    keys = np.ldexp(np.round(mantissas * 2.0**45), exponents)
    _, distinct, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    batches = np.array_split(shapes[distinct], 1 + len(distinct) // _BATCH)
    blocks, misses = map(np.concatenate, zip(*(_blocks(interaction, batch, terms) for batch in batches)))
    kernel, errors = np.empty((cells, terms, cells, terms)), np.empty((cells, cells))
    for a, b, k in zip(right, left, kind.ravel()):
        kernel[a, :, b], kernel[b, :, a], errors[a, b], errors[b, a] = (
            blocks[k],
            blocks[k].T,
            misses[k],
            misses[k],
        )
    return kernel.reshape(cells * terms, -1), errors


def _blocks(interaction: Profile, shapes: Array, terms: int) -> tuple[Array, Array]:
    """For rows of the two widths and the gap, which is negative for a cell with itself."""
    right, left, gap = shapes.T
    lo = np.maximum(gap, 0.0)
    hi = np.maximum(gap + left + right, np.nextafter(lo, np.inf))
    a, b, _, starts = interaction.parts(lo, hi)
    errors = interaction.errors[interaction.panel_of(a)]
    # A sliver counts by its width: no polynomial's square exceeds its mean by more than (degree + 1)^2 times.
    by_area = np.add.reduceat(errors * (b - a), starts) * 2 * (DEGREE + 1) ** 2 / np.maximum(right, left)
    misses = np.minimum(np.maximum.reduceat(errors, starts), by_area)

    blocks, rough = np.zeros((len(shapes), terms, terms)), np.ones(len(shapes), bool)
    tried = np.flatnonzero((gap >= 0) & (np.diff(starts, append=len(a)) <= _MOST_PANELS))
    if len(tried):
        coefficients, counts, misfits = _fits(interaction, lo[tried], hi[tried], terms)
        close = misfits <= _CLOSE * np.abs(coefficients).sum(axis=1) + misses[tried]
        for count in np.unique(counts[close]):
            rows = tried[chosen := close & (counts == count)]
            blocks[rows, :count, :count] = _smooth_blocks(
                coefficients[chosen, :count], right[rows], left[rows]
            )
        misses[tried[close]] += misfits[close]
        rough[tried[close]] = False
    for row in np.flatnonzero(rough):
        blocks[row] = _rough_block(interaction, right[row], left[row], gap[row], terms)
    return blocks, misses


def _fits(interaction: Profile, lo: Array, hi: Array, terms: int) -> tuple[Array, Array, Array]:
    """On each [lo, hi] a polynomial near W's, the number of its coefficients, and the most that the two differ."""
    values = interaction.at(lo[:, None], offsets(chebyshev_points(terms), lo, hi, lo))
    coefficients = values @ interpolation(terms)
    needed = np.abs(coefficients) > 1e-15 * np.abs(values).max(axis=1, keepdims=True)
    counts = np.minimum(8 * ((needed * np.arange(terms)).max(axis=1) // 8 + 1), terms)
    coefficients = (coefficients * (np.arange(terms) < counts[:, None]))[:, : counts.max()]
    # On each panel the difference is a polynomial. Twice its degree of points show its size, up to a factor sqrt(2).
    nodes = chebyshev_points(2 * max(counts.max(), interaction.coefficients.shape[1]))
    a, b, owner, starts = interaction.parts(lo, hi)
    local = offsets(nodes, a, b, lo[owner]) * (2 / (hi - lo))[owner, None] - 1
    differences = np.abs(chebyshev_values(coefficients[owner], local) - interaction.on(a, b, nodes))
    return coefficients, counts, np.sqrt(2) * np.maximum.reduceat(differences.max(axis=1), starts)


def _smooth_blocks(coefficients: Array, right: Array, left: Array) -> Array:
    """A Gauss rule is exact for a polynomial in x - y, which has no part in the higher polynomials of either cell."""
    nodes, weights = gauss(count := coefficients.shape[1])
    share = (right / (right + left))[:, None, None]
    local = share * nodes[:, None] - (1 - share) * nodes
    values = chebyshev_values(coefficients, local.reshape(len(local), -1)).reshape(local.shape)
    projector = weights[:, None] * polynomials(nodes, -1.0, 1.0, count)
    return np.sqrt(right * left)[:, None, None] / 2 * (projector.T @ values @ projector)


def _rough_block(interaction: Profile, right: float, left: float, gap: float, terms: int) -> Array:
    """W between the polynomials of two cells of widths `right` and `left`; a negative gap means one cell.

    At a fixed distance r = x - y, the integral over x is a piecewise polynomial in r. That leaves one
    integral of W times a polynomial, which is exact whatever kinks W has.
    """
    corners = np.unique([0.0, right] if gap < 0 else gap + np.array([0, left, right, left + right]))
    if len(corners) < 2:  # both cells are narrower than the rounding of their distance
        return np.zeros((terms, terms))
    r, weights = (array.ravel() for array in interaction.rule(corners, 2 * terms))
    reach = r - gap  # x runs over [0, right], and y = x - reach over [-left, 0]
    x, inner = gauss_on(np.maximum(0, reach - left), np.minimum(right, reach), terms)
    at_x = polynomials(x, 0.0, right, terms) * (weights[:, None] * inner)[:, :, None]
    at_y = polynomials(x - reach[:, None], -left, 0.0, terms)
    block = at_x.reshape(-1, terms).T @ at_y.reshape(-1, terms)
    return block + block.T if gap < 0 else block
