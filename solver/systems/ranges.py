"""The range of a formula on a real interval, and the branches that it takes there.

Ranges are kept by their two ends, as exact numbers of Arb. A ball would lose the sign of exp on a wide interval.
"""

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from flint import arb

from solver.systems.formulas import Item, Table, arity
from solver.systems.notation.operations import COMPARISONS, VARIABLE

Code = tuple[Any, ...]
"""The items of a program, among which a ball may stand for a part that hardly varies."""

_ZERO, _INFINITY = arb(0), arb.pos_inf()
_TINY = arb(2) ** -80
_MONOTONE = {
    **dict.fromkeys(["sqrt", "exp", "expm1", "log", "log1p", "sinh", "tanh", "erf"], 1),
    **dict.fromkeys(["asin", "atan", "asinh", "acosh", "atanh", "cosh"], 1),
    **dict.fromkeys(["acos", "erfc", "sech"], -1),
}
"""Rising or falling. cosh and sech are so in the argument's size."""
_DOMAINS = {
    **dict.fromkeys(["sqrt", "log"], (_ZERO, _INFINITY)),
    **dict.fromkeys(["asin", "acos", "atanh"], (arb(-1), arb(1))),
    "log1p": (arb(-1), _INFINITY),
    "acosh": (arb(1), _INFINITY),
}
_NEVER, _MAYBE, _ALWAYS = range(3)
BRANCHING = {"abs", "sign", "floor", "ceil", "step", "min", "max", "where", *COMPARISONS}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
}


class Range(NamedTuple):
    """`code` has no branches, and gives the same values almost everywhere. It is None if a branch may change.

    The ends hold the values that are numbers. `nan` says whether there are others, such as roots of negative numbers.
    """

    lo: arb
    hi: arb
    code: Code | None = None
    nan: int = _NEVER


_ANYTHING = Range(-_INFINITY, _INFINITY)
_NO_NUMBER = _ANYTHING._replace(nan=_ALWAYS)


def range_of(program: Code, lo: float, hi: float, flatten: bool = False) -> Range:
    """With `flatten`, a part that varies by less than 2^-80 becomes a ball, and its wild complex values go."""
    stack: list[Range] = []
    for item in program:
        if not (count := arity(item)):
            found = Range(arb(lo), arb(hi)) if item == VARIABLE else _hull([arb(item)])
            stack.append(found._replace(code=(item,)))
            continue
        given = stack[-count:]
        if isinstance(item, Table):
            found = _table(item, given[0])._replace(nan=given[0].nan)
        elif item in BRANCHING:
            found = _choice(item, *given)
        else:
            found = _defined(item, *given)._replace(code=_applied(item, *given))
        if flatten and not found.nan and found.hi - found.lo < _TINY and found.lo < found.hi:
            found = found._replace(code=(found.lo.union(found.hi),))
        stack[-count:] = [found]
    return stack[0]


def _defined(name: str, a: Range, *rest: Range) -> Range:
    """A smooth operation, on that part of its arguments where it is defined."""
    nan = max(part.nan for part in (a, *rest))
    if name == "^":
        power = rest[0]
        if power.nan or power.lo <= 0 <= power.hi:  # NaN^0 and 1^NaN are 1
            nan = min(nan, _MAYBE)
        is_whole = power.lo == power.hi and power.lo.is_integer()
        if not is_whole and power.lo == power.hi and not power.nan:
            return _within(a, _ZERO, _INFINITY, lambda inside: _power(inside, power))
        nan = max(nan, _MAYBE * (not is_whole and a.lo < 0))
    elif name in _DOMAINS:
        return _within(a, *_DOMAINS[name], lambda inside: _smooth(name, inside))
    return _NO_NUMBER if nan == _ALWAYS else _unless_infinite(_smooth(name, a, *rest)._replace(nan=nan))


def _within(a: Range, first: arb, last: arb, function: Callable[[Range], Range]) -> Range:
    if a.nan == _ALWAYS or a.hi < first or a.lo > last:
        return _NO_NUMBER
    nan = max(a.nan, _MAYBE * (a.lo < first or a.hi > last))
    return _unless_infinite(function(Range(max(a.lo, first), min(a.hi, last)))._replace(nan=nan))


def _unless_infinite(found: Range) -> Range:
    """An infinite value may be 0 / 0 already, or become inf - inf."""
    return found if found.lo.is_finite() and found.hi.is_finite() else found._replace(nan=_MAYBE)


def _choice(name: Any, a: Range, *rest: Range) -> Range:
    """No branch is decided by what may not be a number. What never is one decides as in NumPy."""
    deciding = (a,) if name == "where" else (a, *rest)
    if not (nan := max(part.nan for part in deciding)):
        return _branch(name, a, *rest)
    if name in COMPARISONS:
        return _number(float(name == "!=")) if nan == _ALWAYS else Range(_ZERO, arb(1))
    if name == "where":
        return rest[0] if nan == _ALWAYS else _either(rest)
    # A step reads its second argument only where the first is zero.
    is_lost = (a.nan if name == "step" else nan) == _ALWAYS
    return _NO_NUMBER if is_lost else _branch(name, a, *rest)._replace(code=None, nan=_MAYBE)


