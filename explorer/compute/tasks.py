"""What the workers compute. Each task takes its `Link` first."""

import contextlib
import html
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import PureWindowsPath

from explorer.charts.iteration import Reference
from explorer.charts.orbitals import Orbitals
from explorer.charts.physics import Physics
from explorer.compute.link import Link
from solver import observables, verify
from solver.arrays import Array
from solver.driver.run import Run
from solver.errors import InputError, shown
from solver.files import runs
from solver.files.problem import SYMMETRY_KEYS, Problem, parse_problem
from solver.files.text import read_text
from solver.files.toml_text import parse_toml
from solver.hamiltonian import Hamiltonian
from solver.limits import MAX_PROBLEM_BYTES
from solver.options import Options
from solver.result import Result
from solver.steps import Step
from solver.sweeps.points import Outcome, solve_point
from solver.sweeps.subjects import problem_of
from solver.systems.line import System1D

# A class solves the same small problem over and over. Large integrals would only sit in memory.
_CACHED_ORBITALS = 32
_UPLOAD_SHARE = 0.1
_REPORTED_PROBLEM = re.compile(rb'<pre id="problem">([^<]*)</pre>')
_cached_hamiltonian = lru_cache(maxsize=4)(System1D.hamiltonian)


def _hamiltonian(problem: Problem) -> Hamiltonian:
    if problem.system is not None and problem.orbitals <= _CACHED_ORBITALS:
        return _cached_hamiltonian(problem.system, problem.orbitals)
    return problem.hamiltonian()


def _budgeted(link: Link, options: Options) -> Options:
    return replace(
        options, max_seconds=min(filter(None, (options.max_seconds, link.limits.seconds)), default=None)
    )


def orbitals(link: Link, problem: Problem, count: int | None = None) -> Orbitals:
    """The orbitals, ready to draw. `count` is the K that a run has grown to."""
    if problem.lattice is not None:
        return Orbitals.of_lattice(problem.lattice, problem.hamiltonian())
    if problem.system is None:
        return Orbitals.of_integrals(problem.hamiltonian())
    return Orbitals.of(problem.system.orbitals(count or problem.orbitals), problem.system)


def solve(
    link: Link, problem: Problem, start: Result | None, continued: bool, most_steps: int | None = None
) -> Result:
    """Report each step, with the orbitals whenever there are more of them, and return the result even after a stop.

    If the run is `continued`, its history goes on from that of `start`. With `most_steps` it reports nothing and
    stops there, which gives again the state of a run that has since gone on.
    """
    options = _budgeted(link, problem.options)
    subject = problem.subject() if problem.continuum else _hamiltonian(problem)
    run = Run(subject, options, start=start, densities=True, spectra=True, threads=link.limits.threads)
    history = list(start.history if start and continued else ())
    iterations, seconds = (history[-1].iteration + 1, start.seconds) if start and history else (0, 0.0)
    drawn = 0

    def report(step: Step) -> None:
        nonlocal drawn
        history.append(replace(step, iteration=step.iteration + iterations, seconds=step.seconds + seconds))
        if most_steps is None:
            count, known = step.orbitals or problem.orbitals, drawn
            drawn = max(drawn, count)
            link.report((history[-1], orbitals(link, problem, count) if count > known else None))
        elif len(history) >= most_steps:
            raise KeyboardInterrupt

    result = run.finish(report)
    return replace(result, history=tuple(history), seconds=result.seconds + seconds, options=problem.options)


def _finished(link: Link, hamiltonian: Hamiltonian, options: Options) -> Result:
    run = Run(hamiltonian, _budgeted(link, options), threads=link.limits.threads)
    for _ in run.steps():  # unlike `finish`, this lets a stop through
        pass
    return run.result()


def reference(link: Link, problem: Problem) -> Reference | None:
    """The exact solution's energies and best ranks, or None if it is not accurate enough to be called so."""
    asked = problem.options
    sector = {name: getattr(asked, name) for name in ("particles", "spin", *SYMMETRY_KEYS)}
    options = Options(**sector, states=asked.states, method="exact")
    for tol in (1e-12, 1e-11, 1e-10, 1e-9):  # large energies rule out the first ones
        with contextlib.suppress(InputError):
            exact = _finished(link, _hamiltonian(problem), replace(options, tol=tol))
            return Reference.of(exact) if exact.error_bounds.max() < 1e-9 else None
    return None


