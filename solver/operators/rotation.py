"""A Hamiltonian in other orbitals."""

import numpy as np

from solver.arrays import Array, Indices
from solver.hamiltonian import Hamiltonian
from solver.limits import require_memory


def rotated(hamiltonian: Hamiltonian, rotation: Array | None) -> Hamiltonian:
    """The same operator in the orbitals that are the columns of `rotation`, of shape (1 or 2, K, K)."""
    if rotation is None:
        return hamiltonian
    largest = np.abs(rotation[0]).argmax(axis=0)
    if only_reorders(rotation):
        return _reordered(hamiltonian, largest)
    one = rotation.transpose(0, 2, 1) @ hamiltonian.one_body @ rotation
    two = rotated_pairs(hamiltonian.two_body.reshape(-1, *hamiltonian.two_body.shape[-4:]), rotation)
    if len(one) == 1:
        one, two = one[0], two[0]
    irreps = _irreps_of(hamiltonian, largest)
    if irreps is not None and rotation[:, np.not_equal.outer(hamiltonian.orbital_irreps or (), irreps)].any():
        irreps = None
    return Hamiltonian(one, two, hamiltonian.constant, orbital_irreps=irreps)


def only_reorders(rotation: Array) -> bool:
    """Whether each new orbital is an old one, the same for both spins."""
    largest = np.abs(rotation[0]).argmax(axis=0)
    return len(rotation) == 1 and bool((rotation == np.eye(len(largest))[:, largest]).all())


def _reordered(hamiltonian: Hamiltonian, order: Indices) -> Hamiltonian:
    """Without arithmetic, so that a list of integrals stays one."""
    parts = [part.reordered(order) for part in hamiltonian.interactions]
    tensors = [] if hamiltonian.sparse else [part.dense() for part in parts]
    return Hamiltonian(
        hamiltonian.one_body[..., order[:, None], order],
        [part.listed() for part in parts]
        if hamiltonian.sparse
        else tensors
        if len(parts) > 1
        else tensors[0],
        hamiltonian.constant,
        orbital_irreps=_irreps_of(hamiltonian, order),
    )


def _irreps_of(hamiltonian: Hamiltonian, orbitals: Indices) -> tuple[int, ...] | None:
    irreps = hamiltonian.orbital_irreps
    return None if irreps is None else tuple(irreps[orbital] for orbital in orbitals)


def rotated_pairs(tensors: Array, rotation: Array) -> Array:
    """Four-index tensors in chemists' order, rotated: one, or (up-up, up-down, down-down)."""
    spins = [(0, 0)] if len(tensors) == len(rotation) == 1 else [(0, 0), (0, -1), (-1, -1)]
    require_memory((2.0 * len(spins) + 2) * tensors[0].nbytes, "rotating the orbitals")
    result = np.empty((len(spins), *tensors.shape[1:]))
    for kind, (first, second) in enumerate(spins):
        tensor = tensors[kind % len(tensors)]
        for matrix in rotation[[first, first, second, second]]:
            tensor = np.tensordot(tensor, matrix, (0, 0))
        result[kind] = tensor
    return result
