"""The tangent space of the manifold of states with fixed ranks."""

import numpy as np

from solver.tensor.algebra import joined, unfolded
from solver.tensor.state import Basis, Blocks, Core, State


def tangent_part(point: State, vector: State) -> State:
    """The orthogonal projection of `vector` onto the tangent space at `point`. Both have the same position."""
    left, right = _overlaps(point.left, vector.left), _overlaps(point.right, vector.right)
    inside = {
        q: left[-1][q] @ vector.centre[q] @ right[-1][q].T
        for q in vector.centre.keys() & left[-1].keys() & right[-1].keys()
    }
    centre = {}
    for charge, block in point.centre.items():
        centre[charge] = np.block([[inside.get(charge, 0 * block), block], [block, 0 * block]])
    left_basis = _varied_basis(point, vector, left, right[-1])
    right_basis = _varied_basis(point.flipped(), vector.flipped(), right, left[-1])
    return joined(State(left_basis, _fitted(centre, left_basis, right_basis), right_basis, point.columns))


def _fitted(centre: Blocks, left: Basis, right: Basis) -> Blocks:
    """A basis of no sites has no variation, so the centre loses that half."""
    return {q: block[:, : left.ranks[q], : right.ranks[q]] for q, block in centre.items()}


def _overlaps(bra: Basis, ket: Basis) -> list[Blocks]:
    changes = [ket.trivial_change]
    for bra_core, ket_core in zip(bra.cores, ket.cores):
        seen, spans = ket_core.after(changes[-1], bra_core.inputs), bra_core.blocks
        changes.append({q: spans[q].T @ block for q, block in seen.items() if q in spans})
    return changes


def _varied_basis(point: State, vector: State, near: list[Blocks], far: Blocks) -> Basis:
    """The point's left basis U beside its first variation dU: each core is [[U, dU], [0, U]]."""
    own = unfolded(point.centre)
    other = unfolded({q: block @ far[q].T for q, block in vector.centre.items() if q in far})
    gram = {q: matrix @ matrix.T for q, matrix in own.items()}
    cross = {q: other[q] @ matrix.T for q, matrix in own.items() if q in other}
    variations = []
    for core, vector_core, change in zip(point.left.cores[::-1], vector.left.cores[::-1], near[-2::-1]):
        seen = vector_core.after(change, core.inputs)
        variation = {q: 0 * block for q, block in core.blocks.items()}
        for q in cross.keys() & seen.keys():
            pull = seen[q] @ cross[q] @ np.linalg.pinv(gram[q], rcond=1e-14, hermitian=True)
            variation[q] = pull - core.blocks[q] @ (core.blocks[q].T @ pull)
        variations.append(Core(core.step, core.inputs, variation))
        gram, cross = _outwards(core, gram, core), _outwards(vector_core, cross, core)

    basis = Basis(point.left.root)
    for core, varied in zip(point.left.cores, variations[::-1]):
        rows: dict[int, list[list[np.ndarray]]] = {}
        for (_, _, charge, block), (*_, change_of_block) in zip(core.slices(), varied.slices()):
            rows.setdefault(charge, []).append([block, change_of_block])
            if basis.cores:
                rows[charge].append([0 * block, block])
        basis = basis.grown(core.step, {charge: np.block(part) for charge, part in rows.items()})
    return basis


def _outwards(first: Core, products: Blocks, second: Core) -> Blocks:
    """Inner products of two states' complements, carried one site away from the centre."""
    slices = {(old, new): matrix for old, _, new, matrix in second.slices()}
    carried: Blocks = {}
    for old, _, new, matrix in first.slices():
        if new in products and (old, new) in slices:
            carried[old] = carried.get(old, 0.0) + matrix @ products[new] @ slices[old, new].T
    return carried
