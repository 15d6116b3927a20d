"""Orbitals in the paper's basis: multiwavelets refined towards x = 0."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from solver.arrays import Array, Indices
from solver.errors import InputError
from solver.systems.guesses import assemble_orbitals, is_symmetric, level_guesses
from solver.systems.orbitals import Orbitals, Well, energy_matrix
from solver.systems.quadrature import gauss, gauss_on, polynomials
from solver.systems.wavelet_shapes import TERMS, Family, scaling_functions, wavelets


class _Level(NamedTuple):
    """One family on the cells from -`reach` to `reach` times `width`, and on the knots between them."""

    family: Family
    width: float
    reach: int

    @property
    def pieces(self) -> int:
        return self.family.interior.shape[1] // TERMS


def multiwavelet_orbitals(well: Well, count: int, min_level: int, max_level: int) -> Orbitals:
    """The `count` lowest orbitals in the span of the basis."""
    for position, _ in well.deltas:
        if position != 0:
            raise InputError(
                f"The multiwavelet basis is refined at x = 0 only, not at the delta at {position:g}. "
                'Use basis = "elements".',
                "basis",
            )
    if count > (most := TERMS * 2**min_level):
        raise InputError(
            f"min_level = {min_level} resolves at most {most} orbitals, not {count}.", "min_level"
        )
    symmetric = is_symmetric(well)
    levels = _levels(min_level, max_level)
    unit_edges = _mesh(levels, symmetric)
    parts = [_columns(level, unit_edges) for level in levels]
    basis = sparse.csr_array(sparse.hstack([columns for columns, _ in parts]))
    parity = np.concatenate([parities for _, parities in parts])
    edges = unit_edges * well.half_width
    energy = energy_matrix(basis, edges, well.cell_matrices(edges, TERMS))

    sectors = [((count + 1) // 2, parity >= 0), (count // 2, parity <= 0)]
    states, size = [], 0
    for number, chosen in sectors if symmetric else [(count, np.ones(len(parity), bool))]:
        columns = np.flatnonzero(chosen)[::-1]  # with the fine levels first, factors stay sparse
        values, vectors = _lowest_states(
            energy[columns][:, columns], number, *level_guesses(well, edges, count)
        )
        states.append((values, (basis[:, columns] @ vectors).T.reshape(number, len(edges) - 1, TERMS)))
        size += len(columns)
    return assemble_orbitals(edges, states, size)


def _levels(min_level: int, max_level: int) -> list[_Level]:
    """On [-1, 1]: all scaling functions of level min_level + 1, and the wavelets from there on.

    A wavelet counts if its support touches [-b_w, b_w], which is 2^(min_level - 1) cells to each side.
    """
    touching = 2 ** (min_level - 1) + 2
    finer = [
        _Level(wavelets(), 2.0 ** (1 - level), touching) for level in range(min_level + 1, max_level + 1)
    ]
    return [_Level(scaling_functions(), 2.0**-min_level, 2**min_level), *finer]


def _mesh(levels: list[_Level], right_half: bool) -> Array:
    """The nodes between which every basis function is a polynomial."""
    grids = [np.arange(level.reach * level.pieces + 1) * level.width / level.pieces for level in levels]
    right = np.unique(np.concatenate(grids))
    return right if right_half else np.concatenate([-right[:0:-1], right])


def _columns(level: _Level, edges: Array) -> tuple[sparse.csc_array, Indices]:
    """A level's functions as columns of coefficients on the mesh, and the parity that each one needs.

    That is 0 except for the functions across x = 0 on a mesh that ends there.
    """
    interior, knot = level.family
    start, stride = 0 if edges[0] == 0 else -level.reach, len(knot) + len(interior)
    cells = np.flatnonzero(np.abs(edges[:-1] + edges[1:]) < 2 * level.reach * level.width)
    lo, hi = edges[cells] / level.width * level.pieces, edges[cells + 1] / level.width * level.pieces
    piece = np.floor(lo)
    x, weights = gauss_on(lo - piece, hi - piece, TERMS)
    local = (
        polynomials(gauss(TERMS)[0], -1.0, 1.0, TERMS)
        * (weights * np.sqrt(2 / (hi - lo))[:, None])[:, :, None]
    )
    restriction = local.transpose(0, 2, 1) @ polynomials(x, 0.0, 1.0, TERMS)

    # A cell meets the functions of its left knot, its own, and those of its right knot.
    left_part, right_part = np.hsplit(knot, 2)
    shapes = np.vstack([right_part, interior, left_part]).reshape(-1, level.pieces, TERMS).transpose(1, 2, 0)
    cell, within = np.divmod(piece.astype(int), level.pieces)
    rows, columns = np.broadcast_arrays(
        (cells[:, None] * TERMS + np.arange(TERMS))[:, :, None],
        ((cell - start)[:, None] * stride + np.arange(shapes.shape[2]))[:, None, :],
    )
    shape = ((len(edges) - 1) * TERMS, (level.reach - start) * stride + len(knot))
    matrix = sparse.csc_array(
        ((restriction @ shapes[within]).ravel(), (rows.ravel(), columns.ravel())), shape
    )

    place, kind = np.divmod(np.arange(shape[1]), stride)
    parity = np.where(kind < len(knot) // 2, 1, -1) * (kind < len(knot))
    at_end = (parity != 0) & (np.abs(place + start) == level.reach)
    at_centre = (parity != 0) & (place == 0) & (start == 0)
    # At the ends only a wall's slope function stays. It is cut in half, like those at the centre.
    if level.family is scaling_functions():
        keep = ~at_end | (parity == -1)
    else:  # the outermost cells hold only the tails of the last knots' wavelets
        keep = ~at_end & ((parity != 0) | (np.abs(place + start + 0.5) < level.reach - 1))
    scale = sparse.diags_array(np.where(at_end | at_centre, np.sqrt(2), 1.0))
    return sparse.csc_array(matrix @ scale)[:, keep], (parity * at_centre)[keep]


def _lowest_states(energy: sparse.csr_array, count: int, floor: float, spread: float) -> tuple[Array, Array]:
    """Shift-invert Lanczos, with the shift lowered until it is below every level."""
    size = energy.shape[0]
    if count == 0:
        return np.empty(0), np.empty((size, 0))
    while True:
        # Elimination without pivoting is blind to the levels' scales, and its pivots give the inertia.
        shifted = sparse.csc_array(energy + (spread - floor) * sparse.eye_array(size))
        factors = linalg.splu(shifted, permc_spec="NATURAL", diag_pivot_thresh=0.0)
        if not (factors.U.diagonal() <= 0).any():
            break
        spread *= 4
    inverse = linalg.LinearOperator((size, size), factors.solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    inverses, vectors = linalg.eigsh(inverse, count, which="LA", v0=factors.solve(start))
    # One more solve damps the rounding errors in the fine levels, which the kinetic energy magnifies.
    vectors = factors.solve(vectors[:, ::-1])
    return 1 / inverses[::-1] + floor - spread, vectors / np.linalg.norm(vectors, axis=0)
