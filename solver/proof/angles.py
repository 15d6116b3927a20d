"""Intervals for observables, from those for the energies and a gap. docs/observables.md has the proofs."""

import math

import numpy as np

from solver.arrays import Array
from solver.systems.definition import Line, interaction_of, well_of
from solver.systems.profile import Profile

# For rounding in the state and in what is measured in it, as an angle.
_ROUNDING = 1e-11


def sine(intervals: Array, next_floor: float, state: int, mixing: float) -> float:
    """A bound on the sine of the angle between a Ritz vector and the eigenvector of its level. 1 says nothing.

    `next_floor` lies under the level after the last. States within `mixing` of each other may have been mixed.
    """
    lower, upper = intervals.T
    gaps = np.append(lower[1:], next_floor) - upper
    apart = np.append(np.diff(upper) > mixing, True) & (gaps > 0)
    sides = [side for side in (state - 1, state) if side >= 0]
    if not (apart[sides].all() and np.isfinite(lower).all()):
        return 1.0
    # By Ky Fan's argument, the squared sines between the spans of the lowest states sum to at most each of these.
    squares = sum(float((upper - lower)[: side + 1].sum() / gaps[side]) for side in sides)
    return min(math.sqrt(squares) + _ROUNDING, 1.0)


def around(
    values: Array, least: Array | float, most: Array | float, angle: float, spread: float = math.inf
) -> tuple[Array, Array]:
    """The ends for operators with their spectra in [least, most], and a standard deviation of at most `spread`.

    Their variance is also at most (most - value) (value - least), as Bhatia and Davis have shown.
    """
    width = np.subtract(most, least)
    deviation = np.sqrt(np.maximum((most - values) * (values - least), 0.0) + _ROUNDING * width**2)
    error = 2 * angle * np.minimum(deviation, spread) + (angle**2 + _ROUNDING) * width
    return np.maximum(values - error, least), np.minimum(values + error, most)


def true_density(
    values: Array, system: Line, particles: int, interval: Array, angle: float
) -> tuple[Array, Array] | None:
    """The ends for the density of the true state, from that of a state whose energy and level are in `interval`.

    None if V or W has no proven least value.
    """
    well, (lower, upper) = well_of(system), interval
    pairs = math.comb(particles, 2)
    bottom = particles * _least(well.potential) + (pairs and pairs * _least(interaction_of(system)))
    if not math.isfinite(bottom):
        return None
    # The state is a multiple of the true one plus d. The density n of d has n^2 <= weight (kinetic + pull n).
    kinetic = upper - lower + angle**2 * max(upper - system.constant_value() - bottom, 0.0)
    weight, pull = (
        2 * well.mass * particles * angle**2,
        sum(max(-strength, 0.0) for _, strength in well.deltas),
    )
    stray = math.sqrt(weight * pull / 2 + math.sqrt((weight * pull / 2) ** 2 + weight * kinetic))
    roots = np.sqrt(np.maximum(values, 0.0))
    return np.maximum(roots - stray, 0.0) ** 2, (roots + stray) ** 2 / (1 - angle**2)


def _least(profile: Profile) -> float:
    return -math.inf if profile.sampled else float(profile.lowered().bounds(profile.edges)[0].min())
