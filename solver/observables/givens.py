"""A state in other orbitals, by rotations of neighbouring sites."""

import itertools

import numpy as np

from solver._native import left_singular
from solver.arrays import Array
from solver.limits import require_memory
from solver.tensor.algebra import ProductSum, moved
from solver.tensor.state import Blocks, Core, State, fused_ranks
from solver.tensor.truncation import truncated

_SWAP = np.array([[0.0, 1.0], [1.0, 0.0]])
_NEGLIGIBLE_ENTRY = 1e-15


def rotated_back(state: State, species: int, rotation: Array, tolerance: float) -> State:
    """One column in the orbitals that `rotation` starts from, to within `tolerance` in the norm."""
    gates, signs = _factors(np.broadcast_to(rotation, (species, *rotation.shape[1:])))
    factors = np.stack([np.ones(signs.size), signs.T.ravel()], axis=1)
    state = ProductSum(np.ones(1), factors[:, :, None])(state)
    # With spin, the sites (up, down, up, down) are brought to (up, up, down, down) and back.
    share = tolerance / (2 * species**2 * max(len(gates), 1))
    for orbital, matrices in reversed(gates):
        site = species * orbital
        steps = [(site + 2 * spin, matrix) for spin, matrix in enumerate(matrices)]
        for first, matrix in steps if species == 1 else [(site + 1, _SWAP), *steps, (site + 1, _SWAP)]:
            state = _gate_applied(moved(state, first + 1), matrix, share)
    return truncated(state, tolerance / 2).state


def _factors(rotation: Array) -> tuple[list[tuple[int, Array]], Array]:
    """The rotation as gates on the orbitals (i, i + 1), with a matrix for each spin, times signs."""
    rest, gates = rotation.copy(), []
    size = rest.shape[1]
    for column in range(size):
        for row in reversed(range(column, size - 1)):
            upper, lower = rest[:, row, column], rest[:, row + 1, column]
            if (needed := np.abs(lower) > _NEGLIGIBLE_ENTRY).any():
                angle = np.arctan2(lower, upper) * needed
                cosine, sine = np.cos(angle), np.sin(angle)
                matrices = np.array([[cosine, -sine], [sine, cosine]]).transpose(2, 0, 1)
                rest[:, row : row + 2] = matrices.transpose(0, 2, 1) @ rest[:, row : row + 2]
                gates.append((row, matrices))
    return gates, np.sign(np.einsum("sii->si", rest))


def _gate_applied(state: State, matrix: Array, tolerance: float) -> State:
    """Rotate the two sites beside the centre, which trade charges. Only a swap may meet unequal ones."""
    near, far = state.left.cores[-1], state.right.cores[-1]
    bond = {
        charge: (block, *left_singular(block, False))
        for charge, block in _mixed(state, near, far, matrix).items()
    }
    values = np.sort(np.concatenate([values for _, _, values in bond.values()]))
    cut = np.searchsorted(np.cumsum(values[:-1] ** 2), tolerance**2)
    left: Blocks = {}
    centre: Blocks = {}
    right: Blocks = {}
    for charge, (block, vectors, own) in bond.items():
        if own[0] >= values[cut]:
            left[charge] = vectors[:, own >= values[cut]]
            right[charge], triangle = np.linalg.qr(block.T @ left[charge])
            centre[charge] = triangle.T[None]
    return State(
        state.left.shortened().grown(-far.step, left),
        centre,
        state.right.shortened().grown(-near.step, right),
        1,
    )


def _mixed(state: State, near: Core, far: Core, matrix: Array) -> Blocks:
    """The centre and both its neighbours after the gate, as a matrix for each sector of the middle bond."""
    rows, columns = fused_ranks(near.inputs, -far.step), fused_ranks(far.inputs, -near.step)
    shared = rows.keys() & columns.keys()
    require_memory(64.0 * sum(rows[q] * columns[q] for q in shared), "the state in the user's orbitals")
    blocks: Blocks = {q: np.zeros((rows[q], columns[q])) for q in sorted(shared)}
    images = {
        (0, 0): [(0, 0, 1.0)],
        (1, 0): [(1, 0, matrix[0, 0]), (0, 1, matrix[1, 0])],
        (0, 1): [(1, 0, matrix[0, 1]), (0, 1, matrix[1, 1])],
        (1, 1): [(1, 1, np.sign(np.linalg.det(matrix)))],
    }
    for (outer, first, middle, left), (_, second, other, right) in itertools.product(
        near.slices(), far.slices()
    ):
        if middle != other or middle not in state.centre:
            continue
        part = left @ state.centre[middle][0] @ right.T
        for new_first, new_second, factor in images[first, second]:
            if factor:
                here = slice(-len(left), None) if new_first else slice(len(left))
                there = slice(-len(right), None) if new_second else slice(len(right))
                blocks[outer - new_first * far.step][here, there] += factor * part
    return blocks
