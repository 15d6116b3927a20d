"""What some orbitals, which are only a hint, make of one particle: their overlaps, their continuity, and P h P."""

import math
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.errors import InputError
from solver.systems.orbitals import Orbitals, Well
from solver.systems.profile import RELATIVE_ERROR

# Beyond this share, a defect is no rounding, and the orbitals are refused.
_WORST = 1e-10


def conforming(hint: Orbitals) -> Orbitals:
    """The hint, made continuous and zero at the walls by a linear term on each cell. Only such have a kinetic energy.

    At each node the side with the smaller values is kept, so that no rounding is carried into a high wall.
    """
    widths, rows, degrees = (
        np.diff(hint.edges),
        hint.coefficients.copy(),
        np.arange(hint.coefficients.shape[2]),
    )
    terms = rows * np.sqrt((2 * degrees + 1) / widths[:, None])
    left, right, sizes = (terms * (-1.0) ** degrees).sum(axis=2), terms.sum(axis=2), np.abs(terms).sum(axis=2)
    share = (1 + np.sign(np.diff(sizes))) / 2
    nodes = np.pad(share * right[:, :-1] + (1 - share) * left[:, 1:], ((0, 0), (1, 1)))
    left, right = nodes[:, :-1] - left, nodes[:, 1:] - right
    if len(degrees) < 2 or not np.abs([left, right]).max() <= _WORST * sizes.max():
        raise InputError("The orbitals are not continuous, or do not vanish at the walls.", "orbitals")
    rows[:, :, 0] += (right + left) / 2 * np.sqrt(widths)
    rows[:, :, 1] += (right - left) / 2 * np.sqrt(widths / 3)
    return replace(hint, coefficients=rows)


def overlap_defect(orbitals: Orbitals) -> float:
    """The norm of their overlaps less the identity. Raises `InputError` unless it is tiny."""
    rows = orbitals.coefficients.reshape(len(orbitals.levels), -1)
    if not (defect := _norm(rows @ rows.T - np.eye(len(rows)))) <= _WORST:
        raise InputError(
            f"The orbitals are not orthonormal: their overlaps are off by {defect:.1e}.", "orbitals"
        )
    return defect


def mean_of(orbitals: Orbitals, heights: Array) -> float:
    """The largest mean, in their span, of a function with these `heights` on their cells."""
    rows = (orbitals.coefficients * np.sqrt(heights)[:, None]).reshape(len(orbitals.levels), -1)
    return _norm(rows @ rows.T)


def one_body_rounding(well: Well, orbitals: Orbitals) -> float:
    """The allowance for the rounding of h between them. A wall counts only as far as they reach into it."""
    size = mean_of(orbitals, well.potential.mean_sizes(orbitals.edges)) + float(np.abs(orbitals.levels).max())
    return RELATIVE_ERROR * size


def projection_error(well: Well, orbitals: Orbitals) -> float:
    """At least the norm of P h P less the diagonal of the levels. Raises `InputError` if they belong to another h."""
    edges, rows, potential = orbitals.edges, orbitals.coefficients, well.potential

    def projected(part: Well) -> Array:
        return np.tensordot(
            rows.transpose(1, 0, 2) @ part.cell_matrices(edges, rows.shape[2]), rows, ((0, 2), (1, 2))
        )

    overlaps, slopes = overlap_defect(orbitals), orbitals.slopes().reshape(len(rows), -1)
    kinetic = slopes @ slopes.T / (2 * well.mass)
    defect = _norm(kinetic + projected(well) - np.diag(orbitals.levels))
    enclosure = _norm(projected(Well(potential.steps(potential.errors), (), well.half_width)))
    rounding = one_body_rounding(well, orbitals) + RELATIVE_ERROR * _norm(kinetic)
    if not defect <= _WORST / RELATIVE_ERROR * rounding + 8 * enclosure < math.inf:
        raise InputError(
            f"The orbitals belong to another potential: their levels are off by {defect:.1e}.", "orbitals"
        )
    return defect + enclosure + rounding + 2 * overlaps * float(np.abs(orbitals.levels).max())


def _norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix, 2)) if np.isfinite(matrix).all() else math.inf
