"""Orbitals as piecewise polynomials, and the one-particle problem that they solve."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.arrays import Array
from solver.errors import InputError
from solver.systems.profile import Profile
from solver.systems.quadrature import derivative_matrix, gauss, gauss_on, offsets, polynomials

DEGREE = 20
"""Of the spectral elements."""

Deltas = tuple[tuple[float, float], ...]
"""Pairs of position and strength."""


@dataclass(frozen=True, eq=False, repr=False)
class Orbitals:
    """The K lowest eigenfunctions of -1/2 d²/dx² + V, orthonormal, each positive in its rightmost lobe."""

    levels: Array
    edges: Array
    coefficients: Array
    """Shape (K, cells, degree + 1), in the orthonormal Legendre polynomials of each cell."""
    basis_size: int
    """The dimension of the space in which they were computed."""
    symmetric: bool
    """Whether orbital i is exactly even or odd, as i is."""

    def __post_init__(self) -> None:
        for array in (self.levels, self.edges, self.coefficients):  # a cache hands them to many callers
            array.flags.writeable = False

    def record(self) -> dict[str, Any]:
        """Three arrays, a count and a flag, for `from_record`."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def equals(self, other: "Orbitals") -> bool:
        """Whether the two have the same numbers."""
        return all(map(np.array_equal, self.record().values(), other.record().values()))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Orbitals":
        """A copy, if the arrays fit together. Raises `InputError` if not. Their worth is for a proof to find."""
        try:
            levels, edges, rows = (
                np.array(record[name], float) for name in ("levels", "edges", "coefficients")
            )
            size, symmetric = int(record["basis_size"]), bool(record["symmetric"])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("The orbitals are not arrays of numbers.", "orbitals") from None
        fit = (levels.ndim, edges.ndim, rows.ndim) == (1, 1, 3) and rows.shape[:2] == (
            len(levels),
            len(edges) - 1,
        )
        if not (fit and rows.size and all(np.abs(array).max() < 1e100 for array in (levels, edges, rows))):
            raise InputError("The orbitals' arrays are not finite, or their shapes do not fit.", "orbitals")
        if (np.diff(levels) < 0).any() or (np.diff(edges) < 1e-100).any() or edges[0] != -edges[-1]:
            raise InputError(
                "The orbitals' levels must ascend, and so must their mesh, across the box.", "orbitals"
            )
        signs = (-1.0) ** (np.arange(len(levels))[:, None, None] + np.arange(rows.shape[2]))
        if symmetric and not ((edges == -edges[::-1]).all() and (rows == signs * rows[:, ::-1]).all()):
            raise InputError("The orbitals are not even and odd in turn, as they claim to be.", "orbitals")
        return cls(levels, edges, rows, size, symmetric)

    @property
    def half_width(self) -> float:
        return float(self.edges[-1])

    def __call__(self, x: ArrayLike) -> Array:
        """The value of every orbital at the points `x`, with shape (K, len(x)); zero outside the box."""
        given = np.asarray(x, float).ravel()
        points = np.abs(given) if self.symmetric else given
        cell = np.clip(np.searchsorted(self.edges, points, side="right") - 1, 0, len(self.edges) - 2)
        basis = polynomials(points, self.edges[cell], self.edges[cell + 1], self.coefficients.shape[2])
        values = np.zeros((len(self.levels), len(points)))
        for degree, column in enumerate(basis.T):
            values += self.coefficients[:, cell, degree] * column
        if self.symmetric:
            values[1::2] *= np.sign(given)
        return np.where(np.abs(given) < self.half_width, values, 0.0)

    def lowest(self, count: int) -> "Orbitals":
        """The first `count` of them."""
        return replace(self, levels=self.levels[:count], coefficients=self.coefficients[:count])

    def expanded(self, edges: Array) -> Array:
        """The `coefficients` on a finer mesh, whose nodes include their own."""
        if len(edges) == len(self.edges):
            return self.coefficients
        count = self.coefficients.shape[2]
        (nodes, weights), cell = gauss(count), np.searchsorted(self.edges, edges[:-1], side="right") - 1
        x = offsets(nodes, edges[:-1], edges[1:], self.edges[cell])
        own = (
            polynomials(x, 0.0, np.diff(self.edges)[cell, None], count)
            * np.sqrt(np.diff(edges) / 2)[:, None, None]
        )
        restriction = own.transpose(0, 2, 1) @ (weights[:, None] * polynomials(nodes, -1.0, 1.0, count))
        return (self.coefficients[:, cell].transpose(1, 0, 2) @ restriction).transpose(1, 0, 2)

    def slopes(self) -> Array:
        """The `coefficients` of the derivatives."""
        return (
            self.coefficients
            @ derivative_matrix(self.coefficients.shape[2]).T
            * (2 / np.diff(self.edges))[:, None]
        )

    def positions(self) -> Array:
        """<i|x|j>, exactly: n Gauss nodes integrate x times two polynomials of degree n - 1."""
        count = self.coefficients.shape[2]
        x, weights = gauss_on(self.edges[:-1], self.edges[1:], count)
        values = self.at_gauss_nodes(slice(None), count).reshape(len(self.levels), -1)
        return values * (x * weights).ravel() @ values.T

    def at_gauss_nodes(self, cells: slice, count: int) -> Array:
        """The values at the `count` Gauss nodes of each of some cells: (K, cells, count)."""
        basis = polynomials(gauss(count)[0], -1.0, 1.0, self.coefficients.shape[2])
        return self.coefficients[:, cells] @ basis.T * np.sqrt(2 / np.diff(self.edges)[cells])[:, None]

    def __repr__(self) -> str:
        return f"<{len(self.levels)} orbitals from {self.basis_size} basis functions>"


