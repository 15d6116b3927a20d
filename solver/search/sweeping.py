"""The choices that all sweeps on one problem share."""

from dataclasses import dataclass
from functools import cached_property

from solver.arrays import Array
from solver.proof.problem import Eigenproblem
from solver.search.iterates import Iterate
from solver.search.start import Start, lowest_rank_position
from solver.tensor.algebra import moved
from solver.tensor.charges import plain
from solver.tensor.sectors import Sectors, chain_sectors
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan
from solver.tensor.truncation import truncated

EXPANSION = 0.2
"""The share of spare vectors with which an exploring sweep starts excitations that end far away."""

# A sector that a sweep has emptied is hard to fill again, so each keeps room for a few vectors.
_RANK_PER_SECTOR, _LEAST_RANK = 2.5, 16
# The local preconditioner's least denominator, as a share of a low excitation.
_LOCAL_SPACING = 0.3
# A local solve ends at these shares of what a rough sweep may lose, and of what a refining one may at each bond.
_ROUGH_GAIN, _REFINING_GAIN = 0.1, 0.5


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

    @cached_property
    def least_rank(self) -> int:
        """The rank below which sweeps do not truncate."""
        counts = max(len(set(map(plain, bond))) for bond in self.sectors.left)
        return max(_LEAST_RANK, int(_RANK_PER_SECTOR * counts))

    @property
    def local_spacing(self) -> float:
        """For `SweepPlan.spacing`."""
        return _LOCAL_SPACING * self.start.spacing

    def rough_plan(self, accuracy: float, spare: int = 0, noise: float = 0.0) -> SweepPlan:
        """For a sweep that explores, and may lose `accuracy`. Its bonds keep `spare` vectors more than usual."""
        return SweepPlan(
            loss=accuracy / self.problem.integrals.sites,
            gain=_ROUGH_GAIN * accuracy,
            spacing=self.local_spacing,
            min_rank=self.least_rank + spare,
            expansion=EXPANSION,
            noise=noise,
        )

    def refining_plan(self, target: float, expansion: float, max_rank: int | None = None) -> SweepPlan:
        """For a sweep on states that have been found, which may lose `target`."""
        loss = target / self.problem.integrals.sites
        return SweepPlan(
            loss=loss,
            gain=_REFINING_GAIN * loss,
            spacing=self.local_spacing,
            min_rank=self.least_rank,
            max_rank=max_rank,
            expansion=expansion,
        )

    def placed(self, state: State) -> State:
        """`state` with its joint core where the settings put it, or where the start has its lowest ranks."""
        position = self.joint_position
        if position is None:
            position = lowest_rank_position(self.start.state.selected(slice(state.columns)))
        return moved(state, position)

    def swept(self, sweeper: Sweeper, plan: SweepPlan) -> Iterate:
        """The iterate after one more sweep."""
        return self.iterate_of(sweeper, sweeper.sweep(plan), plan.max_rank)

    def iterate_of(self, sweeper: Sweeper, energies: Array, max_rank: int | None) -> Iterate:
        """That of a sweep with these Ritz values. Its spare vectors and its joint core may exceed the rank limit."""
        state = sweeper.state
        if max_rank is not None and max(state.ranks, default=1) > max_rank:
            state, energies = self.problem.ritz(truncated(self.placed(state), 0.0, max_rank).state)
        return Iterate(state, energies, threshold=sweeper.threshold, capped=sweeper.capped)
