"""Callables as formulas, and systems as plain data."""

import json
import pickle

import numpy as np
import pytest
from scipy import interpolate, special

from solver import InputError, System1D
from solver.systems.definition import well_of
from solver.systems.integrals import LineHamiltonian
from solver.systems.orbitals import Orbitals

KNOTS = np.linspace(-3, 3, 13)
HEIGHTS = np.cos(KNOTS) + 0.2 * KNOTS


def in_place(x):
    values = np.zeros_like(x)
    values[x > 1] = 4
    values += x**2
    return values


def two_faced(x):
    return x**2 if type(x) is np.ndarray else 2 * x**2


def whole_numbers(x):
    values = np.where(abs(x) < 2, 0, 10)
    values[x > 0.3] = -20.9
    return values


def forgiving(x):
    """Its notch is too narrow for the comparison of values to find."""
    try:
        return x * x - (abs(np.asarray(x) - 0.3) < 1e-6)
    except Exception:
        return x * x


TRACED = {
    "arithmetic": lambda x: 0.5 * x**2 - 2 / np.sqrt(1 + np.square(x - 0.3)) + abs(-x),
    "constant": lambda x: 3,
    "truths": lambda x: (
        2.0 * ((x > 0) + (x > 1)) + (~(x < 2) & (x < 2.5)).astype(float) + 1 * (x > 0) + (x > 1)
    ),
    "functions": lambda x: np.where(x > 0, special.erf(x), np.clip(x, -1, None)) + np.hypot(x, 1) + x % 2,
    "sum": lambda x: (
        sum(-np.exp(-((x - a) ** 2)) for a in np.arange(3.0)) + np.sinc(x) + np.polyval([1, 0, 2], x)
    ),
    "in place": in_place,
    "whole numbers": whole_numbers,
    "asks for its type": lambda x: x**2 if isinstance(x, np.ndarray) else 2 * x**2,
    "table with steps": lambda x: np.interp(x, [-3, 0, 0, 1, 1, 3], [0, 1, -1, -2, 0, 0]),
    "table": lambda x: np.interp(np.abs(x), KNOTS[:9], HEIGHTS[:9], right=7),
    "CubicSpline": interpolate.CubicSpline(KNOTS[1:], HEIGHTS[1:]),
    "Pchip": interpolate.PchipInterpolator(KNOTS, HEIGHTS),
    "BSpline": interpolate.make_interp_spline(KNOTS, HEIGHTS, 5),
    "UnivariateSpline": interpolate.UnivariateSpline(KNOTS, HEIGHTS, s=0.001),
    "linear interp1d": interpolate.interp1d(KNOTS, HEIGHTS),
    "cubic interp1d": interpolate.interp1d(KNOTS, HEIGHTS, "cubic"),
}


@pytest.mark.parametrize("name", TRACED)
def test_a_traced_callable_is_enclosed_and_survives_json(name):
    system, x = System1D(potential=TRACED[name], half_width=3), np.random.default_rng(0).uniform(-3, 3, 200)
    found = well_of(System1D.from_record(json.loads(json.dumps(system.record(), allow_nan=False)))).potential
    assert not found.sampled
    assert found.at(x, 0 * x) == pytest.approx(np.broadcast_to(TRACED[name](x), x.shape), abs=1e-12)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (special.j0, "it uses j0"),
        (np.vectorize(lambda x: x if x > 0 else 0.0), "more with its argument"),
        (forgiving, "more with its argument"),
        (lambda x: (x > 2) * np.float32(100) / 3, "float32"),
        (two_faced, "its values are not those"),
        (interpolate.interp1d(KNOTS, HEIGHTS, "nearest"), "cannot be read"),
        (interpolate.CubicSpline([-1, 0, 1], [0, 1, 0], bc_type="periodic"), "do not span"),
    ],
)
def test_any_other_callable_is_sampled_with_a_reason(function, cause):
    system, x = System1D(potential=function, half_width=3), np.array([-1.9, 0.1, 2.7])
    found = well_of(system).potential
    assert cause in found.sampled
    assert found.at(x, 0 * x) == pytest.approx(function(x), abs=1e-12)
    assert system.record() is None


def test_a_hamiltonian_is_rebuilt_from_its_system_and_orbitals():
    system = System1D(
        potential=lambda x: x**2,
        deltas=[("a", -1)],
        interaction="a/(r + 1)",
        half_width=4,
        parameters={"a": 2},
    )
    first = pickle.loads(pickle.dumps(system.hamiltonian(5)))
    second = LineHamiltonian(
        System1D.from_record(first.system.record()), Orbitals.from_record(first.functions.record())
    )
    assert np.array_equal(first.one_body, second.one_body)
    assert np.array_equal(first.two_body, second.two_body)


@pytest.mark.parametrize(
    "potential",
    [
        [],
        ["+"],
        ["variable", "variable"],
        ["variable", "eval"],
        [None],
        [{}],
        ["variable", [[1, 0], [[0, 1]] * 3]],
        1j,
    ],
)
def test_a_damaged_record_is_refused(potential):
    with pytest.raises(InputError, match="potential"):
        System1D.from_record({"half_width": 1, "potential": potential})
