"""How far computed orbitals are from eigenfunctions, as an inequality on the whole interval.

The claim is  h + error >= sum of level_a |a><a| + top (1 - sum of |a><a|),  where `top` is the last level. Call the
difference of the two sides, without the error, M.

Every function is x + z, with x a continuous piecewise polynomial of degree p, and z' orthogonal to the derivatives
of those. So the kinetic energy has no cross term, and z vanishes at the nodes, where the deltas are. On a cell of
width w, z is orthogonal to degrees below p - 1, and |z'|^2 >= 4 p (p + 1) |z|^2 / w^2. That makes M at least some
d > 0 on z. Eliminating z leaves a matrix on x, and Cholesky's method shows that it is positive.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy import sparse

from solver.arrays import Array, Mask
from solver.limits import MAX_ELEMENT_UNKNOWNS, require_memory
from solver.proof.problem import EPSILON
from solver.systems.orbitals import DEGREE, Orbitals, Well, element_basis, energy_matrix
from solver.systems.profile import RELATIVE_ERROR
from solver.systems.projection import overlap_defect

_SIZE = DEGREE + 1
# The errors that are tried, as shares of the size of the levels.
_ERRORS = 64 * EPSILON * 4.0 ** np.arange(14)
# The test passes where V stays within this share of z's kinetic energy. Cells are halved until it does.
_MILD, _MOST_HALVINGS = 0.5, 60


def one_body_error(well: Well, orbitals: Orbitals) -> float:
    """The `error` of the claim, or inf if none is proven."""
    unit = well.for_unit_mass()
    with np.errstate(all="ignore"):
        error = _error(
            replace(unit, potential=unit.potential.lowered()), orbitals, orbitals.levels * well.mass
        )
    skew = 2 * overlap_defect(orbitals) * float(np.ptp(orbitals.levels))
    return error / well.mass + skew


def _error(well: Well, orbitals: Orbitals, levels: Array) -> float:
    top, kinetic = float(levels[-1]), float((orbitals.slopes() ** 2).sum(axis=(1, 2)).max()) / 2
    scale = float(np.abs(levels).max()) + kinetic
    edges, floors, flattened, potential, beyond = _cells(well, orbitals, top, scale)
    # A lower V only makes the claim stronger, and a high wall far from the orbitals would drown the test.
    floors[flattened] = np.minimum(floors, top + _MILD * _kinetic(edges))[flattened]
    potential[flattened], beyond[flattened] = floors[flattened, None, None] * np.eye(_SIZE), 0.0
    stiffness = _kinetic(edges) + floors - top
    if not stiffness.min() > 0:
        return math.inf
    require_memory(40.0 * (DEGREE * len(edges)) ** 2, "the check of the orbitals")
    basis, coefficients = element_basis(edges, False, kinetic), orbitals.expanded(edges)
    overlaps = coefficients.reshape(len(levels), -1) @ basis
    lifted = (top - levels)[:, None] * overlaps

    # What M x has in degrees p - 1 and p, and what V x has beyond p, is all that couples to z.
    own = _on_cells((potential - top * np.eye(_SIZE))[:, -2:]) @ basis
    tails = own.toarray() + coefficients[:, :, -2:].reshape(len(levels), -1).T @ lifted
    cells = (
        potential
        + well.delta_matrices(edges, _SIZE)
        - top * np.eye(_SIZE)
        - beyond / stiffness[:, None, None]
    )
    matrix = energy_matrix(basis, edges, cells).toarray() + overlaps.T @ lifted
    matrix -= tails.T @ (tails / np.repeat(stiffness, 2)[:, None])
    # The factorisation rounds in proportion to the diagonal, which a hint's mesh could make large.
    matrix[np.diag_indices_from(matrix)] -= 8 * EPSILON * np.abs(matrix.diagonal())

    # The error is only added on x. |x|^2 <= 2 |x + z|^2 + 2 |z|^2, and the energy held back pays for the z.
    mass = (basis.T @ basis).toarray()
    failed = _ERRORS[0] * scale
    for error in _ERRORS * scale:
        if 2 * error <= _kinetic(edges).min() and _is_positive(matrix + error * mass):
            break
        failed = error
    else:
        return math.inf
    while error - failed > 0.01 * (error + RELATIVE_ERROR * scale):  # so that it repeats on another machine
        middle = (error + failed) / 2
        error, failed = (middle, failed) if _is_positive(matrix + middle * mass) else (error, middle)
    return 2 * float(error)


def _kinetic(edges: Array) -> Array:
    """Half of z's least kinetic energy on each cell. The rest is held back."""
    return DEGREE * _SIZE / np.diff(edges) ** 2


def _cells(
    well: Well, orbitals: Orbitals, top: float, scale: float
) -> tuple[Array, Array, Mask, Array, Array]:
    """A mesh on whose cells V is mild, or else high and remote from the orbitals. The claim holds on any mesh.

    With it come, for each cell, V's floor, whether V is not mild, its matrix, and that of V^2 less its square.
    """
    edges = np.union1d(orbitals.edges, [position for position, _ in well.deltas])
    plain, squared = (
        Well(profile, (), well.half_width) for profile in (well.potential, well.potential.squared)
    )
    for turn in range(_MOST_HALVINGS + 1):
        (floors, ceilings), rows = well.potential.bounds(edges), orbitals.expanded(edges)
        potential = plain.cell_matrices(edges, _SIZE)
        beyond = squared.cell_matrices(edges, _SIZE) - potential @ potential
        wild = ~(np.maximum(ceilings - top, top - floors) <= _MILD * _kinetic(edges))
        # Next to a well even a wall that the orbitals do not enter holds them back.
        walled = np.convolve(floors <= top, np.ones(3))[1:-1] == 0
        remote = walled & ((ceilings - top) * (rows**2).sum(axis=(0, 2)) < 16 * EPSILON * scale)
        lost = ((rows.transpose(1, 0, 2) @ beyond) * rows.transpose(1, 0, 2)).sum(axis=2).max(axis=1)
        split = np.where(wild, ~remote, lost / _kinetic(edges) > 64 * EPSILON * scale)
        finer = np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[split])
        if turn == _MOST_HALVINGS or not len(edges) < len(finer) <= 2 * MAX_ELEMENT_UNKNOWNS / DEGREE:
            break
        edges = finer
    return edges, floors, wild, potential, beyond


def _on_cells(blocks: Array) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(list(blocks)))


def _is_positive(matrix: Array) -> bool:
    try:
        return bool(
            np.isfinite(scipy.linalg.cholesky(matrix, overwrite_a=True, check_finite=False).diagonal()).all()
        )
    except np.linalg.LinAlgError:
        return False
