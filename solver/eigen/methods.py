"""The methods by name, and what happens around each of them."""

from collections.abc import Callable

import numpy as np

from solver.eigen import rivals
from solver.eigen.accelerated import accelerated
from solver.eigen.constants import Calibration, calibrate
from solver.eigen.exact import exact
from solver.eigen.graded import graded, suits_grading
from solver.eigen.irreps import AllIrreps, suits_irreps
from solver.eigen.iterates import Contradiction, Events, Iterate, Iterates, Stalled
from solver.eigen.pinvit import Pinvit
from solver.eigen.search import Search
from solver.eigen.start import low_determinants
from solver.tensor.entries import from_entries
from solver.tensor.truncation import truncated


def _calibrated(
    method: Callable[[Search, Calibration], Iterates], upper_matters: bool = False
) -> Callable[[Search], Events]:
    """A method that finds its constants first. Only the paper's needs the upper end of the spectrum."""

    def events(search: Search) -> Events:
        calibration = calibrate(search, upper_matters=upper_matters)
        yield calibration.published
        yield from method(search, calibration)

    return events


_METHODS: dict[str, Callable[[Search], Events]] = {
    "accelerated": lambda search: graded(search) if suits_grading(search) else accelerated(search),
    "pinvit": _calibrated(lambda *given: Pinvit(*given).outer(), upper_matters=True),
    "inner": _calibrated(lambda *given: Pinvit(*given).inner_only(), upper_matters=True),
    "exact": exact,
    "dmrg": _calibrated(rivals.dmrg),
    "dmrg1": _calibrated(rivals.dmrg1),
    "gradient": _calibrated(rivals.gradient),
    "riemannian": _calibrated(rivals.riemannian),
}
_ATTEMPTS = 3


def first_iterate(search: Search) -> Iterate:
    """The start. It needs no constants, so a run has a state to return from its first moment."""
    state, energies = search.starts.best(search.wanted)
    truncation = truncated(search.sweeps.placed(state), 1e-14, search.options.max_rank)
    if not truncation.capped:
        return Iterate(truncation.state, energies, is_update=False)
    try:
        return Iterate(*search.problem.ritz(truncation.state), is_update=False)
    except np.linalg.LinAlgError:
        # The limit has made the states dependent. As many single determinants always fit.
        occupied = low_determinants(search.integrals, search.wanted)
        state = from_entries(
            search.integrals.charges, occupied, np.eye(search.wanted), truncation.state.position
        )
        return Iterate(*search.problem.ritz(truncated(state, 1e-14).state), is_update=False)


def events(search: Search) -> Events:
    """The chosen method, on the whole problem or on each irrep."""
    return AllIrreps(search, _attempts).events() if suits_irreps(search) else _attempts(search)


def _attempts(search: Search) -> Events:
    """The chosen method. If an iterate disproves the estimated constants, they are found again from it."""
    for _ in range(_ATTEMPTS):
        try:
            yield from _METHODS[search.options.method](search)
            return
        except Contradiction as contradiction:
            search.ledger.forget_estimates()
            search = search.retried(contradiction.state)
    given = [name for name in ("c", "delta") if getattr(search.settings, name) is not None]
    advice = f"Leave {' and '.join(given)} unset." if given else 'Try constants="exact".'
    raise Stalled(f"Iterates kept disproving the constants. {advice}")