def _either(choices: Sequence[Range]) -> Range:
    numbers = [choice for choice in choices if choice.nan != _ALWAYS] or choices
    nan = _MAYBE * any(choice.nan for choice in choices)
    return Range(min(choice.lo for choice in numbers), max(choice.hi for choice in numbers), None, nan)


def _hull(values: Iterable[arb]) -> Range:
    values = list(values)
    return Range(min(map(_below, values)), max(map(_above, values)))


def _below(value: arb) -> arb:
    return value.lower() if value.is_finite() else _INFINITY if value == _INFINITY else -_INFINITY


def _above(value: arb) -> arb:
    return -_below(-value)


def _applied(item: Item, *given: Range) -> Code | None:
    codes = [part.code for part in given]
    return None if None in codes else (*(step for code in codes for step in code or ()), item)


def _number(value: float) -> Range:
    return Range(arb(value), arb(value), (float(value),))


def _size(a: Range) -> Range:
    return Range(max(a.lo, -a.hi, _ZERO), max(a.hi, -a.lo))


def _smooth(name: str, a: Range, b: Range = _ANYTHING) -> Range:
    if name == "+":
        return Range(_below(a.lo + b.lo), _above(a.hi + b.hi))
    if name == "-":
        return Range(_below(a.lo - b.hi), _above(a.hi - b.lo))
    if name == "*":
        return _hull([a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi])
    if name == "/":
        return _smooth("*", a, _inverse(b))
    if name == "negate":
        return Range(-a.hi, -a.lo)
    if name == "^":
        return _power(a, b)
    if name in _MONOTONE:
        first, last = (_size(a) if name in ("cosh", "sech") else a)[:2][:: _MONOTONE[name]]
        return Range(_below(getattr(first, name)()), _above(getattr(last, name)()))
    lo, hi, *_ = _hull([getattr(a.lo.union(a.hi), name)()])
    return Range(lo, hi) if name == "tan" else Range(max(lo, arb(-1)), min(hi, arb(1)))


def _inverse(a: Range) -> Range:
    if a.lo < 0 < a.hi or a.lo == 0 == a.hi:
        return _ANYTHING
    return Range(_below(1 / a.hi), _above(1 / a.lo))


def _power(a: Range, b: Range) -> Range:
    if b.lo < b.hi:
        return _smooth("exp", _smooth("*", b, _smooth("log", a))) if a.lo >= 0 else _ANYTHING
    if b.lo < 0:
        return _inverse(_power(a, Range(-b.hi, -b.lo)))
    if (b.lo / 2).is_integer():
        a = _size(a)
    return Range(_below(a.lo**b.lo), _above(a.hi**b.lo))


def _sign(a: Range) -> int | None:
    """Almost everywhere. The variable plus a number is zero at one point only, so its range may end there."""
    if a.lo == 0 == a.hi:
        return 0
    steps = [
        item for item in a.code or () if not isinstance(item, float) and item not in ("+", "-", "negate")
    ]
    if steps == [VARIABLE]:
        return 1 if a.lo >= 0 else -1 if a.hi <= 0 else None
    return 1 if a.lo > 0 else -1 if a.hi < 0 else None


def _branch(name: Any, a: Range, *rest: Range) -> Range:
    if name == "abs":
        return a if a.lo >= 0 else Range(-a.hi, -a.lo, _applied("negate", a)) if a.hi <= 0 else _size(a)
    if name in ("floor", "ceil"):
        lo, hi = _below(getattr(a.lo, name)()), _above(getattr(a.hi, name)())
        return _number(float(lo)) if lo == hi and abs(lo) < 2**53 else Range(lo, hi)
    if name in ("min", "max"):
        b, choose = rest[0], min if name == "min" else max
        if a.hi <= b.lo or b.hi <= a.lo:
            return a if (a.hi <= b.lo) == (name == "min") else b
        return Range(choose(a.lo, b.lo), choose(a.hi, b.hi))
    # The rest choose by a sign: the values for a negative argument, for zero, and for a positive one.
    if name in COMPARISONS:
        a = _smooth("-", a, rest[0])._replace(code=_applied("-", a, rest[0]))
        choices = [_number(float(COMPARISONS[name](s, 0))) for s in (-1, 0, 1)]
    elif name == "where":
        choices = [rest[0], rest[1], rest[0]]
    else:
        choices = [_number(0), rest[0], _number(1)] if name == "step" else [_number(s) for s in (-1, 0, 1)]
    if (sign := _sign(a)) is not None:
        return choices[sign + 1]
    return _either(choices)


def _table(table: Table, a: Range) -> Range:
    first, last = (bisect_right(table.knots, end) for end in (a.lo, a.hi))
    if a.code == (VARIABLE,) and last > first and a.hi == table.knots[last - 1]:
        last -= 1  # a single point counts for nothing
    if last > first + 2:
        return _ANYTHING
    ends: list[arb] = []
    for origin, *coefficients in table.pieces[first : last + 1]:
        value, offset = _number(0), _smooth("-", a, _number(origin))
        for coefficient in coefficients:
            value = _smooth("+", _smooth("*", value, offset), _number(coefficient))
        ends += value[:2]
    return Range(
        min(ends), max(ends), _applied(Table((), (table.pieces[first],)), a) if first == last else None
    )
