"""Tables, strict JSON and CSV files."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solver.errors import InputError


def print_json(document: Mapping[str, Any]) -> None:
    """Print one object. JSON has no inf or nan, so they become null."""
    print(json.dumps(_plain(document), allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print right-aligned columns."""
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines)]
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths)))


def energy_text(energy: float) -> str:
    return "-" if math.isnan(energy) else f"{energy:.12f}"


def write_text(path: str, text: str) -> None:
    try:
        with open(path, "w", encoding="utf-8", newline="") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path!r}: {error.strerror}.") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
