"""What a formula can compute. Each operation has its function and its number of arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_UNARY = "sqrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh abs sign floor ceil"
_INVERSES = {
    prefix + name: getattr(np, "arc" + name)
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    for prefix in ("a", "arc")
}
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    **{name: (function, 1) for name, function in _INVERSES.items()},
    "ln": (np.log, 1),
    "sech": (lambda a: 1 / np.cosh(a), 1),
    "erf": (special.erf, 1),
    "erfc": (special.erfc, 1),
    "heaviside": (lambda a: np.heaviside(a, 0.5), 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (lambda condition, a, b: np.where(condition != 0, a, b), 3),
}
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
OPERATIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **FUNCTIONS,
    **{symbol: (function, 2) for symbol, function in COMPARISONS.items()},
    "+": (np.add, 2),
    "-": (np.subtract, 2),
    "*": (np.multiply, 2),
    "/": (np.divide, 2),
    "^": (np.power, 2),
    "step": (np.heaviside, 2),
    "negate": (np.negative, 1),
}
VARIABLE = "variable"

Program = list[float | str]
"""Postfix order: a number or the variable is pushed, and an operation replaces its arguments."""


class Unreadable(Exception):
    """Why a formula cannot be read, as the end of a sentence."""


def ambiguous(part: str, first: str, second: str) -> Unreadable:
    """The complaint about a part of a formula that has two readings."""
    return Unreadable(f"{part} can mean {first} or {second}. Write the one that you mean")
