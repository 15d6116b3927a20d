"""A run: one method on one problem, as a stream of steps, within its budgets."""

import math
import os
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from solver._native import release_spare_memory
from solver.driver.bracketing import FixedOrbitals, GrowingOrbitals
from solver.driver.engine import Bounds, Engine, WarmStart
from solver.driver.requests import check_request
from solver.driver.selection import LabelledStates
from solver.errors import MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.observables.one_body import step_densities
from solver.operators.integrals import counts_of
from solver.options import Options
from solver.proof.answers import NotProven
from solver.proof.verifier import Claim, Verifier
from solver.result import Result
from solver.search.iterates import Events, Iterate, Stalled
from solver.steps import BoundStatus, Constants, Step
from solver.storage.checkpoint import Checkpoint
from solver.systems.line import System1D
from solver.tensor.charges import without_labels
from solver.tensor.state import State
from solver.tensor.truncation import Spectrum
from solver.tensor.work import OutOfTime, available_threads, check_deadline, working

FilePath = str | os.PathLike[str]


class Run:
    """`steps()` does the work, and `result()` gives the best so far at any time. Time between steps is free.

    `densities` and `spectra` fill the optional fields of each step. `checkpoint` is saved at the first step,
    then every `checkpoint_seconds`, and at the end, with the problem file's text `source`.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian | System1D,
        options: Options,
        *,
        start: Result | None = None,
        densities: bool = False,
        spectra: bool = False,
        threads: int | None = None,
        checkpoint: FilePath | None = None,
        checkpoint_seconds: float = 30.0,
        source: str | None = None,
    ) -> None:
        began = time.perf_counter()
        check_request(hamiltonian, options, start)
        self._options = options
        self._densities, self._spectra, self._threads = densities, spectra, threads or available_threads()
        self.checkpoint = Checkpoint(checkpoint, checkpoint_seconds, source, start)
        self._verifier = Verifier(hamiltonian, options, _proof_numbers(options, start))
        with working(self._threads, math.inf):
            self._engine = _engine(self._verifier, hamiltonian, options, start)
        self._best = self._engine.first
        self._labelled: tuple[Iterate, LabelledStates] | None = None
        self._constants: Constants | None = None
        self._history: list[Step] = []
        self._capped, self._second = False, math.inf
        self._reason, self._fault = "The run was stopped.", ""
        self._seconds = time.perf_counter() - began

    def steps(self) -> Iterator[Step]:
        """Iterate until the bounds meet the tolerance, a budget is spent, or nothing more can be gained."""
        engine, options = self._engine, self._options
        stream, tally = engine.events(), engine.tally
        step = self._timed(lambda: engine.first, math.inf)
        try:
            while step is not None:
                self.checkpoint.tick(self.result, self._seconds)
                yield step
                if self._fault:
                    break
                if tally.spent and not engine.bounds(self._best).met:
                    self._reason = f"The budget of {tally.limit} iterations is spent."
                    break
                step = self._timed(
                    lambda: self._next_iterate(stream), (options.max_seconds or math.inf) - self._seconds
                )
        except NotProven as fault:
            self._withdraw(fault)
        except (OutOfTime, Stalled, np.linalg.LinAlgError, MemoryLimitError, MemoryError) as error:
            self._reason = self._reason_for(error)
        finally:
            stream.close()
            release_spare_memory()
        self.checkpoint.save(self.result)

    def finish(self, on_step: Callable[[Step], object] | None = None) -> Result:
        """Drain `steps()`. Ctrl-C ends the run with the best state so far."""
        with self.checkpoint.guarded():
            try:
                for step in self.steps():
                    if on_step is not None:
                        on_step(step)
            except KeyboardInterrupt:
                self._reason = "The run was interrupted."
                self.checkpoint.save(self.result)
        return self.result()

    def result(self, reason: str | None = None) -> Result:
        """The best states so far. `reason` says why the caller stopped an unfinished run."""
        best, began = self._best, time.perf_counter()
        engine = self._engine.at(best)
        with working(self._threads, math.inf):
            if self._labelled is None or self._labelled[0] is not best:
                self._labelled = best, engine.labelled(best)
                self._seconds += time.perf_counter() - began
            labelled = self._labelled[1]
            try:
                found = self._engine.bounds(best)
                verdict = self._verifier.verdict(claim := self._claim(best, labelled.state, found))
                wide = self._verifier.wide_intervals(claim)
            except NotProven as fault:
                self._withdraw(fault)
                found, wide = self._engine.bounds(best), None
                verdict = self._verifier.verdict(claim := self._claim(best, labelled.state, found))
        reason = (
            "Every bound meets the tolerance." if verdict.converged else self._fault or reason or self._reason
        )
        floors = [engine.estimated_next_floor(best), None]
        if verdict.status == "certified":
            floors = self._verifier.next_floors(claim)
        return Result(
            energies=claim.energies,
            error_bounds=claim.error_bounds,
            continuum_bounds=claim.continuum_bounds,
            bound_status=verdict.status,
            converged=verdict.converged,
            intervals=verdict.intervals,
            next_floor=floors[0],
            next_continuum_floor=floors[1],
            state=claim.state,
            hamiltonian=claim.sector.hamiltonian,
            rotation=claim.sector.frame.rotation,
            witness=self._verifier.witness(claim.sector)
            if verdict.status == "certified" or wide is not None
            else None,
            proven_intervals=wide,
            reason=" ".join(filter(None, [reason, verdict.note, found.note])),
            history=tuple(self._history),
            seconds=self._seconds,
            options=self._options,
            constants=_as_published(self._constants, verdict.status),
            plan=engine.plan,
            operator_ranks=engine.operator_ranks,
            orbital_errors=found.orbital_errors,
            irreps=labelled.irreps,
            total_spins=labelled.total_spins,
            degenerate=verdict.converged and bool(self._second - claim.energies[0] <= self._options.tol),
        )

    def _claim(self, iterate: Iterate, state: State, found: Bounds) -> Claim:
        """What the search believes of `state`, the wanted columns of `iterate`."""
        sector = self._engine.at(iterate).sector
        energies = iterate.energies[: self._options.states] + sector.offset
        return Claim(sector, state, energies, found.error_bounds, found.continuum_bounds, found.status)

    def _next_iterate(self, stream: Events) -> Iterate | None:
        for event in stream:
            if isinstance(event, Iterate):
                return event
            if isinstance(event, Constants):
                self._constants = event
        return None

    def _reason_for(self, error: Exception) -> str:
        """Why the run ends, as a sentence. A determinant space that was asked for and does not fit is bad input."""
        options = self._options
        if isinstance(error, OutOfTime):
            return f"The budget of {options.max_seconds:g} seconds is spent."
        if isinstance(error, Stalled):
            reason = str(error)
            if self._engine.bounds(self._best).status == "unavailable":
                reason += " There is no bound, so a missed state cannot be ruled out."
            if self._capped:
                reason += (
                    f" The limit on the rank ({max(self._best.state.ranks)}) is too low for this tolerance."
                )
            return reason
        if isinstance(error, np.linalg.LinAlgError):
            reason = f"The iteration broke down: {error}."
            if options.max_rank is not None:
                reason += f" The limit on the rank ({options.max_rank}) may be too low for these states."
            return reason
        asked = options.method == "exact" or (options.constants == "exact" and self._constants is None)
        if asked and options.orbitals != "auto":
            raise MemoryLimitError(str(error) or "The determinant space does not fit into memory.") from None
        return str(error) or "The memory ran out."

    def _withdraw(self, fault: NotProven) -> None:
        """Take back every bound of this run, those of its earlier steps too, and say so."""
        self._engine.withdraw()
        none = np.full(self._options.states, np.inf)
        true = None if self._options.orbitals is None else none
        self._history = [
            replace(
                step,
                error_bounds=none,
                bound_status="unavailable",
                continuum_bounds=true,
                orbital_errors=None,
                intervals=np.stack([step.energies - none, step.intervals[:, 1]], axis=1),
                floor=None,
            )
            for step in self._history
        ]
        self._fault = (
            f"A certified bound was disproved: {fault}. All bounds of this run are withdrawn. "
            "This is a fault of the solver or the machine, so please report it."
        )
        warnings.warn(self._fault, RuntimeWarning, stacklevel=2)

    def _timed(self, advance: Callable[[], Iterate | None], seconds: float) -> Step | None:
        began = time.perf_counter()
        try:
            with working(self._threads, seconds):
                # Compiled calls look at the clock only once they have run for a while, and a small step never does.
                check_deadline()
                iterate = advance()
                return None if iterate is None else self._recorded(iterate, began)
        finally:
            self._seconds += time.perf_counter() - began

    def _recorded(self, iterate: Iterate, began: float) -> Step:
        engine, wanted, species = self._engine, self._options.states, len(self._options.counts)
        energies, tally = iterate.energies[:wanted], engine.tally
        allowed = max(iterate.state.ranks, default=1) <= (self._options.max_rank or math.inf)
        if allowed and (iterate.supersedes or energies.sum() <= self._best.energies[:wanted].sum()):
            self._best = iterate
        found = engine.bounds(iterate)
        verdict = self._verifier.verdict(
            claim := self._claim(iterate, iterate.state.selected(slice(wanted)), found)
        )
        if allowed and verdict.converged:
            self._best = iterate
        tally.count += iterate.is_update
        self._capped |= iterate.capped
        state, own = without_labels(iterate.iterated or iterate.state), claim.sector
        self._second = min(self._second, own.offset + min([iterate.second, *iterate.energies[1:2]]))

        def by_counts(bonds: tuple[dict[int, Any], ...]) -> tuple[dict[tuple[int, ...], Any], ...]:
            return tuple(
                {counts_of(charge, species): bond[charge] for charge in sorted(bond)} for bond in bonds
            )

        step = Step(
            kind=iterate.kind,
            iteration=tally.count,
            energies=claim.energies,
            error_bounds=claim.error_bounds,
            bound_status=verdict.status,
            intervals=verdict.intervals,
            ranks=state.ranks,
            sector_ranks=by_counts(state.sector_ranks),
            stored=state.stored,
            residual_ranks=iterate.residual_ranks,
            residual_norms=np.append(iterate.residual_norms, np.full(wanted, np.inf))[:wanted],
            threshold=iterate.threshold,
            densities=(
                step_densities(
                    without_labels(iterate.state.selected(slice(wanted))), species, own.frame.rotation
                )
                if self._densities
                else None
            ),
            singular_values=by_counts(Spectrum(state).values()) if self._spectra else None,
            continuum_bounds=claim.continuum_bounds,
            orbital_errors=found.orbital_errors,
            orbitals=own.hamiltonian.orbitals,
            floor=None if found.floor is None else found.floor + own.offset,
            seconds=self._seconds + time.perf_counter() - began,
        )
        self._history.append(step)
        return step


def _as_published(constants: Constants | None, status: BoundStatus) -> Constants | None:
    """Beside a certified bound, constants that were not proven have only steered the run."""
    if constants is None or status != "certified" or constants.source == "exact":
        return constants
    return replace(constants, source="proof")


def _proof_numbers(options: Options, start: Result | None) -> np.random.Generator:
    """A resumed run's state depends on what earlier proofs drew, so they must not draw the same again."""
    blocks = () if start is None else start.state.centre.values()
    return np.random.default_rng([options.seed, 1, *(zlib.crc32(block.tobytes()) for block in blocks)])


def _engine(
    verifier: Verifier, subject: Hamiltonian | System1D, options: Options, start: Result | None
) -> Engine | FixedOrbitals | GrowingOrbitals:
    earlier = None
    if start is not None:
        earlier = WarmStart(start.state, start.rotation, "given" if start.rotation is None else "start")
        if start.plan is not None and start.plan.orbitals == "localised":
            earlier = replace(earlier, orbitals="localised")
    if isinstance(subject, Hamiltonian):
        return Engine(verifier, subject, options, earlier)
    if isinstance(options.orbitals, int):
        return FixedOrbitals(verifier, subject, options, options.orbitals, earlier)
    return GrowingOrbitals(verifier, subject, options, earlier)
