"""Orbitals by spectral elements, on a mesh that is refined until they are resolved."""

from itertools import pairwise

import numpy as np
import scipy.linalg

from solver.arrays import Array, Mask
from solver.errors import InputError
from solver.limits import MAX_ELEMENT_UNKNOWNS, require_memory
from solver.systems.orbitals import DEGREE, Orbitals, Well, element_basis, energy_matrix
from solver.systems.quadrature import derivative_matrix

_MOST_REFINEMENTS = 50
_VALUE_TAIL = 1e-11
"""Allowed size of an orbital's last coefficients on a cell. The integrals' error is linear in it."""
_SLOPE_TAIL = 2e-7
"""The same for its derivative. The levels' error is quadratic in it."""


def element_orbitals(well: Well, count: int) -> Orbitals:
    """The `count` lowest orbitals."""
    symmetric = well.is_symmetric()
    edges = _first_mesh(well, count, symmetric)
    # With symmetry, the even orbitals are free at the origin and the odd ones vanish there.
    wanted = [((count + 1) // 2, True), (count // 2, False)] if symmetric else [(count, False)]
    floor, spread = well.guesses(edges, count)
    for _ in range(_MOST_REFINEMENTS):
        if (len(edges) - 1) * DEGREE > MAX_ELEMENT_UNKNOWNS:
            break
        potential = well.cell_matrices(edges, DEGREE + 1)
        parts = [_lowest_states(edges, potential, number, free, floor, spread) for number, free in wanted]
        levels, coefficients = (np.concatenate(arrays) for arrays in zip(*parts))
        floor, spread = levels.min(), max(spread, np.ptp(levels))
        split = _unresolved(edges, coefficients, spread) | _may_hide_a_state(well, edges, levels.max())
        if not split.any():
            return assemble_orbitals(edges, parts, len(parts) * (len(edges) - 1) * DEGREE - 1)
        edges = np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[split])
    raise InputError(
        f"The {count} lowest orbitals do not settle within {MAX_ELEMENT_UNKNOWNS} unknowns and "
        f"{_MOST_REFINEMENTS} refinements. Use a smoother potential, fewer deltas or a smaller half_width.",
        "potential",
    )


def _first_mesh(well: Well, count: int, symmetric: bool) -> Array:
    """A node at every delta and kink, and cells short enough for the orbitals of an empty box."""
    lo, hi = 0.0 if symmetric else -well.half_width, well.half_width
    nodes = np.unique([lo, hi, *(position for position, _ in well.deltas)])
    for kink in well.potential.kinks:
        if np.abs(nodes - kink).min() > 1e-13 * hi:
            nodes = np.union1d(nodes, [kink])
    nodes = nodes[nodes >= lo]
    nodes = nodes[np.append(np.diff(nodes) > 1e-15 * hi, True)]
    nodes[0] = lo
    longest = 2 * hi / (count / 2.4 + 3)
    pieces = [np.linspace(a, b, int(np.ceil((b - a) / longest)) + 1) for a, b in pairwise(nodes)]
    return np.unique(np.concatenate(pieces))


def _lowest_states(
    edges: Array, potential: Array, count: int, free_left: bool, floor: float, spread: float
) -> tuple[Array, Array]:
    """Levels and coefficients. `floor` and `spread` are guesses of the lowest level and of their range.

    The inverted problem is solved, whose rounding errors do not grow with the highest level of the mesh.
    """
    if count == 0:
        return np.empty(0), np.empty((0, *potential.shape[:2]))
    basis = element_basis(edges, free_left)
    size = basis.shape[1]
    require_memory(40.0 * size**2, "the orbitals")
    energy = energy_matrix(basis, edges, potential).toarray()
    mass = (basis.T @ basis).toarray()
    while spread < 1e100:
        try:
            shifted = energy + (spread - floor) * mass
            inverses, vectors = scipy.linalg.eigh(mass, shifted, subset_by_index=(size - count, size - 1))
        except np.linalg.LinAlgError:  # the shift is still above the lowest level
            spread *= 4
            continue
        coefficients = (basis @ (vectors / np.sqrt(inverses))).T.reshape(count, *potential.shape[:2])
        return _expectations(edges, potential, coefficients[::-1]), coefficients[::-1]
    raise InputError("The potential is too large for double precision. Keep it below 1e30.", "potential")


def _expectations(edges: Array, potential: Array, coefficients: Array) -> Array:
    """The levels as expectation values, which keep the digits that undoing the shift would lose."""
    slopes = coefficients @ derivative_matrix(DEGREE + 1).T * (2 / np.diff(edges))[:, None]
    density = slopes**2 / 2 + coefficients * np.einsum("cab,kcb->kca", potential, coefficients)
    return density.sum(axis=(1, 2)) / (coefficients**2).sum(axis=(1, 2))


def _unresolved(edges: Array, coefficients: Array, spread: float) -> Mask:
    tails = np.abs(coefficients[:, :, -2:]).max(axis=(0, 2))
    slope_tails = tails * 4 * DEGREE / np.diff(edges)
    return (tails > _VALUE_TAIL) | (slope_tails > _SLOPE_TAIL * np.sqrt(spread))


def _may_hide_a_state(well: Well, edges: Array, highest_level: float) -> Mask:
    """Cells with a deep dip that is too narrow for them. Behind a barrier, no other orbital would show it."""
    roughness = np.abs(well.potential.moments(edges, DEGREE)[:, -2:]).max(axis=1) * np.diff(edges) ** 1.5
    return (roughness > 0.05) & (well.potential.lowest(edges) < highest_level)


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
