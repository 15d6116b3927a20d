"""From an estimated result on a chain to a certified one: a floor above its states, and their whole residuals."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from solver.bounds.chain_floor import Attempt, Chain
from solver.bounds.survey import gaps_after, quiet_survey
from solver.dmrg.loop import Dmrg
from solver.proof.answers import Floors
from solver.proof.local_residuals import is_local
from solver.proof.witness import Computed, Euclidean, Lehmann, Local
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Iterate, Stalled
from solver.search.starts import best_of
from solver.tensor.sweep import SweepPlan

# What the floors of one run may take by `Chain.seconds`, unless its budget is larger.
_MOST_FLOOR_SECONDS = 500.0
# An estimate takes about this long for each number in its state. If no proof was asked for, the floor may take this
# share of that. With the survey and the finer sweeps, the whole run then takes under five times the estimate.
_SECONDS_PER_NUMBER, _UNASKED_SHARE = 3e-6, 0.75
# The bound aims at this share of the tolerance, which leaves room to truncate.
_AIM = 0.5
# A residual's square is about this many low excitations times what the last sweep was allowed to lose.
_LOOSENESS = 0.4
# A sweep must lower the bound to this share, or it is idle.
_EXPECTED_DROP, _PATIENCE = 0.8, 4


def proven_on_chain(
    search: Search, chain: Chain, estimate: Iterate, floor_seconds: float
) -> Generator[Iterate, None, bool]:
    """Raise floors until one clears, sweep until Lehmann's bound meets the tolerance, and truncate.

    Returns whether one has cleared. One that has not stays on record, as a wide but proven bound.
    Finite `floor_seconds` say that nobody asked for the proof.
    """
    if floor_seconds == math.inf:
        floor_seconds = max(_MOST_FLOOR_SECONDS, search.options.max_seconds or 0.0)
    else:
        floor_seconds = _UNASKED_SHARE * _SECONDS_PER_NUMBER * estimate.state.stored
        if chain.seconds(chain.first_states(chain.usual_gap)) > floor_seconds:
            return False
    survey = quiet_survey(replace(search, starts=replace(search.starts, earlier=estimate.state)))
    assert survey.sweeper is not None
    gaps = gaps_after(search, survey.energies)
    # Each guard has to be solved as finely as the wanted states, and raises the cuts.
    guards = int(np.argmax(gaps / (1 + np.arange(len(gaps))) ** 2))
    wanted = slice(search.wanted)
    state, energies = estimate.state.selected(wanted), estimate.energies[wanted]
    if guards or (survey.energies[wanted] < energies).any():
        state, energies = best_of(search.problem, search.wanted + guards, state, survey.sweeper.state)
    gap = float(np.clip(gaps[guards], search.problem.rounding, search.integrals.scale))
    if chain.seconds(chain.first_states(gap)) > floor_seconds:
        return False
    for attempt in chain.attempts(energies, gap, floor_seconds):
        search.ledger.record(search.prover.gap(attempt.witness))
        if not attempt.clears:
            yield replace(estimate, is_update=False)
    if not attempt.clears:
        return False
    refinement = _Refinement(search, attempt, Dmrg(search, state, energies, search.options.max_rank))
    yield from refinement.dmrg.run(refinement.schedule(), refinement.is_proven)
    yield trimmed(search, refinement.dmrg.iterate, estimate.kind)
    return True


class _Refinement:
    """Sweeps on the block under a floor. Residuals are exact, and cheap if H is short in the working order."""

    def __init__(self, search: Search, attempt: Attempt, dmrg: Dmrg) -> None:
        self.search, self.attempt, self.dmrg = search, attempt, dmrg
        self.is_local = is_local(search.integrals)
        margin = min(attempt.floors[-1] - dmrg.energies[-1], search.spacing)
        self.loss = _AIM * search.options.tol * margin / (_LOOSENESS * search.spacing)
        self.bound = math.inf
        """After the last sweep, if it was measured."""

    def schedule(self) -> Iterator[SweepPlan]:
        search, best, idle = self.search, math.inf, 0
        while idle < _PATIENCE and not search.tally.spent:
            yield search.sweeps.plan(
                max(self.loss, 1e-8 * search.problem.rounding), max_rank=self.dmrg.max_rank
            )
            if self.bound == math.inf:
                continue
            if self.dmrg.gain < 10 * self.loss or self.bound > 0.2 * best:
                self.loss *= float(np.clip(_AIM * search.options.tol / self.bound, 0.02, 0.7))
            best, idle = (self.bound, 0) if self.bound < _EXPECTED_DROP * best else (best, idle + 1)
        if search.tally.spent:
            raise Stalled(f"The budget of {search.tally.limit} iterations is spent.")
        raise Stalled(f"The proof cannot reach the tolerance: its bound would stay near {best:.1g}.")

    def is_proven(self) -> bool:
        """Measure the residuals, unless the last sweep's gain shows that they are still too large."""
        search, dmrg, last = self.search, self.dmrg, self.dmrg.iterate
        self.bound = math.inf
        if dmrg.gain > 10 * search.options.tol and dmrg.count % _PATIENCE:
            return False
        state, gap = search.sweeps.placed(last.state), self.attempt.witness
        residuals = Local(state) if self.is_local else Computed(Euclidean(), state, last.energies)
        search.ledger.record(Floors(search.integrals, self.attempt.floors, Lehmann(gap, residuals, None)))
        self.bound = float((last.energies[: search.wanted] - search.ledger.certified).max())
        return search.ledger.met(last.energies, certified=True)
