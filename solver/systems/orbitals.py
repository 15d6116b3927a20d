"""Orbitals as piecewise polynomials, and the one-particle problem that they solve."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.arrays import Array
from solver.systems.quadrature import Profile, derivative_matrix, gauss, gauss_on, polynomials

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
        x, weights = gauss_on(edges[:-1], edges[1:], count)
        basis = polynomials(x, edges[:-1, None], edges[1:, None], count)
        return np.einsum("kcn,cn,cnd->kcd", self(x).reshape(-1, *x.shape), weights, basis, optimize=True)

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

    def is_symmetric(self) -> bool:
        """Whether x -> -x leaves it unchanged."""
        deltas = np.array(self.deltas).reshape(-1, 2)
        mirrored = deltas[::-1] * [-1, 1]
        return bool(np.allclose(deltas, mirrored, rtol=1e-15, atol=0)) and self.potential.is_even()

    def guesses(self, edges: Array, count: int) -> tuple[float, float]:
        """Rough values of the lowest level, and of the range of the lowest `count`."""
        means = self.potential.moments(edges, 1)[:, 0] / np.sqrt(np.diff(edges))
        return float(means.min()), (np.pi * count / self.half_width) ** 2 / 8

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


def assemble_orbitals(edges: Array, parts: list[tuple[Array, Array]], basis_size: int) -> Orbitals:
    """Orbitals from levels and coefficients: one such pair, or an even and an odd one on the right half."""
    levels, coefficients = parts[0]
    if len(parts) == 2:
        # Parities alternate, by Sturm's theorem. Sorting would let rounding swap a tunnel pair.
        count = len(levels) + len(parts[1][0])
        levels, right = np.empty(count), np.empty((count, *coefficients.shape[1:]))
        for parity, part in enumerate(parts):
            levels[parity::2], right[parity::2] = part[0], part[1] / np.sqrt(2)
        signs = (-1.0) ** (np.arange(count)[:, None, None] + np.arange(right.shape[2]))
        coefficients = np.concatenate([signs * right[:, ::-1], right], axis=1)
        edges = np.concatenate([-edges[:0:-1], edges])
    unsigned = Orbitals(levels, edges, coefficients, basis_size, len(parts) == 2)
    values = unsigned.at_gauss_nodes(slice(None), coefficients.shape[2]).reshape(len(levels), -1)[:, ::-1]
    rightmost = np.argmax(np.abs(values) > 1e-3 * np.abs(values).max(axis=1, keepdims=True), axis=1)
    signs = np.sign(values[np.arange(len(levels)), rightmost])[:, None, None]
    return Orbitals(np.maximum.accumulate(levels), edges, signs * coefficients, basis_size, len(parts) == 2)
