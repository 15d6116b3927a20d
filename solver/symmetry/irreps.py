"""The lowest states over all irreps: a rough look at each irrep by itself, and a full search in those that count.

No sweep leaves its irrep, so none can end in the wrong one. That an irrep holds no further low level is an
estimate, like the floors of a low-rank survey, and so are all the bounds from here.
"""

from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.proof.answers import Floors
from solver.proof.problem import Eigenproblem, is_identity
from solver.search.blocks import NOISE_SHARE, part_in
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Event, Events, Iterate
from solver.symmetry.candidate import Candidate
from solver.tensor.algebra import inner, joined
from solver.tensor.charges import without_labels
from solver.tensor.state import State

LEAST_DIMENSION = 20_000
"""With fewer determinants, one survey of them all is quicker, and its noise reaches every irrep."""

# The favourite takes at most this many steps before the others get their look.
_HEAD_START = 4


def within_one_irrep(search: Search, state: State) -> tuple[Eigenproblem, State]:
    """The block that holds all of `state`, where sweeps are quicker, and the state in it. Else the whole problem."""
    if search.blocks is not None and has_irreps(search):
        for problem in search.blocks.of(search.problem):
            if (part := part_in(state, problem.integrals)) is not None and part.columns == state.columns:
                overlaps = inner(state, without_labels(part))
                if is_identity(overlaps.T @ overlaps):
                    return problem, part
    return search.problem, state


def has_irreps(search: Search) -> bool:
    """Whether there are several, in a problem large enough to gain by them."""
    blocks, integrals = search.blocks, search.integrals
    if blocks is None or integrals.dimension < LEAST_DIMENSION or len(blocks.labels(integrals.counts)) == 1:
        return False
    return blocks.symmetry.noise <= NOISE_SHARE * search.options.tol


class AllIrreps:
    """Runs `method` on the irreps of `search.blocks`, and keeps the ledger of `search` for all together."""

    def __init__(self, search: Search, method: Callable[[Search], Events]) -> None:
        assert search.blocks is not None
        self._search, problems = search, search.blocks.of(search.problem)
        # An even share of the wanted levels, and one more to show where an irrep's share ends.
        tracked = 1 + -(-search.wanted // len(problems))
        self._irreps = [Candidate(search, problem, tracked, method) for problem in problems]

    def events(self) -> Events:
        """Look at all irreps until it is clear where the wanted levels lie, and then solve for those."""
        search = self._search
        if search.wanted == 1:
            yield from self._head_start()
        yield from self._sort_out()
        hosts = [irrep for irrep in self._irreps if irrep.contenders(self._cutoff())]
        for irrep in hosts:
            irrep.begin(irrep.contenders(self._cutoff()))
        shown = False
        for irrep in sorted(hosts, key=lambda host: host.energies[0]):
            while irrep.contenders(self._cutoff()) and (event := irrep.advance()) is not None:
                self._record_floors()
                shown |= isinstance(event, Iterate)
                yield from self._shown(event, irrep)
        self._record_floors()
        state, energies = self._lowest()
        if len(self._shares()) > 1 and search.ledger.met(energies):
            yield trimmed(search, Iterate(*search.problem.ritz(state)))
        elif not shown:
            yield Iterate(state, energies, is_update=False)

    def _head_start(self) -> Events:
        """The irrep with the lowest start mostly holds the lowest state, so a rough look at it would be wasted."""
        favourite = min(self._irreps, key=lambda irrep: irrep.energies[0])
        favourite.begin(1)
        while favourite.steps < _HEAD_START and favourite.floors[0] == -np.inf:
            if (event := favourite.advance()) is None:
                return
            yield from self._shown(event, favourite)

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

    def _shares(self) -> dict[Candidate, int]:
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

    def _shown(self, event: Event, irrep: Candidate) -> Events:
        """An event in one `irrep`, as one of the whole search. The constants are those of the lowest state's."""
        if isinstance(event, Iterate):
            state, energies = self._lowest()
            own = np.array_equal(energies, event.energies[: len(energies)])
            yield replace(
                event,
                state=state,
                energies=energies,
                residual_norms=event.residual_norms if own else np.zeros(0),
            )
        elif irrep is next(iter(self._shares())):
            yield event

    def _record_floors(self) -> None:
        floors = np.sort(np.concatenate([irrep.all_floors() for irrep in self._irreps]))
        self._search.ledger.forget_estimates()
        self._search.ledger.record(Floors(self._search.integrals, floors[: self._search.wanted]))
