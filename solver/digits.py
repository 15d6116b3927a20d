"""An interval as text, with no more digits than it supports."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

# Wide enough for the sum of any two doubles to be exact.
_EXACT = Context(prec=2000)
# An interval of no width is printed to this unit.
_LEAST_WIDTH = 1e-15


def interval_ends(lower: float, upper: float) -> tuple[str, str]:
    """The finite ends, rounded outwards at the second digit of the width."""
    unit = Decimal(1).scaleb(math.floor(math.log10(max(upper - lower, _LEAST_WIDTH))) - 1)
    return (
        f"{Decimal(lower).quantize(unit, ROUND_FLOOR, _EXACT):zf}",
        f"{Decimal(upper).quantize(unit, ROUND_CEILING, _EXACT):zf}",
    )


def interval_text(interval: Iterable[float]) -> str:
    """The two ends in square brackets, or "none"."""
    lower, upper = map(float, interval)
    return "[{}, {}]".format(*interval_ends(lower, upper)) if math.isfinite(upper - lower) else "none"


def bound_text(bound: float) -> str:
    """Two digits, rounded up so that the printed bound still holds."""
    if math.isinf(bound):
        return "none"
    text = f"{bound:.1e}"
    return (
        text if float(text) >= bound else f"{float(text) + 10.0 ** (math.floor(math.log10(bound)) - 1):.1e}"
    )
