"""The engines of a run on a system on a line, which also brackets the true energies."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Array
from solver.bounds.bracket import Bracket
from solver.bounds.proving import NoFloor
from solver.driver.engine import Bounds, Engine, WarmStart
from solver.driver.localising import localised, suits_localising
from solver.driver.orbital_growth import Growth, first_orbitals
from solver.errors import MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.limits import MEMORY_ADVICE
from solver.options import Options
from solver.proof.continuum import Lower, NoBracket, TooFewOrbitals
from solver.proof.verifier import STATED_ALLOWANCE, Verifier
from solver.search.context import Tally
from solver.search.iterates import Event, Events, Iterate, ProofBegins, Stalled
from solver.systems.line import System1D

# The lower Hamiltonian is solved to this share of the bracket's width, unless `tol` is looser.
_WIDTH_SHARE = 0.05
# A solve that only has to show the width needs no more than this share of it.
_ROUGH_SHARE = 0.3
# A start from fewer orbitals lacks the pairs that leak most, and shows a width up to this many times too small.
_START_SHORTFALL = 3.0
# The ceiling takes this share of its room, so that observables have a gap. It widens the bracket by as much.
_GAP_SHARE = 0.05
_NO_TOLERANCE = 1e30


class _Bracketing:
    """What a fixed and a growing K share. `engine` is that of H in the present orbitals."""

    def __init__(
        self,
        verifier: Verifier,
        system: System1D,
        options: Options,
        count: int,
        start: WarmStart | None,
    ) -> None:
        self._system, self._options = system, options
        self._verifier = verifier
        self._cut, self._allowance = verifier.cut(system.orbitals(count + 1))
        self.engine = Engine(verifier, self._cut.hamiltonian, options, start)
        self.first, self.tally = self.engine.first, self.engine.tally
        self._bracket = Bracket(self.engine.search.problem, options.states, options.tol)
        self._note = "The run ended before it had a bracket on the true energies."

    def withdraw(self) -> None:
        """Drop every bound."""
        self.engine.withdraw()
        self._bracket.withdraw()

    def _next_engine(self, hamiltonian: Hamiltonian, iterate: Iterate, tally: Tally) -> Engine:
        """An engine from `iterate`, in the same working orbitals. It has no tolerance until it is aimed."""
        earlier = WarmStart(
            iterate.state.selected(slice(self._options.states)),
            self.engine.sector.frame.rotation,
            self.engine.plan.orbitals,
        )
        unaimed = replace(self._options, tol=_NO_TOLERANCE)
        return Engine(self._verifier, hamiltonian, unaimed, earlier, tally)

    def _lower_of(self, iterate: Iterate) -> Lower:
        """The lower Hamiltonian of the present cut, for levels up to the energies of `iterate`, and a gap above."""
        top = float(iterate.energies[self._options.states - 1]) + self.engine.sector.offset
        return self._verifier.lower(self._cut, top + _GAP_SHARE * self._cut.room(self._options.counts, top))

    def _lower_engine(self, lower: Lower, iterate: Iterate, tally: Tally) -> Engine:
        engine = self._next_engine(lower.hamiltonian, iterate, tally)
        self._bracket.follow(lower, engine.search.ledger)
        return engine

    def _bracketed(self, energies: Array) -> Bounds:
        """The bounds on the true levels alone."""
        self._bracket.update(energies)
        bounds, status = self._bracket.ledger.bounds(energies)
        met = self._bracket.ledger.met(energies, self.engine.needs_proof)
        return Bounds(bounds, status, met, continuum_bounds=bounds)


class FixedOrbitals(_Bracketing):
    """Solves H to the tolerance, and then the lower Hamiltonian, whose steps are not shown."""

    def at(self, iterate: Iterate) -> Engine:
        """The engine whose Hamiltonian `iterate` belongs to."""
        return self.engine

    def events(self) -> Events:
        """Both estimates come before both proofs. A solve of H that stalls still gets its bracket."""
        upper = self.engine.events()
        last, stall = yield from _until_proof(upper, self.first)
        lower = self._lower_events(last)
        if waiting := self._advanced(lower):
            yield replace(last, is_update=False)
        if stall is None:
            last, stall = yield from _until_proof(upper, last)
        # Without a proof for H the status stays "estimated", whatever is proven below it.
        if waiting and stall is None:
            self._advanced(lower)
        yield replace(last, is_update=False)
        if stall is not None:
            raise stall

    def bounds(self, iterate: Iterate) -> Bounds:
        """The bounds are worth the lesser of the two solves."""
        own, true = self.engine.bounds(iterate), self._bracketed(iterate.energies)
        if "unavailable" in (own.status, true.status):
            none = np.full(len(own.error_bounds), np.inf)
            return replace(own, continuum_bounds=none, note=f"{own.note} {self._note}".strip())
        widths = np.maximum(true.error_bounds, own.error_bounds)
        found = replace(own, continuum_bounds=widths, orbital_errors=widths - own.error_bounds)
        if (own.status, true.status) != ("certified", "estimated"):
            return found
        note = self.engine.advice or self._note
        return replace(found, status="estimated", met=own.met and not self.engine.needs_proof, note=note)

    def _lower_events(self, last: Iterate) -> Events:
        options, wanted = self._options, self._options.states
        lower = self._lower_of(last)
        method = "exact" if options.method == "exact" else "accelerated"
        settings = replace(options.settings, shift=None, c=None, delta=None, residual="sketch")
        engine = self._lower_engine(lower, last, Tally())
        width = float((last.energies[:wanted] - engine.first.energies).min())
        engine.aim(replace(options, method=method, settings=settings), max(options.tol, _WIDTH_SHARE * width))
        for event in engine.events():
            if isinstance(event, Iterate):
                engine.bounds(event)
                engine.tally.count += event.is_update
            yield event

    def _advanced(self, lower: Events) -> bool:
        """Go on with the lower solve. True if it now waits for its proof. Its failure leaves H's own result whole."""
        try:
            return any(isinstance(event, ProofBegins) for event in lower)
        except NoBracket as cause:
            self._note = str(cause)
        except (Stalled, np.linalg.LinAlgError, MemoryLimitError) as cause:
            self._note = f"The solve for the lower end of the true energies ended early: {cause}"
        return False


