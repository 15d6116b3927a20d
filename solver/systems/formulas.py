"""Formulas typed by users. A small grammar turns them into lists of NumPy operations; nothing is executed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, shown
from solver.limits import MAX_FORMULA_LENGTH
from solver.systems.notation.bars import without_bars
from solver.systems.notation.grammar import Parser
from solver.systems.notation.operations import COMPARISONS, FUNCTIONS, OPERATIONS, VARIABLE, Unreadable
from solver.systems.notation.pairs import in_distance, position_names
from solver.systems.notation.spelling import tokens_of, without_heading

_KINK_SAMPLES = 4096


@dataclass(frozen=True)
class Formula:
    """A parsed formula of one variable, callable on arrays. Equal formulas hash alike."""

    program: tuple[float | str, ...]
    text: str = field(compare=False)

    def __call__(self, x: Array) -> Array:
        return self._evaluate(np.asarray(x, float), None)

    def kinks(self, lo: float, hi: float) -> Array:
        """The points inside (lo, hi) at which an `abs`, a comparison or the like changes its branch."""
        grid = np.linspace(lo, hi, _KINK_SAMPLES + 1)
        branches = self._branches(grid)
        switch, cell = np.nonzero(branches[:, 1:] != branches[:, :-1])
        if not 0 < len(cell) <= _KINK_SAMPLES // 4:
            return np.empty(0)
        left, right = grid[cell], grid[cell + 1]
        for _ in range(48):
            middle = (left + right) / 2
            same = self._branches(middle)[switch, np.arange(len(cell))] == branches[switch, cell]
            left, right = np.where(same, middle, left), np.where(same, right, middle)
        points = np.unique(np.where(np.abs(right) < 1e-16 * (hi - lo), 0.0, right))
        margin = 1e-14 * (hi - lo)
        return points[(points > lo + margin) & (points < hi - margin)]

    def _branches(self, x: Array) -> Array:
        """One row for each non-smooth operation, which tells the branch that it takes at each point."""
        branches: list[Array] = []
        self._evaluate(x, branches)
        return np.array(branches).reshape(len(branches), len(x))

    def _evaluate(self, x: Array, branches: list[Array] | None) -> Array:
        stack: list[Array] = []
        with np.errstate(all="ignore"):
            for item in self.program:
                if not isinstance(item, str) or item == VARIABLE:
                    stack.append(x if item == VARIABLE else np.asarray(item, float))
                    continue
                function, count = OPERATIONS[item]
                stack, arguments = stack[:-count], stack[-count:]
                stack.append(np.asarray(function(*arguments), float))
                if branches is not None and (branch := _branch(item, arguments, stack[-1])) is not None:
                    branches.append(np.broadcast_to(branch, x.shape))
        return np.broadcast_to(stack[0], x.shape).copy()


def _branch(operation: str, arguments: list[Array], result: Array) -> Any:
    if operation in ("abs", "sign", "heaviside", "step"):
        return arguments[0] >= 0
    if operation in ("min", "max") or operation in COMPARISONS:
        return arguments[0] >= arguments[1]
    return np.nan_to_num(result) if operation in ("floor", "ceil") else None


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
