"""The orbitals that a run works in: the user's, perhaps rotated and reordered."""

import math
from contextlib import suppress

import numpy as np

from solver.arrays import Array
from solver.errors import MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.limits import require_memory
from solver.operators.bases import least_entangled_basis
from solver.operators.mean_field import mean_field_orbitals
from solver.operators.ordering import couplings, fiedler_order, least_entangled_order, short_order
from solver.operators.rotation import rotated
from solver.options import Settings

# With fewer determinants the ranks are low in any orbitals, and choosing would cost more than it saves.
_LEAST_DIMENSION = 50_000


def working_rotation(
    hamiltonian: Hamiltonian, counts: tuple[int, ...], settings: Settings, method: str = "accelerated"
) -> Array | None:
    """The `Result.rotation` to the orbitals that `settings` ask for."""
    if is_free_to_choose(hamiltonian, counts, settings, method):
        with suppress(MemoryLimitError):  # nobody asked for other orbitals, so the given ones will do
            return _arranged(hamiltonian, counts, settings, choosing=True)
    return _arranged(hamiltonian, counts, settings, choosing=False)


def _arranged(
    hamiltonian: Hamiltonian, counts: tuple[int, ...], settings: Settings, choosing: bool
) -> Array | None:
    rotation, hopping_counts = None, True
    if settings.rotation == "mean-field":
        rotation, hopping_counts = mean_field_orbitals(hamiltonian, counts), False
    elif choosing and settings.rotation == "auto" and not (hamiltonian.sparse or hamiltonian.unrestricted):
        require_memory(4.0 * hamiltonian.nbytes, "rotating the orbitals")
        rotation, hopping_counts = least_entangled_basis(hamiltonian, counts)

    order = given = np.arange(hamiltonian.orbitals)
    if settings.ordering == "fiedler":
        order = fiedler_order(rotated(hamiltonian, rotation))
    elif choosing:
        hopping, exchange = couplings(rotated(hamiltonian, rotation))
        order = short_order(exchange**2 + hopping_counts * hopping**2)
        order = (
            least_entangled_order(hamiltonian, counts, order)
            if hamiltonian.sparse and rotation is None
            else order
        )
    if (order == given).all():
        return rotation
    columns = np.eye(len(order))[None] if rotation is None else rotation
    return columns[:, :, order]


def is_free_to_choose(
    hamiltonian: Hamiltonian, counts: tuple[int, ...], settings: Settings, method: str
) -> bool:
    """Systems on a line come in the eigenfunctions of h, sorted by energy, which their preconditioner relies on."""
    if settings.ordering != "auto" or method != "accelerated":
        return False
    dimension = math.prod(math.comb(hamiltonian.orbitals, count) for count in counts)
    hops = np.triu(hamiltonian.one_body, 1).any()
    return bool(dimension > _LEAST_DIMENSION and hamiltonian.functions is None and hops)
