"""The one sweep loop. What each sweep may do, and when to stop, are passed in."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cached_property

import numpy as np

from solver.arrays import Array
from solver.proof.problem import Eigenproblem
from solver.search.context import Search
from solver.search.iterates import Iterate
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan
from solver.tensor.truncation import truncated

Schedule = Iterable[SweepPlan]
"""Mostly a generator. It sees the outcome of each sweep, and may change the states, before it plans the next."""
StoppingRule = Callable[[], bool]
"""Asked after each sweep, before its iterate is shown. So it may record bounds for that iterate."""


class Dmrg:
    """A block of states that is being swept, and what the last sweep did to it.

    Its iterates keep to `max_rank`. `problem` stands in for that of the `search`, if the states lie in one irrep.
    """

    def __init__(
        self,
        search: Search,
        start: State | Sweeper,
        energies: Array | None = None,
        max_rank: int | None = None,
        problem: Eigenproblem | None = None,
    ) -> None:
        self.search, self.max_rank, self.problem = search, max_rank, problem or search.problem
        self.count, self.gains = 0, np.array([np.inf])
        """The sweeps so far, and what the last one gained in each state."""
        self.restart(start, energies)

    def run(self, schedule: Schedule, stop: StoppingRule = bool) -> Generator[Iterate, None, None]:
        """Sweep until the rule says stop or the schedule ends, and yield each sweep's iterate."""
        return (self.iterate for _ in self._sweeps(schedule, stop))

    def settle(self, schedule: Schedule, stop: StoppingRule = bool) -> "Dmrg":
        """`run`, for sweeps that nobody sees."""
        deque(self._sweeps(schedule, stop), 0)
        return self

    def _sweeps(self, schedule: Schedule, stop: StoppingRule) -> Iterator[None]:
        for plan in schedule:
            before = self.energies
            self.restart(self.sweeper, self.sweeper.sweep(plan))
            self.gains, self.count = before - self.energies, self.count + 1
            done = stop()
            yield
            if done:
                return

    def restart(self, start: State | Sweeper, energies: Array | None = None) -> None:
        """Go on from other states, which have these Ritz values."""
        self.sweeper = (
            start if isinstance(start, Sweeper) else Sweeper(self.problem.operator, start, self.search.rng)
        )
        self.energies = np.array([np.inf]) if energies is None else energies
        vars(self).pop("iterate", None)

    def keep(self, count: int) -> None:
        """Go on with the lowest `count` states."""
        if count < len(self.energies):
            self.restart(self.sweeper.fork(np.eye(len(self.energies))[:, :count]), self.energies[:count])

    @property
    def gain(self) -> float:
        """The last sweep's largest change in an energy."""
        return float(np.abs(self.gains).max())

    @cached_property
    def iterate(self) -> Iterate:
        """The states, truncated if their spare vectors or their joint core exceed the limit on the rank."""
        state, energies, limit = self.sweeper.state, self.energies, self.max_rank
        if limit is not None and max(state.ranks, default=1) > limit:
            state, energies = self.problem.ritz(truncated(self.search.sweeps.placed(state), 0.0, limit).state)
        return Iterate(state, energies, threshold=self.sweeper.threshold, capped=self.sweeper.capped)
