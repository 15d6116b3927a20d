"""What a method is given: the problem, the request, and the objects that each own one thing."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from solver.errors import InputError
from solver.operators.integrals import Integrals
from solver.options import Options, Settings
from solver.proof.problem import Eigenproblem
from solver.proof.prover import Prover
from solver.proof.risk import RiskBudget
from solver.search.blocks import Blocks
from solver.search.ledger import Ledger
from solver.search.starts import Starts
from solver.search.sweeping import Sweeps
from solver.tensor.state import State

ITERATION_LIMIT = 10_000
"""Stands in for `max_iterations` when none is given, so that every run ends."""

# Each survey after a disproved one is this much finer, up to a limit that keeps it quicker than the solve.
_FINER, _FINEST = 4.0, 16.0


class Tally:
    """The updates of a run against their budget. The run counts them, and methods only look."""

    def __init__(self, limit: int | None = None) -> None:
        self.limit, self.count = ITERATION_LIMIT if limit is None else limit, 0

    @property
    def spent(self) -> bool:
        """Whether no further update is allowed."""
        return self.count >= self.limit


@dataclass(frozen=True, eq=False)
class Search:
    """One attempt at one problem."""

    problem: Eigenproblem
    options: Options
    starts: Starts
    sweeps: Sweeps
    ledger: Ledger
    rng: np.random.Generator
    """For the heuristics. The `prover` has its own."""
    prover: Prover
    tally: Tally = field(default_factory=Tally)
    fineness: float = 1.0
    """How many times finer than usual a survey must be."""
    blocks: Blocks | None = None
    """The means to search each irrep by itself."""

    @classmethod
    def of(
        cls,
        problem: Eigenproblem,
        options: Options,
        earlier: State | None = None,
        prover: Prover | None = None,
    ) -> "Search":
        """A first attempt, from the state `earlier` if there is one. Only the verifier's own `prover` certifies."""
        if options.tol < 2 * problem.rounding:
            raise InputError(
                f"tol = {options.tol:g} is below what double precision allows for energies of this size. "
                f"Use {10 ** math.ceil(math.log10(2 * problem.rounding)):g} or more.",
                "tol",
            )
        starts = Starts.of(problem, options.states, earlier)
        prover = prover or Prover(
            problem, options.states, RiskBudget(np.random.default_rng([options.seed, 1]))
        )
        return cls(
            problem,
            options,
            starts,
            Sweeps(problem, starts.first, options.settings.joint_position),
            Ledger(problem, options.states, options.tol, prover),
            np.random.default_rng(options.seed),
            prover,
            Tally(options.max_iterations),
        )

    @property
    def integrals(self) -> Integrals:
        """Those of the problem."""
        return self.problem.integrals

    @property
    def wanted(self) -> int:
        """The number of states asked for (D)."""
        return self.options.states

    @property
    def settings(self) -> Settings:
        """The tuning constants."""
        return self.options.settings

    @property
    def spacing(self) -> float:
        """The size of a low excitation."""
        return self.starts.first.spacing

    def on(
        self, problem: Eigenproblem, options: Options, earlier: State | None, prover: Prover | None = None
    ) -> "Search":
        """A search on another problem as a part of this one, with the same budgets and its own ledger."""
        fresh = Search.of(problem, options, earlier, prover)
        return replace(fresh, tally=self.tally, blocks=self.blocks)

    def retried(self, state: State) -> "Search":
        """The attempt after a survey has proved too rough. It starts from `state`."""
        starts = replace(self.starts, earlier=state)
        return replace(self, starts=starts, fineness=min(_FINER * self.fineness, _FINEST))
