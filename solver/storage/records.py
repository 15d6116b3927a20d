"""Dataclasses as tables of a document, and back. Their fields and annotations are the only list of keys.

| annotation                 | in the document                                                |
|----------------------------|----------------------------------------------------------------|
| bool, str, Literal[...]    | itself                                                         |
| int                        | a whole number that is not negative                            |
| float                      | a finite number; in `float | None` also "inf" or "-inf"        |
| Array                      | a size (not negative) for each state, in which null means inf  |
| tuple[X, ...], X | None    | a list of X; X or null                                         |
| a dataclass                | a table                                                        |

A field that needs more, such as a shape that depends on the run, gets a function of its own from the caller.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from solver.arrays import Array
from solver.errors import InputError
from solver.storage.archive import Field

Table = dict[str, Any]
Record = TypeVar("Record")
_INFINITIES = ("inf", "-inf")
_READERS: dict[object, Callable[[Field], object]] = {
    bool: Field.flag,
    int: Field.whole,
    float: Field.real,
    str: Field.text,
}


def table_of(record: Any, **special: Callable[[Any], object]) -> Table:
    """Every field of a dataclass. `special` has the writers of some, which are not called for None."""
    values = {item.name: getattr(record, item.name) for item in dataclasses.fields(record) if item.init}
    return {
        name: None if value is None else special.get(name, _plain)(value) for name, value in values.items()
    }


def _plain(value: Any) -> object:
    if dataclasses.is_dataclass(value):
        return table_of(value)
    if isinstance(value, np.ndarray):
        return [size_or_null(number) for number in value.tolist()]
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def size_or_null(number: float) -> float | None:
    """JSON has no infinity, so null stands for it."""
    return float(number) if number < math.inf else None


def record_of(kind: type[Record], table: Field, states: int, **special: Callable[[Field], object]) -> Record:
    """The dataclass in a table, each field checked against its annotation, or read by its `special` reader.

    A field with a default may be absent, as it is in files older than the field.
    """
    values: Table = {}
    for name, annotation, field in _present(kind, table):
        if field.value is None and NoneType in get_args(annotation):
            values[name] = None
        else:
            values[name] = special[name](field) if name in special else _value(annotation, field, states)
    return kind(**values)


def arguments_of(kind: type[Record], table: Field) -> Record:
    """`record_of` for a dataclass that checks its own values, and has the better messages for them."""
    values = {
        name: arguments_of(annotation, field) if _is_record(annotation) else field.value
        for name, annotation, field in _present(kind, table)
    }
    return kind(**values)


def changed_fields(record: Any) -> list[str]:
    """The fields of a dataclass that do not have their default."""
    kind: Any = type(record)
    return [name for name, default in _defaults(kind).items() if getattr(record, name) != default]


def _present(kind: Any, table: Field) -> list[tuple[str, Any, Field]]:
    return [
        (name, annotation, table[name])
        for name, annotation in _annotations(kind).items()
        if name in table or name not in _defaults(kind)
    ]


def _is_record(annotation: object) -> bool:
    return isinstance(annotation, type) and dataclasses.is_dataclass(annotation)


@cache
def _annotations(kind: Any) -> Mapping[str, Any]:
    hints = get_type_hints(kind)
    return {item.name: hints[item.name] for item in dataclasses.fields(kind) if item.init}


@cache
def _defaults(kind: Any) -> Mapping[str, Any]:
    return {
        item.name: item.default if item.default_factory is dataclasses.MISSING else item.default_factory()
        for item in dataclasses.fields(kind)
        if (item.default, item.default_factory) != (dataclasses.MISSING,) * 2
    }


def _value(annotation: Any, field: Field, states: int) -> object:
    origin, parts = get_origin(annotation), get_args(annotation)
    if annotation in _READERS:
        return _READERS[annotation](field)
    if annotation == Array:
        return np.array([item.size() for item in field.items(states)])
    if origin is Literal:
        return field.choice(*parts)
    if origin is tuple and parts[1:] == (...,):
        return tuple(_value(parts[0], item, states) for item in field.items())
    if origin in (Union, UnionType):
        return _alternative(parts, field, states)
    if _is_record(annotation):
        return record_of(annotation, field, states)
    raise TypeError(f"{field.name} has the type {annotation}, which needs a reader and a writer of its own.")


def _alternative(parts: tuple[Any, ...], field: Field, states: int) -> object:
    """The value as the first of several types that fits. If none does, the first one's complaint."""
    if field.value is None and NoneType in parts:
        return None
    if float in parts and field.value in _INFINITIES:
        return float(field.value)
    complaints = []
    for part in parts:
        try:
            if part is not NoneType:
                return _value(part, field, states)
        except InputError as complaint:
            complaints.append(complaint)
    raise complaints[0]
