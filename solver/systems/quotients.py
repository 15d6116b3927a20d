"""The range of a formula around a point where it is 0/0, as erf(r)/r is at r = 0.

With t = x - point, each part is s(t) / t^order. The Taylor coefficients of s are carried twice: at the point, and as
balls for the interval. If s vanishes at the point, those of s / t are means of its later ones, by Taylor's theorem.
"""

import math
from typing import Any, NamedTuple

from flint import arb, arb_series

from solver.systems.formulas import arity
from solver.systems.notation.operations import VARIABLE
from solver.systems.ranges import ARITHMETIC, Code, Range


class _Part(NamedTuple):
    at: Any
    over: Any
    order: int = 0

    def vanishes(self) -> bool:
        return bool(self.at.prec > 1 and self.at[0].is_zero())

    def cancelled(self) -> "_Part":
        """The same function, with s / t for s."""
        at, over = (arb_series(s.coeffs()[1:], prec=s.prec - 1) for s in self[:2])
        return _Part(at, over, self.order - 1)

    def extended(self, order: int, t: "_Part") -> "_Part":
        """The same function with a higher `order`."""
        at, over = (math.prod([factor] * (order - self.order), start=s) for s, factor in zip(self[:2], t))
        return _Part(at, over, order)


def range_across(program: Code, point: float, lo: float, hi: float) -> Range | None:
    """On [lo, hi], for a program without branches. None at a pole, or for a function that has no series here."""
    t = _Part(arb_series([0, 1]), arb_series([arb(lo).union(arb(hi)) - point, 1]))
    stack: list[_Part] = []
    try:
        for item in program:
            if item == VARIABLE:
                stack.append(_Part(t.at + point, t.over + point))
            elif count := arity(item):
                stack[-count:] = [_applied(str(item), stack[-count:], t)]
            else:
                stack.append(_Part(arb_series([item]), arb_series([item])))
    except (AttributeError, ValueError, ZeroDivisionError):
        return None
    value = stack[0].over[0]
    return Range(value.lower(), value.upper()) if value.is_finite() and not stack[0].order else None


def _applied(name: str, given: list[_Part], t: _Part) -> _Part:
    order = max(part.order for part in given)
    if name == "/":
        while given[1].vanishes():
            given[1] = given[1].cancelled()
        order = given[0].order - given[1].order
    elif name == "*":
        order = given[0].order + given[1].order
    elif name in ARITHMETIC:
        given = [part.extended(order, t) for part in given]
    elif order:
        raise ValueError
    found = _Part(_on_series(name, *(p.at for p in given)), _on_series(name, *(p.over for p in given)), order)
    while found.order > 0 and found.vanishes():
        found = found.cancelled()
    return found.extended(max(found.order, 0), t)


def _on_series(name: str, a: Any, b: Any = None) -> Any:
    if name == "/" and b[0].contains(0):
        raise ZeroDivisionError
    if name in ARITHMETIC:
        return ARITHMETIC[name](a) if b is None else ARITHMETIC[name](a, b)
    if name == "^":
        whole = len(b) == 1 and b[0].is_integer() and 0 < b[0] < 20
        return math.prod([a] * int(float(b[0]))) if whole else (b * a.log()).exp()
    if name in ("sinh", "cosh", "tanh"):
        odd, even = (a.exp() - (-a).exp()) / 2, (a.exp() + (-a).exp()) / 2
        return {"sinh": odd, "cosh": even, "tanh": odd / even}[name]
    return (a + 1).log() if name == "log1p" else a.exp() - 1 if name == "expm1" else getattr(a, name)()