def sweep_point(link: Link, problem: Problem, parameter: str, value: float) -> Outcome:
    """The energies and their bounds at one value of a parameter."""
    problem = problem.with_values(**{parameter: value})
    return solve_point(replace(problem, options=_budgeted(link, problem.options)), link.limits.threads)


def physics(link: Link, result: Result, state: int, on_a_lattice: bool) -> Physics:
    """The observables of a state."""
    return Physics.of(result, state, "site" if on_a_lattice else "orbital")


def oscillator_strengths(link: Link, result: Result) -> Array:
    """Those of the transitions from the lowest state."""
    return observables.oscillator_strengths(result)


def verification(link: Link, result: Result) -> object:
    """Whether the result's intervals can be proven again."""
    return verify(result)


def read_upload(
    link: Link, name: str, content: bytes, molecule: Problem | None = None
) -> tuple[str, Problem, tuple[Result, Orbitals] | None]:
    """The problem in a file, and its result and orbitals if it is a saved run. No other file is ever opened.

    A problem file may name the FCIDUMP that `molecule` came from.
    """
    try:
        result = runs.load(content) if content.startswith(b"PK") else None
        problem = (
            _problem_of(result, runs.load_source(content), name)
            if result
            else _described(name, content, molecule)
        )
        _require_small(result.hamiltonian if result else problem.integrals, link.limits.memory)
        if result is None:
            return name, problem, None
        largest = max([result.orbitals, *(step.orbitals or 0 for step in result.history)])
        return name, problem, (result, orbitals(link, problem, largest))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _described(name: str, content: bytes, molecule: Problem | None) -> Problem:
    if content.startswith(b"step,kind,"):
        raise InputError(
            "This is a run's history, which does not hold the problem. Upload the saved run instead."
        )
    if content.startswith(b"<!DOCTYPE html>") and (found := _REPORTED_PROBLEM.search(content)):
        content = html.unescape(found[1].decode(errors="replace")).encode()
    try:
        problem = parse_problem(content)
    except InputError as error:
        if error.field != "fcidump":
            raise
        return _with_integrals(parse_toml(read_text(content, MAX_PROBLEM_BYTES)), molecule)
    return problem if problem.system or problem.lattice else replace(problem, fcidump=name)


def _with_integrals(tables: dict, molecule: Problem | None) -> Problem:
    """The problem of a file that names an FCIDUMP."""
    values = {key.lower(): value for table in tables.values() for key, value in table.items()}
    wanted = str(values.pop("fcidump", ""))
    if molecule is None or PureWindowsPath(wanted).name != PureWindowsPath(molecule.fcidump).name:
        raise InputError(
            f"An upload cannot refer to another file on the server. Upload {shown(wanted)} first, and then this one."
        )
    counts: dict[str, object] = {"particles": molecule.options.particles}
    counts |= {} if "total_spin" in values else {"spin": molecule.options.spin}
    return replace(problem_of(molecule.integrals, counts | values), fcidump=molecule.fcidump)


def _require_small(integrals: Hamiltonian | None, budget: float | None) -> None:
    """A few lines can describe huge integrals. The server, which has no budget, would keep them for the tab."""
    if integrals is not None and budget is not None and integrals.nbytes > _UPLOAD_SHARE * budget:
        raise InputError(
            f"The integrals of {integrals.orbitals} orbitals take {integrals.nbytes / 1e9:.3g} GB, and "
            f"this server keeps at most {_UPLOAD_SHARE * budget / 1e9:.3g} GB for a tab. Use `pinvit solve`."
        )


def _problem_of(result: Result, source: str | None, name: str) -> Problem:
    try:
        described = parse_problem(source or "")
        fits = result.options.orbitals == "auto" or described.orbitals == result.orbitals
        if (described.system or described.lattice) and fits:
            return replace(described, options=result.options)
    except InputError:
        pass  # the source is missing, or refers to an FCIDUMP
    return Problem(integrals=result.hamiltonian, options=replace(result.options, orbitals=None), fcidump=name)
