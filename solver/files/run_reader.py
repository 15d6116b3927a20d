"""A result from the document of a saved run, with everything in it checked."""

import numpy as np

from solver._native import Census
from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.interaction import SparseInteraction
from solver.limits import MAX_SITES
from solver.operators.integrals import CHARGE_BASE
from solver.options import Options
from solver.result import Result
from solver.steps import Constants, Counts, Step
from solver.storage.archive import Field
from solver.storage.format import check_complete
from solver.storage.records import arguments_of, record_of
from solver.systems.orbitals import Orbitals
from solver.tensor.state import Basis, Blocks, Ranks, State

_ORTHONORMAL = 1e-6
_MOST_POLYNOMIALS = 128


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
        state=lambda field: _state(field, options, orbitals),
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
    size = table["orbitals"].whole(1, MAX_SITES)
    unrestricted = table["unrestricted"].flag()
    return Hamiltonian(
        table["one_body"].array(*(2,) * unrestricted, size, size),
        None if table["two_body"].value is None else _two_body(table["two_body"], size, unrestricted),
        table["constant"].real(),
        functions=None if table["functions"].value is None else _functions(table["functions"], size),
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


def _functions(table: Field, size: int) -> Orbitals:
    edges = table["edges"].array(None).copy()
    ordered = len(edges) > 1 and (np.diff(edges) > 1e-100).all() and edges[0] == -edges[-1]
    table["edges"].require(ordered, "must ascend from -half_width to half_width")
    coefficients = table["coefficients"].array(size, len(edges) - 1, None).copy()
    table["coefficients"].require(coefficients.shape[2] <= _MOST_POLYNOMIALS, "has too high a degree")
    return Orbitals(
        levels=table["levels"].array(size).copy(),
        edges=edges,
        coefficients=coefficients,
        basis_size=table["basis_size"].whole(),
        symmetric=table["symmetric"].flag(),
    )


def _constants(table: Field, states: int) -> Constants:
    constants = record_of(Constants, table, states, c=Field.size, delta=Field.size)
    table["exponents"].items(len(constants.weights))
    return constants


def _rotation(field: Field, orbitals: int, species: int) -> Array:
    rotation = field.array(None, orbitals, orbitals).copy()
    field.require(len(rotation) <= species, "has more matrices than the run has spins")
    field.require(_is_identity(rotation.transpose(0, 2, 1) @ rotation), "must be orthogonal")
    return rotation


def _is_identity(matrix: Array) -> bool:
    return bool(np.abs(matrix - np.eye(matrix.shape[-1])).max() <= _ORTHONORMAL)


def _charge(counts: Counts) -> int:
    return sum(count * CHARGE_BASE**spin for spin, count in enumerate(counts))


def _state(table: Field, options: Options, orbitals: int) -> State:
    species, total = len(options.counts), _charge(options.counts)
    charges = tuple(CHARGE_BASE**spin for spin in range(species)) * orbitals
    near, far = table["left"].items(), table["right"].items()
    table.require(len(near) + len(far) == len(charges), f"must have {len(charges)} sites")
    census = Census(charges, total)
    left, right = Basis(0), Basis(total)
    for bond, (core, step) in enumerate(zip(near, charges), 1):
        left = _grown(left, core, step, census.fused(left.ranks, step, bond), species)
    for bond, (core, step) in enumerate(zip(far, charges[::-1]), 1):
        right = _grown(right, core, -step, census.fused(right.ranks, -step, len(charges) - bond), species)
    centre: Blocks = {
        charge: block.array(options.states, left.ranks[charge], right.ranks[charge]).copy()
        for charge, block in _sectors(
            table["centre"], left.ranks.keys() & right.ranks.keys(), species
        ).items()
    }
    state = State(left, centre, right, options.states)
    table.require(_is_identity(state.gram()), "must have orthonormal columns")
    return state


def _grown(basis: Basis, core: Field, step: int, rows: Ranks, species: int) -> Basis:
    blocks = {}
    for charge, field in _sectors(core, set(rows), species).items():
        block = blocks[charge] = field.array(rows[charge], None)
        field.require(
            0 < block.shape[1] <= len(block) and _is_identity(block.T @ block), "must be orthonormal"
        )
    return basis.grown(step, blocks)


def _sectors(field: Field, possible: set[int], species: int) -> dict[int, Field]:
    blocks = {}
    for sector in field.items():
        charge = _charge(tuple(count.whole(0, MAX_SITES) for count in sector["counts"].items(species)))
        sector.require(charge in possible and charge not in blocks, "is repeated, or impossible at its bond")
        blocks[charge] = sector["block"]
    return blocks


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
