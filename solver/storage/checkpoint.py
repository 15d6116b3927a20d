"""The saves of a run as it goes: one that fails does not end the run, and none makes the run's own file worse."""

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

import numpy as np

from solver.arrays import Array
from solver.errors import InputError
from solver.hamiltonian import Hamiltonian
from solver.storage.archive import FilePath, check_target, open_archive
from solver.storage.writer import Saveable, save

_STRENGTH = {"unavailable": 0, "estimated": 1, "certified": 2}


class Judged(Saveable, Protocol):
    """What a `Result` is judged by."""

    @property
    def energies(self) -> Array: ...
    @property
    def error_bounds(self) -> Array: ...
    @property
    def continuum_bounds(self) -> Array | None: ...
    @property
    def bound_status(self) -> str: ...
    @property
    def converged(self) -> bool: ...
    @property
    def hamiltonian(self) -> Hamiltonian: ...


class Checkpoint:
    """The file of a run, or none. `source` is the problem file's text, and `start` the result that it goes on from.

    While the file holds `start` and the run has less to show, the run is saved beside it.
    """

    def __init__(
        self, path: FilePath | None, seconds: float, source: str | None, start: Judged | None
    ) -> None:
        if path is not None:
            check_target(path)
        self._path, self._seconds, self._source = path, seconds, source
        self._kept = start if path is not None and start is not None and _holds(path, start) else None
        self._beside: str | None = None
        self._saved_at = -math.inf
        self.error = ""
        """Why the latest save failed. Empty if it did not."""

    @property
    def remark(self) -> str:
        """Sentences for the user if the latest result is not in the file. Else empty."""
        if self.error or self._beside is None:
            return self.error
        return f"The file keeps the earlier run, whose bounds are better. This one is in {self._beside!r}."

    def tick(self, result: Callable[[], Judged], clock: float) -> None:
        """Save if the last try is long enough ago, by the run's own `clock`."""
        if clock >= self._saved_at + self._seconds:
            self._saved_at = clock
            self.save(result)

    def save(self, result: Callable[[], Judged]) -> None:
        """Save now. A failure is kept in `error`."""
        if self._path is None:
            return
        latest = result()
        try:
            if self._kept is not None and _is_worse(latest, self._kept):
                save(latest, beside := f"{os.fspath(self._path)}.latest", self._source)
                self._beside = beside
            else:
                save(latest, self._path, self._source)
                self._kept = None
                self._drop_beside()
            self.error = ""
        except (InputError, MemoryError) as error:
            self.error = f"The run was not saved. {str(error) or 'The memory ran out.'}"

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Inside, SIGTERM acts as Ctrl-C, so that the run is saved. Afterwards it ends the program."""
        if self._path is None:
            yield
            return
        with interrupting_on_sigterm() as received:
            yield
        if received.is_set():
            signal.raise_signal(signal.SIGTERM)

    def _drop_beside(self) -> None:
        if self._beside is not None:
            with suppress(OSError):
                os.remove(self._beside)
            self._beside = None


@contextmanager
def interrupting_on_sigterm() -> Iterator[threading.Event]:
    """The first SIGTERM raises `KeyboardInterrupt` and sets the event. A program's own handler is left alone."""
    received = threading.Event()

    def interrupt(*_: object) -> None:
        # `timeout` and Slurm may send it twice, and the second must not cut the save short.
        if not received.is_set():
            received.set()
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield received
        return
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield received
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _holds(path: FilePath, result: Judged) -> bool:
    """Whether the file is that of `result`. Energies that agree in every digit tell."""
    try:
        with open_archive(path) as archive:
            return bool(archive.document["energies"].value == result.energies.tolist())
    except InputError:
        return False


def _is_worse(new: Judged, old: Judged) -> bool:
    """A converged run is what was asked for. It is worse only if the old one had answered the same, and better."""
    gain = _STRENGTH[new.bound_status] - _STRENGTH[old.bound_status]
    wider = _width(new) > _width(old)
    if new.converged:
        return wider and gain <= 0 and _same_levels(new, old)
    return wider or gain < 0


def _width(result: Judged) -> float:
    true = result.continuum_bounds
    return float(np.max(result.error_bounds if true is None else true))


def _same_levels(new: Judged, old: Judged) -> bool:
    names = ("particles", "spin", "states", "irrep", "total_spin", "orbitals")
    same = all(getattr(new.options, name) == getattr(old.options, name) for name in names)
    return same and new.hamiltonian.has_integrals_of(old.hamiltonian)
