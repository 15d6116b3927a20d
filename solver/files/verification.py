"""`verify`: a result or a saved run, proven again."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.digits import interval_text
from solver.errors import InputError, MemoryLimitError
from solver.files.problem import parse_problem
from solver.files.run_reader import OtherSystem
from solver.files.runs import load, load_source
from solver.files.text import FilePath
from solver.operators.symmetry import stated_symmetry
from solver.proof.answers import NotProven
from solver.proof.continuum import NoBracket
from solver.proof.recheck import recheck
from solver.result import Result
from solver.steps import has_bracket
from solver.tensor.work import available_threads, working

_REQUEST = ("particles", "spin", "irrep", "total_spin")
_SOLVE_AGAIN = (
    'To get a certificate, solve again with this run as start and constants="proof" '
    "(pinvit solve --resume RUN --constants proof --save NEW)."
)


@dataclass(frozen=True, eq=False)
class Verification:
    """What `verify` found."""

    holds: bool
    """Whether all that the run states of its levels is proven, with a chance of failure below 1e-9."""
    intervals: Array
    """Shape (D, 2): the run's intervals if they hold, and otherwise from -inf to inf."""
    reason: str
    problem: str = ""
    """In words, what the intervals are the levels of."""


def verify(run: Result | FilePath | bytes) -> Verification:
    """Prove the intervals of a result or a saved run again, from its problem and its witness, with no search.

    The random numbers are new each time. A file that cannot be read raises `InputError`.
    """
    try:
        result, source = (run, None) if isinstance(run, Result) else (load(run), load_source(run))
    except OtherSystem as error:
        return Verification(False, np.zeros((0, 2)), f"Not proven. {error}")
    if fault := _fault(result, source, result is not run):
        nothing = np.tile([-np.inf, np.inf], (len(result.energies), 1))
        return Verification(False, nothing, fault, _in_words(result))
    return Verification(True, result.intervals.copy(), "Every interval is proven.", _in_words(result))


def _fault(result: Result, source: str | None, is_fresh: bool) -> str:
    if (wide := result.proven_intervals) is not None:
        if result.bound_status == "certified":
            return "Not proven: a certified run has no second set of proven intervals."
        alone = replace(
            result, intervals=wide, error_bounds=result.energies - wide[:, 0], proven_intervals=None
        )
        alone = replace(alone, bound_status="certified", converged=False, next_floor=None)
        return _fault(alone, source, is_fresh) or (
            "Not proven: the narrow bounds of this run are only estimated. Its wider proven intervals hold: "
            f"{', '.join(map(interval_text, wide))}."
        )
    if result.bound_status != "certified":
        found = "only estimated" if result.bound_status == "estimated" else "missing"
        return f"Not proven: the bounds of this run are {found}. {_SOLVE_AGAIN}"
    if result.witness is None:
        return (
            f"Not proven: the run comes from another release, and has no witness for this one. {_SOLVE_AGAIN}"
        )
    if source is not None and _contradicts(source, result):
        return (
            "Not proven: the problem file in this run describes another problem than the one that was solved."
        )
    try:
        with working(available_threads(), math.inf), np.errstate(all="ignore"):
            recheck(result, result.witness, is_fresh)
    except MemoryLimitError:
        raise
    except (NotProven, NoBracket) as fault:
        return f"Not proven: {str(fault).rstrip('.')}."
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        cause = str(error).partition("\n")[0][:200].rstrip(".")
        return f"Not proven: the witness does not fit the problem ({cause})."
    return ""


def _contradicts(source: str, result: Result) -> bool:
    with suppress(InputError):  # one that refers to an FCIDUMP says nothing about the integrals
        problem, system = parse_problem(source), getattr(result.hamiltonian, "system", None)
        if any(getattr(problem.options, name) != getattr(result.options, name) for name in _REQUEST):
            return True
        if problem.system is not None and system is not None:
            return bool(problem.system != system)
        return problem.integrals is not None and not problem.integrals.has_integrals_of(result.hamiltonian)
    return False


def _in_words(result: Result) -> str:
    options, system = result.options, getattr(result.hamiltonian, "system", None)
    asked = {name: getattr(options, name) for name in _REQUEST}
    if not any(stated_symmetry(result.hamiltonian, options.particles).labels):
        asked["irrep"] = None  # with no symmetry, the one irrep holds all states
    true = has_bracket(result.continuum_bounds)
    scope = "the true levels" if true else f"the levels, within the run's {result.orbitals} orbitals,"
    given = {} if system is None else system.record() or {}
    values = ", ".join(
        f"{key} = {value!r}" for key, value in (given | asked).items() if value not in (None, [], {})
    )
    return f"{scope} of {'the saved integrals, with ' * (system is None)}{values}"
