"""What all methods share during a run: the problem, its random numbers, and the lower bounds found so far."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from solver._native import Operator, eigenpairs
from solver.arrays import Array, Mask
from solver.eigen.start import Start, determinant_start, lowest_rank_position
from solver.errors import InputError
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.options import Options
from solver.steps import BoundStatus, Constants
from solver.tensor.algebra import joined, moved
from solver.tensor.environment import matrix_elements
from solver.tensor.sectors import Sectors, chain_sectors
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan, ritz_rotation
from solver.tensor.truncation import truncated

EPSILON = float(np.finfo(float).eps)
_RANK_PER_SECTOR = 2.5
_MOST_CARE = 16.0


@dataclass(frozen=True, eq=False)
class Iterate:
    """Orthonormal Ritz vectors, guards included, and their values without the Hamiltonian's constant."""

    state: State
    energies: Array
    kind: Literal["inner", "outer"] = "inner"
    is_update: bool = True
    """False for a start and for a truncation, which the iteration count leaves out."""
    iterated: State | None = None
    """The paper's x, if `state` is S x. The step reports its ranks."""
    threshold: float = 0.0
    residual_ranks: tuple[int, ...] = ()
    residual_norms: Array = field(default_factory=lambda: np.zeros(0))


Iterates = Generator[Iterate, None, None]


class Stalled(Exception):
    """A method can get no further. The message is a sentence that says why."""


class Contradiction(Exception):
    """`state` lies below what the estimated constants allow, so they were wrong."""

    def __init__(self, state: State) -> None:
        self.state = state


