"""States in saved runs, with everything that is read checked."""

import numpy as np

from solver._native import Census
from solver.arrays import Array
from solver.limits import MAX_SITES
from solver.operators.integrals import CHARGE_BASE, counts_of
from solver.steps import Counts
from solver.storage.archive import Field
from solver.storage.records import Table
from solver.tensor.charges import LABEL_UNIT, label_of
from solver.tensor.state import Basis, Blocks, Ranks, State

_ORTHONORMAL = 1e-6
_LARGEST_LABEL = 7


def state_table(state: State, species: int) -> Table:
    """The cores and the centre. A sector has a `label` only if that is not 0."""

    def sectors(blocks: Blocks) -> list[Table]:
        return [
            {"counts": counts_of(q, species), "block": block}
            | ({"label": label_of(q)} if label_of(q) else {})
            for q, block in blocks.items()
            if block.size
        ]

    return {
        "left": [sectors(core.blocks) for core in state.left.cores],
        "centre": sectors(state.centre),
        "right": [sectors(core.blocks) for core in state.right.cores],
    }


def state_of(table: Field, counts: Counts, columns: int, labels: tuple[int, ...], label: int = 0) -> State:
    """The orthonormal columns in `table`, on orbitals with these `labels`."""
    species, total = len(counts), _charge(counts, label)
    charges = tuple(CHARGE_BASE**spin + LABEL_UNIT * each for each in labels for spin in range(species))
    near, far = table["left"].items(), table["right"].items()
    table.require(len(near) + len(far) == len(charges), f"must have {len(charges)} sites")
    census = Census(charges, total)
    left, right = Basis(0), Basis(total)
    for bond, (core, step) in enumerate(zip(near, charges), 1):
        left = _grown(left, core, step, census.fused(left.ranks, step, bond), species)
    for bond, (core, step) in enumerate(zip(far, charges[::-1]), 1):
        right = _grown(right, core, -step, census.fused(right.ranks, -step, len(charges) - bond), species)
    centre: Blocks = {
        charge: block.array(columns, left.ranks[charge], right.ranks[charge]).copy()
        for charge, block in _sectors(
            table["centre"], left.ranks.keys() & right.ranks.keys(), species
        ).items()
    }
    state = State(left, centre, right, columns)
    table.require(is_identity(state.gram()), "must have orthonormal columns")
    return state


def label_in(field: Field) -> int:
    """The label of an irrep."""
    return field.whole(0, _LARGEST_LABEL)


def is_identity(matrix: Array) -> bool:
    """As nearly as a file has to have it."""
    return bool(np.abs(matrix - np.eye(matrix.shape[-1])).max() <= _ORTHONORMAL)


def _charge(counts: Counts, label: int) -> int:
    return sum(count * CHARGE_BASE**spin for spin, count in enumerate(counts)) + LABEL_UNIT * label


def _grown(basis: Basis, core: Field, step: int, rows: Ranks, species: int) -> Basis:
    blocks = {}
    for charge, field in _sectors(core, set(rows), species).items():
        block = blocks[charge] = field.array(rows[charge], None)
        field.require(
            0 < block.shape[1] <= len(block) and is_identity(block.T @ block), "must be orthonormal"
        )
    return basis.grown(step, blocks)


def _sectors(field: Field, possible: set[int], species: int) -> dict[int, Field]:
    blocks = {}
    for sector in field.items():
        counts = tuple(count.whole(0, MAX_SITES) for count in sector["counts"].items(species))
        charge = _charge(counts, label_in(sector["label"]) if "label" in sector else 0)
        sector.require(charge in possible and charge not in blocks, "is repeated, or impossible at its bond")
        blocks[charge] = sector["block"]
    return blocks
