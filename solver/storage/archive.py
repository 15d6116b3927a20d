"""The container of a saved run: an uncompressed ZIP of one JSON document and the numbers it refers to.

With no compression, and each number used once, what is read is never much larger than the file.
"""

import errno
import io
import json
import math
import os
import secrets
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, one_of, real_number, shown, whole_number
from solver.limits import require_memory

FilePath = str | os.PathLike[str]
DOCUMENT, NUMBERS = "run.json", "numbers.f64"
MAX_DOCUMENT_BYTES = 2**28
_DOUBLE = np.dtype("<f8")
_LARGEST_NUMBER = 1e100
# A real run has two members. Anything longer is refused before its list is built in memory.
_MOST_DIRECTORY_BYTES = 2**16


def write_archive(stream: BinaryIO, document: dict[str, Any]) -> None:
    """Write `document`, with each array in it replaced by its place among the numbers."""
    arrays: list[Array] = []
    size = 0

    def reference(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(value)
        size += value.size
        return {"at": size - value.size, "shape": value.shape}

    text = json.dumps(document, default=reference, allow_nan=False, separators=(",", ":"))
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(DOCUMENT), text)
        with archive.open(zipfile.ZipInfo(NUMBERS), "w", force_zip64=True) as member:
            for array in arrays:
                member.write(np.ascontiguousarray(array, _DOUBLE).ravel().data.cast("B"))


def check_target(path: FilePath) -> Path:
    """The file that a save to `path` replaces. Raises `InputError` if there can be none."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"Expected the path of a file to write, not {shown(path)}.", "path")
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise _unwritable(path, "it is not a regular file")
    if not os.path.isdir(os.path.dirname(target)):
        raise _unwritable(path, os.strerror(errno.ENOENT))
    return Path(target)


def _unwritable(path: FilePath, cause: object) -> InputError:
    return InputError(f"Cannot write {os.fspath(path)[:200]!r}: {cause}.", "path")


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A stream whose bytes become the file at `path` all at once, and only if nothing goes wrong."""
    target = check_target(path)
    try:
        draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
        try:
            with open(draft, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error.strerror or error) from None


class Archive:
    """An open file. The numbers wait until the document has shown a format that can be read."""

    def __init__(self, members: zipfile.ZipFile, size: int) -> None:
        self._members, self._size = members, size
        text = _member(members, DOCUMENT, min(size, MAX_DOCUMENT_BYTES), expansion=40.0)
        self.document = Field(json.loads(text.decode()), "", _Numbers(b""))

    def with_numbers(self) -> "Field":
        """The document, with its arrays within reach."""
        return Field(self.document.value, "", _Numbers(_member(self._members, NUMBERS, self._size, 2.0)))


@contextmanager
def open_archive(source: FilePath | bytes) -> Iterator[Archive]:
    """The archive in a file, or in its bytes."""
    with _opened(source) as stream:
        try:
            if stream.read(4) != b"PK\3\4":
                raise InputError("This is not a saved run. Those are written by Result.save and by --save.")
            size = stream.seek(0, os.SEEK_END)
            _check_directory(stream, size)
            with zipfile.ZipFile(stream) as members:
                yield Archive(members, size)
        except InputError:
            raise
        except (zipfile.BadZipFile, EOFError, OSError, ValueError, OverflowError, RuntimeError) as error:
            raise InputError(f"The saved run is cut off or damaged ({str(error)[:100]}).") from None


def _opened(source: FilePath | bytes) -> BinaryIO:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected the path or the bytes of a saved run, not {shown(source)}.")
    try:
        if os.path.exists(source) and not os.path.isfile(source):
            raise OSError("it is not a regular file")
        return open(source, "rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(source)[:200]!r}: {cause}.") from None


def _check_directory(stream: BinaryIO, size: int) -> None:
    stream.seek(max(size - _MOST_DIRECTORY_BYTES, 0))
    tail = stream.read()
    if (end := tail.rfind(b"PK\5\6")) < 0:
        raise EOFError("its end is missing")
    if int.from_bytes(tail[end + 12 : end + 16], "little") > _MOST_DIRECTORY_BYTES:
        raise InputError("This is a ZIP file, but not a saved run: it has too many members.")


