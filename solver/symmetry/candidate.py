"""One irrep in a search of them all: first rough sweeps that place its levels, and then perhaps a full search."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.dmrg.exploration import NOISY_SWEEPS, valleys
from solver.dmrg.guards import spin_partner
from solver.dmrg.loop import Dmrg
from solver.proof.problem import Eigenproblem
from solver.search.blocks import part_in
from solver.search.context import Search
from solver.search.iterates import Event, Events, Iterate
from solver.search.starts import best_of
from solver.search.sweeping import LEAST_RANK
from solver.tensor.state import State
from solver.tensor.sweep import SweepPlan

# As shares of a low excitation: what the first rough sweep may lose in each state, and the last before a full search.
_FIRST_LOSS, _LAST_LOSS = 0.03, 3e-4
# The loss falls by this factor after each sweep that has gained no more than this many losses.
_STEP, _SETTLED_LOSSES = 3.0, 30.0
# A rough level is taken to lie above the true one by at most this many losses, plus this many last gains.
_LOSSES, _GAINS = 10.0, 3.0
_MOST_SWEEPS = 12
# If all the levels seen lie within this share of a low excitation above the wanted ones, sweeps may have settled on any
# few of a crowd. Up to this many more are then swept.
_CROWD, _MOST_SPARE = 0.03, 7


class Candidate:
    """What is known of the lowest levels of one irrep. `energies` are upper bounds, and `floors` estimates."""

    def __init__(
        self, whole: Search, problem: Eigenproblem, tracked: int, method: Callable[[Search], Events]
    ) -> None:
        self._most, self._method = min(whole.wanted, problem.integrals.dimension), method
        earlier = None if whole.starts.earlier is None else part_in(whole.starts.earlier, problem.integrals)
        # The energies of several irreps are raised by the noise, which their bounds must have room for.
        tol = max(whole.options.tol - problem.integrals.noise, 2 * problem.rounding)
        options = replace(whole.options, states=min(tracked, self._most), constants="estimate", tol=tol)
        self.search = whole.on(problem, options, earlier)
        self.state, self.energies = self.search.starts.best(options.states)
        self.floors = np.full(options.states, -np.inf)
        self.steps = 0
        """Those of the full search."""
        self._rough: Iterator[Iterate] | None = None
        self._events: Events | None = None
        self._loss, self._sweeps = _FIRST_LOSS * self.search.spacing, 0

    def contenders(self, cutoff: float) -> int:
        """How many of its levels may lie below `cutoff`."""
        return min(int(np.count_nonzero(self.floors <= cutoff)), self._most)

    def all_floors(self) -> Array:
        """One for each of its levels that could be wanted."""
        padding = np.full(max(self._most - len(self.floors), 0), -np.inf)
        return np.maximum.accumulate(np.append(self.floors, padding)) - self.search.integrals.noise

    def is_clear(self, cutoff: float) -> bool:
        """Whether more rough sweeps would not change which of its levels need a full search."""
        if self._events is not None:
            return True
        if self._sweeps < NOISY_SWEEPS or self._may_hide_levels(cutoff):
            return False
        return self._is_spent() or not ((self.floors <= cutoff) & (self.energies > cutoff)).any()

    def look_closer(self, cutoff: float) -> None:
        """One more rough sweep, on more levels if all so far are low."""
        if self._rough is None:
            self._sweep_from(len(self.energies), valleys(self.search))
        elif self._needs_more_levels(cutoff):
            count = min(2 * len(self.energies), self._limit(cutoff))
            self._sweep_from(count, [self.state, *(spin_partner(self.search, self.state) or ())[:1]])
        assert self._rough is not None
        next(self._rough)

    def begin(self, count: int) -> None:
        """Set up the full search for the lowest `count` levels, which will give them better floors."""
        if self._events is not None:
            return
        rough, self._rough = self.search, None
        if count != rough.wanted:
            self.search = rough.on(rough.problem, replace(rough.options, states=count), rough.starts.earlier)
        self.state, self.energies = self.state.selected(slice(count)), self.energies[:count]
        self.floors[:count], self._events = -np.inf, self._method(self.search)

    def advance(self) -> Event | None:
        """The next event of the full search, or None at its end."""
        assert self._events is not None
        event, count, ledger = next(self._events, None), self.search.wanted, self.search.ledger
        if isinstance(event, Iterate):
            self.steps, energies = self.steps + 1, event.energies[:count]
            if self._is_better(event, ledger.met(energies)):
                self.state, self.energies = event.state.selected(slice(count)), energies
        self.floors[:count] = ledger.estimated
        return event

    def _is_better(self, iterate: Iterate, converged: bool) -> bool:
        """A state within the limit on the rank beats one beyond it. A converged one may have been trimmed."""
        limit = self.search.options.max_rank or np.inf
        old, new = (max(state.ranks, default=1) <= limit for state in (self.state, iterate.state))
        return new > old or (
            new == old and (converged or iterate.energies[: self.search.wanted].sum() <= self.energies.sum())
        )

    def _sweep_from(self, count: int, others: list[State]) -> None:
        search = self.search
        state, energies = search.starts.best(count)
        if others:
            state, energies = best_of(search.problem, count, *others, state)
        dmrg = Dmrg(search, state, energies)
        self.floors, self._loss = np.full(count, -np.inf), _FIRST_LOSS * search.spacing

        def plan() -> SweepPlan:
            # At such low ranks, it is the spare vectors that find the excitations which end far away.
            noise = float(dmrg.count < NOISY_SWEEPS)
            return search.sweeps.plan(
                self._loss, count, 0.1, min_rank=LEAST_RANK + count, expansion=0.5, noise=noise
            )

        def note() -> bool:
            self.state, self.energies, self._sweeps = dmrg.iterate.state, dmrg.energies, dmrg.count
            if dmrg.count >= NOISY_SWEEPS:
                self.floors = dmrg.energies - _LOSSES * self._loss - _GAINS * dmrg.gain
            if dmrg.gain <= _SETTLED_LOSSES * self._loss:
                self._loss /= _STEP
            return False

        self._rough = dmrg.run(iter(plan, None), note)

    def _may_hide_levels(self, cutoff: float) -> bool:
        reaches_down = self.floors[-1] <= cutoff or self._is_crowded(cutoff)
        return len(self.floors) < self._limit(cutoff) and bool(reaches_down)

    def _is_crowded(self, cutoff: float) -> bool:
        return bool(self.energies[-1] < cutoff + _CROWD * self.search.spacing < np.inf)

    def _limit(self, cutoff: float) -> int:
        """The most levels to look at."""
        return min(self._most + _MOST_SPARE * self._is_crowded(cutoff), self.search.integrals.dimension)

    def _needs_more_levels(self, cutoff: float) -> bool:
        stays_low = self.energies[-1] <= cutoff or self._is_crowded(cutoff) or self._is_spent()
        return self._sweeps >= NOISY_SWEEPS and self._may_hide_levels(cutoff) and stays_low

    def _is_spent(self) -> bool:
        return self._loss < _LAST_LOSS * self.search.spacing or self._sweeps >= _MOST_SWEEPS
