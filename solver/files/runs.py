"""Saved runs: one versioned file with the problem, the state and the history."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver.errors import InputError, MemoryLimitError
from solver.files.run_reader import OtherSystem, result_of
from solver.files.text import FilePath
from solver.result import Result
from solver.storage.archive import Field, open_archive
from solver.storage.format import FORMAT, check_readable
from solver.storage.writer import dumps, save

__all__ = ["dumps", "load", "load_source", "save"]


def load(path_or_bytes: FilePath | bytes) -> Result:
    """The result in a saved run. Nothing in the file is executed, and no other file is opened."""
    with open_archive(path_or_bytes) as archive:
        _check_format(archive.document)
        run = archive.with_numbers()
    with _consistent():
        return result_of(run)


def load_source(path_or_bytes: FilePath | bytes) -> str | None:
    """The text of the problem file that was saved with a run, or None."""
    with open_archive(path_or_bytes) as archive:
        _check_format(archive.document)
    with _consistent():
        source = archive.document["source"]
        return None if source.value is None else source.text()


def _check_format(run: Field) -> None:
    if not isinstance(run.value, dict) or run.value.get("format") != FORMAT:
        raise InputError(f"This is a ZIP file, but not a saved run: its format is not {FORMAT!r}.")
    with _consistent():
        version = run["version"].whole(1)
    check_readable(run, version)


@contextmanager
def _consistent() -> Iterator[None]:
    try:
        yield
    except MemoryLimitError:
        raise
    except InputError as error:
        kind = OtherSystem if isinstance(error, OtherSystem) else InputError
        raise kind(f"The saved run is inconsistent: {error}") from None
