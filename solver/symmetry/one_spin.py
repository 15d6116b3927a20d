"""A search among the states of one total spin. `solver.proof.spin` has the penalty and the bounds."""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.operators.spin import SpinInteraction
from solver.proof.answers import Floors
from solver.proof.sector import Sector
from solver.proof.spin import ceilings, higher_spin_share
from solver.search.context import Search
from solver.search.endpoints import first_iterate
from solver.search.iterates import Event, Events, Iterate, Stalled
from solver.symmetry.purity import allowed_impurity
from solver.tensor.state import State

# A heavy penalty slows the iteration and widens the bounds, so it starts light and grows by this factor.
_GROWTH = 4.0
# The share of the tolerance that is left to the method. The rest is for the step from Ritz values to ceilings.
_METHOD_SHARE = 0.7
# States with more of a higher spin than this, all together, stand for a level of that spin.
_INTRUDING = 0.5
# Ritz vectors show the spins of their levels once their errors are this share of a low excitation.
_SETTLED = 0.1


class OneSpin:
    """Raises the penalty until the lowest states have the spin Sz, and records their floors in the `plain` search."""

    def __init__(self, plain: Search, sector: Sector, method: Callable[[Search], Events]) -> None:
        self._plain, self.sector, self._method = plain, sector, method
        # The lowest state mostly has the lowest spin anyway. Among several, some nearly always have a higher one.
        self._weight = 0.0 if plain.wanted == 1 else plain.spacing
        self._begin(plain.starts.earlier)
        # The penalty couples all orbitals, so sparse integrals go without it for as long as they can.
        if (
            self._share > _INTRUDING
            and not self._weight
            and isinstance(plain.integrals.interaction, SpinInteraction)
        ):
            self._weight = plain.spacing
            self._begin(plain.starts.earlier)

    def events(self) -> Events:
        """The method's events after `first`, with ceilings for energies."""
        while not (yield from self._attempt()):
            # Beyond this weight, every level of a higher spin lies above all those of this one.
            if self._weight > 4 * self._plain.integrals.scale + self._plain.spacing:
                raise Stalled("No penalty has brought the states of this total spin within the tolerance.")
            self._weight = _GROWTH * self._weight or self._plain.spacing
            self._begin(self._plain.starts.earlier if self._share > _INTRUDING else self._last.state)
            yield self.first

    def _begin(self, earlier: State | None) -> None:
        plain = self._plain
        self.sector = self.sector.with_penalty(self._weight)
        problem = self.sector.problem
        tol = max(_METHOD_SHARE * plain.options.tol, 2 * problem.rounding)
        self.search = plain.on(problem, replace(plain.options, tol=tol), earlier, self.sector.prover)
        """The present attempt."""
        self._assumed = -np.inf
        self.first = replace(self._bounded(first_iterate(self.search)), supersedes=True)

    def _attempt(self) -> Generator[Event, None, bool]:
        """Whether this weight is enough."""
        tally = self.search.tally
        try:
            for event in self._method(self.search):
                if not isinstance(event, Iterate):
                    yield event
                    continue
                iterate = self._bounded(event)
                # States of another spin give no ceiling worth showing, but they count against the budget.
                if self._share > _INTRUDING and tally.count + 1 < tally.limit:
                    tally.count += iterate.is_update
                else:
                    yield iterate
                if self._share > _INTRUDING and self._has_settled(event):
                    return False
        except Stalled:
            # With no penalty, levels of different spins may be too close to tell apart.
            if self._weight or self._is_pure():
                raise
            return False
        return self._is_pure() and self._plain.ledger.met(self._last.energies)

    def _bounded(self, iterate: Iterate) -> Iterate:
        wanted = slice(self.search.wanted)
        state, values = iterate.state.selected(wanted), iterate.energies[wanted]
        self._share = higher_spin_share(state, self.search.integrals.counts)
        self._last = replace(iterate, state=state, energies=self._ceilings(values))
        return self._last

    def _ceilings(self, ritz_values: Array) -> Array:
        """Upper bounds from these Ritz values. The floors go into the plain ledger, as proven if they bear them out."""
        outer, inner, norm = self._plain.ledger, self.search.ledger, self._plain.integrals.scale
        inner.observe(ritz_values)
        error = float(inner.bounds(ritz_values)[0][0])
        # The margin lets a later proven floor reach the bottom that an estimated one has suggested.
        bottom = max(float(ritz_values[0]) - 2 * max(error, outer.tol), -norm)
        self._assumed = max(self._assumed, bottom)
        extra_rounding = max(inner.problem.rounding - outer.problem.rounding, 0.0)
        outer.withdraw()
        outer.record(Floors(outer.problem.integrals, inner.estimated - extra_rounding))
        if self._assumed <= max(inner.certified[0] - inner.problem.rounding, -norm):
            outer.adopt(inner.certified - extra_rounding)
        return ceilings(ritz_values, self._share, bottom, norm)

    def _has_settled(self, iterate: Iterate) -> bool:
        return bool(self.search.ledger.bounds(iterate.energies)[0].max() < _SETTLED * self.search.spacing)

    def _is_pure(self) -> bool:
        return self._share <= self.search.wanted * allowed_impurity(self.search)
