"""Carries out a plan: the method by its route, and then each way to prove its estimate."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from solver.bounds.proving import NoFloor, proof_seconds, proven
from solver.driver.methods import events
from solver.driver.planning import advice
from solver.plan import Plan
from solver.search.context import Search
from solver.search.iterates import Event, Events, Iterate, ProofBegins, Stalled

# A proof that was not asked for may take about this many seconds for its sweeps and probes, and for its floor.
_AUTO_SECONDS, _AUTO_FLOOR_SECONDS = 8.0, 3.0


def routed(search: Search, plan: Plan) -> Events:
    """All of a search's work. An estimate that no proof has confirmed stands, unless the plan must prove it."""
    if not plan.proofs:
        yield from events(search, plan.route)
        return
    estimate, further = None, plan.proofs[1:]
    try:
        estimate = yield from _to_the_end(events(search, plan.route))
        if plan.must_prove or further or proof_seconds(search, estimate.state) <= _AUTO_SECONDS:
            yield ProofBegins()
            yield from proven(search, estimate, math.inf if plan.must_prove else _AUTO_FLOOR_SECONDS)
    except (Stalled, np.linalg.LinAlgError) as error:
        if further and not search.tally.spent:
            search.ledger.forget_estimates()
            yield from events(search if estimate is None else search.retried(estimate.state), further[0])
        elif not plan.must_prove and estimate is not None and search.ledger.met(estimate.energies):
            yield replace(estimate, is_update=False)
        elif isinstance(error, NoFloor):
            raise NoFloor(f"{error} {advice(plan, search.integrals, plan.must_prove)}") from None
        else:
            raise


def _to_the_end(stream: Events) -> Generator[Event, None, Iterate]:
    """The events, and then the last iterate among them."""
    last = None
    for event in stream:
        last = event if isinstance(event, Iterate) else last
        yield event
    assert last is not None
    return last
