"""Measured values with the ends that hold the exact state's, worth what the result's `bound_status` says."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from solver.arrays import Array
from solver.proof.angles import around, sine, true_density
from solver.result import Result
from solver.steps import has_bracket
from solver.systems.orbitals import Orbitals

# The labels of states are found by mixing those within the tolerance, and the verifier allows half as much again.
_MIXING = 2.0


class Bounded(NamedTuple):
    """What `bounds=True` returns."""

    value: Array
    lower: Array
    upper: Array


def within(result: Result, state: int, values: Array, least: Array | float, most: Array | float) -> Bounded:
    """For operators in the K orbitals whose spectra lie in [least, most]."""
    return Bounded(values, *around(values, least, most, _sine(result, state, true=False)))


def for_density(result: Result, state: int, values: Array, most: Array) -> Bounded:
    """`most` is the largest density that the K orbitals allow at each point."""
    if not has_bracket(result.continuum_bounds):
        return within(result, state, values, 0.0, most)
    system, angle = getattr(result.hamiltonian, "system", None), _sine(result, state, true=True)
    ends = None
    if angle < 1 and system is not None:
        ends = true_density(values, system, result.options.particles, result.intervals[state], angle)
    if ends is None and angle < 1:
        _warn("V or W has no proven least value")
    return Bounded(values, *(ends or (np.zeros_like(values), np.full_like(values, np.inf))))


def for_dipole(result: Result, state: int, value: float, spread: float) -> tuple[float, float, float]:
    """`spread` bounds its standard deviation."""
    functions = result.hamiltonian.functions
    assert functions is not None
    reach = result.options.particles * functions.half_width
    angle = 1.0 if _is_foreign(result) else _sine(result, state, has_bracket(result.continuum_bounds))
    lower, upper = around(np.array(value), -reach, reach, angle, spread)
    return value, float(lower), float(upper)


def _is_foreign(result: Result) -> bool:
    if is_foreign := not isinstance(result.hamiltonian.functions, Orbitals):
        _warn("the integrals of your own functions are only sampled")
    return is_foreign


def _sine(result: Result, state: int, true: bool) -> float:
    intervals, floor = result.intervals, result.next_continuum_floor
    if not true:
        intervals = np.stack([result.energies - result.error_bounds, intervals[:, 1]], axis=1)
        floor = result.next_floor
    angle = sine(intervals, -math.inf if floor is None else floor, state, _MIXING * result.options.tol)
    if angle < 1:
        return angle
    if not np.isfinite(intervals).all():
        _warn("the energies have no bounds")
    elif state + 1 == len(intervals) and (floor is None or floor <= intervals[-1, 1]):
        _warn(f"the run shows no gap above state {state}. Solve for one more state")
    else:
        _warn(f"the level of state {state} is degenerate, or too close to another for this tol")
    return 1.0


def _warn(cause: str) -> None:
    warnings.warn(f"The bounds are only the trivial limits, since {cause}.", UserWarning, stacklevel=5)
