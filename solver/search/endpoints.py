"""The first iterate of every method, and the truncation that gives its last."""

from typing import Literal

import numpy as np

from solver.determinants.lowest import low_determinants
from solver.search.context import Search
from solver.search.iterates import Iterate
from solver.tensor.entries import from_entries
from solver.tensor.truncation import Spectrum, truncated

# The last truncation has this many trials. Each aims at the first share of its room, and the second is good enough.
_TRIALS, _AIM, _ENOUGH = 5, 0.6, 0.2
# The energy lost is only roughly the square of the tolerance, so a trial changes that by no more than these factors.
_CHANGE = (0.03, 8.0)
# A trial that is not this many times coarser than one that passed would save next to no rank.
_LEAST_GROWTH = 1.2
# A trial that drops less than this share of its tolerance has found nothing more to drop.
_NEGLIGIBLE = 1e-3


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


def trimmed(search: Search, last: Iterate, kind: Literal["inner", "outer"] = "outer") -> Iterate:
    """The wanted states of a converged iterate, truncated until half of what the tolerance leaves is used.

    The lower bounds stay true, so only the energies are needed to check each trial.
    """
    state, energies = (
        search.sweeps.placed(last.state.selected(slice(search.wanted))),
        last.energies[: search.wanted],
    )
    bounds, status = search.ledger.bounds(energies)
    room = 0.5 * (search.options.tol - bounds)
    tolerance = float(np.sqrt(room.min() / max(search.spacing, search.integrals.scale)))
    spectrum = Spectrum(state, 0.1 * tolerance)
    best, threshold, passed = None, 0.0, 0.0
    for _ in range(_TRIALS):
        truncation = spectrum.truncated(min(tolerance, 0.1), search.options.max_rank)
        trial = search.problem.ritz(truncation.state)
        used = float(((trial[1] - energies) / (room + search.problem.rounding)).max())
        if used <= 1 and search.ledger.met(trial[1], status == "certified"):
            best, threshold, passed = trial, truncation.threshold, tolerance
            if used > _ENOUGH or truncation.error < _NEGLIGIBLE * tolerance:
                break
        tolerance *= float(np.clip(np.sqrt(_AIM / max(used, 1e-2)), *_CHANGE))
        if tolerance < _LEAST_GROWTH * passed:
            break
    state, energies = best or (last.state.selected(slice(search.wanted)), energies)
    return Iterate(state, energies, kind, is_update=False, threshold=threshold)
