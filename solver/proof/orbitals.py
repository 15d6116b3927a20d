"""How far computed orbitals are from eigenfunctions, as an inequality on the whole interval.

The claim is  h + error >= sum of level_a |a><a| + top (1 - sum of |a><a|),  where `top` is the last level. Call the
difference of the two sides, without the error, M.

Every function is x + z, with x a continuous piecewise polynomial of degree p, and z' orthogonal to the derivatives
of those. So the kinetic energy has no cross term, and z vanishes at the nodes, where the deltas are. On a cell of
width w, z is orthogonal to degrees below p - 1, and |z'|^2 >= 4 p (p + 1) |z|^2 / w^2. That makes M at least some
d > 0 on z. Eliminating z leaves a matrix on x, and Cholesky's method shows that it is positive.
"""

import math

import numpy as np
import scipy.linalg
from scipy import sparse

from solver.arrays import Array, Mask
from solver.limits import MAX_ELEMENT_UNKNOWNS, require_memory
from solver.proof.problem import EPSILON
from solver.systems.orbitals import DEGREE, Orbitals, Well, element_basis, energy_matrix

_SIZE = DEGREE + 1
# The errors that are tried, as shares of the size of the levels.
_ERRORS = 64 * EPSILON * 4.0 ** np.arange(14)
# The test passes where V stays within this share of z's kinetic energy. Cells are halved until it does.
_MILD, _MOST_HALVINGS = 0.5, 12


def one_body_error(well: Well, orbitals: Orbitals) -> float:
    """The `error` of the claim, or inf if none is proven. Raises `InputError` if V^2 cannot be integrated."""
    levels, top = orbitals.levels, float(orbitals.levels[-1])
    plain, squared = (
        Well(profile, (), well.half_width) for profile in (well.potential, well.potential.squared())
    )
    edges, remote = _fine_mesh(plain, orbitals)
    potential, floors = plain.cell_matrices(edges, _SIZE), well.potential.floors(edges)
    squares = squared.cell_matrices(edges, _SIZE)
    # A lower V only makes the claim stronger, and a high wall far from the orbitals would drown the test.
    floors[remote] = np.minimum(floors, top + _MILD * _kinetic(edges))[remote]
    potential[remote] = floors[remote, None, None] * np.eye(_SIZE)
    squares[remote] = potential[remote] ** 2
    stiffness = _kinetic(edges) + floors - top
    misses = [np.abs(edges - position).min() for position, _ in well.deltas]
    if stiffness.min() <= 0 or max(misses, default=0.0) > 1e-14 * well.half_width:
        return np.inf
    basis, coefficients = element_basis(edges, free_left=False), orbitals.expanded(edges)
    require_memory(40.0 * basis.shape[1] ** 2, "the check of the orbitals")
    overlaps = coefficients.reshape(len(levels), -1) @ basis
    lifted = (top - levels)[:, None] * overlaps

    # What M x has in degrees p - 1 and p, and what V x has beyond p, is all that couples to z.
    own = _on_cells((potential - top * np.eye(_SIZE))[:, -2:]) @ basis
    tails = own.toarray() + coefficients[:, :, -2:].reshape(len(levels), -1).T @ lifted
    beyond = (squares - potential @ potential) / stiffness[:, None, None]
    cells = potential + well.delta_matrices(edges, _SIZE) - top * np.eye(_SIZE) - beyond
    matrix = energy_matrix(basis, edges, cells).toarray() + overlaps.T @ lifted
    matrix -= tails.T @ (tails / np.repeat(stiffness, 2)[:, None])

    # The error is only added on x. |x|^2 <= 2 |x + z|^2 + 2 |z|^2, and the energy held back pays for the z.
    mass = (basis.T @ basis).toarray()
    for error in _ERRORS * (float(np.abs(levels).max()) + float(_kinetic(edges).min()) / DEGREE**2):
        if _is_positive(matrix + error * mass):
            return 2 * float(error)
    return np.inf


def potential_size(well: Well, orbitals: Orbitals) -> float:
    """At least the mean of |V| in any unit vector of the orbitals' span."""
    squares = Well(well.potential.squared(), (), well.half_width).cell_matrices(orbitals.edges, _SIZE)
    rows = orbitals.coefficients
    return math.sqrt(abs(np.linalg.norm(np.einsum("aci,cij,bcj->ab", rows, squares, rows, optimize=True), 2)))


def _kinetic(edges: Array) -> Array:
    """Half of z's least kinetic energy on each cell. The rest is held back, also for deltas just off their node."""
    return DEGREE * _SIZE / np.diff(edges) ** 2


def _fine_mesh(plain: Well, orbitals: Orbitals) -> tuple[Array, Mask]:
    """A mesh on whose cells V is mild, or else high and remote from the orbitals. The claim holds on any mesh."""
    edges, top = orbitals.edges, orbitals.levels[-1]
    for turn in range(_MOST_HALVINGS + 1):
        floors, rows = plain.potential.floors(edges), orbitals.expanded(edges)
        highest = np.linalg.eigvalsh(plain.cell_matrices(edges, _SIZE))[:, -1]
        wild = np.maximum(highest - top, top - floors) > _MILD * _kinetic(edges)
        unreached = (highest - top) * (rows**2).sum(axis=(0, 2)) < EPSILON * np.abs(orbitals.levels).max()
        remote = wild & (floors > top) & unreached
        split = wild & ~remote
        if turn == _MOST_HALVINGS or not 0 < split.sum() <= 2 * MAX_ELEMENT_UNKNOWNS / DEGREE - len(edges):
            break
        edges = np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[split])
    return edges, remote


def _on_cells(blocks: Array) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(list(blocks)))


def _is_positive(matrix: Array) -> bool:
    try:
        scipy.linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        return False
    return True
