"""Fermions in a box on a line, as the user gave them. Nothing here searches, so a proof may rely on it."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array
from solver.errors import InputError, one_of, real_number, shown, whole_number
from solver.limits import MAX_DELTAS, MAX_PARAMETERS
from solver.systems.formulas import Formula, Function, check_constant_name, evaluate, parse_formula
from solver.systems.orbitals import Deltas, Well
from solver.systems.panels import Subject
from solver.systems.profile import Profile, profile_of
from solver.systems.tracing import Opaque, formula_of, program_record, recorded_formula

BASES = ("elements", "multiwavelet")
_VARIABLES = {"potential": "x", "interaction": "r"}


@dataclass(frozen=True, kw_only=True)
class Line:
    """H = constant + sum_i (-d²/dx_i² / (2 mass) + V(x_i)) + sum_{i<j} W(|x_i - x_j|), in walls at ±half_width."""

    potential: str | Function = "0"
    """V: a formula in x, or a vectorised callable."""
    deltas: Sequence[tuple[float | str, float | str]] = ()
    """Terms strength * delta(x - position) of V, as (position, strength). Either may be a formula."""
    interaction: str | Function = "0"
    """W: a formula in r, or a vectorised callable."""
    half_width: float
    basis: str = "elements"
    min_level: int | None = None
    max_level: int | None = None
    """The coarsest and finest level of the multiwavelet basis; by default the paper's 5 and 18."""
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Named constants for all the formulas."""
    mass: float = 1.0
    constant: float | str = 0.0
    """Added to H, such as the repulsion of the nuclei. It may be a formula of the named constants."""

    def __post_init__(self) -> None:
        checked = {
            "potential": _formula_or_callable(self.potential, "potential"),
            "deltas": _checked_deltas(self.deltas),
            "interaction": _formula_or_callable(self.interaction, "interaction"),
            "half_width": real_number(self.half_width, "half_width", 1e-9, 1e9),
            "mass": real_number(self.mass, "mass", 1e-9, 1e9),
            "constant": self.constant
            if isinstance(self.constant, str)
            else self._number(self.constant, "constant"),
            "basis": one_of(self.basis, "basis", BASES),
            "parameters": _checked_parameters(self.parameters),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_levels()
        # A broken formula should fail here, not at its first use.
        self._function("potential")
        self._function("interaction")
        self.delta_values()
        self.constant_value()

    def potential_at(self, x: ArrayLike) -> Array:
        """V(x), without the deltas."""
        return evaluate(self._function("potential"), np.asarray(x, float), "potential")

    def interaction_at(self, r: ArrayLike) -> Array:
        """W(r)."""
        return evaluate(self._function("interaction"), np.asarray(r, float), "interaction")

    def delta_values(self) -> Deltas:
        """The position and strength of each delta, as numbers."""
        values = tuple(
            (self._number(position, "deltas"), self._number(strength, "deltas"))
            for position, strength in self.deltas
        )
        for position, _ in values:
            if abs(position) >= self.half_width:
                raise InputError(
                    f"The delta at position {position:g} is not inside the box. Keep it between "
                    f"{-self.half_width:g} and {self.half_width:g}, or raise half_width.",
                    "deltas",
                )
        return values

    def constant_value(self) -> float:
        """The `constant` as a number."""
        return self._number(self.constant, "constant")

    def traced(self) -> Self:
        """With a formula for each callable that is one, so that it can no longer change."""
        formulas: dict[str, Any] = {}
        for name in _VARIABLES:
            if not isinstance(getattr(self, name), str | Formula):
                with suppress(Opaque):
                    formulas[name] = formula_of(getattr(self, name), *self._domain(name), name)
        return replace(self, **formulas) if formulas else self

    def is_recordable(self) -> bool:
        """Whether it holds only formulas, and no callable that is still to be traced or cannot be."""
        return all(isinstance(getattr(self, name), str | Formula) for name in _VARIABLES)

    def record(self) -> dict[str, Any] | None:
        """Plain data for `from_record`, fit for JSON. None if a callable is known only by its values."""
        if not (system := self.traced()).is_recordable():
            return None
        record = {item.name: getattr(system, item.name) for item in fields(self)}
        record |= {
            name: program_record(given) for name, given in record.items() if isinstance(given, Formula)
        }
        return record | {"deltas": [list(pair) for pair in self.deltas], "parameters": dict(self.parameters)}

    @classmethod
    def from_record(cls, record: Any) -> Self:
        """The inverse of `record`. Raises `InputError` for anything else."""
        names = {item.name for item in fields(cls)}
        if not isinstance(record, Mapping) or not {"half_width"} <= record.keys() <= names:
            raise InputError(f"A system needs half_width, and may have {', '.join(sorted(names))}.", "system")
        programs = [name for name in _VARIABLES if isinstance(record.get(name), list)]
        return cls(**{**record, **{name: recorded_formula(record[name], name) for name in programs}})

    def _function(self, name: str) -> Function:
        given = getattr(self, name)
        return (
            parse_formula(given, _VARIABLES[name], self.parameters, name) if isinstance(given, str) else given
        )

    def _domain(self, name: str) -> tuple[float, float]:
        return (-self.half_width, self.half_width) if name == "potential" else (0.0, 2 * self.half_width)

    def _profile(self, name: str) -> Profile:
        function, opaque = self._function(name), ""
        try:
            function = formula_of(function, *self._domain(name), name)
        except Opaque as cause:
            opaque = f"{cause}. Give it as a formula, in NumPy's arithmetic, or as a spline itself"
        return profile_of(Subject(function, *self._domain(name), name, _VARIABLES[name]), opaque)

    def _number(self, given: float | str, name: str) -> float:
        if isinstance(given, str):
            given = float(parse_formula(given, None, self.parameters, name)(np.zeros(1))[0])
        return real_number(given, name, -1e9, 1e9)

    def _check_levels(self) -> None:
        if self.basis == "multiwavelet":
            lowest = whole_number(5 if self.min_level is None else self.min_level, "min_level", 2, 8)
            highest = whole_number(18 if self.max_level is None else self.max_level, "max_level", lowest, 30)
            object.__setattr__(self, "min_level", lowest)
            object.__setattr__(self, "max_level", highest)
            return
        for name in ("min_level", "max_level"):
            if getattr(self, name) is not None:
                raise InputError(f'{name} belongs to basis = "multiwavelet". Set that, or remove it.', name)


def interaction_of(system: Line) -> Profile:
    """W on all the distances that the box allows."""
    return system._profile("interaction")


def well_of(system: Line) -> Well:
    """V with its deltas, its box and the mass."""
    return Well(system._profile("potential"), _merged(system.delta_values()), system.half_width, system.mass)


def _merged(deltas: Deltas) -> Deltas:
    """In order of position, one for each position, and none of zero strength."""
    total: dict[float, float] = {}
    for position, strength in sorted(deltas):
        total[position] = total.get(position, 0.0) + strength
    return tuple((position, strength) for position, strength in total.items() if strength)


def _formula_or_callable(given: Any, name: str) -> str | Function:
    if isinstance(given, str) or callable(given):
        return given
    if isinstance(given, int | float) and not isinstance(given, bool):
        return repr(real_number(given, name))
    raise InputError(f'{name} must be a formula such as "0", or a callable, not {shown(given)}.', name)


def _checked_deltas(given: Any) -> tuple[tuple[float | str, float | str], ...]:
    def listed(value: Any) -> list[Any]:
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            raise InputError(f"deltas must be a list of (position, strength), not {shown(given)}.", "deltas")
        return [item if isinstance(item, str | Iterable) else real_number(item, "deltas") for item in value]

    pairs = [listed(pair) for pair in listed(given)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"Each of the deltas needs a position and a strength, unlike {shown(given)}.", "deltas"
        )
    if len(pairs) > MAX_DELTAS:
        raise InputError(f"There are {len(pairs)} deltas; the limit is {MAX_DELTAS}.", "deltas")
    return tuple((position, strength) for position, strength in pairs)


def _checked_parameters(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping) or len(given) > MAX_PARAMETERS:
        raise InputError(
            f"parameters must map at most {MAX_PARAMETERS} names to numbers, not {shown(given)}.",
            "parameters",
        )
    return {check_constant_name(name): real_number(value, name) for name, value in given.items()}
