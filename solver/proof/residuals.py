"""The residual's norm, by forming the residual at full rank.

A sketch of full width draws no random number. A sector is kept whole unless it has more configurations than all
that lies beyond it, and then so has every sector that follows, so the far side is whole. What remains is one
Householder QR of an exact unfolding for each sector, which is backward stable whatever its condition.
"""

import numpy as np

from solver.arrays import Array
from solver.proof.answers import LastParticle, Metric, Residuals, require
from solver.proof.problem import GRAM_DEFECT, are_ritz_pairs
from solver.tensor.algebra import inner
from solver.tensor.sketch import Widths, sketched_product
from solver.tensor.state import State

_UNUSED = np.random.default_rng(0)


def computed_residuals(
    metric: Metric, state: State, energies: Array, check: bool = True
) -> tuple[Residuals, State]:
    """The residuals of what should be orthonormal Ritz pairs, and S (H - E) z itself.

    If they are not, the answer is about the Ritz pairs in their span. Without `check` that goes unchecked.
    """
    problem = metric.problem
    require(energies.shape == (state.columns,), "there is not one energy for each state")
    if isinstance(metric.scaling, LastParticle):
        raise ValueError("only probes can measure in this norm")
    image = sketched_product(problem.operator, state, energies, Widths.full(state), _UNUSED)
    if check and not are_ritz_pairs(inner(state, state), inner(state, image), energies, problem.rounding):
        state, energies = problem.fresh_ritz(state)
        image = sketched_product(problem.operator, state, energies, Widths.full(state), _UNUSED)
    scaled = image if metric.scaling is None else metric.scaling(image)
    norms = (1 + state.columns * GRAM_DEFECT) * scaled.norms()
    if check:
        norms += problem.rounding * metric.largest
    return Residuals(metric, state, energies, norms, image=image), scaled
