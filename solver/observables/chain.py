"""Expectation values of products of single-site operators, many at a time.

A table holds the matrices of many such products in the basis on the sites from one end of the chain.
Closing a left table against a right one gives every combination. Unlike the channels of an operator, the
products never mix, so a site acts on a whole stack of them at once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Indices
from solver.limits import require_memory
from solver.operators.integrals import CHARGE_BASE
from solver.tensor.algebra import moved
from solver.tensor.state import Core, State

Stacks = dict[tuple[int, int], Array]
"""For each (bra sector, ket sector): an array (product, bra, ket)."""


class Table(NamedTuple):
    """`labels[charge]` has a row of integers for each product that changes the charge by that much."""

    labels: dict[int, Indices]
    stacks: Stacks


EMPTY = Table({}, {})


class Chain:
    """A state as a plain train of cores, readable from either end, for <column bra| ... |column ket>."""

    def __init__(self, state: State, bra: int = 0, ket: int = 0) -> None:
        state = moved(state, len(state.charges))
        self.forward = state.left.cores
        self.backward = tuple(core.reversed() for core in self.forward)
        self.left_end = _identity(0, np.ones((1, 1)))
        centre = state.centre[state.right.root]
        self.right_end = _identity(state.right.root, centre[bra] @ centre[ket].T)

    def left_identities(self) -> list[Table]:
        """The identity on the sites left of each bond, from bond 0 to the last."""
        ranks = [core.inputs for core in self.forward] + [self.forward[-1].ranks]
        return [
            Table(self.left_end.labels, {(q, q): np.eye(rank)[None] for q, rank in sizes.items()})
            for sizes in ranks
        ]

    def right_identities(self) -> list[Table]:
        """The identity on the sites right of each bond."""
        tables = [self.right_end]
        for core in reversed(self.backward):
            tables.append(passed(tables[-1], core))
        return tables[::-1]


def _identity(charge: int, matrix: Array) -> Table:
    return Table({0: np.zeros((1, 0), dtype=int)}, {(charge, charge): matrix[None]})


def passed(table: Table, core: Core) -> Table:
    """The table across a site that no product acts on. An odd product gets -1 from a particle there."""
    stacks = _carried(table, core, 0, 0)
    for (bra, ket), stack in _carried(table, core, 1, 1).items():
        odd = (bra - ket + round((bra - ket) / CHARGE_BASE)) % 2
        stacks[bra, ket] = stacks.get((bra, ket), 0.0) + (-stack if odd else stack)
    return Table(table.labels, stacks)


def acted(table: Table, core: Core, bra: int, ket: int, label: Sequence[int]) -> Table:
    """Every product times |bra><ket| on one more site, with `label` added to its description."""
    extra = np.array(label, dtype=int)
    labels = {
        charge + (bra - ket) * core.step: np.hstack([rows, np.tile(extra, (len(rows), 1))])
        for charge, rows in table.labels.items()
    }
    return Table(labels, _carried(table, core, bra, ket))


def _carried(table: Table, core: Core, bra: int, ket: int) -> Stacks:
    matrices = {(old, occupied): matrix for old, occupied, _, matrix in core.slices()}
    return {
        (p + bra * core.step, q + ket * core.step): matrices[p, bra].T @ (stack @ matrices[q, ket])
        for (p, q), stack in table.stacks.items()
        if (p, bra) in matrices and (q, ket) in matrices
    }


def stacked(*tables: Table) -> Table:
    """The products of all the tables, whose descriptions must be equally long."""
    require_memory(
        3.0 * sum(stack.nbytes for table in tables for stack in table.stacks.values()), "an observable"
    )
    labels = {
        charge: np.concatenate([table.labels[charge] for table in tables if charge in table.labels])
        for charge in set().union(*(table.labels for table in tables))
    }
    stacks: Stacks = {}
    first = dict.fromkeys(labels, 0)
    for table in tables:
        for (bra, ket), stack in table.stacks.items():
            if (bra, ket) not in stacks:
                stacks[bra, ket] = np.zeros((len(labels[bra - ket]), *stack.shape[1:]))
            stacks[bra, ket][first[bra - ket] :][: len(stack)] = stack
        for charge, rows in table.labels.items():
            first[charge] += len(rows)
    return Table(labels, stacks)


def expectations(left: Table, right: Table) -> Iterator[tuple[Indices, Array]]:
    """The joined descriptions and the values of all left products times all right ones, at a common bond."""
    values: dict[int, Array] = {}
    for bra, ket in left.stacks.keys() & right.stacks.keys():
        part = np.tensordot(left.stacks[bra, ket], right.stacks[bra, ket], ((1, 2), (1, 2)))
        values[bra - ket] = values.get(bra - ket, 0.0) + part
    for charge, matrix in values.items():
        rows, columns = np.indices(matrix.shape).reshape(2, -1)
        yield np.hstack([left.labels[charge][rows], right.labels[charge][columns]]), matrix.ravel()
