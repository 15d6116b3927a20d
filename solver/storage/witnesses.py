"""A witness in a saved run: a list of its parts, each of which may name earlier ones by their number."""

import dataclasses
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from solver.arrays import Array
from solver.limits import MAX_SITES
from solver.proof.witness import Part, Witness
from solver.steps import Counts
from solver.storage.archive import Field
from solver.storage.records import Table
from solver.storage.states import label_in, state_of, state_table
from solver.systems.orbitals import Orbitals
from solver.tensor.charges import label_of
from solver.tensor.state import State

_MOST_POLYNOMIALS = 128
_MOST_AXES = 3


def witness_table(witness: Witness, species: int) -> list[Table]:
    """The last entry is the witness itself. A part that is used twice is written once."""
    tables: list[Table] = []
    numbers: dict[object, int] = {}

    def written(value: Any) -> object:
        if isinstance(value, tuple):
            return [written(item) for item in value]
        if not isinstance(value, Part | State | Orbitals):
            return value
        if value not in numbers:
            tables.append({"kind": type(value).__name__} | fields_of(value))
            numbers[value] = len(tables) - 1
        return numbers[value]

    def fields_of(value: Any) -> Table:
        if isinstance(value, Orbitals):
            return value.record()
        if isinstance(value, State):
            labels, label = (
                [label_of(charge) for charge in value.charges[::species]],
                label_of(value.right.root),
            )
            return {"columns": value.columns, "labels": labels, "label": label} | state_table(value, species)
        return {item.name: written(getattr(value, item.name)) for item in dataclasses.fields(value)}

    written(witness)
    return tables


def witness_of(field: Field, counts: Counts) -> Witness | None:
    """None if a later release has made it from a kind of part that this one lacks."""
    kinds: dict[str, Any] = {kind.__name__: kind for kind in Part.__subclasses__()}
    parts: list[object] = []
    for table in field.items():
        if (name := table["kind"].text()) == "Orbitals":
            parts.append(orbitals_of(table))
        elif name == "State":
            labels = tuple(map(label_in, table["labels"].items()))
            table["labels"].require(0 < len(labels) <= MAX_SITES, "must have an entry for each orbital")
            parts.append(state_of(table, counts, table["columns"].whole(1), labels, label_in(table["label"])))
        elif name in kinds:
            hints = get_type_hints(kinds[name])
            parts.append(kinds[name](**{key: _value(hint, table[key], parts) for key, hint in hints.items()}))
        else:
            return None
    witness = parts[-1] if parts else None
    field.require(isinstance(witness, Witness), "must end with the witness itself")
    assert isinstance(witness, Witness)
    return witness


def orbitals_of(table: Field, size: int | None = None) -> Orbitals:
    """Orbitals in space, `size` of them if that is given."""
    edges = table["edges"].array(None).copy()
    ordered = len(edges) > 1 and (np.diff(edges) > 1e-100).all() and edges[0] == -edges[-1]
    table["edges"].require(ordered, "must ascend from -half_width to half_width")
    coefficients = table["coefficients"].array(size, len(edges) - 1, None).copy()
    table["coefficients"].require(coefficients.shape[2] <= _MOST_POLYNOMIALS, "has too high a degree")
    return Orbitals(
        levels=table["levels"].array(len(coefficients)).copy(),
        edges=edges,
        coefficients=coefficients,
        basis_size=table["basis_size"].whole(),
        symmetric=table["symmetric"].flag(),
    )


def _value(hint: Any, field: Field, parts: list[object]) -> object:
    choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if field.value is None and NoneType in choices:
        return None
    if choices[0] in (int, float):
        return field.whole() if choices[0] is int else field.real()
    if choices[0] == Array:
        axes = field["shape"].items(*range(1, _MOST_AXES + 1))
        return field.array(*(None for _ in axes)).copy()
    if get_origin(choices[0]) is tuple:
        return tuple(_value(get_args(choices[0])[0], item, parts) for item in field.items())
    field.require(field.whole() < len(parts), "must name an earlier part")
    field.require(isinstance(part := parts[field.whole()], choices), "names a part of the wrong kind")
    return part
