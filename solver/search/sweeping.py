"""The choices that all sweeps on one problem share."""

import math
from dataclasses import dataclass, replace
from typing import Any

from solver.proof.problem import Eigenproblem
from solver.search.starts import Start
from solver.tensor.algebra import moved
from solver.tensor.sectors import Sectors, chain_sectors
from solver.tensor.state import State
from solver.tensor.sweep import SweepPlan
from solver.tensor.truncation import truncated

LEAST_RANK = 16
"""A sector that a sweep has emptied is hard to fill again, so a bond keeps room for this many vectors at least."""

# The share of spare vectors, with which a sweep starts the excitations that end far away.
_EXPANSION = 0.2
# The local preconditioner's least denominator, as a share of a low excitation.
_LOCAL_SPACING = 0.3


@dataclass(frozen=True, eq=False)
class Sweeps:
    """Plans and positions. The `start` sets their scale."""

    problem: Eigenproblem
    start: Start
    joint_position: int | None = None

    @property
    def sectors(self) -> Sectors:
        """The sectors of the chain, and how large they can be."""
        return chain_sectors(self.problem.integrals.charges, self.start.state.right.root)

    def plan(self, loss: float, columns: int = 1, gain: float = 0.5, **fields: Any) -> SweepPlan:
        """For a sweep that may raise each of some `columns` by `loss`. `fields` replace the usual ones.

        A local solve ends at the share `gain` of what its bond may lose, since the next sweep goes on from it anyway.
        """
        integrals = self.problem.integrals
        each = loss / integrals.sites
        sectors = math.prod(1 + min(count, integrals.orbitals - count) for count in integrals.counts)
        usual = SweepPlan(
            loss=columns * each,
            gain=gain * each,
            spacing=_LOCAL_SPACING * self.start.spacing,
            min_rank=max(LEAST_RANK, 5 * sectors // 2) + columns,
            expansion=_EXPANSION,
        )
        return replace(usual, **fields)

    def placed(self, state: State) -> State:
        """`state` with its joint core where the settings put it, or where the start has its lowest ranks."""
        position = self.joint_position
        if position is None:
            position = lowest_rank_position(self.start.state.selected(slice(state.columns)))
        return moved(state, position)


def lowest_rank_position(state: State, tolerance: float = 1e-3) -> int:
    """The position of the joint core that gives `state` its lowest ranks at `tolerance`.

    For one column it makes no difference to them, and is the middle.
    """
    sites = len(state.charges)
    if state.columns == 1:
        return sites // 2
    # A bond's rank depends only on which side of it the joint core is.
    after, before = ([1, *truncated(moved(state, end), tolerance).state.ranks, 1] for end in (0, sites))
    after[0] = before[-1] = state.columns

    def cost(position: int) -> tuple[int, int, int]:
        ranks = before[: position + 1] + after[position:]
        return max(ranks), sum(ranks), abs(2 * position - sites)

    return min(range(sites + 1), key=cost)
