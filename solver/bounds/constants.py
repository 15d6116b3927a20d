"""The shift, the preconditioner, c and the gap, from whichever source the options name."""

import math
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np

from solver.arrays import Array
from solver.bounds.equivalence import crude_upper_constant, lower_constant, upper_constant
from solver.bounds.survey import Survey, exact_survey, gaps_after, quiet_survey
from solver.determinants.lowest import low_determinants
from solver.determinants.space import DeterminantSpace
from solver.errors import InputError
from solver.operators.preconditioner import Diagonal, Preconditioner, mean_field_levels, paper_levels
from solver.proof.answers import Metric
from solver.proof.lanczos import tridiagonals
from solver.proof.levels import centring, preconditioned_range
from solver.proof.problem import EPSILON, Eigenproblem
from solver.proof.prover import Prover
from solver.search.context import Search
from solver.steps import Constants
from solver.tensor.algebra import mean_occupations

Source = Literal["exact", "estimate", "extrapolate"]

# The block grows past the wanted states when their own delta would be larger.
_LARGEST_PLAIN_DELTA = 30.0
_EXTRAPOLATION_SIZES = (12, 14)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Everything that turns a residual into a bound. The spectrum of S (H + shift) S is in [1 - c, 1 + c]."""

    metric: Metric
    preconditioner: Preconditioner
    c: float
    block: int
    delta: float
    survey: Survey
    source: Source
    given: bool

    @property
    def shift(self) -> float:
        """For H without its constant."""
        return self.metric.shift

    @property
    def certified(self) -> bool:
        """Whether a computed residual would give a certified bound."""
        floors = self.survey.floors
        return bool(floors and floors.witness and self.metric.witness) and not self.given

    @property
    def published(self) -> Constants:
        """As users see them."""
        preconditioner = self.preconditioner
        return Constants(
            source="given" if self.given else self.source,
            shift=self.shift - self.metric.problem.constant,
            c=self.c,
            delta=self.delta,
            block=self.block,
            t_min=preconditioner.diagonal.lowest,
            t_max=preconditioner.diagonal.lowest + preconditioner.diagonal.width,
            weights=tuple(preconditioner.weights.tolist()),
            exponents=tuple(preconditioner.exponents.tolist()),
        )


def described_constants(search: Search, space: DeterminantSpace, survey: Survey) -> Constants:
    """The constants for a run whose bounds need none. So c is only measured, by a few Lanczos steps, and not proven."""
    shift, diagonal, block = _shift_and_diagonal(
        search, survey, survey.occupations[: search.wanted].mean(axis=0)
    )
    preconditioner = Preconditioner.of(diagonal, search.settings.c0)
    scaling = preconditioner.at(diagonal.at(space.occupied))

    def product(vector: Array) -> Array:
        vector = scaling * vector
        image = space.matrix @ vector if "matrix" in vars(space) else space.apply(vector[None])[0]
        return scaling * (image + shift * vector)

    # The lower end belongs to a vector of low determinants, which a flat start would take long to reach.
    start = search.rng.normal(size=space.dimension) * scaling**4
    lower, upper = next(tridiagonals(product, start)).values[[0, -1]].tolist()
    scaled = replace(preconditioner, scale=centring(lower, upper))
    metric, delta = Metric(search.problem, shift, None, lower), _delta(search, survey.energies + shift, block)
    return Calibration(
        metric, scaled, (upper - lower) / (upper + lower), block, delta, survey, "exact", False
    ).published


def calibrate(search: Search, rough: Survey | None = None, upper_matters: bool = True) -> Calibration:
    """Find the constants, from the source that the plan has put into the options. `rough` is a low-rank survey."""
    source, settings = cast(Source, search.options.constants), search.settings
    provers = _provers(search, source)
    spaces = [prover.space() for prover in provers]
    # Smaller spaces can lack a low state altogether, so the levels always come from all the orbitals.
    survey = exact_survey(search, provers[0]) if len(spaces) == 1 else rough or quiet_survey(search)
    known = rough or (survey if source == "estimate" else None)
    occupations = known.occupations if known else mean_occupations(search.starts.first.state)
    shift, diagonal, block = _shift_and_diagonal(search, survey, occupations[: search.wanted].mean(axis=0))
    preconditioner = Preconditioner.of(diagonal, settings.c0)

    metric = None
    if settings.c is not None:
        lower, upper = _range_for_given_c(search, shift, preconditioner, settings.c)
    elif source == "exact":
        metric, lower, upper = search.prover.scaling(shift, preconditioner.terms)
    elif spaces:
        ends = [_exact_range(search, space, shift, preconditioner) for space in spaces]
        lower, upper = (_extrapolated(search, values) for values in zip(*ends))
    else:
        assert survey.sweeper is not None
        lower = lower_constant(search, shift, diagonal, survey.sweeper, survey.energies)
        upper = (
            upper_constant(search, shift, diagonal)
            if upper_matters
            else crude_upper_constant(search.integrals, shift, diagonal)
        )
        lower, upper = np.multiply((lower, upper), preconditioner.equivalence())
    if not 1e-13 * upper < lower <= upper:
        if settings.shift is not None or settings.c is not None:
            raise InputError(
                "With these settings S (H + shift) S is not positive definite. Leave shift and c unset.",
                "shift",
            )
        raise np.linalg.LinAlgError("the preconditioned Hamiltonian is not positive definite")

    delta = _delta(search, survey.energies + shift, block)
    if len(spaces) == 2:
        deltas = tuple(_delta(search, exact_survey(search, each).energies + shift, block) for each in provers)
        delta = max(deltas[1], _extrapolated(search, deltas))
    scale = centring(lower, upper)
    return Calibration(
        metric=metric or Metric(search.problem, shift, preconditioner.terms, float(lower)).scaled(scale),
        preconditioner=replace(preconditioner, scale=scale),
        c=float((upper - lower) / (upper + lower)),
        block=block,
        delta=settings.delta or delta,
        survey=survey,
        source=source,
        given=settings.c is not None or settings.delta is not None,
    )


def _provers(search: Search, source: Source) -> list[Prover]:
    """The problems whose determinant spaces give the constants: none, this problem's, or two smaller ones."""
    integrals = search.integrals
    species = len(integrals.counts)
    if source == "estimate":
        return []
    if source == "exact" or integrals.sites <= species * _EXTRAPOLATION_SIZES[1]:
        return [search.prover]
    smaller = [
        replace(
            integrals,
            one_body=integrals.one_body[:n, :n],
            interaction=integrals.interaction.reordered(np.arange(n)),
            labels=integrals.labels[: n // species],
        )
        for n in (species * size for size in _EXTRAPOLATION_SIZES)
    ]
    if smaller[0].dimension <= search.wanted + 3:
        raise InputError(
            f'constants="extrapolate" works from {_EXTRAPOLATION_SIZES[0]} and {_EXTRAPOLATION_SIZES[1]} orbitals, '
            'which cannot hold these particles and states. Use constants="estimate".',
            "constants",
        )
    return [Prover(Eigenproblem(part), search.wanted, search.prover.risk) for part in smaller]


def _extrapolated(search: Search, values: tuple[float, ...]) -> float:
    """The paper's rule: continue the values at 12 and 14 orbitals geometrically."""
    small, large = _EXTRAPOLATION_SIZES
    steps = (search.integrals.sites // len(search.integrals.counts) - large) / (large - small)
    if len(values) == 1 or min(values) <= 0 or not math.isfinite(max(values)):
        return values[-1]
    return values[1] * math.exp(min(steps * math.log(values[1] / values[0]), 100.0))


def _exact_range(
    search: Search, space: DeterminantSpace, shift: float, preconditioner: Preconditioner
) -> tuple[float, float]:
    missing = search.integrals.sites - space.occupied.shape[1]
    entries = preconditioner.diagonal.at(np.pad(space.occupied, ((0, 0), (0, missing))))
    return preconditioned_range(space, shift, preconditioner.at(entries), search.prover.risk)


def _range_for_given_c(
    search: Search, shift: float, preconditioner: Preconditioner, c: float
) -> tuple[float, float]:
    """c fixes only the ratio of the ends. No diagonal entry exceeds the upper end, so this lower end is safe."""
    occupied = low_determinants(search.integrals, min(32, search.integrals.dimension))
    scaling = preconditioner.at(preconditioner.diagonal.at(occupied))
    upper = float(((search.integrals.determinant_energies(occupied) + shift) * scaling**2).max())
    return upper * (1 - c) / (1 + c), upper


def _delta(search: Search, values: Array, block: int) -> float:
    """lambda_(m+1) / (lambda_(m+1) - lambda_m), which is 1 if the block is the whole space."""
    if block >= len(values):
        return 1.0
    gap = values[block] - values[block - 1]
    return (
        float(values[block] / gap)
        if gap > max(1e-11 * values[block], 100 * search.problem.rounding)
        else math.inf
    )


def _shift_and_diagonal(search: Search, survey: Survey, occupations: Array) -> tuple[float, Diagonal, int]:
    """The shift, D, and the number of states that the iteration carries.

    A small shift makes delta small, but D must then be small too wherever the low states live, or c nears
    1. So the shifted lowest eigenvalue is about the larger of the gap and the mean of D in those states.
    """
    integrals, energies = search.integrals, survey.energies
    paper = search.settings.diagonal == "paper"
    diagonal = Diagonal.of(
        integrals, paper_levels(integrals) if paper else mean_field_levels(integrals, occupations)
    )
    excitations = diagonal.at(survey.occupations) - diagonal.lowest
    mixing = max(float((excitations - (energies - energies[0]))[: search.wanted + 1].max()), 0.0)
    block = _block(search, energies, mixing)
    reach = energies[min(block, len(energies) - 1)] - energies[0]
    lowest = max(2 * mixing, float(reach), 0.1 * search.spacing)
    shift = float(lowest - energies[0])
    if paper:
        shift = max(shift, 0.5 * lowest - diagonal.lowest)

    if search.settings.shift is not None:
        given = search.settings.shift + search.problem.constant
        fault = None
        if given + min(energies[0], diagonal.lowest if paper else math.inf) <= 1e-6 * lowest:
            fault = "too small: H + shift and its diagonal part must be positive"
        elif 32 * EPSILON * (given - shift) > search.options.tol:
            fault = "too large: rounding H + shift loses more than tol"
        if fault:
            raise InputError(
                f"shift = {search.settings.shift:g} is {fault}. "
                f"shift = {shift - search.problem.constant + 0.01 * lowest:.12g} works, or leave it unset.",
                "shift",
            )
        shift, lowest = given, float(given + energies[0])
    return shift, diagonal.starting_at(diagonal.lowest + shift if paper else max(mixing, 0.5 * lowest)), block


def _block(search: Search, energies: Array, mixing: float) -> int:
    """The wanted states, and guards up to the gap that promises the least work."""
    gaps = gaps_after(search, energies)
    sizes = search.wanted + np.arange(len(gaps))
    if search.settings.delta is not None or not len(gaps):
        return search.wanted
    scales = np.maximum(energies[sizes - 1] - energies[0] + 1.5 * mixing, 0.1 * search.spacing)
    deltas = 1 + scales / np.maximum(gaps, 1e-14 * scales)
    return search.wanted if deltas[0] <= _LARGEST_PLAIN_DELTA else int(sizes[np.argmin(sizes**1.5 * deltas)])
