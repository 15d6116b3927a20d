"""A bracket as text, with no more digits than it supports."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

# Wide enough for the sum of any two doubles to be exact.
_EXACT = Context(prec=2000)


def bracket_ends(energy: float, width: float) -> tuple[str, str]:
    """The ends of [energy - width, energy], rounded outwards at the second digit of the positive, finite `width`."""
    unit = Decimal(1).scaleb(math.floor(math.log10(width)) - 1)
    lower = _EXACT.subtract(Decimal(energy), Decimal(width)).quantize(unit, ROUND_FLOOR, _EXACT)
    upper = Decimal(energy).quantize(unit, ROUND_CEILING, _EXACT)
    return f"{lower:zf}", f"{upper:zf}"


def bracket_text(energy: float, width: float) -> str:
    """The interval in square brackets, or "none"."""
    return "[{}, {}]".format(*bracket_ends(energy, width)) if 0 < width < math.inf else "none"
