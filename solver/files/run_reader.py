"""A result from the document of a saved run, with everything in it checked."""

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.interaction import SparseInteraction
from solver.limits import MAX_ORBITALS, MAX_SITES
from solver.options import Options
from solver.result import Result
from solver.steps import Constants, Counts, Step
from solver.storage.archive import Field
from solver.storage.format import check_complete
from solver.storage.records import arguments_of, record_of
from solver.storage.states import is_identity, state_of
from solver.storage.witnesses import orbitals_of, witness_of
from solver.systems.integrals import LineHamiltonian
from solver.systems.line import System1D


class OtherSystem(InputError):
    """The orbitals of a saved run do not belong to its formulas."""


def result_of(run: Field) -> Result:
    """Raises `InputError` with the name of the first field that is wrong."""
    check_complete(run)
    options, hamiltonian = arguments_of(Options, run["options"]), _hamiltonian(run["hamiltonian"])
    orbitals, species = hamiltonian.orbitals, len(options.counts)
    options.check_fits(orbitals)
    run["options"].require(species == 2 or not hamiltonian.unrestricted, "needs spin for these integrals")
    result = record_of(
        Result,
        run,
        options.states,
        energies=lambda field: _energies(field, options.states),
        state=lambda field: state_of(field, options.counts, options.states, (0,) * orbitals),
        intervals=lambda field: _intervals(field, options.states),
        proven_intervals=lambda field: _intervals(field, options.states),
        witness=lambda field: witness_of(field, options.counts),
        history=lambda field: tuple(_step(step, options, orbitals) for step in field.items()),
        hamiltonian=lambda _: hamiltonian,
        options=lambda _: options,
        constants=lambda field: _constants(field, options.states),
        operator_ranks=lambda field: _ranks(field, 0, orbitals * species - 1),
        rotation=lambda field: _rotation(field, orbitals, species),
    )
    deciding = result.continuum_bounds if options.orbitals == "auto" else result.error_bounds
    within = deciding is not None and (deciding <= options.tol).all()
    run["converged"].require(within or not result.converged, "is true although a bound is above tol")
    return result


def _energies(field: Field, states: int) -> Array:
    return np.array([energy.real() for energy in field.items(states)])


def _ranks(field: Field, *lengths: int) -> tuple[int, ...]:
    return tuple(rank.whole() for rank in field.items(*lengths))


def _hamiltonian(table: Field) -> Hamiltonian:
    if "system" in table:
        return _rebuilt(table)
    size = table["orbitals"].whole(1, MAX_SITES)
    unrestricted = table["unrestricted"].flag()
    return Hamiltonian(
        table["one_body"].array(*(2,) * unrestricted, size, size),
        None if table["two_body"].value is None else _two_body(table["two_body"], size, unrestricted),
        table["constant"].real(),
        functions=None if table["functions"].value is None else orbitals_of(table["functions"], size),
        **{
            key: table[key].value
            for key in ("orbital_irreps", "stated_irrep", "irrep_numbering")
            if key in table
        },
    )


def _two_body(field: Field, size: int, unrestricted: bool) -> Array | list[SparseInteraction]:
    if "lists" not in field:
        return field.array(*(3,) * unrestricted, *(size,) * 4)
    return [_listed(part, size) for part in field["lists"].items(3 if unrestricted else 1)]


def _listed(field: Field, size: int) -> SparseInteraction:
    rows = np.zeros((0, 5)) if field.value is None else field.array(None, 5)
    field.require(np.isin(rows[:, :4], np.arange(size)).all(), f"must name orbitals from 0 to {size - 1}")
    return SparseInteraction.of(size, rows[:, :4].T, rows[:, 4])


def _rebuilt(table: Field) -> Hamiltonian:
    system, functions = System1D.from_record(table["system"].value), orbitals_of(table["functions"])
    table["functions"].require(len(functions.levels) <= MAX_ORBITALS, "has too many orbitals")
    try:
        return LineHamiltonian(system, functions)
    except MemoryLimitError:
        raise
    except InputError as error:
        raise OtherSystem(f"its orbitals are not those of its formulas. {error}") from None


def _intervals(field: Field, states: int) -> Array:
    ends = [zip(interval.items(2), (-np.inf, np.inf)) for interval in field.items(states)]
    return np.array([[far if end.value is None else end.real() for end, far in pair] for pair in ends])


def _constants(table: Field, states: int) -> Constants:
    constants = record_of(Constants, table, states, c=Field.size, delta=Field.size)
    table["exponents"].items(len(constants.weights))
    return constants


def _rotation(field: Field, orbitals: int, species: int) -> Array:
    rotation = field.array(None, orbitals, orbitals).copy()
    field.require(len(rotation) <= species, "has more matrices than the run has spins")
    field.require(is_identity(rotation.transpose(0, 2, 1) @ rotation), "must be orthogonal")
    return rotation


def _step(table: Field, options: Options, orbitals: int) -> Step:
    states, species = options.states, len(options.counts)
    if "orbitals" in table and table["orbitals"].value is not None:
        orbitals = table["orbitals"].whole(1, MAX_SITES)
    bonds = orbitals * species - 1
    return record_of(
        Step,
        table,
        states,
        energies=lambda field: _energies(field, states),
        intervals=lambda field: _intervals(field, states),
        ranks=lambda field: _ranks(field, bonds),
        sector_ranks=lambda field: tuple(_split(bond, species) for bond in field.items(bonds)),
        residual_ranks=lambda field: _ranks(field, 0, bonds),
        densities=lambda field: field.array(states, orbitals, orbitals).copy(),
        singular_values=lambda field: _singular_values(field, bonds, species),
    )


def _split(bond: Field, species: int) -> dict[Counts, int]:
    rows = (_ranks(row, species + 1) for row in bond.items())
    return {row[:-1]: row[-1] for row in rows}


def _singular_values(table: Field, bonds: int, species: int) -> tuple[dict[Counts, Array], ...]:
    layout = [_split(bond, species) for bond in table["sizes"].items(bonds)]
    sizes = [size for bond in layout for size in bond.values()]
    values = table["values"].array(sum(sizes)).copy() if sum(sizes) else np.zeros(0)
    parts = iter(np.split(values, np.cumsum(sizes, dtype=int)))
    return tuple({counts: next(parts) for counts in bond} for bond in layout)
