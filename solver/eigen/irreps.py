"""The lowest states over all irreps: a rough look at each irrep by itself, and a full search in those that count.

No sweep leaves its irrep, so none can end in the wrong one. That an irrep holds no further low level is an
estimate, like the floors of a low-rank survey, and so are all the bounds from here.
"""

from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.eigen.blocks import NOISE_SHARE, part_in
from solver.eigen.constants import source_of
from solver.eigen.descent import trimmed
from solver.eigen.iterates import Events, Iterate
from solver.eigen.search import Search
from solver.eigen.survey import exploring_sweeper, relaxed_outliers
from solver.proof.answers import Floors, Worth
from solver.proof.problem import Eigenproblem
from solver.tensor.algebra import joined
from solver.tensor.charges import without_labels
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper

LEAST_DIMENSION = 50_000
"""With fewer determinants, one survey of them all is quicker, and its noise reaches every irrep."""

# As shares of a low excitation: what the first sweeps in an irrep may lose, and the last before a full search.
_FIRST_ACCURACY, _LAST_ACCURACY = 0.01, 1e-3
# A rough level is taken to lie above the true one by at most this many accuracies, plus this many last gains.
_ACCURACIES, _GAINS = 4.0, 2.0
# Noise in the first sweeps lets states of further symmetries grow, and gains of this share of the accuracy count.
_NOISY_SWEEPS, _FOLLOWED_GAIN = 2, 0.005
_MOST_SWEEPS = 12


def suits_irreps(search: Search) -> bool:
    """Whether to search each irrep by itself. Exact constants see all at once, and given ones refer to them all."""
    options, settings = search.options, search.settings
    if search.blocks is None or options.method != "accelerated" or source_of(search) != "estimate":
        return False
    if search.integrals.dimension < LEAST_DIMENSION or (settings.shift, settings.c, settings.delta) != (
        None,
        None,
        None,
    ):
        return False
    # Side by side, the states of several irreps would exceed a limit that each of them keeps.
    if options.max_rank is not None and search.wanted > 1:
        return False
    quiet = search.blocks.symmetry.noise <= NOISE_SHARE * options.tol
    return quiet and len(search.blocks.labels(search.integrals.counts)) > 1


class _Irrep:
    """What is known of the levels of one irrep. `energies` are upper bounds, and `floors` estimates."""

    def __init__(self, whole: Search, problem: Eigenproblem, tracked: int) -> None:
        self.most = min(whole.wanted, problem.integrals.dimension)
        """More of its levels cannot be among those wanted."""
        tracked = min(tracked, self.most)
        earlier = whole.starts.earlier and part_in(whole.starts.earlier, problem.integrals)
        options = replace(
            whole.options,
            states=tracked,
            constants="estimate",
            tol=max(whole.options.tol, 2 * problem.rounding),
        )
        self.search = whole.on(problem, options, earlier)
        self._outliers = relaxed_outliers(self.search)
        self._track(tracked, None)

    def _track(self, count: int, fewer: State | None) -> None:
        self.state, self.energies = self.search.starts.best(count)
        self.floors = np.full(count, -np.inf)
        self._sweeper: Sweeper | None = None
        self._fewer = fewer
        self._accuracy, self._sweeps = _FIRST_ACCURACY * self.search.spacing, 0

    def contenders(self, cutoff: float) -> int:
        """How many of its levels may lie below `cutoff`."""
        return int(np.count_nonzero(self.floors <= cutoff))

    def is_clear(self, cutoff: float) -> bool:
        """Whether more rough sweeps would not change which of its levels need a full search."""
        if self._sweeps < _NOISY_SWEEPS or self._hides_levels(cutoff):
            return False
        return not self._undecided(cutoff) or self._is_spent()

    def look_closer(self, cutoff: float) -> None:
        """One more rough sweep, on more levels if all so far are low."""
        if self._sweeps >= _NOISY_SWEEPS and self._hides_levels(cutoff) and self._top_is_low(cutoff):
            self._track(min(2 * len(self.energies), self.most), self.state)
        search, count = self.search, len(self.energies)
        self._sweeper = self._sweeper or exploring_sweeper(search, count, self._outliers, self._fewer)
        plan = search.sweeps.rough_plan(self._accuracy, count, noise=float(self._sweeps < _NOISY_SWEEPS))
        energies = self._sweeper.sweep(replace(plan, gain=_FOLLOWED_GAIN * self._accuracy))
        gain = float(np.abs(self.energies - energies).max())
        self.state, self.energies, self._sweeps = self._sweeper.state, energies, self._sweeps + 1
        if self._sweeps >= _NOISY_SWEEPS:
            self.floors = energies - _ACCURACIES * self._accuracy - _GAINS * gain
            if gain < self._accuracy:
                self._accuracy /= 4

    def solve(self, count: int, method: Callable[[Search], Events], cutoff: Callable[[], float]) -> Events:
        """A full search for the lowest `count` levels. It ends early if they all turn out to lie above the cutoff."""
        rough, self._sweeper = self.search, None
        # The energies of several irreps are raised by the noise, which their bounds must have room for.
        tol = max(rough.options.tol - rough.integrals.noise, 2 * rough.problem.rounding)
        search = rough.on(rough.problem, replace(rough.options, states=count, tol=tol), rough.starts.earlier)
        self.state, self.energies = self.state.selected(slice(count)), self.energies[:count]
        for event in method(search):
            if isinstance(event, Iterate):
                energies = event.energies[:count]
                if search.ledger.met(energies) or energies.sum() <= self.energies.sum():
                    self.state, self.energies = event.state.selected(slice(count)), energies
            self.floors[:count] = search.ledger.floors(Worth.ESTIMATED).values
            yield event
            if not self.contenders(cutoff()):
                return

    def all_floors(self) -> Array:
        """One for each level that could be wanted."""
        padding = np.full(self.most - len(self.floors), -np.inf)
        return np.maximum.accumulate(np.append(self.floors, padding)) - self.search.integrals.noise

    def _hides_levels(self, cutoff: float) -> bool:
        return len(self.floors) < self.most and bool(self.floors[-1] <= cutoff)

    def _top_is_low(self, cutoff: float) -> bool:
        return bool(self.energies[-1] <= cutoff) or self._is_spent()

    def _undecided(self, cutoff: float) -> bool:
        return bool(((self.floors <= cutoff) & (self.energies > cutoff)).any())

    def _is_spent(self) -> bool:
        return self._accuracy < _LAST_ACCURACY * self.search.spacing or self._sweeps >= _MOST_SWEEPS


