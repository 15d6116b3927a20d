"""The methods by name, and what happens around each of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from solver.bounds.constants import Calibration, calibrate
from solver.bounds.known_levels import toward_known_levels
from solver.determinants.space import MAX_DETERMINANTS
from solver.dmrg.rank_limit import at_the_limit
from solver.driver.accelerated import accelerated
from solver.driver.exact import exact
from solver.driver.graded import graded
from solver.paper import rivals
from solver.paper.pinvit import Pinvit
from solver.plan import Route
from solver.search.context import Search
from solver.search.iterates import Contradiction, Events, Iterate, Iterates, Stalled
from solver.symmetry.irreps import AllIrreps, has_irreps

_CALIBRATED: dict[str, Callable[[Search, Calibration], Iterates]] = {
    "pinvit": lambda *given: Pinvit(*given).outer(),
    "inner": lambda *given: Pinvit(*given).inner_only(),
    "dmrg": rivals.dmrg,
    "dmrg1": rivals.dmrg1,
    "gradient": rivals.gradient,
    "riemannian": rivals.riemannian,
}
_SOURCES = {"levels": "exact", "survey": "estimate", "variance": "estimate"}
_ATTEMPTS = 3


def events(search: Search, route: Route) -> Events:
    """The method by this route, on the whole problem or on each irrep."""
    search = replace(search, options=replace(search.options, constants=_SOURCES.get(route, route)))
    method = partial(_attempts, route=route)
    return AllIrreps(search, method).events() if _suits_irreps(search) else method(search)


def _suits_irreps(search: Search) -> bool:
    """Exact constants see all irreps at once, and given ones refer to them all."""
    options, settings = search.options, search.settings
    if (options.method, options.constants) != ("accelerated", "estimate"):
        return False
    # Side by side, the states of several irreps would exceed a limit on the rank that each of them keeps.
    fits = search.wanted == 1 or options.max_rank is None
    return fits and (settings.shift, settings.c, settings.delta) == (None, None, None) and has_irreps(search)


def _attempts(search: Search, route: Route) -> Events:
    """If an iterate disproves the estimated constants, they are found again from it."""
    for _ in range(_ATTEMPTS):
        try:
            yield from _method(search, route)
            return
        except Contradiction as contradiction:
            search.ledger.forget_estimates()
            search = search.retried(contradiction.state)
    given = [name for name in ("c", "delta") if getattr(search.settings, name) is not None]
    advice = f" Leave {' and '.join(given)} unset." if given else ""
    if not given and search.integrals.dimension <= MAX_DETERMINANTS:
        advice = ' Try constants="exact".'
    raise Stalled(f"Iterates kept disproving the constants.{advice}")


def _method(search: Search, route: Route) -> Events:
    name = search.options.method
    if name == "exact":
        yield from exact(search)
    elif name == "accelerated":
        yield from _accelerated(search, route)
    else:
        # Only the paper's own iteration needs the upper end of the spectrum.
        calibration = calibrate(search, upper_matters=name in ("pinvit", "inner"))
        yield calibration.published
        yield from _CALIBRATED[name](search, calibration)


def _accelerated(search: Search, route: Route) -> Events:
    """If the limit on the rank stops it, the best states within that follow."""
    if route == "levels":
        if (stuck := (yield from toward_known_levels(search))) is None:
            return
        search = replace(search, starts=replace(search.starts, earlier=stuck))
    last, limit = None, search.options.max_rank
    try:
        for event in graded(search) if route == "variance" else accelerated(search):
            last = event if isinstance(event, Iterate) and event.capped else last
            yield event
    except Stalled:
        if last is not None and limit is not None:
            yield from at_the_limit(search, last.state, limit)
        raise
