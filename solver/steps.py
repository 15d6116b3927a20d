"""What a run reports as it goes."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from solver.arrays import Array

BoundStatus = Literal["certified", "estimated", "unavailable"]
Counts = tuple[int, ...]
"""The particles left of a bond: (n,) without spin, and (n_up, n_down) with it."""

STATUS_MEANING: dict[str, str] = {
    "certified": "The verifier has proven the bound from the problem as given, so it holds up to rounding.",
    "estimated": "An ingredient of the bound was sampled, estimated or given, so the bound is not a proof.",
    "unavailable": "There is no bound: a lower state that the run has missed cannot be ruled out.",
}
BOUND_SCOPE = "The bound covers the problem in these K orbitals, not the choice of K."
BRACKET_SCOPE = "The bracket holds the true level: it covers the iteration and the choice of K."


def no_intervals() -> Array:
    """Stands for `bare_intervals`."""
    return np.zeros((0, 2))


def has_bracket(continuum_bounds: Array | None) -> bool:
    """Whether the intervals that go with these bounds are those of the true levels."""
    return continuum_bounds is not None and bool(np.isfinite(continuum_bounds).any())


def bare_intervals(energies: Array, error_bounds: Array, continuum_bounds: Array | None) -> Array:
    """From the bounds up to the energies, with no allowance at the upper end, as in saved runs that have none."""
    widths = (
        continuum_bounds if continuum_bounds is not None and has_bracket(continuum_bounds) else error_bounds
    )
    return np.stack([np.subtract(energies, widths), energies], axis=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Step:
    """One iterate. Small and picklable.

    A chain has one site per orbital, or two with spin (up, then down). Per-bond fields have one entry
    for each gap between two sites. Where the joint core sits in a gap, its larger side counts.
    """

    kind: Literal["inner", "outer"]
    """"outer" is the iterate just after an outer truncation."""
    iteration: int
    """The number of updates so far. An outer step has the number of the inner step that it truncates."""
    energies: Array
    error_bounds: Array
    """exact_i lies in [energies[i] - error_bounds[i], energies[i]]; inf where there is no bound."""
    bound_status: BoundStatus
    ranks: tuple[int, ...]
    sector_ranks: tuple[dict[Counts, int], ...]
    """Each bond's rank, split by the particles left of it."""
    stored: int
    """How many numbers the state holds."""
    residual_ranks: tuple[int, ...]
    """Empty if this step formed no residual."""
    residual_norms: Array
    """The paper's rho for each state; inf if this step measured none."""
    threshold: float
    """The truncation that made this iterate dropped singular values up to this size; 0 if none."""
    seconds: float
    densities: Array | None = None
    """On request: <a*_i a_j> of each state, shape (D, K, K), in the user's orbitals, summed over spin."""
    singular_values: tuple[dict[Counts, Array], ...] | None = None
    """On request: each bond's singular values, split like `sector_ranks`."""
    continuum_bounds: Array | None = None
    """As in the result."""
    orbital_errors: Array | None = None
    """As in the result."""
    orbitals: int | None = None
    """K, which grows from step to step with orbitals="auto". None in older saved runs."""
    floor: float | None = None
    """The lower bound on a higher level that the error bounds were last drawn from, if there is one."""
    intervals: Array = field(default_factory=no_intervals)
    """As in the result."""

    def __post_init__(self) -> None:
        if not self.intervals.size:
            object.__setattr__(
                self, "intervals", bare_intervals(self.energies, self.error_bounds, self.continuum_bounds)
            )


@dataclass(frozen=True, kw_only=True)
class Constants:
    """The constants behind a run's bounds."""

    source: Literal["exact", "estimate", "extrapolate", "given", "proof"]
    """"proof" says that the bounds were proven without these constants, which only steered the run."""
    shift: float
    c: float
    """The spectrum of S (H + shift) S lies in [1 - c, 1 + c]."""
    delta: float
    """lambda_(m+1) / (lambda_(m+1) - lambda_m) for the shifted eigenvalues, with m = `block`."""
    block: int
    """How many states the bound works with: those asked for, and guards."""
    t_min: float
    t_max: float
    """The diagonal operator's spectrum lies in [t_min, t_max]."""
    weights: tuple[float, ...]
    exponents: tuple[float, ...]
    """sum_m weights[m] * exp(-exponents[m] * t) approximates 1/sqrt(t) on [t_min, t_max]."""

    @property
    def terms(self) -> int:
        """The number of terms in the preconditioner."""
        return len(self.weights)
