import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver import InputError
from solver.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from solver.systems.formulas import parse_formula


def parsed(text, **constants):
    return parse_formula(text, "x", constants, "potential")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x**2", -4),
        ("-x^2 + 1", -3),
        ("2^3^x", 512),
        ("x^-1", 0.5),
        ("8/x/x - 1 - 1", 0),
        ("1D-1 + .5 + 2. + 007", 9.6),
        ("EXP(X) * Pi", math.exp(2) * math.pi),
        ("−3·x²", -12),
        ("1 < x < 3", 1),
        ("3 < x < 5", 0),
        ("-(x > 1) - (x >= 2) + (x != 2)", -2),
        ("where(x < 0, sqrt(-x), max(x, 5))", 5),
        ("erf(x) + sech(x) + atan(x) + ln(e)", math.erf(2) + 1 / math.cosh(2) + math.atan(2) + 1),
        ("+".join(["x"] * 1000), 2000),
        ("9**9**9", math.inf),
    ],
    ids=lambda case: str(case)[:20],
)
def test_value_at_two(text, value):
    assert parsed(text)(np.array([2.0, 2.0])) == pytest.approx([value, value], abs=1e-14)


def test_a_constant_may_differ_from_the_variable_by_case_alone():
    assert parse_formula("R - r", "r", {"R": 5.0}, "interaction")(np.array([2.0])) == [3]
    with pytest.raises(InputError, match="'r' is unknown"):
        parsed("r", R=5.0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ", "empty"),
        ("x 2", "operator is missing"),
        ("0,5*x", "decimal point"),
        ("exp(0,5)", "decimal point"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("(x", "missing"),
        ("x)", "not allowed"),
        ("x +", "it ends"),
        ("sin x", "brackets"),
        ("min(x)", "2 arguments"),
        ("x.real", "not allowed"),
        ("__import__('os')", "unknown"),
        ("[x]", "where a number"),
        ("(" * MAX_FORMULA_DEPTH + "x" + ")" * MAX_FORMULA_DEPTH, "nested"),
        ("1" * (MAX_FORMULA_LENGTH + 1), "limit"),
        ("0<(" * 40 + "x" + ")<1" * 40, "chained"),
    ],
    ids=lambda case: case[:20],
)
def test_refusal_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parsed(text)
    assert caught.value.field == "potential"


def test_the_deepest_nesting_fits_the_stack():
    depth = MAX_FORMULA_DEPTH - 1
    assert parsed("abs(" * depth + "x" + ")" * depth)(np.array([-2.0])) == [2]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(
        st.sampled_from([*"x2.,()+-*/^<= é|&e{}²π", "**", "\\frac", "np.", "V(x)=", "abs(", "max(", "1e"]),
        max_size=9,
    ).map("".join)
)
def test_any_text_gives_values_or_a_message(text):
    try:
        assert parsed(text)(np.array([-1.0, 0.0, 1.0])).shape == (3,)
    except InputError as error:
        assert str(error).startswith("Cannot read potential")


CONSTANTS = {"a": 0.7, "w": 1.3, "omega": 2.0, "V0": 3.0}


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("0.5x^2", "0.5*x^2"),
        ("-2(x + 1)^2", "-2*(x + 1)^2"),
        ("(x - 1)(x + 1)x/2", "(x - 1)*(x + 1)*x/2"),
        ("a(x + 1) + x(x - 1)", "a*(x + 1) + x*(x - 1)"),
        ("0.5w^2x^2 + w^2 x + x^2(x + 1)", "0.5*w^2*x^2 + w^2*x + x^2*(x + 1)"),
        ("2e^-x + 2exp(x) + 2e-3x + e^(-x)sin(x)", "2*e^-x + 2*exp(x) + 0.002*x + e^(-x)*sin(x)"),
        ("1/2*a x", "1/2*a*x"),
        ("|x - 1|", "abs(x - 1)"),
        ("||x| - 1|", "abs(abs(x) - 1)"),
        ("|2|x| - 1|", "abs(2*abs(x) - 1)"),
        ("|x| + 2|x - 1| - |-x|^3", "abs(x) + 2*abs(x - 1) - abs(-x)^3"),
        ("|x||x - 1|exp(-|x|)", "abs(x)*abs(x - 1)*exp(-abs(x))"),
        ("np.exp(-x) * math.pi + scipy.special.erf(x)", "exp(-x)*pi + erf(x)"),
        ("np.maximum(np.square(x), math.pow(a, 3))", "max(x^2, a^3)"),
        ("V(x) = x^2", "x^2"),
        ("U = a x;", "a*x"),
        ("V = lambda x: x**2", "x^2"),
        ("x.^2./a", "x^2/a"),
        ("½ω²x² − V₀ sech²(2πx)", "(1/2)*omega^2*x^2 - V0*sech(2*pi*x)^2"),
        ("√(x⁴ + 1)x⁻¹²", "sqrt(x^4 + 1)*x^-12"),
        (r"$V(x) = \frac{1}{2}\omega^2 x^2 - e^{-\left|x\right|}$", "(1/2)*omega^2*x^2 - e^(-abs(x))"),
        (r"\frac{\frac{x}{2}}{\sqrt{x^{2} + 1}} \cdot 3", "((x/2)/sqrt(x^2 + 1))*3"),
    ],
)
def test_a_formula_reads_like_its_clean_form(typed, clean):
    assert parsed(typed, **CONSTANTS) == parsed(clean, **CONSTANTS)