class GrowingOrbitals(_Bracketing):
    """Solves only lower Hamiltonians, for ever more orbitals. The energies are H's in their states."""

    def __init__(
        self, verifier: Verifier, system: System1D, options: Options, start: WarmStart | None
    ) -> None:
        count = first_orbitals(options)
        if start is not None and start.state is not None:
            count = max(count, len(start.state.charges) // len(options.counts))
        super().__init__(verifier, system, options, count, start)
        self._allow()
        self._growth = Growth(options, system)
        self._engines: WeakKeyDictionary[Iterate, Engine] = WeakKeyDictionary({self.first: self.engine})
        self._last, self._lower = self.first, self.engine
        self._widths = np.full(options.states, np.inf)
        self._cause = ""
        self._may_localise = start is None and suits_localising(self._cut.hamiltonian, options)

    def at(self, iterate: Iterate) -> Engine:
        """The engine whose Hamiltonian `iterate` belongs to."""
        return self._engines[iterate]

    def events(self) -> Events:
        """Grow K until the bracket fits into the tolerance, or until it is clear that it never will."""
        smallest = self._cut, self._allowance, self.engine
        try:
            return (yield from self._growing())
        except (MemoryLimitError, MemoryError) as error:
            cause = str(error).removesuffix(MEMORY_ADVICE).strip() or "The memory ran out."
        cause = f"The search for K could not go on from {self._cut.hamiltonian.orbitals} orbitals. {cause}"
        if not self.tally.count:  # nothing was solved yet, so the fewest orbitals may still give energies
            (self._cut, self._allowance, self.engine), self._last = smallest, self.first
            self._lower = self.engine
            with suppress(MemoryLimitError, MemoryError):
                yield from self._without_bracket(f"{cause} These energies have no bracket.")
        raise Stalled(f"{cause} This is the best that was found. A looser tolerance needs less.")

    def _growing(self) -> Events:
        growth = self._growth
        while True:
            count = self._cut.hamiltonian.orbitals
            try:
                lower = self._lower_of(self._last)
            except NoBracket as cause:
                following = (
                    growth.above(self._system, count, cause.mu) if isinstance(cause, TooFewOrbitals) else None
                )
                if following is None:
                    yield from self._without_bracket(growth.obstacle or str(cause))
                    return
            else:
                following = yield from self._solved(lower, count)
                if following is None:
                    return
            yield self._grown(following)

    def bounds(self, iterate: Iterate) -> Bounds:
        """The true levels lie below those of any K, so the bracket also bounds the error in the K orbitals."""
        found, own = self._bracketed(iterate.energies), self.at(iterate).bounds(iterate)
        if found.status == "unavailable":
            return replace(own, met=False, continuum_bounds=found.continuum_bounds, note="")
        return replace(
            found,
            orbital_errors=np.minimum(self._widths, found.error_bounds),
            floor=self._lower.search.ledger.floor_above(iterate.energies),
            note=self._advice(found),
        )

    def _advice(self, found: Bounds) -> str:
        """Why a bracket is only estimated."""
        if found.met and self._cause:
            return f"The bracket is an estimate from fewer orbitals. {self._cause}"
        return self._lower.advice if found.status == "estimated" else ""

    def _solved(self, lower: Lower, count: int) -> Generator[Event, None, int | None]:
        """Solve one lower Hamiltonian: roughly to see the width, and in full if that fits. Gives the next K, if any."""
        options, growth = self._options, self._growth
        if self._may_localise:
            yield from self._localised(lower)
            if self.bounds(self._last).met:
                return None
        else:
            yield from self._roughly(lower, count)
        if growth.fits(self._width):
            tol = growth.iteration_tolerance(self._width)
            try:
                yield from self._raised(lower, tol, options.constants, may_outgrow=True)
            except NoFloor:
                if (following := growth.for_a_floor(count)) is None:
                    raise
                return following
            if self.bounds(self._last).met and (growth.fits(self._width) or self._is_certified()):
                return None
        following = growth.after(
            count,
            self._width,
            STATED_ALLOWANCE * (lower.allowance + self._allowance) + 8 * self._lower.search.problem.rounding,
        )
        if following is None:
            with suppress(Stalled):
                yield from self._raised(lower, _ROUGH_SHARE * self._width, options.constants)
            raise Stalled(f"{growth.obstacle} The bracket is the best that was found.")
        return following

    def _roughly(self, lower: Lower, count: int) -> Events:
        """Start on a lower Hamiltonian from the last state, and go only as far as its width needs."""
        self._lower = self._lower_engine(lower, self._last, self.tally)
        self._measure(lower, self._lower.first, self._last.energies)
        expected = self._width * (1.0 if self._growth.is_promising(count) else _START_SHORTFALL)
        # A width above a low excitation says that the lower Hamiltonian's states are not those of H.
        if not self._growth.fits(expected) and self._width < self.engine.search.spacing:
            with suppress(Stalled, np.linalg.LinAlgError):
                yield from self._raised(lower, _ROUGH_SHARE * expected, "estimate")

    def _localised(self, lower: Lower) -> Events:
        """Start afresh in localised orbitals, to which any further ones are appended. Such a start is dear."""
        self._may_localise, unaimed = False, replace(self._options, tol=_NO_TOLERANCE)
        start = WarmStart(None, localised(self._cut.hamiltonian), "localised")
        self.engine, self._lower = (
            Engine(self._verifier, hamiltonian, unaimed, start, self.tally)
            for hamiltonian in (self._cut.hamiltonian, lower.hamiltonian)
        )
        self._bracket.follow(lower, self._lower.search.ledger)
        self._kept(self.engine.first)
        yield from self._raised(lower, _ROUGH_SHARE * self._options.tol, "estimate")

    def _raised(self, lower: Lower, tol: float, constants: str, may_outgrow: bool = False) -> Events:
        """The lower solve, with each iterate's span turned into Ritz pairs of H. A width that grew is not proven."""
        engine, options = self._lower, replace(self._options, constants=constants)
        engine.aim(options, tol, self._last.state.selected(slice(options.states)))
        for event in engine.events():
            if isinstance(event, ProofBegins) and may_outgrow and not self._growth.fits(self._width):
                return
            if isinstance(event, Iterate):
                engine.bounds(event)
                state, energies = self.engine.search.problem.ritz(event.state.selected(slice(options.states)))
                self._measure(lower, event, energies)
                event = self._kept(replace(event, state=state, energies=energies))
            yield event

    def _is_certified(self) -> bool:
        return self.bounds(self._last).status == "certified"

    @property
    def _width(self) -> float:
        return float(self._widths.max())

    def _measure(self, lower: Lower, below: Iterate, energies: Array) -> None:
        """Note the part of the bracket that only more orbitals can remove."""
        wanted = self._options.states
        floors = np.minimum(
            below.energies[:wanted], lower.ceiling - lower.hamiltonian.constant
        ) - STATED_ALLOWANCE * (lower.allowance + self._allowance)
        self._widths = np.maximum(energies[:wanted] - floors, 0.0)

    def _without_bracket(self, cause: str) -> Events:
        """H's own solve, so that the run still ends with energies and their bounds for this K."""
        self._cause = cause
        self.engine.aim(
            self._options, self._options.tol, self._last.state.selected(slice(self._options.states))
        )
        for event in self.engine.events():
            yield self._kept(event) if isinstance(event, Iterate) else event
        raise Stalled(cause)

    def _grown(self, count: int) -> Iterate:
        """Change to more orbitals, and give the last states in them."""
        self._cut, self._allowance = self._verifier.cut(self._system.orbitals(count + 1))
        self._allow()
        self._lower = self.engine = self._next_engine(self._cut.hamiltonian, self._last, self.tally)
        return self._kept(self.engine.first)

    def _allow(self) -> None:
        self._bracket.allowance = max(self._bracket.allowance, self._allowance)

    def _kept(self, iterate: Iterate) -> Iterate:
        self._engines[iterate], self._last = self.engine, iterate
        return iterate


def _until_proof(events: Events, last: Iterate) -> Generator[Event, None, tuple[Iterate, Stalled | None]]:
    """The events up to the beginning of a proof, or to their end. Then the last iterate, and any stall."""
    try:
        for event in events:
            if isinstance(event, ProofBegins):
                break
            last = event if isinstance(event, Iterate) else last
            yield event
    except Stalled as stall:
        return last, stall
    return last, None
