"""How far computed orbitals are from eigenfunctions, as an inequality on the whole interval.

The claim is  h + error >= sum of level_a |a><a| + top (1 - sum of |a><a|),  where `top` is the last level. Call the
difference of the two sides, without the error, M.

Every function is x + z, with x a continuous piecewise polynomial of degree p, and z' orthogonal to the derivatives
of those. So the kinetic energy has no cross term, and z vanishes at the nodes, where the deltas are. On a cell of
width w, z is orthogonal to degrees below p - 1, and |z'|^2 >= 4 p (p + 1) |z|^2 / w^2. That makes M at least some
d > 0 on z. Eliminating z leaves a matrix on x, and Cholesky's method shows that it is positive.
"""

import numpy as np
import scipy.linalg
from scipy import sparse

from solver.arrays import Array
from solver.limits import require_memory
from solver.proof.problem import EPSILON
from solver.systems.elements import DEGREE, element_basis
from solver.systems.orbitals import Orbitals, Well, energy_matrix

# The errors that are tried, as shares of the size of the levels.
_ERRORS = 64 * EPSILON * 4.0 ** np.arange(14)


def one_body_error(well: Well, orbitals: Orbitals) -> float:
    """The `error` of the claim, or inf if none is proven. Raises `InputError` if V^2 cannot be integrated."""
    edges, levels, size = orbitals.edges, orbitals.levels, DEGREE + 1
    top, widths = float(levels[-1]), np.diff(edges)
    # Half of z's kinetic energy is held back, for deltas that miss their node by rounding.
    stiffness = DEGREE * size / widths**2 + well.potential.floors(edges) - top
    misses = [np.abs(edges - position).min() for position, _ in well.deltas]
    if stiffness.min() <= 0 or max(misses, default=0.0) > 1e-14 * well.half_width:
        return np.inf
    basis = element_basis(edges, free_left=False)
    require_memory(40.0 * basis.shape[1] ** 2, "the check of the orbitals")
    potential = Well(well.potential, (), well.half_width).cell_matrices(edges, size)
    squares = Well(well.potential.squared(), (), well.half_width).cell_matrices(edges, size)
    overlaps = orbitals.coefficients.reshape(len(levels), -1) @ basis
    lifted = (top - levels)[:, None] * overlaps

    # What M x has in degrees p - 1 and p, and what V x has beyond p, is all that couples to z.
    own = _on_cells((potential - top * np.eye(size))[:, -2:]) @ basis
    tails = own.toarray() + orbitals.coefficients[:, :, -2:].reshape(len(levels), -1).T @ lifted
    beyond = (squares - potential @ potential) / stiffness[:, None, None]
    cells = well.cell_matrices(edges, size) - top * np.eye(size) - beyond
    matrix = energy_matrix(basis, edges, cells).toarray() + overlaps.T @ lifted
    matrix -= tails.T @ (tails / np.repeat(stiffness, 2)[:, None])

    # The error is only added on x. |x|^2 <= 2 |x + z|^2 + 2 |z|^2, and the energy held back pays for the z.
    mass = (basis.T @ basis).toarray()
    for error in _ERRORS * (float(np.abs(levels).max()) + float((1 / widths.max()) ** 2)):
        if _is_positive(matrix + error * mass):
            return 2 * float(error)
    return np.inf


def _on_cells(blocks: Array) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(list(blocks)))


def _is_positive(matrix: Array) -> bool:
    try:
        scipy.linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        return False
    return True
