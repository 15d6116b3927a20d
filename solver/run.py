"""A run: one method on one problem, as a stream of steps, within its budgets."""

import math
import os
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from solver._native import release_spare_memory
from solver.eigen.methods import first_iterate, iterates
from solver.eigen.task import Iterate, Stalled, Task
from solver.errors import InputError, MemoryLimitError, shown
from solver.hamiltonian import Hamiltonian
from solver.observables.one_body import step_densities
from solver.operators.integrals import Integrals, counts_of
from solver.operators.orbitals import rotated, working_orbitals
from solver.options import Options, Settings
from solver.result import Result
from solver.steps import Step
from solver.tensor.algebra import padded
from solver.tensor.truncation import Spectrum
from solver.tensor.work import OutOfTime, available_threads, working

ITERATION_LIMIT = 10_000
"""Stands in for `max_iterations` when none is given, so that every run ends."""

FilePath = str | os.PathLike[str]


class Run:
    """`steps()` does the work, and `result()` gives the best so far at any time. Time between steps is free.

    `densities` and `spectra` fill the optional fields of each step. `checkpoint` is saved at the first step,
    then every `checkpoint_seconds`, and at the end, with the problem file's text `source`.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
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
        _check(hamiltonian, options, start)
        self._hamiltonian, self._options = hamiltonian, options
        self._densities, self._spectra, self._threads = densities, spectra, threads or available_threads()
        self._checkpoint, self._checkpoint_seconds, self._source = checkpoint, checkpoint_seconds, source
        with working(self._threads, math.inf):
            self._task, self._rotation = _task(hamiltonian, options, start)
            self._task.watched = densities or spectra
            self._best = self._first = first_iterate(self._task)
        self._history: list[Step] = []
        self._iteration, self._saved = 0, -math.inf
        self._reason = "The run was stopped."
        self._seconds = time.perf_counter() - began

    def steps(self) -> Iterator[Step]:
        """Iterate until the bounds meet the tolerance, a budget is spent, or nothing more can be gained."""
        task, options = self._task, self._options
        limit = ITERATION_LIMIT if options.max_iterations is None else options.max_iterations
        stream = iterates(task)
        step = self._timed(lambda: self._first, math.inf)
        try:
            while step is not None:
                self._save(every=self._checkpoint_seconds)
                yield step
                task.may_update = step.iteration < limit
                if not task.may_update and not task.met(self._best.energies):
                    self._reason = f"The budget of {limit} iterations is spent."
                    break
                step = self._timed(
                    lambda: next(stream, None), (options.max_seconds or math.inf) - self._seconds
                )
        except OutOfTime:
            self._reason = f"The budget of {options.max_seconds:g} seconds is spent."
        except Stalled as stall:
            self._reason = str(stall)
            if task.bounds(self._best.energies)[1] == "unavailable":
                self._reason += " There is no bound, so a missed state cannot be ruled out."
            if task.capped:
                self._reason += (
                    f" The limit on the rank ({max(self._best.state.ranks)}) is too low for this tolerance."
                )
        except np.linalg.LinAlgError as error:
            self._reason = f"The iteration broke down: {error}."
            if options.max_rank is not None:
                self._reason += (
                    f" The limit on the rank ({options.max_rank}) may be too low for these states."
                )
        except (MemoryLimitError, MemoryError) as error:
            if options.method == "exact" or (options.constants == "exact" and task.constants is None):
                raise MemoryLimitError(
                    str(error) or "The determinant space does not fit into memory."
                ) from None
            self._reason = str(error) or "The memory ran out."
        finally:
            stream.close()
            release_spare_memory()
        self._save()

    def finish(self, on_step: Callable[[Step], object] | None = None) -> Result:
        """Drain `steps()`. Ctrl-C ends the run with the best state so far."""
        try:
            for step in self.steps():
                if on_step is not None:
                    on_step(step)
        except KeyboardInterrupt:
            self._reason = "The run was interrupted."
            self._save()
        return self.result()

    def result(self, reason: str | None = None) -> Result:
        """The best states so far. `reason` says why the caller stopped an unfinished run."""
        task, best = self._task, self._best
        bounds, status = task.bounds(best.energies)
        converged = task.met(best.energies)
        return Result(
            energies=best.energies[: task.wanted] + task.constant,
            error_bounds=bounds,
            bound_status=status,
            converged=converged,
            reason="Every bound meets the tolerance." if converged else reason or self._reason,
            state=best.state.selected(slice(task.wanted)),
            history=tuple(self._history),
            seconds=self._seconds,
            hamiltonian=self._hamiltonian,
            options=self._options,
            constants=task.constants,
            operator_ranks=task.operator.ranks if "operator" in vars(task) else (),
            rotation=self._rotation,
        )

    def _timed(self, advance: Callable[[], Iterate | None], seconds: float) -> Step | None:
        began = time.perf_counter()
        try:
            with working(self._threads, seconds):
                iterate = advance()
                return None if iterate is None else self._recorded(iterate, began)
        finally:
            self._seconds += time.perf_counter() - began

    def _recorded(self, iterate: Iterate, began: float) -> Step:
        task, wanted, species = self._task, self._task.wanted, len(self._options.counts)
        energies = iterate.energies[:wanted]
        allowed = max(iterate.state.ranks, default=1) <= (self._options.max_rank or math.inf)
        if allowed and (task.met(energies) or energies.sum() <= self._best.energies[:wanted].sum()):
            self._best = iterate
        self._iteration += iterate.is_update
        bounds, status = task.bounds(energies)
        state = iterate.iterated or iterate.state

        def by_counts(bonds: tuple[dict[int, Any], ...]) -> tuple[dict[tuple[int, ...], Any], ...]:
            return tuple(
                {counts_of(charge, species): bond[charge] for charge in sorted(bond)} for bond in bonds
            )

        step = Step(
            kind=iterate.kind,
            iteration=self._iteration,
            energies=energies + task.constant,
            error_bounds=bounds,
            bound_status=status,
            ranks=state.ranks,
            sector_ranks=by_counts(state.sector_ranks),
            stored=state.stored,
            residual_ranks=iterate.residual_ranks,
            residual_norms=np.append(iterate.residual_norms, np.full(wanted, np.inf))[:wanted],
            threshold=iterate.threshold,
            densities=(
                step_densities(iterate.state.selected(slice(wanted)), species, self._rotation)
                if self._densities
                else None
            ),
            singular_values=by_counts(Spectrum(state).values()) if self._spectra else None,
            seconds=self._seconds + time.perf_counter() - began,
        )
        self._history.append(step)
        return step

    def _save(self, every: float = 0.0) -> None:
        if self._checkpoint is not None and self._seconds >= self._saved + every:
            from solver.files.runs import save

            save(self.result(), self._checkpoint, self._source)
            self._saved = self._seconds


def _check(hamiltonian: Hamiltonian, options: Options, start: Result | None) -> None:
    if not isinstance(hamiltonian, Hamiltonian):
        raise InputError(
            f"hamiltonian must be a solver.Hamiltonian, not {shown(hamiltonian)}.", "hamiltonian"
        )
    options.check_fits(hamiltonian.orbitals)
    if hamiltonian.unrestricted and options.spin is None:
        raise InputError("Unrestricted integrals need spin (N_up - N_down), such as spin = 0.", "spin")
    if options.max_rank is not None and options.max_rank < options.states:
        raise InputError(
            f"max_rank must be at least states = {options.states}, not {options.max_rank}.", "max_rank"
        )
    if options.max_rank is not None and options.settings.residual == "reference":
        raise InputError(
            'max_rank cannot be kept with residual = "reference", which never rounds the state. Drop one of them.',
            "max_rank",
        )
    if start is None:
        return
    if not isinstance(start, Result):
        raise InputError(f"start must be a solver.Result, not {shown(start)}.", "start")
    if start.options.counts != options.counts:
        raise InputError(
            f"The start has particles = {start.options.particles} and spin = {start.options.spin}, "
            f"but this run has {options.particles} and {options.spin}.",
            "start",
        )
    if start.hamiltonian.orbitals > hamiltonian.orbitals:
        raise InputError(
            f"The start has {start.hamiltonian.orbitals} orbitals, so this run needs at least as many, "
            f"not {hamiltonian.orbitals}.",
            "start",
        )


def _task(hamiltonian: Hamiltonian, options: Options, start: Result | None) -> tuple[Task, np.ndarray | None]:
    """The problem in its working orbitals. A start keeps its own, with any further orbitals after them."""
    if start is None:
        working_hamiltonian, rotation = working_orbitals(hamiltonian, options.counts, options.settings)
    elif start.rotation is None:
        working_hamiltonian, rotation = hamiltonian, None
    else:
        spins, size, _ = start.rotation.shape
        rotation = np.tile(np.eye(hamiltonian.orbitals), (spins, 1, 1))
        rotation[:, :size, :size] = start.rotation
        working_hamiltonian = rotated(hamiltonian, rotation)
    integrals = Integrals.on_sites(working_hamiltonian, options.counts)
    earlier = None if start is None else padded(start.state, integrals.charges[len(start.state.charges) :])
    return Task(integrals, hamiltonian.constant, options, earlier), rotation


def _new_run(hamiltonian: Hamiltonian, particles: int, arguments: dict[str, Any]) -> Run:
    extras = {name: arguments.pop(name) for name in ("start", "checkpoint", "densities") if name in arguments}
    if arguments.get("settings") is None:
        arguments["settings"] = Settings()
    return Run(hamiltonian, Options(particles=particles, **arguments), **extras)


def solve(
    hamiltonian: Hamiltonian,
    particles: int,
    states: int = 1,
    *,
    spin: int | None = None,
    tol: float = 1e-8,
    method: str = "accelerated",
    constants: str = "auto",
    max_rank: int | None = None,
    max_iterations: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    settings: Settings | None = None,
    start: Result | None = None,
    checkpoint: FilePath | None = None,
    densities: bool = False,
) -> Result:
    """The lowest `states` energies of `particles` fermions, each with a bound on its error.

    `spin` is N_up - N_down, or None for spinless fermions. `tol` is the absolute error allowed in every
    energy. `constants` says where c and the gap come from. `start` is an earlier result to go on from, and
    `checkpoint` a file to save the run to as it goes. A spent budget, stagnation or Ctrl-C gives the best
    state so far, with `converged` false and a `reason`. Bad input raises `InputError`.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("hamiltonian", "particles")}
    return _new_run(hamiltonian, particles, arguments).finish()


def iterate(
    hamiltonian: Hamiltonian, particles: int, states: int = 1, **arguments: Any
) -> Generator[Step, None, Result]:
    """The steps of `solve` with the same arguments, as they come. The generator's return value is the result.

    With `densities=True` each step carries its one-particle density matrices.
    """
    run = _new_run(hamiltonian, particles, {"states": states, **arguments})

    def steps() -> Generator[Step, None, Result]:
        yield from run.steps()
        return run.result()

    return steps()
