"""What is known of the energies at one moment of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.files.problem import Problem
from solver.options import Options
from solver.result import Result
from solver.steps import Step

_MULTIPLETS = {0.0: "singlet", 0.5: "doublet", 1.0: "triplet", 1.5: "quartet", 2.0: "quintet"}
_PARITIES = {1: "even", 2: "odd"}


@dataclass(frozen=True, eq=False)
class Reading:
    """All of it belongs to one state: that of a step, or the one that the run returned."""

    energies: Array
    error_bounds: Array
    """For the problem in K orbitals."""
    continuum_bounds: Array | None
    """For the true energies. None if they were not asked for."""
    orbital_errors: Array | None
    """The part of those that only more orbitals can remove."""
    intervals: Array
    """Both ends of each level's interval, with every allowance. These are what is printed and drawn."""
    status: str
    orbitals: int
    rank: int
    stored: int
    floor: float | None
    """No level but those that the run carries lies below it."""
    labels: tuple[str, ...] = ()
    """Each state's symmetry in words, where that is known."""

    @classmethod
    def of_steps(cls, steps: Sequence[Step], problem: Problem) -> "Reading":
        """At the last of these steps."""
        step = steps[-1]
        size = (
            step.orbitals or problem.orbitals,
            max(step.ranks, default=1),
            step.stored,
        )  # older runs have no K
        found = cls(*_bounded(step), *size, step.floor)
        return replace(found, orbital_errors=due_to_orbitals(steps[-2:]))._with_a_fitting_floor(
            problem.options
        )

    @classmethod
    def of_result(cls, result: Result) -> "Reading":
        floor = result.history[-1].floor if result.history and result.bound_status != "unavailable" else None
        size = result.orbitals, max(result.ranks, default=1), result.state.stored
        return cls(*_bounded(result), *size, floor, state_labels(result))._with_a_fitting_floor(
            result.options
        )

    def _with_a_fitting_floor(self, options: Options) -> "Reading":
        """With a given K the floor is that of the K orbitals, and true levels may lie below it."""
        return replace(self, floor=None) if self.bracketed and options.orbitals != "auto" else self

    def against_tolerance(self, options: Options) -> float:
        """The largest of the bounds that the tolerance refers to."""
        if options.orbitals != "auto":
            return float(self.error_bounds.max())
        return float(self.bounds.max()) if self.bracketed else math.inf

    @property
    def bracketed(self) -> bool:
        """Whether the true energies have a bracket."""
        return self.continuum_bounds is not None and bool(np.isfinite(self.continuum_bounds).all())

    @property
    def bounds(self) -> Array:
        """The bounds on the true energies if there are any, and otherwise those in the K orbitals."""
        return (
            self.continuum_bounds
            if self.continuum_bounds is not None and self.bracketed
            else self.error_bounds
        )

    @property
    def split(self) -> tuple[float, float]:
        """The widest bracket, as the part that is due to the iteration and the part that is due to K."""
        widest = int(np.argmax(self.bounds))
        cut = 0.0 if self.orbital_errors is None else float(self.orbital_errors[widest])
        return float(self.bounds[widest]) - cut, cut


def due_to_orbitals(steps: Sequence[Step]) -> Array | None:
    """The last step's error from the cut at K. A truncation adds to the iteration's error, and not to this."""
    before, step = steps[0], steps[-1]
    truncated = step.kind == "outer" and before.orbitals == step.orbitals
    if truncated and before.orbital_errors is not None and step.orbital_errors is not None:
        return np.minimum(before.orbital_errors, step.orbital_errors)
    return step.orbital_errors


def _bounded(source: Step | Result) -> tuple[Array, Array, Array | None, Array | None, Array, str]:
    return (
        source.energies,
        source.error_bounds,
        source.continuum_bounds,
        source.orbital_errors,
        source.intervals,
        source.bound_status,
    )


def state_labels(result: Result) -> tuple[str, ...]:
    """Each state's spin and irrep in words, or nothing if neither tells anything."""
    none = (None,) * len(result.energies)
    irreps = result.irreps or none
    if set(irreps) <= {1, None} and len(set(result.hamiltonian.orbital_irreps or ())) < 2:
        irreps = none  # with no symmetry at all, every state is in irrep 1
    names = {} if result.hamiltonian.functions is None else _PARITIES
    labels = tuple(
        " ".join(
            filter(None, [_spin_name(spin), None if irrep is None else names.get(irrep, f"irrep {irrep}")])
        )
        for spin, irrep in zip(result.total_spins or none, irreps)
    )
    return labels if any(labels) else ()


def _spin_name(spin: float | None) -> str:
    return "" if spin is None else _MULTIPLETS.get(spin, f"S = {spin:g}")


def returned_step(result: Result) -> int:
    """Which step of the history holds the returned state. After a stop that need not be the last."""
    distances = [float(np.abs(step.energies - result.energies).max()) for step in reversed(result.history)]
    return len(distances) - 1 - int(np.argmin(distances))
