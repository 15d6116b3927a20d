"""What a method hands to its run, and how it gives up."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from solver.arrays import Array
from solver.steps import Constants
from solver.tensor.state import State

# A step makes progress if it gains this share of what its residual promises, or leaves this share of that residual.
_LEAST_GAIN, _MOST_RESIDUAL = 1e-3, 0.9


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
    capped: bool = False
    """Whether `max_rank` cut it."""
    supersedes: bool = False
    """Whether the iterates before it no longer count, however low their energies are."""
    second: float = math.inf
    """An upper bound on the second level that was found in passing. It tells whether the first is degenerate."""


class ProofBegins:
    """The estimated result is complete, and what follows only proves it."""


Iterates = Generator[Iterate, None, None]
Event = Iterate | Constants | ProofBegins
Events = Generator[Event, None, None]
"""A method's iterates, and its constants whenever it has found them."""


class Stalled(Exception):
    """A method can get no further. The message is a sentence that says why."""


class Contradiction(Exception):
    """`state` lies below what the estimated constants allow, so they were wrong."""

    def __init__(self, state: State) -> None:
        self.state = state


class Progress:
    """Raises `Stalled` after `patience` iterates that lower neither the energies nor the residual."""

    def __init__(self, rounding: float, patience: int) -> None:
        self._rounding, self._patience, self._idle = rounding, patience, 0
        self._trace = self._residual = math.inf

    def watch(self, energies: Array, residual_norms: Array) -> None:
        """Take note of one more iterate. Its squared residual norms say how much a step should gain."""
        trace, residual = float(energies.sum()), float(residual_norms @ residual_norms)
        self._idle += 1
        if trace < self._trace - max(_LEAST_GAIN * residual, self._rounding):
            self._trace, self._idle = trace, 0
        if residual < _MOST_RESIDUAL * self._residual:
            self._residual, self._idle = residual, 0
        if self._idle >= self._patience:
            raise Stalled(f"The iteration stagnated: {self._patience} steps in a row brought no gain.")
