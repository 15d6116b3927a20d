"""From an estimated result to a certified one, with no determinant space of the K orbitals."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.bounds.chain_floor import Chain
from solver.bounds.chain_proving import proven_on_chain
from solver.bounds.small_floor import Floor, find_floor
from solver.bounds.survey import quiet_survey
from solver.dmrg.loop import Dmrg
from solver.proof.answers import Floors, Residuals
from solver.proof.lehmann import block_of, lehmann_floors
from solver.proof.probes import Probes
from solver.proof.witness import Lehmann, Probed
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Iterate, Iterates, Stalled
from solver.search.starts import best_of
from solver.symmetry.irreps import within_one_irrep
from solver.tensor.algebra import moved
from solver.tensor.charges import without_labels
from solver.tensor.state import State
from solver.tensor.sweep import SweepPlan

# Wider probes cost more each, and need less of the state. The first width whose factor is at most this is taken.
_WIDTHS, _LARGEST_FACTOR = (32, 48, 64, 96, 128), 80.0
# The state is solved so that the first number of probes should do. More than the second gain little.
_USUAL_PROBES, _MOST_PROBES = 4, 16
# A sweep costs as much as a probe when its rank is this many times the probe's width, and the next twice as much.
_RANK_PER_WIDTH = 6.0
# A narrow probe predicts the proof's outcome, within about a third.
_PILOT_WIDTH = 12
# Only for planning: about what `RiskBudget` gives one of the first proofs.
_USUAL_RISK = 3e-11
# The bound aims at this share of the tolerance, which allows for the pilot's scatter and leaves room to truncate.
_AIM = 0.6
# Before the probes' factor, a bound is about this many times what the last sweep's truncations were allowed to lose.
_LOOSENESS = 8.0
# Each round may lower the truncations' target to this share at most, and must lower the bound to the second.
_LEAST_SHRINKING, _EXPECTED_DROP = 0.02, 0.8
_PATIENCE = 4
# Seconds for each channel of the operator and squared rank of the estimated state, fitted to the paper's model.
_SECONDS_PER_ENTRY = 2.5e-8


class NoFloor(Stalled):
    """No small problem shows a gap above the states."""


def proof_seconds(search: Search, state: State) -> float:
    """About how long the sweeps and probes take on two cores. No clock enters, so a call keeps its route."""
    ranks = np.maximum(state.ranks, _WIDTHS[0])
    return _SECONDS_PER_ENTRY * float(np.dot(search.problem.operator.ranks, ranks**2))


def proven(search: Search, estimate: Iterate, floor_seconds: float) -> Iterates:
    """Find a floor, sweep until probes should give a bound within the tolerance, draw them, and truncate."""
    if (chain := Chain.of(search.integrals)) is not None:
        if not (yield from proven_on_chain(search, chain, estimate, floor_seconds)):
            raise NoFloor(
                "No floor for this chain clears these states in good time, so the bounds are estimates."
            )
        return
    energies = estimate.energies[: search.wanted]
    floor = find_floor(search, energies, proof_seconds(search, estimate.state), floor_seconds)
    if floor is None:
        raise NoFloor(
            "No floor from a smaller set of orbitals clears these states, so the bounds are estimates."
        )
    last = yield from _Prover(search, floor, _with_guards(search, estimate.state, floor.block)).iterates()
    yield trimmed(search, last, estimate.kind)


def _with_guards(search: Search, state: State, block: int) -> State:
    if block <= state.columns:
        return state.selected(slice(block))
    survey = quiet_survey(replace(search, starts=replace(search.starts, earlier=state)), block)
    assert survey.sweeper is not None
    return best_of(search.problem, block, state, survey.sweeper.state)[0]


class _Prover:
    """Sweeps on the block under one floor, and the probes of its residuals."""

    def __init__(self, search: Search, floor: Floor, state: State) -> None:
        self.search, self.floor = search, floor
        # The metric damps only what lies right of the joint core.
        self.position = min(search.sweeps.placed(state).position, floor.first_outer)
        like = moved(state, self.position)
        self.pilot = Probes(floor.metric, like, _PILOT_WIDTH)
        for width in _WIDTHS:
            self.probes, self.width = Probes(floor.metric, like, width), width
            if self._factor(_USUAL_PROBES) <= _LARGEST_FACTOR:
                break
        problem, state = within_one_irrep(search, state)
        self.dmrg = Dmrg(search, state, max_rank=search.options.max_rank, problem=problem)
        self.bound = math.inf
        """What the usual probes should give after the last sweep."""

    def iterates(self) -> Generator[Iterate, None, Iterate]:
        """Sweep, predict the bound, and prove it once it should meet the tolerance."""
        yield from self.dmrg.run(self._schedule(), self._is_proven)
        return self.dmrg.iterate

    def _schedule(self) -> Iterator[SweepPlan]:
        search, tol = self.search, self.search.options.tol
        target, best, idle = _AIM * tol / _LOOSENESS / self._factor(_USUAL_PROBES), math.inf, 0
        while idle < _PATIENCE and not search.tally.spent:
            yield search.sweeps.plan(max(target, 1e-8 * search.problem.rounding), max_rank=self.dmrg.max_rank)
            # A bound that falls quickly comes from unsettled sweeps, and not from their truncations.
            if self.bound > 0.2 * best:
                target *= float(np.clip(_AIM * tol / self.bound, _LEAST_SHRINKING, 0.7))
            best, idle = (self.bound, 0) if self.bound < _EXPECTED_DROP * best else (best, idle + 1)
        if search.tally.spent:
            raise Stalled(f"The budget of {search.tally.limit} iterations is spent.")
        if math.isinf(best):
            raise Stalled("The floor does not clear the states found, so the bounds are not proven.")
        raise Stalled(f"The proof cannot reach the tolerance: its bound would stay near {best:.1g}.")

    def _is_proven(self) -> bool:
        search, last = self.search, self.dmrg.iterate
        if not search.integrals.labels:
            self.dmrg.iterate = last = replace(last, state=without_labels(last.state))
        state = moved(last.state, self.position)
        squares = self.pilot.squares(state, last.energies, search.rng)
        self.bound = self._predicted(state, last.energies, self._factor(_USUAL_PROBES) * squares)
        if count := self._enough_probes(state, last.energies, squares):
            proof = Lehmann(self.floor.gap, Probed(self.floor.norm, state, self.width, count), None)
            search.ledger.record(Floors(search.integrals, self.floor.floors.values, proof))
        return search.ledger.met(last.energies, certified=True)

    def _enough_probes(self, state: State, energies: Array, squares: Array) -> int:
        """The fewest probes that should meet the aim, or 0 if another sweep is the cheaper way."""
        tol, sweep = (
            self.search.options.tol,
            (max(state.ranks, default=1) / _RANK_PER_WIDTH / self.width) ** 2,
        )
        counts = range(1, min(_USUAL_PROBES + int(2 * sweep), _MOST_PROBES) + 1)
        return next(
            (n for n in counts if self._predicted(state, energies, self._factor(n) * squares) <= _AIM * tol),
            0,
        )

    def _predicted(self, state: State, energies: Array, squares: Array) -> float:
        """The largest bound that residuals with these `squares` would give."""
        wanted, block = (
            self.search.wanted,
            block_of(Residuals(self.floor.metric, state, energies, np.sqrt(squares))),
        )
        return float(
            (energies[:wanted] - lehmann_floors(block, self.floor.floors, wanted).values[:wanted]).max()
        )

    def _factor(self, count: int) -> float:
        return self.probes.factor(count, _USUAL_RISK / self.floor.block)
