"""The methods by name, and what happens around each of them."""

from collections.abc import Callable
from dataclasses import replace

from solver.bounds.constants import Calibration, calibrate, has_cheap_space, source_of
from solver.bounds.known_levels import suits_known_levels, toward_known_levels
from solver.dmrg.rank_limit import at_the_limit
from solver.driver.accelerated import accelerated
from solver.driver.exact import exact
from solver.driver.graded import graded, suits_grading
from solver.hamiltonian import Hamiltonian
from solver.operators.integrals import Integrals
from solver.options import Options
from solver.paper import rivals
from solver.paper.pinvit import Pinvit
from solver.search.context import Search
from solver.search.iterates import Contradiction, Events, Iterate, Iterates, Stalled
from solver.symmetry.irreps import AllIrreps, has_irreps


def _calibrated(
    method: Callable[[Search, Calibration], Iterates], upper_matters: bool = False
) -> Callable[[Search], Events]:
    """A method that finds its constants first. Only the paper's needs the upper end of the spectrum."""

    def events(search: Search) -> Events:
        calibration = calibrate(search, upper_matters=upper_matters)
        yield calibration.published
        yield from method(search, calibration)

    return events


def _accelerated(search: Search) -> Events:
    """The course that suits the problem. If the limit on the rank stops it, the best states within that follow."""
    if suits_known_levels(search):
        if (stuck := (yield from toward_known_levels(search))) is None:
            return
        search = replace(search, starts=replace(search.starts, earlier=stuck))
    last, limit = None, search.options.max_rank
    try:
        for event in graded(search) if suits_grading(search) else accelerated(search):
            last = event if isinstance(event, Iterate) and event.capped else last
            yield event
    except Stalled:
        if last is not None and limit is not None:
            yield from at_the_limit(search, last.state, limit)
        raise


_METHODS: dict[str, Callable[[Search], Events]] = {
    "accelerated": _accelerated,
    "pinvit": _calibrated(lambda *given: Pinvit(*given).outer(), upper_matters=True),
    "inner": _calibrated(lambda *given: Pinvit(*given).inner_only(), upper_matters=True),
    "exact": exact,
    "dmrg": _calibrated(rivals.dmrg),
    "dmrg1": _calibrated(rivals.dmrg1),
    "gradient": _calibrated(rivals.gradient),
    "riemannian": _calibrated(rivals.riemannian),
}
_ATTEMPTS = 3
# From this many states on, the sweeps of a small problem take as long as its exact levels.
_MANY_STATES = 8
_LOW_RANK_OPTIONS = ("constants", "max_rank", "max_iterations", "settings")


def quickest_method(hamiltonian: Hamiltonian, options: Options) -> str:
    """For a call that names none. Many states of a small problem have nearly full rank, and sweeps gain nothing."""
    plain = Options(particles=options.particles, spin=options.spin)
    free = all(getattr(options, name) == getattr(plain, name) for name in _LOW_RANK_OPTIONS)
    if not free or options.states < _MANY_STATES:
        return plain.method
    options.check_fits(hamiltonian.orbitals)
    unrestricted_without_spin = hamiltonian.unrestricted and options.spin is None
    cheap = not unrestricted_without_spin and has_cheap_space(Integrals.on_sites(hamiltonian, options.counts))
    return "exact" if cheap else plain.method


def suits_irreps(search: Search) -> bool:
    """Whether to search each irrep by itself. Exact constants see all at once, and given ones refer to them all."""
    options, settings = search.options, search.settings
    if options.method != "accelerated" or (settings.shift, settings.c, settings.delta) != (None, None, None):
        return False
    if source_of(search) != "estimate" or not has_irreps(search):
        return False
    # Side by side, the states of several irreps would exceed a limit on the rank that each of them keeps.
    return search.wanted == 1 or options.max_rank is None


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
