"""The accelerated method for large molecules and lattices: each sweep is finer than the last, and extrapolates.

The paper's diagonal preconditioner leaves c near 1 there, so its bound would need far more accuracy than was asked.
"""

import math

import numpy as np

from solver.bounds.constants import is_tuned, source_of
from solver.bounds.extrapolation import Extrapolation
from solver.dmrg.exploration import explored
from solver.dmrg.schedule import GradedSchedule
from solver.search.context import Search
from solver.search.iterates import Events, Stalled
from solver.steps import Constants

# Below this many determinants the ranks are so low that Lehmann's bound costs little more.
_LEAST_DIMENSION = 50_000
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


def suits_grading(search: Search) -> bool:
    """Whether a large problem is to get an estimate, with no constant given, in orbitals that are no eigenfunctions."""
    integrals = search.integrals
    large = integrals.dimension > _LEAST_DIMENSION and source_of(search) == "estimate"
    eigenfunctions = not np.triu(integrals.one_body, 1).any() and bool(integrals.pair_radii.any())
    return large and not is_tuned(search.settings) and not eigenfunctions


def graded(search: Search) -> Events:
    """Explore, and then lower the loss until the extrapolated error meets the tolerance."""
    yield _NO_PRECONDITIONER
    dmrg = yield from explored(search)
    schedule = GradedSchedule(dmrg)
    yield from dmrg.run(schedule, Extrapolation(schedule).is_done)
    if not search.ledger.met(dmrg.iterate.energies):
        raise Stalled("The iteration stagnated: several steps in a row brought no gain.")
