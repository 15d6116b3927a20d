"""Low-rank estimates of the paper's C_lower and C_upper: the range of <H + shift> / <D>."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.determinants.lowest import low_determinants
from solver.dmrg.loop import Dmrg
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.operators.preconditioner import Diagonal
from solver.search.context import Search
from solver.search.iterates import Contradiction
from solver.tensor.algebra import occupation_sum
from solver.tensor.entries import from_entries
from solver.tensor.ritz import ritz_rotation
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan

# Sweeps approach an extreme from inside, so each estimate is moved outwards by this factor.
_MARGIN = 0.9
# Each guess lies this share below the best ratio so far. The first is bolder, as it starts from states of H.
_STRIDES = (0.25, *[0.1] * 11)


def lower_constant(
    search: Search, shift: float, diagonal: Diagonal, survey: Sweeper, energies: Array
) -> float:
    """An estimate from below of the least ratio. `survey` holds low Ritz vectors of H, with these `energies`."""
    ratios, rotation = ritz_rotation(np.diag(energies + shift), _diagonal_matrix(diagonal, survey.state))
    least = _least_ratio(search, shift, diagonal, survey.fork(rotation[:, :1]), float(ratios[0]))
    # The least ratio may also belong to a determinant far from the low states of H.
    state, ratio = _best_determinant(search.integrals, shift, diagonal, least)
    if ratio < 1.1 * least:
        least = min(
            least,
            _least_ratio(search, shift, diagonal, state, ratio),
        )
    return _MARGIN * least


def upper_constant(search: Search, shift: float, diagonal: Diagonal) -> float:
    """An estimate from above of the largest ratio."""
    integrals = search.integrals
    negated = integrals.negated()
    ratio = -float(integrals.determinant_energies(diagonal.reference) + shift) / diagonal.lowest
    state, ratio = _best_determinant(negated, -shift, diagonal, ratio)
    sweeper = Sweeper(hamiltonian_operator(negated), state, search.rng)
    return -_least_ratio(search, -shift, diagonal, sweeper, ratio) / _MARGIN


def crude_upper_constant(integrals: Integrals, shift: float, diagonal: Diagonal) -> float:
    """A true but loose bound on the largest ratio, from norms of the integrals. No error bound depends on it."""
    particles = integrals.particles
    one_body = np.linalg.eigvalsh(integrals.one_body - np.diag(diagonal.levels))[::-1][:particles].sum()
    two_body = particles * (particles - 1) / 2 * integrals.interaction.norm
    excess = one_body + two_body + shift - diagonal.constant
    return 1 + max(float(excess), 0.0) / diagonal.lowest


def _diagonal_matrix(diagonal: Diagonal, state: State) -> Array:
    return occupation_sum(state, diagonal.levels) + diagonal.constant * state.gram()


def _best_determinant(
    integrals: Integrals, shift: float, diagonal: Diagonal, ratio: float
) -> tuple[State, float]:
    """The determinant that comes nearest to beating `ratio`, and its own ratio."""
    tilted = replace(integrals, one_body=integrals.one_body - np.diag(ratio * diagonal.levels))
    occupied = low_determinants(tilted, min(4, integrals.dimension))[:1]
    own = (integrals.determinant_energies(occupied) + shift) / diagonal.at(occupied)
    return from_entries(integrals.charges, occupied, np.ones((1, 1)), 0), float(own[0])


def _least_ratio(
    search: Search, shift: float, diagonal: Diagonal, start: State | Sweeper, known: float
) -> float:
    """Lower a guess until sweeps find no vector on which H + shift - guess * D is negative.

    `known` is the ratio of the one vector `start`. Each vector found sets the next guess, as in Newton's method.
    """
    dmrg, guess = Dmrg(search, start), 0.0

    def schedule() -> Iterator[SweepPlan]:
        nonlocal guess, known
        for stride in _STRIDES:
            tilt, guess = guess, known - stride * abs(known)
            dmrg.restart(dmrg.sweeper.fork(np.eye(1), (tilt - guess) * diagonal.levels))
            loss = 0.02 * abs(guess) * diagonal.lowest
            yield search.sweeps.plan(loss, gain=0.1 * search.integrals.sites, noise=0.3)
            state = dmrg.sweeper.state
            excess = dmrg.energies[0] + shift - guess * diagonal.constant
            found = guess + float(excess / _diagonal_matrix(diagonal, state)[0, 0])
            if found <= 0 < known:
                raise Contradiction(state)
            known = min(known, found)
            if found >= guess:
                return

    dmrg.settle(schedule())
    return min(guess, known)
