"""States from a list of entries, and entries of a state. A configuration is a row of occupations."""

import numpy as np

from solver._native import from_entries
from solver.arrays import Array, Indices, Mask
from solver.tensor.state import Basis, State

__all__ = ["all_entries", "entries", "from_entries"]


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


def all_entries(state: State, occupied: Mask) -> Array:
    """`entries` for a whole determinant space, whose configurations share their halves."""
    (left, rows), (right, columns) = (
        _distinct(half) for half in (occupied[:, : state.position], occupied[:, state.position :][:, ::-1])
    )
    near, far = _coordinates(state.left, left), _coordinates(state.right, right)
    values = np.zeros((len(occupied), state.columns))
    for charge in state.centre.keys() & near.keys() & far.keys():
        row, column = np.full(len(left), -1), np.full(len(right), -1)
        row[near[charge][0]], column[far[charge][0]] = (
            np.arange(len(side[charge][0])) for side in (near, far)
        )
        here = np.flatnonzero((row[rows] >= 0) & (column[columns] >= 0))
        block = near[charge][1] @ state.centre[charge] @ far[charge][1].T
        values[here] = block[:, row[rows[here]], column[columns[here]]].T
    return values


def _distinct(occupied: Mask) -> tuple[Mask, Indices]:
    """The different rows, and which of them each row is."""
    packed = np.packbits(np.pad(occupied, ((0, 0), (0, 1))), axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return occupied[first], which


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
