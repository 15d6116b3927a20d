"""Lehmann's bound: from residuals, their metric and a floor for a level above them, to floors for their own."""

import math
from dataclasses import dataclass

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array, bordered
from solver.proof.answers import Floors, Metric, Residuals
from solver.proof.problem import EPSILON
from solver.tensor.algebra import inner
from solver.tensor.environment import matrix_elements
from solver.tensor.ritz import ritz_rotation

# Guards whose Gram matrix with the block has a smaller eigenvalue would magnify rounding, and are left out.
_LEAST_INDEPENDENCE = 0.3


@dataclass(frozen=True, eq=False)
class Block:
    """The Ritz values of one subspace, and bounds on the norms of their residuals."""

    metric: Metric
    energies: Array
    norms: Array

    @property
    def relative_norms(self) -> Array:
        """The paper's rho: the residual in the norm of (H + shift)^-1, over the vector in that of H + shift."""
        return self.norms / np.sqrt(self.metric.least * (self.energies + self.metric.shift))


def block_of(residuals: Residuals, guards: Residuals | None = None) -> Block:
    """The Ritz pairs in the span of the columns and of further, perhaps rough ones."""
    metric, energies = residuals.metric, residuals.energies
    alone = Block(metric, energies, residuals.norms)
    if guards is None:
        return alone
    if guards.metric is not metric:
        raise ValueError("the guards were measured in another norm")
    overlap = inner(guards.state, residuals.state)
    own, others = inner(residuals.state, residuals.state), inner(guards.state, guards.state)
    gram = bordered(own, overlap.T, others)
    if eigenpairs(gram)[0][0] < _LEAST_INDEPENDENCE:
        return alone
    if residuals.image is not None:
        coupling = inner(guards.state, residuals.image) + overlap * energies
    else:
        coupling = matrix_elements(metric.problem.operator, guards.state, residuals.state)
    ritz, rotation = ritz_rotation(bordered(own * energies, coupling.T, others * guards.energies), gram)
    # A Ritz vector's residual is a projection of the same combination of the columns' residuals.
    # With a shift, that holds for the residuals of (H + shift)^-1, which are ours over the shifted value.
    weights = np.abs(rotation)
    if math.isfinite(metric.shift):
        weights *= np.outer(1 / (np.append(energies, guards.energies) + metric.shift), ritz + metric.shift)
    norms = np.append(residuals.norms, guards.norms) @ weights
    return Block(metric, ritz, norms)


def lehmann_floors(block: Block, floors: Floors, wanted: int) -> Floors:
    """Floors for the `wanted` levels that come from the residuals. Of `floors`, only the higher ones are used."""
    metric, problem = block.metric, block.metric.problem
    if floors.about is not problem.integrals:
        raise ValueError("the floors belong to another problem")
    known = floors.values - 2 * problem.rounding
    if min(len(known), len(block.energies)) < wanted:
        return Floors(floors.about, np.full(wanted, -np.inf))
    known[:wanted] = -np.inf
    if not math.isfinite(metric.shift):
        lower = euclidean_floors(block.energies, block.norms, known, wanted)
    elif (values := block.energies + metric.shift)[0] <= 0:
        lower = np.full(len(known), -np.inf)
    else:
        margin = 4 * EPSILON * abs(metric.shift)
        lower = shifted_floors(values, block.relative_norms, known + metric.shift - margin, wanted)
        lower -= metric.shift + 2 * margin + 8 * EPSILON * values[wanted - 1] ** 2 / values[0]
    return Floors(floors.about, lower)


def euclidean_floors(values: Array, norms: Array, known: Array, wanted: int) -> Array:
    """`known` floors, raised by the bound for each block of at least `wanted` Ritz pairs that one of them clears.

    Going down, each block's bounds may supply the gap that the next smaller block needs.
    """
    lower = known.copy()
    for size in range(min(len(values), len(known) - 1), wanted - 1, -1):
        if lower[size] > values[size - 1]:
            found = -_raised(-values[:size], norms[:size] / np.sqrt(lower[size] - values[:size]))
            lower[:size] = np.maximum(lower[:size], found)
    return lower


def shifted_floors(values: Array, relative_norms: Array, known: Array, wanted: int) -> Array:
    """The same for positive, shifted values: it is the Euclidean bound for -(H + shift)^-1, in the energy norm."""
    # A gap at rounding level is no gap, since forming the inverses could close it.
    inverse = np.where(known > 0, -(1 + 4 * EPSILON) / np.maximum(known, 1e-300), -np.inf)
    found = euclidean_floors(-1 / values, relative_norms / values, inverse, wanted)
    return np.where(found > inverse, -1 / np.minimum(found, -1e-300), known)


def _raised(values: Array, pulls: Array) -> Array:
    """Upper bounds on the descending eigenvalues of diag(values) + T, for any T >= 0 with diagonal pulls^2.

    By interlacing, number i is at most the top eigenvalue of the rows and columns from i on. Of all such T,
    the one of rank one makes that largest.
    """
    rises = [
        eigenpairs(np.diag(values[i:] - values[i]) + np.outer(pulls[i:], pulls[i:]))[0][-1]
        for i in range(len(values))
    ]
    return values + np.maximum(rises, pulls**2)
