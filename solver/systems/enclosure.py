"""Panels on which a formula is proven to lie near a polynomial, by ball arithmetic.

If f is analytic and |f| <= M inside a panel's Bernstein ellipse rho, its Chebyshev interpolant of degree n is within
4 M rho^-n / (rho - 1) of it (Trefethen, Approximation Theory and Approximation Practice, theorem 8.2). A finite
value of every operation on boxes that cover the ellipse proves both hypotheses. The upper half is enough, since f is
real on the real axis.

The interval is first cut into stretches on which no branch changes. Their panels are halved until the bound is small.
A sliver at a kink, a step or a root gets the range of f on it. Only at a pole is there no proof.
"""

import math
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from flint import acb, arb, ctx, fmpq

from solver.systems.formulas import Formula, Table, arity, horner
from solver.systems.notation.operations import VARIABLE
from solver.systems.panels import MOST_PANELS, NODES, Panel, Subject, is_level
from solver.systems.quotients import range_across
from solver.systems.ranges import ARITHMETIC, Code, Range, range_of
from solver.systems.samples import sampled_panels

_BITS = 128
_RHO = 4
_TRUNCATION = 4 / (_RHO - 1) * _RHO ** -(NODES - 1.0)
_LEBESGUE = 3.21
"""No interpolant is larger than this times its largest value at the nodes."""
_BOXES = ((-1.6, 0.54, 1.63), (-0.535, 0.54, 1.88), (0.535, 0.54, 1.88), (1.6, 0.54, 1.63))
"""The centre, half width and height of each box on the ellipse of [-1, 1], whose half axes are 2.125 and 1.875."""
# A panel is done when its error is this share of its values, or integrates to this share of 1 / the box's length.
_RELATIVE, _NEGLIGIBLE = 1e-15, 1e-17
_MOST_OPERATIONS = 4_000_000
# Arb's precision is one setting for all threads.
_PRECISION = threading.Lock()


class TooIntricate(Exception):
    """The work ran out near this point."""


