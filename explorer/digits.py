"""Energies as text, with only the digits that their bounds support."""

import math
from decimal import ROUND_CEILING, Context, Decimal

# A double holds no more of an energy of some hundred hartree.
_MOST_DECIMALS = 13
_UNBOUNDED_DECIMALS = 4


def decimals(bound: float) -> int:
    """The decimal place of a bound's leading digit."""
    if not math.isfinite(bound):
        return _UNBOUNDED_DECIMALS
    return _MOST_DECIMALS if bound <= 0 else min(_MOST_DECIMALS, max(0, -math.floor(math.log10(bound))))


def supported(energy: float, bound: float) -> str:
    """The energy, down to the first digit that is in doubt."""
    return f"{energy:.{decimals(bound)}f}"


def width_text(bound: float) -> str:
    """One digit, rounded up so that the printed bound still holds."""
    return f"{float(Context(prec=1, rounding=ROUND_CEILING).create_decimal(repr(float(bound)))):.0e}"


def count_text(number: int) -> str:
    """A count in full, or with two digits once nobody would read them all."""
    return f"{number:,}" if number < 10**10 else f"{Decimal(number):.1e}"
