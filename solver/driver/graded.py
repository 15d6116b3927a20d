"""The accelerated method for large molecules and lattices: each sweep is finer than the last, and extrapolates.

The paper's diagonal preconditioner leaves c near 1 there, so its bound would need far more accuracy than was asked.
"""

import math

from solver.bounds.extrapolation import Extrapolation
from solver.dmrg.exploration import explored
from solver.dmrg.schedule import GradedSchedule
from solver.search.context import Search
from solver.search.iterates import Events, Stalled
from solver.steps import Constants

_NO_PRECONDITIONER = Constants(
    source="estimate",
    shift=0.0,
    c=1.0,
    delta=math.inf,
    block=1,
    t_min=1.0,
    t_max=1.0,
    weights=(1.0,),
    exponents=(0.0,),
)


def graded(search: Search) -> Events:
    """Explore, and then lower the loss until the extrapolated error meets the tolerance."""
    yield _NO_PRECONDITIONER
    dmrg = yield from explored(search)
    schedule = GradedSchedule(dmrg)
    yield from dmrg.run(schedule, Extrapolation(schedule).is_done)
    if not search.ledger.met(dmrg.iterate.energies):
        raise Stalled("The iteration stagnated: several steps in a row brought no gain.")
