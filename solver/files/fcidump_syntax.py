"""The text of an FCIDUMP as a header and a table of numbers, each able to name the line of a fault."""

import io
import itertools
import math
import re
import warnings
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from solver.arrays import Array, Indices, Mask
from solver.errors import InputError, shown
from solver.files.text import spelled_number
from solver.limits import require_memory

_HEADER_LENGTH = 2**16
_CHUNK = 2**20
_START = re.compile(r"^[ \t]*[&$][ \t]*FCI\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$][ \t]*END\b|/|[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"\b([A-Za-z]\w*)\s*=")
_COMMENT = re.compile(r"[!#].*")
_DATA_LINE = re.compile(r"^[^\S\n]*[^\s!#]", re.MULTILINE)
_LABEL = re.compile(r"(?:([0-9]{1,9})\*)?\+?([0-9]{1,3})")
_FORTRAN = str.maketrans("dD", "ee")
_BARE_EXPONENT = re.compile(r"(?<=[0-9])(?=[-+][0-9]{3}$)")  # Fortran drops the E in 0.1-100


def is_fcidump(text: str) -> bool:
    """Whether the text has an FCIDUMP's header near its start."""
    return _START.search(text, 0, _HEADER_LENGTH) is not None


def _fail(line: int, cause: str, field: str = "fcidump") -> NoReturn:
    raise InputError(f"FCIDUMP line {line}: {cause}.", field)


@dataclass(frozen=True)
class Header:
    """The namelist: for each key in upper case, its line and its values."""

    entries: dict[str, tuple[int, list[str]]]
    end: int
    """Where the integrals begin in the text."""

    def integer(self, key: str) -> int | None:
        if key not in self.entries:
            return None
        words = self.entries[key][1]
        number = spelled_number(words[0]) if len(words) == 1 else None
        if number is None or not abs(number) < 1e9 or number != int(number):
            self.fail(key, f"{key} must be one whole number, not {shown(','.join(words))}")
        return int(number)

    def flag(self, key: str) -> bool:
        word = "".join(self.entries.get(key, (0, ["F"]))[1]).strip(".").upper()
        if word not in ("T", "TRUE", "1", "F", "FALSE", "0"):
            self.fail(key, f"{key} must be .TRUE., .FALSE., 1 or 0, not {shown(word)}")
        return word in ("T", "TRUE", "1")

    def length(self, key: str) -> int:
        """The number of values. Fortran writes 3*1 for 1,1,1."""
        repeats = (re.match(r"([0-9]{1,9})\*", word) for word in self.entries.get(key, (0, []))[1])
        return sum(int(repeat[1]) if repeat else 1 for repeat in repeats)

    def labels(self, key: str) -> list[int]:
        """The values, if all are small whole numbers, and else none."""
        found = [_LABEL.fullmatch(word) for word in self.entries.get(key, (0, []))[1]]
        if not all(found) or self.length(key) > _HEADER_LENGTH:
            return []
        return [int(match[2]) for match in found if match for _ in range(int(match[1] or 1))]

    def fail(self, key: str, cause: str, field: str = "fcidump") -> NoReturn:
        _fail(self.entries.get(key, (1, []))[0], cause, field)


def parse_header(text: str) -> Header:
    """The namelist from &FCI to &END or /."""
    head = _COMMENT.sub(lambda comment: " " * len(comment[0]), text[:_HEADER_LENGTH])
    if (start := _START.search(head)) is None:
        _fail(1, "there is no header. An FCIDUMP begins with &FCI NORB=...,NELEC=...")
    if (end := _END.search(head, start.end())) is None:
        _fail(head.count("\n", 0, start.end()) + 1, "the header is cut off: no &END or / closes it")
    keys = list(_KEY.finditer(head, start.end(), end.start()))
    entries: dict[str, tuple[int, list[str]]] = {}
    for key, stop in zip(keys, [*(key.start() for key in keys[1:]), end.start()]):
        name, line = key[1].upper(), head.count("\n", 0, key.start()) + 1
        words = head[key.end() : stop].replace(",", " ").split()
        if entries.setdefault(name, (line, words))[1] != words:
            _fail(line, f"the header gives two values for {shown(name)}")
    return Header(entries, end.end())


@dataclass(frozen=True)
class Records:
    """The lines after the header, without blank ones and comments."""

    values: Array
    indices: Indices
    text: str
    start: int

    def line(self, row: int) -> int:
        """The line of the file that a row came from. Only errors need it, so it is not stored."""
        found = next(itertools.islice(_DATA_LINE.finditer(self.text, self.start), max(row, 0), None), None)
        return self.text.count("\n", 0, found.start() if found else self.start) + 1

    def fail(self, row: int, cause: str) -> NoReturn:
        _fail(self.line(row), cause)

    def refuse(self, faulty: Mask, cause: str) -> None:
        """Fail at the first faulty row, if there is one."""
        if faulty.any():
            self.fail(int(faulty.argmax()), cause)


def parse_records(text: str, start: int) -> Records:
    """Everything from `start` on, a chunk at a time."""
    require_memory(100.0 * text.count("\n"), "the lines of the FCIDUMP")
    values: list[Array] = [np.empty(0)]
    indices = [np.empty((0, 4), np.int16)]
    position, line = start, text.count("\n", 0, start) + 1
    while position < len(text):
        stop = text.find("\n", position + _CHUNK) + 1 or len(text)
        chunk = text[position:stop]
        table = _regular_table(chunk)
        if table is None:
            table = _table_by_line(chunk, line, last=stop == len(text))
        values.append(table[:, 0].copy())
        indices.append(table[:, 1:].astype(np.int16))
        position, line = stop, line + chunk.count("\n")
    return Records(np.concatenate(values), np.concatenate(indices), text, start)


def _regular_table(chunk: str) -> Array | None:
    """The fast path: None unless every line is in order."""
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of a chunk with no data
            table = np.loadtxt(io.StringIO(chunk.translate(_FORTRAN)), comments=None, ndmin=2)
    except ValueError:
        return None
    if table.shape[1] != 5 or not (np.abs(table[:, 0]) < 1e30).all():
        return None
    indices = table[:, 1:]
    return table if ((indices >= 0) & (indices < 2**15) & (indices == np.round(indices))).all() else None


def _table_by_line(chunk: str, first_line: int, last: bool) -> Array:
    lines = _COMMENT.sub("", chunk).rstrip().split("\n")
    rows = [
        _record(line, first_line + offset, last and offset == len(lines) - 1)
        for offset, line in enumerate(lines)
        if line.strip()
    ]
    return np.array(rows, float).reshape(-1, 5)


def _record(text: str, line: int, last: bool) -> list[float]:
    words, quoted = text[:1000].replace(",", " ").split(), shown(text.strip())
    if len(words) == 6 and re.match(r"\s*[-+]?[0-9]+,[0-9]", text):
        _fail(line, f"{quoted} seems to have a decimal comma. Write a decimal point")
    if "(" in text or (len(words) == 6 and "." in words[1]):
        _fail(line, f"{quoted} holds a complex integral, and only real ones are supported")
    if len(words) != 5:
        hint = ". The file seems to be cut off" if last and len(words) < 5 else ""
        _fail(line, f"expected a value and four indices, but found {quoted}{hint}")
    value = spelled_number(_BARE_EXPONENT.sub("e", words[0]))
    if value is None or not abs(value) < 1e30:
        _fail(line, f"the value {shown(words[0])} is not a finite number below 1e30")
    indices = [spelled_number(word) for word in words[1:]]
    whole = [
        index for index in indices if index is not None and 0 <= index < 2**15 and index == math.floor(index)
    ]
    if len(whole) != 4:
        _fail(line, f"the indices in {quoted} must be whole numbers from 0 to NORB")
    return [value, *whole]
