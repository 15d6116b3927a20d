import io
import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import InputError
from solver.arrays import Array
from solver.storage.archive import open_archive, write_archive
from solver.storage.records import record_of, table_of


@dataclass(frozen=True)
class Inner:
    exact: bool = False


@dataclass(frozen=True, kw_only=True)
class Record:
    name: str
    orbitals: int | Literal["auto"] | None = None
    bounds: Array | None = None
    floor: float | None = None
    irreps: tuple[int, ...] | None = None
    spins: tuple[float | None, ...] = ()
    inner: Inner = field(default_factory=Inner)


def read(table):
    write_archive(stream := io.BytesIO(), table)
    with open_archive(stream.getvalue()) as archive:
        return record_of(Record, archive.document, 2)


@given(
    st.builds(
        Record,
        name=st.text(),
        orbitals=st.sampled_from([None, "auto", 30]),
        bounds=st.none() | st.tuples(st.floats(0), st.floats(0)).map(np.array),
        floor=st.none() | st.floats(allow_nan=False),
        irreps=st.sampled_from([None, (), (1, 4)]),
        spins=st.sampled_from([(), (0.5, None)]),
        inner=st.builds(Inner, st.booleans()),
    )
)
def test_a_field_is_declared_only_in_its_dataclass(record):
    np.testing.assert_equal(vars(read(table_of(record))), vars(record))


def test_only_a_field_with_a_default_may_be_absent():
    assert read({"name": "old", "unknown": 1}) == Record(name="old")
    with pytest.raises(InputError, match="name is missing"):
        read({"floor": 1.0})


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("orbitals", "many", "orbitals must be a whole number"),
        ("bounds", [1.0], "bounds must have 2 entries"),
        ("bounds", [1.0, -1.0], r"bounds\[1\] must not be negative"),
        ("floor", "nan", "floor must be a number"),
        ("floor", [math.pi], "floor must be a number"),
        ("irreps", [1.5], r"irreps\[0\] must be a whole number"),
        ("spins", None, "spins must be a list"),
        ("inner", {"exact": 1}, "inner.exact must be true or false"),
    ],
)
def test_a_value_of_the_wrong_type_is_named(key, value, message):
    with pytest.raises(InputError, match=message):
        read({"name": "", key: value})