class AllIrreps:
    """Runs `method` on the irreps of `search.blocks`, and keeps the ledger of `search` for all together."""

    def __init__(self, search: Search, method: Callable[[Search], Events]) -> None:
        self._search, self._method = search, method
        assert search.blocks is not None
        problems = search.blocks.of(search.problem)
        # An even share of the wanted levels, and one more to show where an irrep's share ends.
        tracked = 1 + -(-search.wanted // len(problems))
        self._irreps = [_Irrep(search, problem, tracked) for problem in problems]

    def events(self) -> Events:
        """Look at all irreps until it is clear where the wanted levels lie, and then solve for those."""
        search = self._search
        yield from self._sort_out()
        hosts = [(irrep, count) for irrep in self._irreps if (count := irrep.contenders(self._cutoff()))]
        hosts.sort(key=lambda host: host[0].energies[0])
        for irrep, count in hosts:
            irrep.floors[:count] = np.where(
                irrep.floors[:count] > self._cutoff(), irrep.floors[:count], -np.inf
            )
        for irrep, count in hosts:
            for event in irrep.solve(count, self._method, self._cutoff):
                if isinstance(event, Iterate):
                    self._record_floors()
                    yield (last := self._together(event, irrep))
                elif irrep is hosts[0][0]:
                    yield event
        if len(self._shares()) > 1 and search.ledger.met(last.energies):
            yield trimmed(search, Iterate(*search.problem.ritz(last.state)))

    def _sort_out(self) -> Generator[Iterate, None, None]:
        while unclear := [irrep for irrep in self._irreps if not irrep.is_clear(self._cutoff())]:
            for irrep in unclear:
                irrep.look_closer(self._cutoff())
            if self._cutoff() < np.inf:
                yield Iterate(*self._lowest())

    def _cutoff(self) -> float:
        """No wanted level lies higher."""
        energies = np.sort(np.concatenate([irrep.energies for irrep in self._irreps]))
        return float(energies[self._search.wanted - 1]) if len(energies) >= self._search.wanted else np.inf

    def _shares(self) -> dict[_Irrep, int]:
        """How many of the lowest states so far each irrep holds, if any."""
        owners = [irrep for irrep in self._irreps for _ in irrep.energies]
        order = np.argsort(np.concatenate([irrep.energies for irrep in self._irreps]), kind="stable")
        return Counter(owners[place] for place in order[: self._search.wanted])

    def _lowest(self) -> tuple[State, Array]:
        """The lowest states so far, side by side and without labels."""
        shares = self._shares()
        states = [without_labels(irrep.state.selected(slice(count))) for irrep, count in shares.items()]
        energies = np.concatenate([irrep.energies[:count] for irrep, count in shares.items()])
        if len(states) == 1:
            return states[0], energies
        order = np.argsort(energies, kind="stable")
        # The noise couples the irreps, so it can push the true levels up by as much.
        noise = self._irreps[0].search.integrals.noise
        return joined(*states).mixed(np.eye(len(order))[:, order]), energies[order] + noise

    def _together(self, step: Iterate, irrep: _Irrep) -> Iterate:
        """A step in one `irrep`, as one of the whole search."""
        state, energies = self._lowest()
        own = np.array_equal(energies, step.energies[: len(energies)])
        norms = step.residual_norms if own else np.zeros(0)
        return replace(step, state=state, energies=energies, residual_norms=norms)

    def _record_floors(self) -> None:
        floors = np.sort(np.concatenate([irrep.all_floors() for irrep in self._irreps]))
        self._search.ledger.forget_estimates()
        self._search.ledger.record(Floors(self._search.integrals, floors[: self._search.wanted]))
