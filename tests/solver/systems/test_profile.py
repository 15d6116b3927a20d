"""A formula lies within the errors of its profile, everywhere."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from solver import System1D
from solver.systems import enclosure
from solver.systems.definition import interaction_of, well_of
from solver.systems.notation.operations import FUNCTIONS


def profile(potential, half_width=2.0):
    return well_of(System1D(potential=potential, half_width=half_width)).potential


def assert_holds(potential, half_width=2.0, noise=1e-13):
    """Against NumPy's values, whose own rounding is the `noise`, in the middle of each wide enough panel."""
    found = profile(potential, half_width)
    assert not found.sampled
    wide = np.diff(found.edges) > 1e-9
    x = found.edges[:-1, None] + np.diff(found.edges)[:, None] * np.linspace(0.01, 0.99, 23)
    x, errors = x[wide], found.errors[wide, None]
    values, slopes = (
        System1D(potential=potential, half_width=half_width).potential_at(x),
        1 / np.diff(found.edges),
    )
    slack = noise * (1 + found.sizes * np.maximum(1, 0.1 * slopes))[wide, None]
    assert (np.abs(found.at(x, 0 * x) - values) <= errors + slack).all()
    assert (errors <= 1e-7 * (1 + found.sizes[wide, None])).all()
    floors, ceilings = (bound[wide, None] for bound in found.bounds(found.edges))
    assert ((floors - errors - slack <= values) & (values <= ceilings + errors + slack)).all()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_up_to_its_branch_points(name):
    argument = {
        "sqrt": "x + 2",
        "acosh": "x + 3",
        "arccosh": "x + 3",
        "log1p": "x + 1.001",
        "tan": "0.78*x",
    }.get(name)
    argument = argument or ("x + 2.001" if name[0] == "l" else "0.4999*x" if name[0] == "a" else "3*x - 0.4")
    argument = "30*x" if name in ("atan", "asinh") else argument
    assert_holds(f"{name}({', '.join([argument, 'x^2', 'exp(x)'][: FUNCTIONS[name][1]])})")


FORMULAS = st.recursive(
    st.sampled_from(["x", "(x - 0.3)", "(7*x)", "0.7", "-2"]),
    lambda inner: st.one_of(
        st.builds(
            str.format,
            st.sampled_from(
                [
                    *(f"{name}({{}})" for name in ("sin", "tanh", "abs", "erf", "atan", "sech", "asinh")),
                    *(
                        "exp(-({})^2)",
                        "1/(({})^2 + 1e-4)",
                        "(({})^2 + 0.1)^-0.7",
                        "log(1 + ({})^2)",
                        "({})^3",
                    ),
                    *("({} > 0.123)", "min({}, 0.456)", "2^cos({})", "floor(2*sin({}) + 0.1)"),
                ]
            ),
            inner,
        ),
        st.builds(
            str.format, st.sampled_from(["({} + {})", "({})*({})", "where(x < 0.9, {}, {})"]), inner, inner
        ),
    ),
    max_leaves=3,
)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(FORMULAS)
def test_random_formulas(formula):
    assert_holds(formula, 1.0, noise=1e-11)


@settings(derandomize=True, max_examples=8, deadline=None)
@given(st.floats(-7, 7), st.floats(-11, -2))
@pytest.mark.parametrize(
    ("shape", "area"),
    [("exp(-u^2)", math.sqrt(math.pi)), ("(abs(u) < 1)", 2), ("max(0, 1 - abs(u))", 1), ("1/cosh(u)^2", 2)],
)
def test_a_spike_has_its_area_at_any_place_and_width(shape, area, place, exponent):
    width = 10**exponent
    found = profile(f"x^2 + {shape.replace('u', f'((x - ({place!r}))/{width!r})')}/{width!r}", 8.0)
    error = found.errors @ np.diff(found.edges)
    assert not found.sampled
    assert abs(4 * found.moments(np.array([-8.0, 8.0]), 1)[0, 0] - 1024 / 3 - area) <= error + 1e-12
    assert error < 1e-10 + 1e-14 / width


def test_cancellation_in_doubles_does_not_reach_the_profile():
    x = np.linspace(-1.9, 1.9, 9)
    assert profile("(1e17 + sin(x)) - 1e17").at(x, 0 * x) == pytest.approx(np.sin(x), abs=1e-14)


@pytest.mark.parametrize(
    ("formula", "integral"),
    [
        ("sin(r)/r", special.sici(4)[0]),
        ("(1 - cos(r))/r^2", special.sici(4)[0] - (1 - math.cos(4)) / 4),
        ("(1 - exp(-r))/r", np.euler_gamma + math.log(4) + special.exp1(4)),
        ("1/r - exp(-r)/r", np.euler_gamma + math.log(4) + special.exp1(4)),
        ("where(r > 0, 1/r*sin(r), 1)", special.sici(4)[0]),
        ("sin(r - 0.3)/(r - 0.3)", special.sici(3.7)[0] + special.sici(0.3)[0]),
    ],
)
def test_a_removable_singularity_is_enclosed(formula, integral):
    found = interaction_of(System1D(interaction=formula, half_width=2))
    assert not found.sampled
    assert 2 * found.moments(np.array([0.0, 4.0]), 1)[0, 0] == pytest.approx(integral, abs=1e-13)


@pytest.mark.parametrize(
    "formula", ["log(abs(x - 0.37))", "abs(x - 0.37)^-0.2", "sin(x - 0.37)/abs(x - 0.37)^1.1"]
)
def test_a_pole_is_named_and_not_taken_for_proven(formula):
    assert "no proven bound near x = 0.37" in profile(formula).sampled


def test_a_formula_that_cannot_be_decided_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr(enclosure, "_MOST_OPERATIONS", 40_000)
    found = profile("max(x^2, x*x)")
    assert "only by samples" in found.sampled
    assert found.at(np.array([1.5]), np.zeros(1)) == pytest.approx(2.25, abs=1e-14)


def test_kinks():
    kinks = profile("abs(x - 0.3) + (x^2 < 2) + max(x, 0)", 4.0).kinks
    assert kinks == pytest.approx([-math.sqrt(2), 0, 0.3, math.sqrt(2)], abs=1e-15)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_comb_of_narrow_spikes(sampled):
    system = System1D(potential="1e3*exp(-(sin(5*x)/2e-3)^2)", half_width=math.pi / 2)
    found = profile((lambda x: system.potential_at(x)) if sampled else system.potential, math.pi / 2)
    integral = found.moments(found.edges[[0, -1]], 1)[0, 0] * math.sqrt(math.pi)
    assert bool(found.sampled) == sampled
    assert integral == pytest.approx(1e3 * math.pi * special.i0e(0.5 / 2e-3**2), abs=1e-10)
