"""Writing a result as a saved run. Every name here is part of the format: see docs/saved-runs.md."""

import io
import math
from typing import Any, Protocol

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, shown
from solver.hamiltonian import Hamiltonian
from solver.options import Options
from solver.steps import Counts, Step
from solver.storage.archive import FilePath, replacing, write_archive
from solver.storage.format import header
from solver.storage.records import Table, size_or_null, table_of
from solver.storage.states import state_table
from solver.storage.witnesses import witness_table
from solver.systems.integrals import LineHamiltonian
from solver.systems.orbitals import Orbitals

# Up to here the whole array is under a megabyte, and releases that know no lists can read it.
_MOST_ORBITALS_WHOLE = 18


class Saveable(Protocol):
    """A `Result`: a dataclass, all of whose fields are saved."""

    @property
    def options(self) -> Options: ...


def save(result: Saveable, path: FilePath, source: str | None = None) -> None:
    """Write a run to `path`, which holds either its old contents or all of the new ones at every moment.

    `source` is the text of the problem file, if there is one.
    """
    with replacing(path) as stream:
        write_archive(stream, _document(result, source))


def dumps(result: Saveable, source: str | None = None) -> bytes:
    """The bytes that `save` writes."""
    stream = io.BytesIO()
    write_archive(stream, _document(result, source))
    return stream.getvalue()


def _document(result: Saveable, source: str | None) -> Table:
    if source is not None and not isinstance(source, str):
        raise InputError(f"source must be the text of a problem file, not {shown(source)}.", "source")
    species = len(result.options.counts)
    fields = table_of(
        result,
        hamiltonian=_hamiltonian,
        constants=lambda constants: table_of(constants, c=size_or_null, delta=size_or_null),
        rotation=np.asarray,
        state=lambda state: state_table(state, species),
        intervals=_intervals,
        proven_intervals=_intervals,
        witness=lambda witness: witness_table(witness, species),
        history=lambda steps: [_step(step) for step in steps],
    )
    return header(fields, result.options) | {"source": source} | fields


def _hamiltonian(hamiltonian: Hamiltonian) -> Table:
    functions = hamiltonian.functions
    if isinstance(hamiltonian, LineHamiltonian) and hamiltonian.system is not None:
        return {"system": hamiltonian.system.record(), "functions": hamiltonian.functions.record()}
    return {
        "orbitals": hamiltonian.orbitals,
        "unrestricted": hamiltonian.unrestricted,
        "constant": hamiltonian.constant,
        "one_body": hamiltonian.one_body,
        "two_body": _two_body(hamiltonian),
        "functions": functions.record() if isinstance(functions, Orbitals) else None,
        "orbital_irreps": hamiltonian.orbital_irreps,
        "stated_irrep": hamiltonian.stated_irrep,
        "irrep_numbering": hamiltonian.irrep_numbering,
    }


def _two_body(hamiltonian: Hamiltonian) -> Array | Table | None:
    if not hamiltonian.sparse:
        return hamiltonian.two_body
    lists = [part.listed() for part in hamiltonian.interactions]
    if not any(len(part.values) for part in lists):
        return None
    if hamiltonian.orbitals <= _MOST_ORBITALS_WHOLE:
        return hamiltonian.two_body
    return {
        "lists": [
            np.vstack([part.indices, part.values]).T.copy() if len(part.values) else None for part in lists
        ]
    }


def _intervals(intervals: Array) -> list[list[float | None]]:
    return [[end if math.isfinite(end) else None for end in ends] for ends in intervals.tolist()]


def _step(step: Step) -> Table:
    return table_of(
        step,
        sector_ranks=lambda bonds: [_rows(bond) for bond in bonds],
        densities=np.asarray,
        intervals=_intervals,
        singular_values=_singular_values,
    )


def _rows(bond: dict[Counts, int]) -> list[tuple[int, ...]]:
    return [(*counts, size) for counts, size in bond.items()]


def _singular_values(bonds: tuple[dict[Counts, Any], ...]) -> Table:
    parts = [values for bond in bonds for values in bond.values()]
    return {
        "sizes": [_rows({counts: len(values) for counts, values in bond.items()}) for bond in bonds],
        "values": np.concatenate(parts) if parts else None,
    }
