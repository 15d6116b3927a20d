"""A result from the document of a saved run of format 1, with everything in it checked."""

from typing import Any

import numpy as np

from solver.arrays import Array
from solver.files.archive import Field
from solver.files.run_writer import OPTION_NAMES, SETTING_NAMES
from solver.hamiltonian import Hamiltonian
from solver.limits import MAX_ORBITALS
from solver.operators.integrals import CHARGE_BASE
from solver.options import Options, Settings
from solver.result import Result
from solver.steps import STATUS_MEANING, Constants, Counts, Step
from solver.systems.orbitals import Orbitals
from solver.tensor.sectors import chain_sectors
from solver.tensor.state import Basis, Blocks, Ranks, State, fused_ranks

_ORTHONORMAL = 1e-6
_MOST_POLYNOMIALS = 128


def result_of(run: Field) -> Result:
    """Raises `InputError` with the name of the first field that is wrong."""
    options, hamiltonian = _options(run["options"]), _hamiltonian(run["hamiltonian"])
    orbitals, species = hamiltonian.orbitals, len(options.counts)
    options.check_fits(orbitals)
    run["options"].require(species == 2 or not hamiltonian.unrestricted, "needs spin for these integrals")
    outcome, converged = _outcome(run, options.states), run["converged"].flag()
    within = (outcome["error_bounds"] <= options.tol).all()
    run["converged"].require(within or not converged, "is true although a bound is above tol")
    return Result(
        **outcome,
        converged=converged,
        reason=run["reason"].text(),
        state=_state(run["state"], options, orbitals),
        history=tuple(_step(step, options, orbitals) for step in run["history"].items()),
        hamiltonian=hamiltonian,
        options=options,
        constants=None if run["constants"].value is None else _constants(run["constants"]),
        operator_ranks=_ranks(run["operator_ranks"], 0, orbitals * species - 1),
        rotation=None if run["rotation"].value is None else _rotation(run["rotation"], orbitals, species),
    )


def _outcome(table: Field, states: int) -> dict[str, Any]:
    """The fields that a result and a step share."""
    return {
        "energies": np.array([energy.real() for energy in table["energies"].items(states)]),
        "error_bounds": np.array([bound.size() for bound in table["error_bounds"].items(states)]),
        "bound_status": table["bound_status"].choice(*STATUS_MEANING),
        "seconds": table["seconds"].real(),
    }


def _ranks(field: Field, *lengths: int) -> tuple[int, ...]:
    return tuple(rank.whole() for rank in field.items(*lengths))


def _options(table: Field) -> Options:
    settings = Settings(**{name: table["settings"][name].value for name in SETTING_NAMES})
    return Options(**{name: table[name].value for name in OPTION_NAMES}, settings=settings)


def _hamiltonian(table: Field) -> Hamiltonian:
    size = table["orbitals"].whole(1, MAX_ORBITALS)
    spins, pairs = ((2,), (3,)) if table["unrestricted"].flag() else ((), ())
    return Hamiltonian(
        table["one_body"].array(*spins, size, size),
        None if table["two_body"].value is None else table["two_body"].array(*pairs, *(size,) * 4),
        table["constant"].real(),
        functions=None if table["functions"].value is None else _functions(table["functions"], size),
    )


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


def _constants(table: Field) -> Constants:
    weights = tuple(weight.real() for weight in table["weights"].items())
    return Constants(
        source=table["source"].choice("exact", "estimate", "extrapolate", "given"),
        shift=table["shift"].real(),
        c=table["c"].size(),
        delta=table["delta"].size(),
        block=table["block"].whole(),
        t_min=table["t_min"].real(),
        t_max=table["t_max"].real(),
        weights=weights,
        exponents=tuple(exponent.real() for exponent in table["exponents"].items(len(weights))),
    )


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
    allowed = chain_sectors(charges, total).left
    left, right = Basis(0), Basis(total)
    for core, step, sectors in zip(near, charges, allowed[1:]):
        left = _grown(left, core, step, sectors, species)
    for core, step, sectors in zip(far, charges[::-1], allowed[-2::-1]):
        right = _grown(right, core, -step, sectors, species)
    centre: Blocks = {
        charge: block.array(options.states, left.ranks[charge], right.ranks[charge]).copy()
        for charge, block in _sectors(
            table["centre"], left.ranks.keys() & right.ranks.keys(), species
        ).items()
    }
    state = State(left, centre, right, options.states)
    table.require(_is_identity(state.gram()), "must have orthonormal columns")
    return state


def _grown(basis: Basis, core: Field, step: int, allowed: Ranks, species: int) -> Basis:
    rows, blocks = fused_ranks(basis.ranks, step, allowed), {}
    for charge, field in _sectors(core, set(rows), species).items():
        block = blocks[charge] = field.array(rows[charge], None)
        field.require(
            0 < block.shape[1] <= len(block) and _is_identity(block.T @ block), "must be orthonormal"
        )
    return basis.grown(step, blocks)


def _sectors(field: Field, possible: set[int], species: int) -> dict[int, Field]:
    blocks = {}
    for sector in field.items():
        charge = _charge(tuple(count.whole(0, MAX_ORBITALS) for count in sector["counts"].items(species)))
        sector.require(charge in possible and charge not in blocks, "is repeated, or impossible at its bond")
        blocks[charge] = sector["block"]
    return blocks


def _step(table: Field, options: Options, orbitals: int) -> Step:
    states, species = options.states, len(options.counts)
    bonds, densities, values = orbitals * species - 1, table["densities"], table["singular_values"]
    return Step(
        **_outcome(table, states),
        kind=table["kind"].choice("inner", "outer"),
        iteration=table["iteration"].whole(),
        ranks=_ranks(table["ranks"], bonds),
        sector_ranks=tuple(_split(bond, species) for bond in table["sector_ranks"].items(bonds)),
        stored=table["stored"].whole(),
        residual_ranks=_ranks(table["residual_ranks"], 0, bonds),
        residual_norms=np.array([norm.size() for norm in table["residual_norms"].items(states)]),
        threshold=table["threshold"].real(),
        densities=None if densities.value is None else densities.array(states, orbitals, orbitals).copy(),
        singular_values=None if values.value is None else _singular_values(values, bonds, species),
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
