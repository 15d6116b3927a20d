"""Bounds on the levels of one total spin S, from a run on H' = H + weight * S- S+ among the states with Sz = S.

S- S+ commutes with H. It is 0 on the states of spin S, and at least 2 S + 2 on all others.

Floors. The levels of spin S are among those of H', so a floor for level k of H' is one for level k of spin S.

Ceilings. A Ritz value of H' may belong to a level of higher spin, so it is no upper bound by itself. Let x be a
unit vector in the span of the first k Ritz vectors, and x = p + q with p of spin S. Then |q|^2 <= s, the sum of
<S- S+> / (2 S + 2) over those vectors. If no level of H' is below `bottom`,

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
from solver.proof.answers import Floors, Worth
from solver.proof.ledger import Ledger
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


def higher_spin_shares(state: State, counts: tuple[int, ...]) -> Array:
    """For each orthonormal column, a bound on the squared norm of its part with a spin above Sz."""
    excess = np.diag(matrix_elements(spin_excess_operator(state.charges), state, state))
    return (np.maximum(excess, 0.0) + EPSILON * len(state.charges)) / (counts[0] - counts[1] + 2)


class SpinBounds:
    """Keeps the ledger of the levels of spin S in step with the ledger of one H'. Earlier ceilings lapse."""

    def __init__(self, of_spin: Ledger, of_penalised: Ledger) -> None:
        self._outer, self._inner, self._assumed = of_spin, of_penalised, -np.inf
        of_spin.withdraw()

    def ceilings(self, ritz_values: Array, shares: Array) -> Array:
        """Upper bounds from these Ritz pairs. The floors go into the ledger, as proven only if they bear them out."""
        outer, inner, norm = self._outer, self._inner, self._outer.problem.integrals.scale
        inner.witness(ritz_values)
        error = float(inner.bounds(ritz_values)[0][0])
        # The margin lets a later proven floor reach the bottom that an estimated one has suggested.
        bottom = max(float(ritz_values[0]) - 2 * max(error, outer.tol), -norm)
        self._assumed = max(self._assumed, bottom)
        extra_rounding = max(inner.problem.rounding - outer.problem.rounding, 0.0)
        outer.withdraw()
        for worth in Worth:
            floors = inner.floors(worth).values - extra_rounding
            if worth == Worth.ESTIMATED or self._assumed <= max(floors[0], -norm):
                outer.record(Floors(outer.problem.integrals, floors, worth))
        sums = np.cumsum(shares)
        raised = ritz_values + (ritz_values - bottom) * sums / np.maximum(1 - sums, EPSILON)
        return np.where(sums < 1, np.minimum(raised, norm), norm)
