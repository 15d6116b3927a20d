"""The way to a bound that `constants` asks for: the method alone, or its estimate and then a proof."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from solver.bounds.constants import source_of
from solver.bounds.proving import proof_seconds, proven
from solver.determinants.space import MAX_DETERMINANTS, product_cost
from solver.driver.methods import events
from solver.proof.levels import DENSE_DIMENSION
from solver.search.context import Search
from solver.search.iterates import Event, Events, Iterate, ProofBegins, Stalled

# With constants="auto", a proof may take about this many seconds for its sweeps and probes, and for its floor.
_AUTO_SECONDS, _AUTO_FLOOR_SECONDS = 8.0, 3.0
# A proof beats the determinant space only without spin and for so few states. That space must also be slow: nearly
# too large for LAPACK, or with this many multiplications in a product.
_MOST_STATES, _SLOW_DENSE_DIMENSION, _SLOW_PRODUCT = 2, 700, 8e7


def routed(search: Search) -> Events:
    """All of a search's work."""
    options = search.options
    if options.method != "exact" and options.constants == "proof":
        estimate = yield from _estimated(search)
        yield ProofBegins()
        yield from proven(search, estimate, math.inf)
    elif _tries_a_proof(search):
        yield from _proven_if_cheap(search)
    else:
        yield from events(search)


def advice(search: Search) -> str:
    """How to have certified what constants="auto" has only estimated, if there is a way."""
    if not _is_automatic(search):
        return ""
    if _has_diagonal_orbitals(search):
        return 'The bounds are estimates. Set constants="proof" to certify them, which takes longer.'
    if search.integrals.dimension <= MAX_DETERMINANTS and source_of(search) != "exact":
        return 'The bounds are estimates. Set constants="exact" to certify them, which takes longer.'
    return ""


def _is_automatic(search: Search) -> bool:
    given = search.settings.c is not None or search.settings.delta is not None
    return search.options.constants == "auto" and search.options.method != "exact" and not given


def _has_diagonal_orbitals(search: Search) -> bool:
    """Floors are of use where the orbitals are eigenfunctions of the one-body part, as on a line."""
    one_body = search.integrals.one_body
    return np.count_nonzero(one_body) == np.count_nonzero(np.diag(one_body))


def _tries_a_proof(search: Search) -> bool:
    """Beside cheap exact constants, only where it is quicker. The other methods show a certified bound at each step."""
    options = search.options
    if not (_is_automatic(search) and _has_diagonal_orbitals(search)):
        return False
    if source_of(search) != "exact":
        return True
    return options.method == "accelerated" and not options.max_rank and _proof_is_quicker(search)


def _proof_is_quicker(search: Search) -> bool:
    integrals = search.integrals
    slow = (
        _SLOW_DENSE_DIMENSION < integrals.dimension <= DENSE_DIMENSION
        or product_cost(integrals) > _SLOW_PRODUCT
    )
    return slow and len(integrals.counts) == 1 and search.wanted <= _MOST_STATES


def _proven_if_cheap(search: Search) -> Events:
    """If there is no proof, exact constants take over where they are cheap, and else the estimate stands."""
    estimate, has_fallback = None, source_of(search) == "exact"
    try:
        estimate = yield from _estimated(search)
        if has_fallback or proof_seconds(search, estimate.state) <= _AUTO_SECONDS:
            yield ProofBegins()
            yield from proven(search, estimate, _AUTO_FLOOR_SECONDS)
    except (Stalled, np.linalg.LinAlgError):
        if has_fallback and not search.tally.spent:
            search.ledger.forget_estimates()
            yield from events(search if estimate is None else search.retried(estimate.state))
        elif estimate is not None and search.ledger.met(estimate.energies):
            yield replace(estimate, is_update=False)
        else:
            raise


def _estimated(search: Search) -> Generator[Event, None, Iterate]:
    """The method with estimated constants, and its last iterate."""
    last = None
    for event in events(replace(search, options=replace(search.options, constants="estimate"))):
        last = event if isinstance(event, Iterate) else last
        yield event
    assert last is not None
    return last
