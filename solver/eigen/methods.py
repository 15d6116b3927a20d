"""The methods by name, and what happens around each of them."""

from collections.abc import Callable

import numpy as np

from solver.eigen import rivals
from solver.eigen.accelerated import accelerated
from solver.eigen.exact import exact
from solver.eigen.pinvit import Pinvit
from solver.eigen.start import low_determinants
from solver.eigen.task import Contradiction, Iterate, Iterates, Stalled, Task
from solver.tensor.entries import from_entries
from solver.tensor.truncation import truncated

_METHODS: dict[str, Callable[[Task], Iterates]] = {
    "accelerated": accelerated,
    "pinvit": lambda task: Pinvit(task).outer(),
    "inner": lambda task: Pinvit(task).inner_only(),
    "exact": exact,
    "dmrg": rivals.dmrg,
    "dmrg1": rivals.dmrg1,
    "gradient": rivals.gradient,
    "riemannian": rivals.riemannian,
}
_ATTEMPTS = 3


def first_iterate(task: Task) -> Iterate:
    """The start. It needs no constants, so a run has a state to return from its first moment."""
    state, energies = task.start(task.wanted)
    truncation = truncated(task.placed(state), 1e-14, task.options.max_rank)
    if not truncation.capped:
        return Iterate(truncation.state, energies, is_update=False)
    try:
        return Iterate(*task.ritz(truncation.state), is_update=False)
    except np.linalg.LinAlgError:
        # The limit has made the states dependent. As many single determinants always fit.
        occupied = low_determinants(task.integrals, task.wanted)
        state = from_entries(task.integrals.charges, occupied, np.eye(task.wanted), truncation.state.position)
        return Iterate(*task.ritz(truncated(state, 1e-14).state), is_update=False)


def iterates(task: Task) -> Iterates:
    """The chosen method. If an iterate disproves the estimated constants, they are found again from it."""
    for _ in range(_ATTEMPTS):
        try:
            yield from _METHODS[task.options.method](task)
            return
        except Contradiction as contradiction:
            task.forget_estimates()
            task.look_harder(contradiction.state)
    given = [name for name in ("c", "delta") if getattr(task.settings, name) is not None]
    advice = f"Leave {' and '.join(given)} unset." if given else 'Try constants="exact".'
    raise Stalled(f"Iterates kept disproving the constants. {advice}")
