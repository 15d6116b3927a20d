"""The kinds of parameter that a problem needs beyond those of param."""

import difflib
import numbers
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import param

from solver.errors import InputError, real_number, shown, whole_number
from solver.limits import MAX_ORBITALS
from solver.options import orbitals_or_auto
from solver.systems.formulas import check_constant_name


class _Checked(param.Parameter):
    """Passes each new value through `checked`, which raises an `InputError` or gives its standard form."""

    __slots__ = ()

    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, None if value is None and self.allow_None else self.checked(value))

    def checked(self, value: Any) -> Any:
        raise NotImplementedError


class _Boxed:
    """Panel makes a slider of a number with two ends. A slider cannot be empty, nor reach 1e-10."""

    __slots__ = ()
    bounds: Any

    def get_soft_bounds(self) -> tuple[Any, None]:
        return (self.bounds or (None, None))[0], None


class Real(_Boxed, param.Number):
    """A number that is typed, not dragged."""


class Whole(_Boxed, param.Integer):
    """A whole number that is typed, not dragged."""


class PythonFunction(str):
    """A callable in the place of a formula. A text box shows its name."""

    function: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "PythonFunction":
        text = cls(repr(function))
        text.function = function
        return text


class Formula(_Checked, param.String):
    """A formula, or a vectorised callable."""

    def checked(self, value: Any) -> Any:
        return PythonFunction.of(value) if callable(value) else value


class NumberOrFormula(_Checked):
    """A number, or a formula of the named constants."""

    def checked(self, value: Any) -> float | str:
        return value if isinstance(value, str) else real_number(value, self.name)


class Orbitals(_Checked):
    """A whole number, or "auto"."""

    def checked(self, value: Any) -> int | str:
        return orbitals_or_auto(value, self.name) if isinstance(value, str) else _orbital_count(value)


def _orbital_count(value: Any) -> int:
    return whole_number(value, "orbitals", 1, MAX_ORBITALS)


class Pattern(_Checked):
    """A number, or several that are repeated along a lattice."""

    def checked(self, value: Any) -> float | tuple[float, ...]:
        if isinstance(value, list | tuple | range) or np.ndim(value):
            return tuple(real_number(item, self.name) for item in value)
        return real_number(value, self.name)


class Deltas(_Checked, param.List):
    """Pairs of a position and a strength, each a number or a formula."""

    def checked(self, value: Any) -> list[tuple]:
        return _rows(value, self.name, (2,), numbers.Real | str, "[(0, -4), (1.5, -2)]")


class Links(_Checked, param.List):
    """Two sites, a hopping, and perhaps a repulsion."""

    def checked(self, value: Any) -> list[tuple]:
        return _rows(value, self.name, (3, 4), numbers.Real, "[(0, 1, 1.0), (1, 2, 0.5)]")


def _rows(value: Any, name: str, lengths: tuple[int, ...], kind: Any, example: str) -> list[tuple]:
    listed = list | tuple | np.ndarray
    shaped = isinstance(value, listed) and all(
        isinstance(row, listed) and len(row) in lengths for row in value
    )
    if shaped and all(isinstance(item, kind) for row in value for item in row):
        return [tuple(row) for row in value]
    raise InputError(f"{name} must look like {example}, not {shown(value)}.", name)


class Strict(param.Parameterized):
    """Refuses to set a name that is no parameter, which would otherwise change nothing, in silence."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and not hasattr(type(self), name):
            known = [key for key in type(self).param if key != "name"]
            nearest = difflib.get_close_matches(name.lower(), known, 1)
            raise AttributeError(f"There is no parameter {name!r}. {self._advice(name, nearest)}".strip())
        super().__setattr__(name, value)

    def _advice(self, name: str, nearest: list[str]) -> str:
        return f"Did you mean {nearest[0]!r}?" if nearest else ""


class Constants(Strict):
    """A `Number` for each named constant of the formulas."""

    _names: tuple[str, ...] = ()


def attribute(constant: str) -> str:
    """The parameter of `Constants` for a name. One that every Parameterized has, such as `name`, gets a `_`."""
    return constant + "_" * hasattr(Constants, constant)


def numbers_of(constants: Constants) -> dict[str, float]:
    """The values by name."""
    return {name: getattr(constants, attribute(name)) for name in constants._names}


@lru_cache(maxsize=64)
def _constants_class(names: tuple[str, ...]) -> type[Constants]:
    members = {attribute(name): param.Number(0.0, label=name) for name in names}
    return type("Constants", (Constants,), members | {"_names": names})


class NamedConstants(_Checked, param.ClassSelector):
    """Holds `Constants`, and takes a dictionary too."""

    def __init__(self, **options: Any) -> None:
        super().__init__(class_=Constants, **options)

    def checked(self, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        values = {check_constant_name(name): real_number(number, name) for name, number in value.items()}
        given = {attribute(name): number for name, number in values.items()}
        return _constants_class(tuple(values))(name="Named constants", **given)