def _member(archive: zipfile.ZipFile, name: str, limit: int, expansion: float) -> bytes:
    if name not in archive.namelist():
        raise InputError(f"This is a ZIP file, but not a saved run: it has no {name}.")
    entry = archive.getinfo(name)
    if entry.compress_type != zipfile.ZIP_STORED:
        raise InputError(f"A saved run is never compressed, but {name} is. Use the file as it was saved.")
    if (size := max(entry.file_size, entry.compress_size)) > limit:
        raise InputError(f"The saved run is oversized: {name} claims {size} bytes, and may have {limit}.")
    require_memory(expansion * size, "the saved run")
    return archive.read(entry)


class _Numbers:
    def __init__(self, data: bytes) -> None:
        self.values = np.frombuffer(data, _DOUBLE)
        self.unused = len(self.values)


class Field:
    """A value in a document that is not trusted. Each way of reading it checks it, and names it if wrong."""

    def __init__(self, value: Any, name: str, numbers: _Numbers) -> None:
        self.value, self.name, self._numbers = value, name, numbers

    def __contains__(self, key: str) -> bool:
        self.require(isinstance(self.value, dict), "must be a table")
        return key in self.value

    def __getitem__(self, key: str) -> "Field":
        self.require_key(key)
        return Field(self.value[key], self._name_of(key), self._numbers)

    def _name_of(self, key: str) -> str:
        return f"{self.name}.{key}".lstrip(".")

    def require_key(self, key: str) -> None:
        """Raise `InputError` unless this is a table with that key."""
        if key not in self:
            raise InputError(f"{self._name_of(key)} is missing.")

    def require(self, condition: object, complaint: str) -> None:
        """Raise `InputError` unless the condition holds."""
        if not condition:
            raise InputError(f"{self.name or 'the document'} {complaint}.")

    def items(self, *lengths: int) -> list["Field"]:
        """The entries of a list, of one of the `lengths` if any are given."""
        self.require(isinstance(self.value, list), "must be a list")
        self.require(
            not lengths or len(self.value) in lengths, f"must have {max(lengths, default=0)} entries"
        )
        return [Field(item, f"{self.name}[{i}]", self._numbers) for i, item in enumerate(self.value)]

    def whole(self, lowest: int = 0, highest: int = 2**53) -> int:
        return whole_number(self.value, self.name, lowest, highest)

    def real(self) -> float:
        return real_number(self.value, self.name)

    def size(self) -> float:
        """A number that is not negative. JSON has no infinity, so null stands for it."""
        size = math.inf if self.value is None else self.real()
        self.require(size >= 0, "must not be negative")
        return size

    def flag(self) -> bool:
        self.require(isinstance(self.value, bool), "must be true or false")
        return bool(self.value)

    def text(self) -> str:
        self.require(isinstance(self.value, str), "must be text")
        return str(self.value.encode(errors="replace").decode())

    def choice(self, *choices: str) -> Any:
        return one_of(self.value, self.name, choices)

    def array(self, *shape: int | None) -> Array:
        """A read-only array of finite numbers. None in `shape` allows any length."""
        found = tuple(item.whole(1, len(self._numbers.values)) for item in self["shape"].items(len(shape)))
        expected = tuple(length if wanted is None else wanted for length, wanted in zip(found, shape))
        self.require(found == expected, f"must have the shape {expected}, not {found}")
        first, count = self["at"].whole(), math.prod(found)
        self._numbers.unused -= count
        fits = self._numbers.unused >= 0 and first + count <= len(self._numbers.values)
        self.require(fits, "needs more numbers than the file has")
        values = self._numbers.values[first : first + count].astype(float, copy=False)
        self.require(max(values.max(), -values.min()) < _LARGEST_NUMBER, "must hold finite numbers")
        return values.reshape(found)
