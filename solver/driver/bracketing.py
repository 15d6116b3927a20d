"""The course of a run on a system on a line, which also brackets the true energies."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Array
from solver.bounds.proving import NoFloor
from solver.driver.course import Course, Earlier, Verdict
from solver.driver.orbital_growth import Growth, first_orbitals
from solver.driver.routes import advice
from solver.errors import MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.options import Options
from solver.proof.continuum import Bracket, Cut, Lower, NoBracket, TooFewOrbitals
from solver.search.context import Tally
from solver.search.iterates import Event, Events, Iterate, ProofBegins, Stalled
from solver.systems.line import System1D

# The lower Hamiltonian is solved to this share of the bracket's width, unless `tol` is looser.
_WIDTH_SHARE = 0.05
# A solve that only has to show the width needs no more than this share of it.
_ROUGH_SHARE = 0.3
# A start from fewer orbitals lacks the pairs that leak most, and shows a width up to this many times too small.
_START_SHORTFALL = 3.0
_NO_TOLERANCE = 1e30


class _Bracketing:
    """What a fixed and a growing K share. `course` is that of H in the present orbitals."""

    def __init__(
        self, system: System1D, options: Options, count: int, start: Earlier | None, watched: bool
    ) -> None:
        self._system, self._options, self._watched = system, options, watched
        self._cut = Cut(system, system.orbitals(count + 1))
        self.course = Course(self._cut.hamiltonian, options, start, watched)
        self.first, self.tally = self.course.first, self.course.tally
        self._bracket = Bracket(self.course.search.problem, options.states, options.tol)
        self._note = "The run ended before it had a bracket on the true energies."

    def withdraw(self) -> None:
        """Drop every bound."""
        self.course.withdraw()
        self._bracket.withdraw()

    def _next_course(self, hamiltonian: Hamiltonian, iterate: Iterate, tally: Tally, watched: bool) -> Course:
        """A course from `iterate`, in the same working orbitals. It has no tolerance until it is aimed."""
        earlier = Earlier(iterate.state.selected(slice(self._options.states)), self.course.rotation)
        unaimed = replace(self._options, tol=_NO_TOLERANCE)
        return Course(hamiltonian, unaimed, earlier, watched, self.course.search.chance, tally)

    def _lower_course(self, lower: Lower, iterate: Iterate, tally: Tally, watched: bool) -> Course:
        course = self._next_course(lower.hamiltonian, iterate, tally, watched)
        self._bracket.follow(lower, course.hamiltonian, course.search.ledger)
        return course

    def _bracketed(self, energies: Array) -> Verdict:
        """The verdict on the true levels alone."""
        self._bracket.update(energies)
        bounds, status = self._bracket.ledger.bounds(energies)
        converged = self._bracket.ledger.met(energies, self.course.needs_proof)
        return Verdict(bounds, status, converged, continuum_bounds=bounds)


class FixedOrbitals(_Bracketing):
    """Solves H to the tolerance, and then the lower Hamiltonian, whose steps are not shown."""

    def at(self, iterate: Iterate) -> Course:
        """The course whose Hamiltonian `iterate` belongs to."""
        return self.course

    def events(self) -> Events:
        """Both estimates come before both proofs. A solve of H that stalls still gets its bracket."""
        upper = self.course.events()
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

    def verdict(self, energies: Array) -> Verdict:
        """The bounds are worth the lesser of the two solves."""
        own, true = self.course.verdict(energies), self._bracketed(energies)
        if "unavailable" in (own.status, true.status):
            none = np.full(len(own.error_bounds), np.inf)
            return replace(own, continuum_bounds=none, note=f"{own.note} {self._note}".strip())
        widths = np.maximum(true.error_bounds, own.error_bounds)
        verdict = replace(own, continuum_bounds=widths, orbital_errors=widths - own.error_bounds)
        if (own.status, true.status) != ("certified", "estimated"):
            return verdict
        note = advice(self.course.search) or self._note
        return replace(
            verdict, status="estimated", converged=own.converged and not self.course.needs_proof, note=note
        )

    def _lower_events(self, last: Iterate) -> Events:
        options, wanted = self._options, self._options.states
        lower = self._cut.lower(options.counts, float(last.energies[wanted - 1]))
        method = "exact" if options.method == "exact" else "accelerated"
        settings = replace(options.settings, shift=None, c=None, delta=None, residual="sketch")
        course = self._lower_course(lower, last, Tally(), watched=False)
        width = float((last.energies[:wanted] - course.first.energies).min())
        course.aim(replace(options, method=method, settings=settings), max(options.tol, _WIDTH_SHARE * width))
        for event in course.events():
            if isinstance(event, Iterate):
                course.verdict(event.energies)
                course.tally.count += event.is_update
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

    def __init__(self, system: System1D, options: Options, start: Earlier | None, watched: bool) -> None:
        count = first_orbitals(options)
        if start is not None:
            count = max(count, len(start.state.charges) // len(options.counts))
        super().__init__(system, options, count, start, watched)
        self._growth = Growth(options)
        self._courses: WeakKeyDictionary[Iterate, Course] = WeakKeyDictionary({self.first: self.course})
        self._last, self._lower = self.first, self.course
        self._widths = np.full(options.states, np.inf)
        self._cause = ""

    def at(self, iterate: Iterate) -> Course:
        """The course whose Hamiltonian `iterate` belongs to."""
        return self._courses[iterate]

    def events(self) -> Events:
        """Grow K until the bracket fits into the tolerance, or until it is clear that it never will."""
        growth, options = self._growth, self._options
        while True:
            count = self.course.hamiltonian.orbitals
            try:
                lower = self._cut.lower(options.counts, float(self._last.energies[options.states - 1]))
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

    def verdict(self, energies: Array) -> Verdict:
        """The true levels lie below those of any K, so the bracket also bounds the error in the K orbitals."""
        verdict, own = self._bracketed(energies), self.course.verdict(energies)
        if verdict.status == "unavailable":
            return replace(own, converged=False, continuum_bounds=verdict.continuum_bounds, note="")
        return replace(
            verdict,
            orbital_errors=np.minimum(self._widths, verdict.error_bounds),
            floor=self._lower.search.ledger.floor_above(energies),
            note=self._advice(verdict),
        )

    def _advice(self, verdict: Verdict) -> str:
        """Why a bracket is only estimated."""
        if verdict.converged and self._cause:
            return f"The bracket is an estimate from fewer orbitals. {self._cause}"
        return advice(self._lower.search) if verdict.status == "estimated" else ""

    def _solved(self, lower: Lower, count: int) -> Generator[Event, None, int | None]:
        """Solve one lower Hamiltonian: roughly to see the width, and in full if that fits. Gives the next K, if any."""
        options, growth = self._options, self._growth
        self._lower = self._lower_course(lower, self._last, self.tally, self._watched)
        self._measure(lower, self._lower.first, self._last.energies)
        expected = self._width * (1.0 if growth.is_promising(count) else _START_SHORTFALL)
        # A width above a low excitation says that the lower Hamiltonian's states are not those of H.
        if not growth.fits(expected) and self._width < self.course.search.spacing:
            with suppress(Stalled, np.linalg.LinAlgError):
                yield from self._raised(lower, _ROUGH_SHARE * expected, "estimate")
        if growth.fits(self._width):
            tol = growth.iteration_tolerance(self._width)
            try:
                yield from self._raised(lower, tol, options.constants, may_outgrow=True)
            except NoFloor:
                if (following := growth.for_a_floor(count)) is None:
                    raise
                return following
            if self.verdict(self._last.energies).converged and (
                growth.fits(self._width) or self._is_certified()
            ):
                return None
        following = growth.after(
            count, self._width, lower.allowance + 8 * self._lower.search.problem.rounding
        )
        if following is None:
            with suppress(Stalled):
                yield from self._raised(lower, _ROUGH_SHARE * self._width, options.constants)
            raise Stalled(f"{growth.obstacle} The bracket is the best that was found.")
        return following

    def _raised(self, lower: Lower, tol: float, constants: str, may_outgrow: bool = False) -> Events:
        """The lower solve, with each iterate's span turned into Ritz pairs of H. A width that grew is not proven."""
        course, options = self._lower, replace(self._options, constants=constants)
        course.aim(options, tol, self._last.state.selected(slice(options.states)))
        for event in course.events():
            if isinstance(event, ProofBegins) and may_outgrow and not self._growth.fits(self._width):
                return
            if isinstance(event, Iterate):
                course.verdict(event.energies)
                state, energies = self.course.search.problem.ritz(event.state.selected(slice(options.states)))
                self._measure(lower, event, energies)
                event = self._kept(replace(event, state=state, energies=energies))
            yield event

    def _is_certified(self) -> bool:
        return self.verdict(self._last.energies).status == "certified"

    @property
    def _width(self) -> float:
        return float(self._widths.max())

    def _measure(self, lower: Lower, below: Iterate, energies: Array) -> None:
        """Note the part of the bracket that only more orbitals can remove."""
        wanted = self._options.states
        floors = np.minimum(below.energies[:wanted], lower.ceiling) - lower.allowance
        self._widths = np.maximum(energies[:wanted] - floors, 0.0)

    def _without_bracket(self, cause: str) -> Events:
        """H's own solve, so that the run still ends with energies and their bounds for this K."""
        self._cause = cause
        self.course.aim(
            self._options, self._options.tol, self._last.state.selected(slice(self._options.states))
        )
        for event in self.course.events():
            yield self._kept(event) if isinstance(event, Iterate) else event
        raise Stalled(cause)

    def _grown(self, count: int) -> Iterate:
        """Change to more orbitals, and give the last states in them."""
        self._cut = Cut(self._system, self._system.orbitals(count + 1))
        self._lower = self.course = self._next_course(
            self._cut.hamiltonian, self._last, self.tally, self._watched
        )
        return self._kept(self.course.first)

    def _kept(self, iterate: Iterate) -> Iterate:
        self._courses[iterate], self._last = self.course, iterate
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
