"""Bounds on the levels of one total spin S, from a run on H' = H + weight * S- S+ among the states with Sz = S.

S- S+ commutes with H. It is 0 on the states of spin S, and at least 2 S + 2 on all others.

Floors. The levels of spin S are among those of H', so a floor for level k of H' is one for level k of spin S.

Ceilings. A Ritz value of H' may belong to a level of higher spin, so it is no upper bound by itself. Let x be a
unit vector in the span of the first k Ritz vectors, and x = p + q with p of spin S. Then |q|^2 <= s, the sum of
<S- S+> / (2 S + 2) over all the Ritz vectors. If no level of H' is below `bottom`,

    <p|H|p> = <x|H'|x> - <q|H'|q> <= theta_k - bottom |q|^2.

For s < 1 the parts p span k dimensions, so level k of spin S is at most theta_k + (theta_k - bottom) s / (1 - s).
Neither argument asks anything of the weight. With nothing else known, the norm of H bounds all levels both ways.
"""

from dataclasses import replace

import numpy as np

from solver._native import spin_excess_operator
from solver.arrays import Array
from solver.interaction import DenseInteraction, SparseInteraction
from solver.operators.integrals import Integrals
from solver.operators.spin import SpinInteraction
from solver.proof.problem import EPSILON
from solver.tensor.environment import matrix_elements
from solver.tensor.state import State


def penalised(integrals: Integrals, weight: float) -> Integrals:
    """Those of H + weight * S- S+, where S- S+ = N_down - sum_ij (a*_j a_i)_up (a*_i a_j)_down."""
    if weight == 0:
        return integrals
    interaction = integrals.interaction
    i, j = np.indices((integrals.sites // 2,) * 2).reshape(2, -1)
    if isinstance(interaction, SpinInteraction):
        (shared,) = interaction.parts
        mixed = shared.tensor.copy()
        mixed[j, i, i, j] -= weight
        interaction = SpinInteraction((shared, DenseInteraction(mixed), shared))
    else:
        listed, up_first = interaction.listed(), np.array([2 * j, 2 * i, 2 * i + 1, 2 * j + 1])
        indices = np.concatenate([listed.indices, up_first, up_first[[2, 3, 0, 1]]], axis=1)
        values = np.append(listed.values, np.full(2 * len(i), -weight))
        interaction = SparseInteraction.of(integrals.sites, indices, values)
    one_body = integrals.one_body + weight * np.diag(integrals.species)
    return replace(integrals, one_body=one_body, interaction=interaction)


def higher_spin_share(state: State, counts: tuple[int, ...]) -> float:
    """A bound on the squared norm of the part with a spin above Sz, for any unit vector in the span of `state`.

    The columns must be orthonormal.
    """
    excess = np.diag(matrix_elements(spin_excess_operator(state.charges), state, state))
    return float((np.maximum(excess, 0.0) + EPSILON * len(state.charges)).sum()) / (counts[0] - counts[1] + 2)


def ceilings(ritz_values: Array, share: float, bottom: float, norm: float) -> Array:
    """Upper bounds on the levels of spin S, from Ritz values of H' whose vectors have this `share` of higher spins."""
    if not share < 1:
        return np.full(len(ritz_values), norm)
    return np.minimum(ritz_values + (ritz_values - max(bottom, -norm)) * share / (1 - share), norm)
