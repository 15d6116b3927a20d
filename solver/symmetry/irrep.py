"""One irrep in a search of them all: first rough sweeps that place its levels, and then perhaps a full search."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.dmrg.exploring import relaxed_outliers
from solver.dmrg.guards import spin_partner
from solver.proof.problem import Eigenproblem
from solver.search.blocks import part_in
from solver.search.context import Search
from solver.search.iterates import Event, Events, Iterate
from solver.search.starts import best_of
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan

# As shares of a low excitation: what the first rough sweep may lose in each state, and the last before a full search.
_FIRST_LOSS, _LAST_LOSS = 0.03, 3e-4
# The loss falls by this factor after each sweep that has gained no more than this many losses.
_STEP, _SETTLED_LOSSES = 3.0, 30.0
# A rough level is taken to lie above the true one by at most this many losses, plus this many last gains.
_LOSSES, _GAINS = 10.0, 3.0
# Noise in the first sweeps lets states of further symmetries grow, so local solves follow small gains too.
_NOISY_SWEEPS, _FOLLOWED_GAIN = 2, 0.1
_MOST_SWEEPS = 12
# If all the levels seen lie within this share of a low excitation above the wanted ones, sweeps may have settled on any
# few of a crowd. Up to this many more are then swept.
_CROWD, _MOST_SPARE = 0.03, 7
# At such low ranks, it is the spare vectors that find the excitations which end far away.
_LEAST_RANK, _EXPANSION = 16, 0.5


class Irrep:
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
        self._sweeper: Sweeper | None = None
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
        if self._sweeps < _NOISY_SWEEPS or self._may_hide_levels(cutoff):
            return False
        return self._is_spent() or not ((self.floors <= cutoff) & (self.energies > cutoff)).any()

    def look_closer(self, cutoff: float) -> None:
        """One more rough sweep, on more levels if all so far are low."""
        search = self.search
        if self._sweeper is None:
            self._sweep_from(len(self.energies), relaxed_outliers(search))
        elif self._needs_more_levels(cutoff):
            count, partner = (
                min(2 * len(self.energies), self._limit(cutoff)),
                spin_partner(search, self.state),
            )
            self._sweep_from(count, self.state, partner and partner[0])
        assert self._sweeper is not None
        energies = self._sweeper.sweep(self._plan())
        gain = float(np.abs(self.energies - energies).max())
        self.state, self.energies, self._sweeps = self._sweeper.state, energies, self._sweeps + 1
        if self._sweeps >= _NOISY_SWEEPS:
            self.floors = energies - _LOSSES * self._loss - _GAINS * gain
        if gain <= _SETTLED_LOSSES * self._loss:
            self._loss /= _STEP

    def begin(self, count: int) -> None:
        """Set up the full search for the lowest `count` levels, which will give them better floors."""
        if self._events is not None:
            return
        rough, self._sweeper = self.search, None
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

    def _sweep_from(self, count: int, *further: State | None) -> None:
        search = self.search
        self.state, self.energies = search.starts.best(count)
        if others := [state for state in further if state is not None]:
            self.state, self.energies = best_of(search.problem, count, *others, self.state)
        self._sweeper = Sweeper(search.problem.operator, self.state, search.rng)
        self.floors, self._loss, self._sweeps = np.full(count, -np.inf), _FIRST_LOSS * search.spacing, 0

    def _plan(self) -> SweepPlan:
        loss, count = self._loss / self.search.integrals.sites, len(self.energies)
        return SweepPlan(
            loss=count * loss,
            gain=_FOLLOWED_GAIN * loss,
            spacing=self.search.sweeps.local_spacing,
            min_rank=_LEAST_RANK + count,
            expansion=_EXPANSION,
            noise=float(self._sweeps < _NOISY_SWEEPS),
        )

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
        return self._sweeps >= _NOISY_SWEEPS and self._may_hide_levels(cutoff) and stays_low

    def _is_spent(self) -> bool:
        return self._loss < _LAST_LOSS * self.search.spacing or self._sweeps >= _MOST_SWEEPS
