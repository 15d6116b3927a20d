"""What enclosing and sampling share: the panel, the rules for accepting one, and the refusals."""

from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from solver.arrays import Array
from solver.errors import InputError
from solver.systems.formulas import Function, evaluate

NODES = 32
MOST_PANELS = 20_000
_LARGEST_VALUE = 1e150


class Panel(NamedTuple):
    """On [lo, hi], the function is within `error` of the polynomial with these `values` at the Chebyshev points."""

    lo: float
    hi: float
    values: Array
    error: float

    @classmethod
    def flat(cls, lo: float, hi: float, least: float, most: float) -> "Panel":
        """From the function's range alone."""
        return cls(lo, hi, np.full(NODES, least / 2 + most / 2), most / 2 - least / 2)


@dataclass(frozen=True)
class Subject:
    """A potential or an interaction on [lo, hi]. `field` and `variable` are for messages."""

    function: Function
    lo: float
    hi: float
    field: str
    variable: str

    @property
    def length(self) -> float:
        return self.hi - self.lo

    def values(self, x: Array) -> Array:
        """In double precision, and not always finite."""
        return evaluate(self.function, x, self.field)

    def require_finite(self, x: Array, values: Array) -> None:
        """Refuse these `values` at `x` unless their squares are doubles."""
        if (bad := ~(np.abs(values) < _LARGEST_VALUE)).any():
            self.refuse(f"is not finite (it gives {values[bad][0]:.3g})", x[bad][0])

    def is_indivisible(self, lo: float, hi: float, steps: int = 1) -> bool:
        """Whether a panel is only so many `steps` of the doubles wide, or has been halved 400 times."""
        return hi - lo <= max(steps * np.spacing(max(-lo, hi)), 2.0**-400 * self.length)

    def require_integrable(self, panel: Panel) -> None:
        """Refuse a pole whose last panel leaves out a visible share of the integral around it."""
        reach = self.length / 1000
        sides = np.clip([panel.lo - reach, panel.hi + reach], self.lo + reach, self.hi - reach)
        nearby = np.nan_to_num(np.abs(self.values(sides)), posinf=0).max()
        if panel.error * (panel.hi - panel.lo) > 1e-8 * (nearby * reach + 1 / self.length):
            self.refuse("is not finite, and too singular to integrate,", panel.lo)

    def refuse(self, fault: str, where: float) -> NoReturn:
        name = self.variable
        raise InputError(
            f"The {self.field} {fault} near {self.place(where)}. "
            f"It must be real and integrable from {name} = {self.lo:g} to {self.hi:g}; "
            f"a pole can be softened, as in 1/sqrt({name}**2 + 1).",
            self.field,
        )

    def place(self, where: float) -> str:
        """A point, as it appears in a message."""
        return f"{self.variable} = {round(float(where), 9) + 0.0:.6g}"


def is_level(values: Array, width: float) -> bool:
    """Whether the rounding of a panel's largest value is harmless all over it, so that no wall drowns a well.

    Its values must be alike, or else mild beside the kinetic energy of a wave of its width.
    """
    sizes = np.abs(values)
    return bool(sizes.max() <= 16 * sizes.min() + 100 / width**2)
