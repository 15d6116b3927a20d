"""An interaction written in the positions of the two particles, as a formula in their distance r."""

import re
from collections.abc import Container
from typing import NamedTuple

from solver.systems.notation.operations import OPERATIONS, VARIABLE, Program, Unreadable
from solver.systems.notation.spelling import Token

_FIRST, _SECOND, _DIFFERENCE = "first position", "second position", "difference"
_SPELLINGS = (("x1", "x2"), ("x_1", "x_2"), ("xi", "xj"), ("x_i", "x_j"), ("x", "x'"), ("x", "y"))
_EVEN, _ODD, _NEITHER = 1, -1, 0
_EVEN_FUNCTIONS = ("abs", "cos", "cosh", "sech")
_ODD_FUNCTIONS = re.compile(r"negate|sign|erf|(a|arc)?(sin|tan)h?")


class _Term(NamedTuple):
    """What a part of a formula does when the particles trade places, and its value if it is a plain number."""

    parity: int
    number: float | None = None


def position_names(tokens: list[Token], constants: Container[str]) -> dict[str, str]:
    """The names that this interaction uses for the two positions, if any. The user's constants go first."""
    words = {token.text.lower() for token in tokens if token.text not in constants}
    for first, second in _SPELLINGS:
        if {first, second} <= words and first not in constants and second not in constants:
            return {first: _FIRST, second: _SECOND}
    return {}


def in_distance(program: Program) -> Program:
    """With r for x1 - x2. That is exact if the formula is even in the difference, and refused otherwise."""
    if _FIRST not in program and _SECOND not in program:
        return program
    signed: Program = []
    for item in program:
        signed.append(item)
        if signed[-3:] == [_FIRST, _SECOND, "-"]:
            signed[-3:] = [_DIFFERENCE]
        elif signed[-3:] == [_SECOND, _FIRST, "-"]:
            signed[-3:] = [_DIFFERENCE, "negate"]
        for length in (2, 3):
            if signed[-length:] == [_DIFFERENCE, *["negate"] * (length - 2), "abs"]:
                signed[-length:] = [VARIABLE]
    if _FIRST in signed or _SECOND in signed:
        raise Unreadable("it may depend on the positions only through their difference, as in (x1 - x2)^2")
    if _parity(signed) != _EVEN:
        raise Unreadable(
            "it seems to change when the two particles trade places. Write |x1 - x2|, or r, for their distance"
        )
    return [VARIABLE if item == _DIFFERENCE else item for item in signed]


def _parity(program: Program) -> int:
    stack: list[_Term] = []
    for item in program:
        if not isinstance(item, str):
            stack.append(_Term(_EVEN, item))
        elif item in (VARIABLE, _DIFFERENCE):
            stack.append(_Term(_EVEN if item == VARIABLE else _ODD))
        else:
            count = OPERATIONS[item][1]
            stack[-count:] = [_applied(item, stack[-count:])]
    return stack[0].parity


def _applied(operation: str, arguments: list[_Term]) -> _Term:
    first, last = arguments[0], arguments[-1]
    if operation == "negate" and first.number is not None:
        return _Term(_EVEN, -first.number)
    if all(argument.parity == _EVEN for argument in arguments):
        return _Term(_EVEN)
    if operation in ("*", "/"):
        return _Term(first.parity * last.parity)
    if operation in ("+", "-") and first.parity == last.parity:
        return _Term(first.parity)
    if operation == "^" and first.parity == _ODD and last.number is not None and last.number % 1 == 0:
        return _Term(_ODD if last.number % 2 else _EVEN)
    if operation in _EVEN_FUNCTIONS:
        return _Term(abs(first.parity))
    return _Term(first.parity if _ODD_FUNCTIONS.fullmatch(operation) else _NEITHER)
