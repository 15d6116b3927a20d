"""The orbitals that a run works in: the user's, perhaps rotated and reordered."""

import math
from contextlib import suppress

import numpy as np

from solver.arrays import Array, Indices
from solver.errors import MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.limits import require_memory
from solver.operators.bases import least_entangled_basis
from solver.operators.mean_field import mean_field_orbitals
from solver.operators.ordering import couplings, fiedler_order, short_order
from solver.options import Settings

# With fewer determinants the ranks are low in any orbitals, and choosing would cost more than it saves.
_LEAST_DIMENSION = 50_000


def working_orbitals(
    hamiltonian: Hamiltonian, counts: tuple[int, ...], settings: Settings, method: str = "accelerated"
) -> tuple[Hamiltonian, Array | None]:
    """The Hamiltonian in the orbitals that `settings` ask for, and the `Result.rotation` to them."""
    if is_free_to_choose(hamiltonian, counts, settings, method):
        with suppress(MemoryLimitError):  # nobody asked for other orbitals, so the given ones will do
            return _arranged(hamiltonian, counts, settings, choosing=True)
    return _arranged(hamiltonian, counts, settings, choosing=False)


def _arranged(
    hamiltonian: Hamiltonian, counts: tuple[int, ...], settings: Settings, choosing: bool
) -> tuple[Hamiltonian, Array | None]:
    rotation, hopping_counts = None, True
    if settings.rotation == "mean-field":
        rotation, hopping_counts = mean_field_orbitals(hamiltonian, counts), False
    elif choosing and settings.rotation == "auto" and not (hamiltonian.sparse or hamiltonian.unrestricted):
        require_memory(4.0 * hamiltonian.nbytes, "rotating the orbitals")
        rotation, hopping_counts = least_entangled_basis(hamiltonian, counts)
    hamiltonian = rotated(hamiltonian, rotation)

    order = given = np.arange(hamiltonian.orbitals)
    if settings.ordering == "fiedler":
        order = fiedler_order(hamiltonian)
    elif choosing:
        hopping, exchange = couplings(hamiltonian)
        order = short_order(exchange**2 + hopping_counts * hopping**2)
    if (order == given).all():
        return hamiltonian, rotation
    columns = np.eye(len(order))[None] if rotation is None else rotation
    return _reordered(hamiltonian, order), columns[:, :, order]


def is_free_to_choose(
    hamiltonian: Hamiltonian, counts: tuple[int, ...], settings: Settings, method: str
) -> bool:
    """Systems on a line come in the eigenfunctions of h, sorted by energy, which their preconditioner relies on."""
    if settings.ordering != "auto" or method != "accelerated":
        return False
    dimension = math.prod(math.comb(hamiltonian.orbitals, count) for count in counts)
    hops = np.triu(hamiltonian.one_body, 1).any()
    return bool(dimension > _LEAST_DIMENSION and hamiltonian.functions is None and hops)


def rotated(hamiltonian: Hamiltonian, rotation: Array | None) -> Hamiltonian:
    """The same operator in the orbitals that are the columns of `rotation`, of shape (1 or 2, K, K)."""
    if rotation is None:
        return hamiltonian
    largest = np.abs(rotation[0]).argmax(axis=0)
    if (rotation == np.eye(len(largest))[:, largest]).all() and len(rotation) == 1:
        return _reordered(hamiltonian, largest)
    one = rotation.transpose(0, 2, 1) @ hamiltonian.one_body @ rotation
    two = rotated_pairs(hamiltonian.two_body.reshape(-1, *hamiltonian.two_body.shape[-4:]), rotation)
    if len(one) == 1:
        one, two = one[0], two[0]
    irreps = _irreps_of(hamiltonian, largest)
    if irreps is not None and rotation[:, np.not_equal.outer(hamiltonian.orbital_irreps or (), irreps)].any():
        irreps = None
    return Hamiltonian(one, two, hamiltonian.constant, orbital_irreps=irreps)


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
