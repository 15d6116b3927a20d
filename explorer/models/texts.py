"""The values of the keys as text, as they stand in a text box or in an address."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import param

from explorer.models import kinds
from explorer.models.keys import DEFAULTS, Keys
from solver.errors import InputError, one_of, real_number, shown, whole_number
from solver.files.text import spelled_number
from solver.systems.formulas import check_constant_name, parse_formula


def as_text(value: Any) -> str:
    """What a control shows for a value of a problem file or of Python."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("e-0", "e-")
    if isinstance(value, kinds.Constants):
        value = kinds.numbers_of(value)
    if isinstance(value, Mapping):
        return "; ".join(f"{name} = {as_text(number)}" for name, number in value.items())
    if not isinstance(value, list | tuple):
        return str(value)
    rows = [(row.get("position"), row.get("strength")) if isinstance(row, dict) else row for row in value]
    if all(isinstance(row, list | tuple) for row in rows):
        return "; ".join((": " if len(row) == 2 else " ").join(map(as_text, row)) for row in rows)
    return "; ".join(map(as_text, rows)) + ";" * (len(rows) == 1)


def read(key: str, given: Any) -> Any:
    """The value that a text, or a loosely typed value, stands for. None gives the default."""
    parameter = Keys.param[key]
    if given is None:
        return DEFAULTS[key]
    if isinstance(parameter, kinds.Formula):
        return parameter.checked(given) if callable(given) else _formula(given)
    text = as_text(given).strip()
    if isinstance(parameter, kinds.NamedConstants):
        pairs = _pairs(text, key, "=", "depth = 2; width = 0.5")
        return {check_constant_name(name): real_number(number(value, name), name) for name, value in pairs}
    if isinstance(parameter, kinds.Deltas):
        return [tuple(map(_number_or_formula, pair)) for pair in _pairs(text, key, ":", "0: -4; 1.5: -2")]
    if text:
        return _filled(parameter, text)
    if parameter.default is None:
        return None
    raise InputError(f"Enter a number, such as {as_text(parameter.default)}.", key)


def number(text: str, name: str) -> object:
    """The value of a spelling such as 1e-6, 10^-6 or 1/3. Anything else is left for its own check."""
    if (value := spelled_number(text)) is not None:
        return value
    if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text.strip()):
        raise InputError(f"{name} = {shown(text)} has a comma. Write a decimal point, as in 0.5.", name)
    if re.search(r"\d\s+[\d.]", text):  # a formula would multiply the two
        return text
    try:
        with np.errstate(all="ignore"):
            return float(f"{parse_formula(text, None, {}, name)(np.zeros(1))[0]:.15g}")
    except InputError:
        return text


def _formula(given: Any) -> str:
    return given if isinstance(given, kinds.PythonFunction) else as_text(given).strip()


def _filled(parameter: param.Parameter, text: str) -> Any:
    key = parameter.name
    if isinstance(parameter, param.Selector):
        return one_of(text, key, filter(None, parameter.objects))
    if isinstance(parameter, param.Boolean):
        return one_of(text, key, ("true", "false")) == "true"
    if isinstance(parameter, kinds.NumberOrFormula):
        return _number_or_formula(text)
    if isinstance(parameter, kinds.Links):
        return _links(parameter, text)
    if isinstance(parameter, kinds.Pattern):
        return _pattern(parameter, text)
    if key == "spin" and text.lower() == "none":
        return None
    if isinstance(parameter, param.Number):
        return _within_bounds(parameter, number(text, key))
    return parameter.checked(number(text, key))


def _within_bounds(parameter: param.Number, value: object) -> float:
    """With the solver's messages, which are plainer than param's."""
    low, high = parameter.bounds or (None, None)
    if isinstance(parameter, param.Integer):
        return whole_number(value, parameter.name, -(10**9) if low is None else low, high)
    value, (low_too, high_too) = real_number(value, parameter.name), parameter.inclusive_bounds
    if (low_too and value == low) or (high_too and value == high):
        return value
    return real_number(
        value, parameter.name, -np.inf if low is None else low, np.inf if high is None else high
    )


def _number_or_formula(text: str) -> float | str:
    return text if (value := spelled_number(text)) is None else real_number(value, "a number")


def _pattern(parameter: kinds.Pattern, text: str) -> Any:
    key, items = parameter.name, [item for item in text.split(";") if item.strip()]
    try:
        values = [number(item, key) for item in items]
        return parameter.checked(values if ";" in text else values[0])
    except InputError:
        raise InputError(f"Write one number, or a pattern such as 1; 0.5, not {shown(text)}.", key) from None


def _links(parameter: kinds.Links, text: str) -> Any:
    lines = re.sub(r"[\[(,]", " ", re.sub(r"[\])]", ";", text)).split(";")  # also as a problem file has them
    rows = [line.split() for line in lines if line.strip()]
    try:
        return parameter.checked([[spelled_number(item) for item in row] for row in rows])
    except InputError:
        raise InputError(f"links must look like '0 1 1.0; 1 2 0.5', not {shown(text)}.", "links") from None


def _pairs(text: str, key: str, mark: str, example: str) -> list[tuple[str, str]]:
    pairs = [item.partition(mark) for item in text.split(";") if item.strip()]
    if not all(found and mark not in second for _, found, second in pairs):
        raise InputError(f"{key} must look like {example!r}, not {shown(text)}.", key)
    return [(first.strip(), second.strip()) for first, _, second in pairs]