class Task:
    """One problem and its options. `earlier` is a state from another run to start from."""

    def __init__(
        self, integrals: Integrals, constant: float, options: Options, earlier: State | None = None
    ) -> None:
        self.integrals, self.constant, self.options, self.earlier = integrals, constant, options, earlier
        self.wanted, self.settings = options.states, options.settings
        self.rng = np.random.default_rng(options.seed)
        self.constants: Constants | None = None
        self.watched = False
        """Whether someone sees each step, so that a fresh bound is worth its cost at all of them."""
        self.may_update = True
        """False once the budget of iterations is spent."""
        self.needs_proof = False
        """Whether only certified bounds may end the run."""
        self.capped = False
        """Whether `max_rank` has cut an iterate."""
        self.care = 1.0
        """How many times finer than usual a survey must be."""
        self.rounding = EPSILON * ((8 + 2 * math.sqrt(integrals.sites)) * integrals.scale + 2 * abs(constant))
        """The allowance for rounding in an energy, which every bound includes."""
        if options.tol < 2 * self.rounding:
            raise InputError(
                f"tol = {options.tol:g} is below what double precision allows for energies of this size. "
                f"Use {10 ** math.ceil(math.log10(2 * self.rounding)):g} or more.",
                "tol",
            )
        self._certified = np.full(self.wanted, -np.inf)
        self._estimated = np.full(self.wanted, -np.inf)

    @cached_property
    def operator(self) -> Operator:
        """H without its constant."""
        return hamiltonian_operator(self.integrals)

    @cached_property
    def first(self) -> Start:
        """The start for the wanted states and three guards."""
        return determinant_start(self.integrals, min(self.wanted + 3, self.integrals.dimension))

    @property
    def spacing(self) -> float:
        """The size of a low excitation."""
        return self.first.spacing

    @property
    def sectors(self) -> Sectors:
        """The sectors of the chain, and how large they can be."""
        return chain_sectors(self.integrals.charges, self.first.state.right.root)

    @cached_property
    def least_rank(self) -> int:
        """The rank below which sweeps do not truncate: enough for a few vectors in every sector."""
        return max(16, int(_RANK_PER_SECTOR * max(map(len, self.sectors.left))))

    def start(self, columns: int) -> tuple[State, Array]:
        """The best `columns` Ritz pairs that are known before iterating."""
        start = (
            self.first if columns <= self.first.state.columns else determinant_start(self.integrals, columns)
        )
        state = start.state.selected(slice(columns))
        if self.earlier is None:
            if start.suspects is None or start.suspected >= start.energies[columns - 1]:
                return state, start.energies[:columns]
            return self.best_of(columns, state, start.suspects)
        if self.earlier.columns >= columns:
            return self.ritz(self.earlier.selected(slice(columns)))
        return self.best_of(columns, self.earlier, state)

    @cached_property
    def scouted(self) -> list[State]:
        """Where a few sweeps lead from the start's suspects, if it has any."""
        if self.first.suspects is None:
            return []
        sweeper = Sweeper(self.operator, self.first.suspects, self.rng)
        for _ in range(2):
            sweeper.sweep(self.rough_plan(0.01 * self.spacing, self.first.suspects.columns))
        return [sweeper.state]

    def rough_plan(self, accuracy: float, spare: int = 0, noise: float = 0.0) -> SweepPlan:
        """For a sweep that explores, and may lose `accuracy`. Its bonds keep `spare` vectors more than usual."""
        return SweepPlan(
            loss=accuracy / self.integrals.sites,
            gain=0.1 * accuracy,
            spacing=0.3 * self.spacing,
            min_rank=self.least_rank + spare,
            expansion=0.2,
            noise=noise,
        )

    def look_harder(self, state: State) -> None:
        """After a survey has proved too rough: the next one starts from `state`, and takes more care."""
        self.earlier, self.care = state, min(4 * self.care, _MOST_CARE)

    def placed(self, state: State) -> State:
        """`state` with its joint core where the settings put it, or where the start has its lowest ranks."""
        position = self.settings.joint_position
        if position is None:
            position = lowest_rank_position(self.first.state.selected(slice(state.columns)))
        return moved(state, position)

    def ritz(self, state: State) -> tuple[State, Array]:
        """The orthonormal Ritz vectors in the span of the columns, and their values."""
        values, rotation = ritz_rotation(matrix_elements(self.operator, state, state), state.gram())
        return state.mixed(rotation), values

    def swept(self, sweeper: Sweeper, plan: SweepPlan) -> Iterate:
        """The iterate after one more sweep. Beside the joint core, a sweep alone may exceed the rank limit."""
        energies, state = sweeper.sweep(plan), sweeper.state
        self.capped |= sweeper.capped
        if plan.max_rank is not None and max(state.ranks, default=1) > plan.max_rank:
            state, energies = self.ritz(truncated(self.placed(state), 0.0, plan.max_rank).state)
        return Iterate(state, energies, threshold=sweeper.threshold)

    def best_of(self, columns: int, *states: State) -> tuple[State, Array]:
        """The lowest Ritz pairs in the span of all `states`, which may overlap."""
        state = joined(*states)
        squares, axes = eigenpairs(state.gram())
        independent = squares > 1e-8 * squares[-1]
        state, values = self.ritz(state.mixed(axes[:, independent] / np.sqrt(squares[independent])))
        return state.selected(slice(columns)), values[:columns]

    def record(self, lower: Array, certified: bool) -> None:
        """Keep lower bounds on the wanted eigenvalues. They stay true whatever the iteration does next."""
        if certified:
            self._certified = np.maximum(self._certified, lower)
        self._estimated = np.maximum(self._estimated, lower)

    def forget_estimates(self) -> None:
        """Drop the lower bounds that were not certified."""
        self._estimated = self._certified.copy()

    def bounds(self, energies: Array) -> tuple[Array, BoundStatus]:
        """The error bounds for the wanted ones among these Ritz values, and what they are worth."""
        # A step asks many times, and plain numbers are quicker than such short arrays.
        wanted, rounding = energies[: self.wanted].tolist(), self.rounding
        if any(energy < lower - rounding for energy, lower in zip(wanted, self._estimated.tolist())):
            self.forget_estimates()
        certified, estimated = (
            [max(energy - lower, 0.0) + rounding for energy, lower in zip(wanted, known.tolist())]
            for known in (self._certified, self._estimated)
        )
        if not all(map(math.isfinite, estimated)):
            return np.full(self.wanted, np.inf), "unavailable"
        if all(bound <= self.options.tol for bound in certified) or certified == estimated:
            return np.array(certified), "certified"
        return np.array(estimated), "estimated"

    def met(self, energies: Array) -> bool:
        """Whether every bound meets the tolerance."""
        bounds, status = self.bounds(energies)
        return bool(bounds.max() <= self.options.tol) and (status == "certified" or not self.needs_proof)

    def unfinished(self, energies: Array) -> Mask:
        """The columns that set the accuracy of a step: those that miss the tolerance, or else all of them."""
        columns = np.ones(len(energies), dtype=bool)
        columns[: self.wanted] = self.bounds(energies)[0] > self.options.tol
        return columns if columns.any() else ~columns


class Progress:
    """Raises `Stalled` after `patience` iterates that lower neither the energies nor the residual."""

    def __init__(self, task: Task, patience: int) -> None:
        self._task, self._patience, self._idle = task, patience, 0
        self._trace = self._residual = math.inf

    def watch(self, energies: Array, residual_norms: Array) -> None:
        """Take note of one more iterate. Its squared residual norms say how much a step should gain."""
        trace, residual = float(energies.sum()), float(residual_norms @ residual_norms)
        self._idle += 1
        if trace < self._trace - max(1e-3 * residual, self._task.rounding):
            self._trace, self._idle = trace, 0
        if residual < 0.9 * self._residual:
            self._residual, self._idle = residual, 0
        if self._idle >= self._patience:
            raise Stalled(f"The iteration stagnated: {self._patience} steps in a row brought no gain.")
