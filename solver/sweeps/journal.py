"""The file that keeps a sweep's finished points: a line of JSON each, after one that names the format.

A point is filed under a digest of its whole problem. So a wider grid reuses the points that it shares,
and an edited problem never gets a stale answer.
"""

import dataclasses
import hashlib
import json
import math
import os
from functools import cache
from pathlib import Path
from typing import Any

from solver.errors import InputError
from solver.files.problem import Problem
from solver.files.text import FilePath
from solver.hamiltonian import Hamiltonian
from solver.interaction import SparseInteraction
from solver.sweeps.points import Outcome

_HEADER = b'{"format": "pinvit-sweep", "version": 1}'
_BOUNDS = {"error_bounds", "continuum_bounds"}

# Existing journals know integrals by the bytes of their whole array, which was too large to solve beyond this.
_MOST_ORBITALS_WHOLE = 100


class Journal:
    """Creates the file if there is none, and only ever appends to it."""

    def __init__(self, path: FilePath) -> None:
        self._path = Path(path)
        self._outcomes: dict[str, Outcome] = {}
        self.error = ""
        """Why a point could not be recorded. The sweep goes on without."""
        self._integrals_digest = cache(_digest)
        try:
            with open(path, "a+b") as stream:
                stream.seek(0)
                if (first := stream.readline(100)) and first.strip() != _HEADER:
                    raise InputError(
                        f"{os.fspath(path)!r} is not the journal of a sweep. Name a new file.", "journal"
                    )
                for line in stream:
                    self._recall(line)
                if not first:
                    stream.write(_HEADER)
        except OSError as error:
            raise self._unusable(error) from None

    def find(self, problem: Problem) -> Outcome | None:
        return self._outcomes.get(self._key(problem))

    def record(self, problem: Problem, outcome: Outcome) -> None:
        entry: dict[str, Any] = dataclasses.asdict(outcome) | {"key": self._key(problem)}
        if outcome.continuum_bounds is None:
            del entry["continuum_bounds"], entry["orbitals"]
        for name in entry.keys() & _BOUNDS:
            entry[name] = [None if math.isinf(bound) else bound for bound in entry[name]]
        entry["intervals"] = [
            [None if math.isinf(end) else end for end in ends] for ends in outcome.intervals
        ]
        try:
            with open(self._path, "ab") as stream:
                # The line end comes first, so a line torn by a kill cannot swallow this one.
                stream.write(b"\n" + json.dumps(entry).encode())
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            self.error = str(self._unusable(error))

    def _recall(self, line: bytes) -> None:
        try:
            entry = dict(json.loads(line))
            key = entry.pop("key")
            entry["energies"] = tuple(float(energy) for energy in entry["energies"])
            for name in entry.keys() & _BOUNDS | {"error_bounds"}:
                entry[name] = tuple(math.inf if bound is None else float(bound) for bound in entry[name])
            entry["intervals"] = tuple(
                (-math.inf if lower is None else float(lower), math.inf if upper is None else float(upper))
                for lower, upper in entry.get("intervals", ())
            )
            self._outcomes[key] = Outcome(**entry)
        except (ValueError, TypeError, KeyError, RecursionError):
            return  # a torn line; its point is solved again

    def _key(self, problem: Problem) -> str:
        text = dataclasses.replace(problem, fcidump="").to_toml()
        if problem.integrals is not None:
            text += self._integrals_digest(problem.integrals)
            if problem.options.irrep is not None:
                text += repr(problem.integrals.orbital_irreps)
        return hashlib.sha256(text.encode()).hexdigest()

    def _unusable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot keep the journal {str(self._path)!r}: {error.strerror or error}.", "journal"
        )


def _digest(integrals: Hamiltonian) -> str:
    digest = hashlib.sha256(repr(integrals.constant).encode())
    digest.update(integrals.one_body.tobytes())
    for part in integrals.interactions:
        if isinstance(part, SparseInteraction) and part.size > _MOST_ORBITALS_WHOLE:
            digest.update(part.keys.tobytes() + part.values.tobytes())
        else:
            digest.update(part.dense().data)
    return digest.hexdigest()