@dataclass(frozen=True)
class Well:
    """A potential and its deltas in the box [-half_width, half_width]."""

    potential: Profile
    deltas: Deltas
    half_width: float
    mass: float = 1.0

    def for_unit_mass(self) -> "Well":
        """With V times the mass. That has the same orbitals, and their levels times the mass."""
        deltas = tuple((position, strength * self.mass) for position, strength in self.deltas)
        return Well(self.potential.scaled(self.mass), deltas, self.half_width)

    def cell_matrices(self, edges: Array, count: int) -> Array:
        """V and the deltas between the orthonormal polynomials of each cell: (cells, count, count).

        If the cells cover only the right half of the box, they take half of a delta at the origin.
        """
        widths = np.diff(edges)
        weights = self.potential.rule(edges, 2 * count - 1)[1] * (2 / widths)[:, None]
        basis = polynomials(gauss(2 * count - 1)[0], -1.0, 1.0, count)
        return basis.T @ (weights[:, :, None] * basis) + self.delta_matrices(edges, count)

    def delta_matrices(self, edges: Array, count: int) -> Array:
        """The deltas' part of `cell_matrices`."""
        matrices = np.zeros((len(edges) - 1, count, count))
        for position, strength in self.deltas:
            if position >= edges[0]:
                cell = np.searchsorted(edges, position, side="right") - 1
                values = polynomials(np.array([position]), edges[cell], edges[cell + 1], count)
                matrices[cell] += (strength / 2 if position == edges[0] else strength) * values.T @ values
        return matrices


def energy_matrix(basis: sparse.csr_array, edges: Array, potential: Array) -> sparse.csr_array:
    """-1/2 d²/dx² + V between the columns of `basis`, given V's `cell_matrices`."""
    # Slopes come first: the rounding of a tiny cell's stiffness matrix would drown a smooth function.
    slopes = (
        _block_diagonal(derivative_matrix(potential.shape[1]) * (2 / np.diff(edges))[:, None, None]) @ basis
    )
    return sparse.csr_array(slopes.T @ slopes / 2 + basis.T @ (_block_diagonal(potential) @ basis))


def _block_diagonal(blocks: Array) -> sparse.csr_array:
    matrix = sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _hats(edges: Array, free_left: bool, tiny: float) -> Array:
    """A basis of the piecewise linear functions, by their values at the nodes: (nodes, functions).

    Plain hats on a `tiny` cell are steep and nearly cancel, which would cost digits. So one node of
    such a cell gets its hat first, and the hats of the others pass over that node.
    """
    kept, hats = list(range(len(edges))), []

    def hat(place: int) -> Array:
        return np.interp(edges, edges[kept], np.arange(len(kept)) == place)

    while len(kept) > 2 and (widths := np.diff(edges[kept])).min() < tiny:
        cell = int(widths.argmin())
        beside = np.concatenate([[np.inf], widths, [np.inf]])
        place = cell if beside[cell] < beside[cell + 2] else cell + 1
        hats.append(hat(place))
        del kept[place]
    return np.array(hats + [hat(place) for place in range(0 if free_left else 1, len(kept) - 1)]).T


def element_basis(edges: Array, free_left: bool, kinetic: float) -> sparse.csr_array:
    """Hats and bubbles, as columns of Legendre coefficients on all cells. They round best at this `kinetic` energy."""
    widths, hats = np.diff(edges), _hats(edges, free_left, 0.01 / np.sqrt(kinetic))
    linear = np.zeros((len(widths), DEGREE + 1, hats.shape[1]))
    linear[:, 0] = (hats[1:] + hats[:-1]) / 2 * np.sqrt(widths)[:, None]
    linear[:, 1] = (hats[1:] - hats[:-1]) / 2 * np.sqrt(widths / 3)[:, None]
    scale = 1 / np.sqrt(2 * np.arange(DEGREE + 1) + 1)[:, None]
    bubbles = scale * (np.eye(DEGREE + 1, DEGREE - 1, -2) - np.eye(DEGREE + 1, DEGREE - 1))
    columns = [sparse.csr_array(linear.reshape(-1, hats.shape[1])), sparse.kron(np.diag(widths), bubbles)]
    return sparse.csr_array(sparse.hstack(columns))