def test_pasted_numpy_has_the_values_that_numpy_gives():
    x = np.arange(-8, 9) / 2
    found = parsed("np.where((x < -3) | (x > 0) & (x < 2) | (x > 3), np.e, np.heaviside(x, 1))", e=9.0)
    assert (found(x) == np.where((x < -3) | (x > 0) & (x < 2) | (x > 3), np.e, np.heaviside(x, 1))).all()


def test_constants_keep_names_that_also_have_another_meaning():
    constants = {"power": 2.0, "x1": 3.0, "x2": 1.0, "delta": 5.0}
    assert parse_formula("delta*r^power + x1 - x2", "r", constants, "interaction")(np.array([2.0])) == [22]


@pytest.mark.parametrize(
    ("typed", "first", "second"),
    [
        ("1/2x", "(1/2)*x", "1/(2*x)"),
        ("3 + 1/2 w^2 x^2", "(1/2)*w^2*x^2", "1/(2*w^2*x^2)"),
        ("a/(x + 1)(x - 1)", "(a/(x + 1))*(x - 1)", "a/((x + 1)*(x - 1))"),
        ("e^-2x", "(e^-2)*x", "e^(-2*x)"),
        ("x^2a", "(x^2)*a", "x^(2*a)"),
        ("|x|a|x|", "abs(x)a abs(x)", "abs(x abs(a)x)"),
    ],
)
def test_an_ambiguous_formula_gets_both_readings(typed, first, second):
    with pytest.raises(InputError, match="can mean") as caught:
        parsed(typed, **CONSTANTS)
    assert set(str(caught.value).split(" can mean ")[1].split(". Write")[0].split(" or ")) == {first, second}
    for reading in (first, second):
        assert np.isfinite(parsed(reading, **CONSTANTS)(np.array([2.0])))


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("1e - 3", "can mean 1\\*e or a number"),
        ("sin^-1(x)", "inverse function"),
        ("2½x", "sum or their product"),
        ("ax^2", "Did you mean 'a\\*x'"),
        ("a(x)", "not a function"),
        ("e(-x)", "exp"),
        ("|x - 1", "do not pair"),
        ("x = 1", "not allowed"),
        ("V(a) = a^2", "function of x, not of a"),
        ("np.a", "unknown"),
        ("x1 - x2", "unknown"),
        ("-4delta(x - 1)", "goes into deltas"),
        (r"\frac12", "where a number"),
        (r"\frac{1}2", "both its parts"),
    ],
)
def test_what_could_be_misread_is_refused(typed, cause):
    with pytest.raises(InputError, match=cause):
        parsed(typed, **CONSTANTS)


def interaction(text):
    return parse_formula(text, "r", CONSTANTS, "interaction")


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("np.exp(-r)", "exp(-r)"),
        ("W(x1, x2) = 1/sqrt((x1 - x2)^2 + 1)", "1/sqrt(r^2 + 1)"),
        ("W(|x₁ − x₂|) = exp(-|x₂ − x₁|)", "exp(-r)"),
        ("exp(-((x_j - x_i)/a)^2) + (x_i - x_j)^-2", "exp(-(r/a)^2) + r^-2"),
        ("1/cosh(a(x - x'))", "1/cosh(a*r)"),
        ("(x - y)sin(y - x)", "-r*sin(r)"),
    ],
)
def test_an_interaction_may_use_the_two_positions(typed, clean):
    r = np.linspace(0.1, 4, 9)
    assert interaction(typed)(r) == pytest.approx(interaction(clean)(r), rel=1e-15)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("exp(-(x1 - x2))", "trade places"),
        ("(x1 - x2)^3", "trade places"),
        ("(x1 - x2)*(x2 - x1 + 1)", "trade places"),
        ("x1*x2", "only through their difference"),
        ("|2x1 - x2|", "only through their difference"),
        ("a*delta(r)", "contact interaction is not offered.*never meet"),
        ("2δ(x1 - x2)", "contact interaction"),
    ],
)
def test_an_interaction_that_is_no_function_of_the_distance_is_refused(typed, cause):
    with pytest.raises(InputError, match=cause):
        interaction(typed)
