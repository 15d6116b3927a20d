"""States from a list of entries, and entries of a state. A configuration is a row of occupations."""

import numpy as np

from solver._native import column_basis
from solver.arrays import Array, Indices, Mask
from solver.limits import require_memory
from solver.tensor.algebra import unfolded
from solver.tensor.charges import plus, total_of
from solver.tensor.state import Basis, Blocks, Core, State, fused_ranks


class _Prefixes:
    """The distinct beginnings of some configurations, numbered within their sector at each bond."""

    def __init__(self, occupied: Mask, steps: list[int], root: int) -> None:
        self.root, self.steps = root, steps
        self.sizes = [{root: 1}]
        self.parents: list[dict[int, tuple[Indices, Indices]]] = []
        self.charge: Indices = np.full(len(occupied), root)
        self.number: Indices = np.zeros(len(occupied), dtype=int)
        for column, step in zip(occupied.T, steps):
            self.charge = plus(self.charge, step * column)
            span = max(self.sizes[-1].values())
            keys, self.number = np.unique(
                (2 * self.charge + column) * span + self.number, return_inverse=True
            )
            charges, rest = np.divmod(keys, 2 * span)
            self.number -= np.searchsorted(charges, self.charge)
            parts = {int(q): rest[charges == q] for q in np.unique(charges)}
            self.sizes.append({q: len(part) for q, part in parts.items()})
            self.parents.append(
                {q: (part[part < span], part[part >= span] - span) for q, part in parts.items()}
            )

    def basis(self, vectors: Blocks) -> tuple[Basis, Blocks]:
        """A basis that spans `vectors`, given over the longest prefixes, and their coordinates in it."""
        if not self.steps:
            return Basis(self.root), vectors
        spans = {q: column_basis(matrix) for q, matrix in vectors.items()}
        coordinates = {q: spans[q].T @ matrix for q, matrix in vectors.items()}
        cores = []
        for step, sizes, parents in zip(self.steps[::-1], self.sizes[-2::-1], self.parents[::-1]):
            parts: dict[int, dict[int, Array]] = {}
            for new, (empty, full) in parents.items():
                for old, rows, part in (
                    (new, empty, spans[new][: len(empty)]),
                    (plus(new, -step), full, spans[new][len(empty) :]),
                ):
                    if len(rows):
                        parts.setdefault(old, {})[new] = spread = np.zeros((sizes[old], part.shape[1]))
                        spread[rows] = part
            widths = {q: span.shape[1] for q, span in spans.items()}
            spans = {
                q: column_basis(np.concatenate(list(part.values()), axis=1)) for q, part in parts.items()
            }
            inputs = {q: span.shape[1] for q, span in spans.items()}
            blocks = {q: np.zeros((fused_ranks(inputs, step)[q], width)) for q, width in widths.items()}
            for old, part_of in parts.items():
                for new, spread in part_of.items():
                    rows_of = slice(inputs[old]) if new == old else slice(-inputs[old], None)
                    blocks[new][rows_of] = spans[old].T @ spread
            cores.append(Core(step, inputs, blocks))
        return Basis(self.root, tuple(cores[::-1])), coordinates


def from_entries(charges: tuple[int, ...], occupied: Mask, values: Array, position: int) -> State:
    """The state with `values[i, d]` at the distinct configurations `occupied[i]`, and zeros elsewhere."""
    total = total_of(charges[site] for site in np.flatnonzero(occupied[0]))
    left = _Prefixes(occupied[:, :position], list(charges[:position]), 0)
    right = _Prefixes(
        occupied[:, position:][:, ::-1], [-charge for charge in charges[position:][::-1]], total
    )
    columns = values.shape[1]
    full: Blocks = {}
    for charge, size in left.sizes[-1].items():
        shape = (columns, size, right.sizes[-1][charge])
        require_memory(32.0 * np.prod(shape), "converting determinants to a matrix product state")
        here = left.charge == charge
        full[charge] = np.zeros(shape)
        full[charge][:, left.number[here], right.number[here]] = values[here].T

    left_basis, half = left.basis(unfolded(full))
    turned = {q: block.reshape(len(block), columns, -1).transpose(1, 2, 0) for q, block in half.items()}
    right_basis, rest = right.basis(unfolded(turned))
    centre = {
        q: block.reshape(len(block), columns, -1).transpose(1, 2, 0).copy() for q, block in rest.items()
    }
    return State(left_basis, centre, right_basis, columns)


def entries(state: State, occupied: Mask) -> Array:
    """The entries at the configurations `occupied`, with shape (configurations, D)."""
    left = _coordinates(state.left, occupied[:, : state.position])
    right = _coordinates(state.right, occupied[:, state.position :][:, ::-1])
    values = np.zeros((len(occupied), state.columns))
    for charge in state.centre.keys() & left.keys() & right.keys():
        rows, in_left, in_right = np.intersect1d(left[charge][0], right[charge][0], return_indices=True)
        half = left[charge][1][in_left] @ state.centre[charge]
        values[rows] = (half * right[charge][1][in_right]).sum(axis=2).T
    return values


def _coordinates(basis: Basis, occupied: Mask) -> dict[int, tuple[Indices, Array]]:
    """For each sector: which configurations reach it, and the basis vectors' entries there."""
    found = {basis.root: (np.arange(len(occupied)), np.ones((len(occupied), 1)))}
    for core, column in zip(basis.cores, occupied.T):
        parts: dict[int, list[tuple[Indices, Array]]] = {}
        for old, occupation, new, matrix in core.slices():
            if old in found:
                rows, vectors = found[old]
                here = column[rows] == occupation
                parts.setdefault(new, []).append((rows[here], vectors[here] @ matrix))
        found = {
            q: (np.concatenate([rows for rows, _ in part]), np.concatenate([vectors for _, vectors in part]))
            for q, part in parts.items()
        }
    return found