class Enclosure:
    """The `panels` of a formula in order, the `kinks` where a branch changes, and the `poles` that lack a proof."""

    def __init__(self, subject: Subject, formula: Formula) -> None:
        self._subject, self._work, self._may_go_on = subject, 0, False
        self.poles: list[float] = []
        self.panels: list[Panel] = []
        with _PRECISION, ctx.workprec(_BITS):
            program = formula.plain()
            stretches = self._stretches(program)
            for lo, hi, code in stretches:
                self.panels += self._panels(code or program, lo, hi, smooth=code is not None)
        smooth = [(lo, hi) for lo, hi, code in stretches if code is not None]
        self.kinks = [0.0 if a <= 0 <= b else a / 2 + b / 2 for (_, a), (b, _) in pairwise(smooth)]

    def _stretches(self, program: Code) -> list[tuple[float, float, Code | None]]:
        """Intervals in order, each with the code of its branches, or with None for a sliver where those change."""
        knots = sorted(knot for item in program if isinstance(item, Table) for knot in item.knots)
        found: list[tuple[float, float, Code | None]] = []
        pending = [(self._subject.lo, self._subject.hi)]
        while pending:
            lo, hi = pending.pop()
            self._spend(program, lo)
            code = range_of(program, lo, hi).code
            # Near the origin the doubles never end. What is left there is halved later, as far as it matters.
            if (
                code is None
                and hi - lo > 2.0**-60 * self._subject.length
                and not self._subject.is_indivisible(lo, hi)
            ):
                first, last = bisect_right(knots, lo), bisect_left(knots, hi)
                middle = knots[(first + last) // 2] if first < last else lo / 2 + hi / 2
                pending += [(middle, hi), (lo, middle)]
            else:
                found.append((found.pop()[0] if found and found[-1][2] == code else lo, hi, code))
        return found

    def _panels(self, code: Code, lo: float, hi: float, smooth: bool) -> Iterator[Panel]:
        pending = [(lo, hi)]
        while pending:
            lo, hi = pending.pop()
            self._spend(code, lo)
            panel = self._interpolated(code, lo, hi) if smooth else None
            if panel := panel or self._by_range(code, lo, hi, smooth):
                self._subject.require_finite(np.full(NODES, lo), panel.values)
                yield panel
            else:
                pending += [(lo / 2 + hi / 2, hi), (lo, lo / 2 + hi / 2)]

    def _interpolated(self, code: Code, lo: float, hi: float) -> Panel | None:
        centre, half = (arb(lo) + hi) / 2, (arb(hi) - lo) / 2
        if not (boxes := _values(code, [centre + half * box for box in _boxes()])):
            return None
        error = _TRUNCATION * max(float(box.abs_upper()) for box in boxes)
        # The nodes cost eight times the boxes, so three of them first show whether the panel has a chance.
        for nodes in (_nodes()[:: NODES // 2 - 1], _nodes()):
            balls = [ball.real for ball in _values(code, [centre + half * node for node in nodes])]
            values = np.array([float(ball) for ball in balls])
            if not balls or not self._is_small(error, np.abs(values).max(), hi - lo):
                return None
            self._subject.require_finite(np.full(len(values), lo), values)
            if not is_level(values, hi - lo) and not self._subject.is_indivisible(lo, hi):
                return None
        error += _LEBESGUE * max(float(ball.rad()) for ball in balls)
        return Panel(lo, hi, values, error) if self._is_small(error, np.abs(values).max(), hi - lo) else None

    def _by_range(self, code: Code, lo: float, hi: float, smooth: bool) -> Panel | None:
        """A constant, if that will do or nothing better can come. Or an interpolant, once flat parts are balls."""
        found = range_of(code, lo, hi, flatten=True)
        if (
            found.code is not None
            and len(found.code) < len(code)
            and (panel := self._interpolated(found.code, lo, hi))
        ):
            return panel
        if smooth and not _is_bounded(found) and hi - lo < 1e-6 * self._subject.length:
            points = {lo, hi, *(sign * item for item in code if isinstance(item, float) for sign in (1, -1))}
            ranges = (range_across(code, point, lo, hi) for point in {0.0, *points} if lo <= point <= hi)
            found = next(filter(None, ranges), found)
        last = self._subject.is_indivisible(lo, hi)
        if _is_bounded(found):
            panel = Panel.flat(lo, hi, float(found.lo), float(found.hi))
            return panel if last or self._is_small(panel.error, abs(panel.values[0]), hi - lo) else None
        return self._at_pole(lo, hi, last) if last or hi - lo < 2.0**-100 * self._subject.length else None

    def _at_pole(self, lo: float, hi: float, last: bool) -> Panel | None:
        """An estimate from the values nearby, which must also do for the function's square."""
        subject, x = self._subject, lo + (hi - lo) * np.arange(-1.0, 3.0)
        if not np.isfinite(values := subject.values(x)).any():
            subject.require_finite(x, values)
        nearest = float(max(values[np.isfinite(values)], key=abs))
        if not last and not self._is_small(abs(nearest) + (nearest * subject.length) ** 2, 0.0, hi - lo):
            return None
        panel = Panel(lo, hi, np.full(NODES, 2 * nearest), abs(nearest))
        subject.require_integrable(panel)
        self.poles.append(lo)
        return panel

    def _is_small(self, error: float, size: float, width: float) -> bool:
        return error < math.inf and error <= _RELATIVE * size + _NEGLIGIBLE / (width * self._subject.length)

    def _spend(self, code: Code, where: float) -> None:
        self._work += max(len(code), _MOST_OPERATIONS // (2 * MOST_PANELS))
        if self._work > _MOST_OPERATIONS // 20 and not self._may_go_on:
            sampled_panels(self._subject)  # these refuse endless oscillation far sooner
            self._may_go_on = True
        if self._work > _MOST_OPERATIONS:
            raise TooIntricate(where)


def _is_bounded(found: Range) -> bool:
    return math.isfinite(float(found.lo)) and math.isfinite(float(found.hi))


@cache
def _nodes() -> list[acb]:
    with ctx.workprec(_BITS):
        return [acb(-arb.cos_pi_fmpq(fmpq(k, NODES - 1))) for k in range(NODES)]


@cache
def _boxes() -> list[acb]:
    return [acb(arb(centre, half), arb(height / 2, height / 2)) for centre, half, height in _BOXES]


def _values(code: Code, points: list[acb]) -> list[acb]:
    """The formula on each of these balls. Empty unless every operation is analytic on all of them."""
    stack: list[list[acb]] = []
    for item in code:
        if not (count := arity(item)):
            stack.append(points if item == VARIABLE else [acb(item)] * len(points))
            continue
        if isinstance(item, Table):
            found = [horner(item.pieces[0][1:], z - item.pieces[0][0]) for z in stack[-1]]
        else:
            found = list(map(_ANALYTIC.get(str(item)) or getattr(acb, str(item)), *stack[-count:]))
        if not all(map(acb.is_finite, found)):
            return []
        stack[-count:] = [found]
    return stack[0] if stack[0][0].is_finite() else []


def _off_cut(name: str, turned: bool = False) -> Any:
    """A function whose cuts are the real axis, or if `turned` the imaginary one, beyond -1 and 1."""

    def function(z: acb) -> acb:
        along, across = (z.imag, z.real) if turned else (z.real, z.imag)
        between = along > 1 if name == "acosh" else abs(along) < 1
        return getattr(z, name)() if between or not across.contains(0) else acb(arb.nan())

    return function


def _asinh(z: acb) -> acb:
    """Arb's own has no finite value on most boxes that touch the real axis."""
    return -_asinh(-z) if z.real < 0 else (z + (z * z + 1).sqrt(analytic=True)).log(analytic=True)


_ANALYTIC = {
    **ARITHMETIC,
    **{name: _off_cut(name) for name in ("asin", "acos", "atanh", "acosh")},
    "atan": _off_cut("atan", turned=True),
    "asinh": _asinh,
    "sqrt": lambda z: z.sqrt(analytic=True),
    "log": lambda z: z.log(analytic=True),
    "log1p": lambda z: (1 + z).log(analytic=True),
    "^": lambda z, power: (
        z**power if power.is_exact() and power.real.is_integer() else z.pow(power, analytic=True)
    ),
}
"""The other functions are entire or meromorphic, and Arb gives no finite value at a pole."""
