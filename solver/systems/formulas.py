"""Formulas typed by users. A small grammar turns them into lists of NumPy operations; nothing is executed."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, shown
from solver.limits import MAX_FORMULA_LENGTH
from solver.systems.notation.bars import without_bars
from solver.systems.notation.grammar import Parser
from solver.systems.notation.operations import FUNCTIONS, OPERATIONS, VARIABLE, Unreadable
from solver.systems.notation.pairs import in_distance, position_names
from solver.systems.notation.spelling import tokens_of, without_heading

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Table:
    """A spline, as an operation on one argument. Each of the `knots` ends a piece, and the outer pieces go on."""

    knots: tuple[float, ...]
    pieces: tuple[tuple[float, ...], ...]
    """Each is an origin, and then the coefficients of the powers of the distance from it, the highest first."""

    def __call__(self, x: Array) -> Array:
        origin, *coefficients = np.moveaxis(
            np.array(self.pieces)[np.searchsorted(self.knots, x, "right")], -1, 0
        )
        return horner(coefficients, x - origin)


Item = float | str | Table


@dataclass(frozen=True)
class Formula:
    """A parsed formula of one variable, callable on arrays. Equal formulas hash alike."""

    program: tuple[Item, ...]
    text: str = field(compare=False)

    def __call__(self, x: Array) -> Array:
        x, stack = np.asarray(x, float), list[Array]()
        with np.errstate(all="ignore"):
            for item in self.program:
                if count := arity(item):
                    function = item if isinstance(item, Table) else OPERATIONS[str(item)][0]
                    stack[-count:] = [np.asarray(function(*stack[-count:]), float)]
                else:
                    stack.append(x if item == VARIABLE else np.asarray(item, float))
        return np.broadcast_to(stack[0], x.shape).copy()

    def plain(self) -> tuple[Item, ...]:
        """The program with one name for each function, and with a double for each part that has no variable."""
        plain: list[Item] = []
        for item in self.program:
            count = arity(item)
            if count and all(isinstance(argument, float) for argument in plain[-count:]):
                plain[-count:] = [float(Formula((*plain[-count:], item), "")(np.zeros(())))]
            elif isinstance(item, str):
                plain += _SYNONYMS.get(item, [re.sub("^arc", "a", item)])
            else:
                plain.append(item if isinstance(item, Table) else float(item))
        return tuple(plain)


_SYNONYMS: dict[str, list[Item]] = {
    "ln": ["log"],
    "log2": ["log", 2.0, "log", "/"],
    "log10": ["log", 10.0, "log", "/"],
    "heaviside": [0.5, "step"],
}


def arity(item: object) -> int:
    """The number of arguments that an item of a program takes."""
    if isinstance(item, str):
        return 0 if item == VARIABLE else OPERATIONS[item][1]
    return int(isinstance(item, Table))


def horner(coefficients: Sequence[Any], x: Any) -> Any:
    """A polynomial, given from its highest power down, at any kind of number."""
    value = 0 * x + coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


def evaluate(function: Function, x: Array, field: str) -> Array:
    """A formula or a user's vectorised callable at `x`, as real numbers of the same shape."""
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(function(x.flatten()), (x.size,))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{field} must map a NumPy array to an array of the same shape, but it failed: {error}", field
        ) from error
    if values.dtype.kind not in "fiub":
        raise InputError(f"{field} must give real numbers, not values of type {values.dtype}.", field)
    return values.astype(float).reshape(x.shape)


def parse_formula(text: str, variable: str | None, constants: Mapping[str, float], field: str) -> Formula:
    """Parse a formula of `variable` and the named `constants`. Errors are reported against `field`."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"{field} has {len(text)} characters; the limit is {MAX_FORMULA_LENGTH}.", field)
    names: dict[str, float | str] = dict(constants)
    try:
        tokens = tokens_of(text)
        if variable:
            positions = position_names(tokens, constants) if variable == "r" else {}
            names |= {variable: VARIABLE} | positions
            tokens = without_heading(tokens, names)
        program = in_distance(Parser(without_bars(tokens), names).parse())
    except Unreadable as cause:
        raise InputError(f"Cannot read {field} = {shown(text)}: {cause}.", field) from None
    return Formula(tuple(program), text)


def check_constant_name(name: object) -> str:
    """`name`, if a formula could use it for a constant."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name):
        raise InputError(
            f"The parameter name {shown(name)} must be a letter followed by letters, digits or underscores.",
            "parameters",
        )
    if name in ("x", "r", "pi") or name in FUNCTIONS:
        raise InputError(f"The name {name!r} has a meaning in formulas. Rename the parameter.", "parameters")
    return name
