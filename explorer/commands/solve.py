"""`pinvit solve`."""

import argparse
import dataclasses
import math
import sys
from contextlib import suppress
from typing import Any

from explorer.commands.arguments import add_problem_arguments, check_outputs, chosen_problem, overrides
from explorer.commands.output import energy_text, print_json, print_table, write_text
from solver.digits import bound_text, interval_text
from solver.driver.run import Run
from solver.errors import InputError
from solver.files import runs
from solver.files.problem import Problem, parse_problem
from solver.hamiltonian import Hamiltonian
from solver.result import Result
from solver.steps import BOUND_SCOPE, BRACKET_SCOPE, STATUS_MEANING, Step
from solver.storage.checkpoint import interrupting_on_sigterm
from solver.systems.line import System1D

_RESULT_FIELDS = (
    *("energies", "error_bounds", "bound_status", "converged", "reason", "ranks", "seconds"),
    *("irreps", "total_spins", "notice", "proven_intervals"),
)
_BRACKET_FIELDS = ("intervals", "continuum_bounds", "orbitals")
_STEP_FIELDS = (
    *("kind", "iteration", "energies", "error_bounds", "bound_status"),
    *("ranks", "residual_ranks", "residual_norms", "seconds"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `pinvit solve`."""
    add_problem_arguments(parser)
    parser.add_argument("--save", metavar="PATH", help="save the run, with checkpoints while it lasts")
    parser.add_argument("--resume", metavar="PATH", help="go on from a saved run; FILE may then be left out")
    parser.add_argument("--history", metavar="PATH", help="write every step to a CSV file")


@interrupting_on_sigterm()
def main(args: argparse.Namespace) -> int:
    """Solve one problem, and return the exit status."""
    check_outputs([args.save, args.history], [args.file])
    check_outputs([args.history], [args.resume])
    start = None if args.resume is None else runs.load(args.resume)
    if start is not None and args.file is None and args.preset is None:
        problem, subject = _saved_problem(args, start)
    else:
        problem = chosen_problem(args)
        subject = problem.subject()
    source = None if problem.system is None and problem.lattice is None else problem.to_toml()
    run = Run(subject, problem.options, start=start, checkpoint=args.save, source=source)
    result = run.finish(None if args.quiet else _print_step)
    if args.json:
        print_json(
            _fields(result, _RESULT_FIELDS)
            | {"plan": str(result.plan), "history": [_fields(s, _STEP_FIELDS) for s in result.history]}
        )
    else:
        _print_result(result)
    if result.notice:  # beside the table, or where it cannot spoil the JSON
        print(f"Note: {result.notice}", file=sys.stderr if args.json else sys.stdout)
    if run.checkpoint.remark:
        print(f"pinvit: {run.checkpoint.remark}", file=sys.stderr)
    if args.history is not None:
        write_text(args.history, result.history_csv())
    return 2 if run.checkpoint.error else 0 if result.converged else 1


def _saved_problem(args: argparse.Namespace, saved: Result) -> tuple[Problem, Hamiltonian | System1D]:
    """The saved run's own problem with the overrides. Its integrals are reused unless those change them."""
    problem = Problem(integrals=saved.hamiltonian, options=dataclasses.replace(saved.options, orbitals=None))
    if (system := getattr(saved.hamiltonian, "system", None)) is not None:
        problem = Problem(system=system, orbitals=saved.orbitals, options=saved.options)
    if source := runs.load_source(args.resume):
        with suppress(InputError):  # it refers to an FCIDUMP, whose integrals the run holds anyway
            problem = dataclasses.replace(parse_problem(source), options=saved.options)
    if saved.options.orbitals is not None and problem.system is None:
        raise InputError(
            "The saved run brackets true energies, but does not hold its system. Give the problem FILE too."
        )
    changed = problem.with_values(**overrides(args))
    same = (changed.system, changed.lattice) == (problem.system, problem.lattice)
    same &= changed.orbitals == saved.hamiltonian.orbitals
    same &= changed.integrals is problem.integrals
    return changed, saved.hamiltonian if same and not changed.continuum else changed.subject()


def _fields(owner: Result | Step, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names + _BRACKET_FIELDS}


def _print_step(step: Step) -> None:
    true = step.continuum_bounds
    bracket = "" if true is None else f"K {step.orbitals:3d}  bracket {bound_text(true.max()):>7}  "
    print(
        f"{step.iteration:5d} {step.kind}  energy {energy_text(step.energies[0])}  "
        f"bound {bound_text(step.error_bounds.max()):>7}  rank {max(step.ranks, default=1):3d}  "
        f"{bracket}{step.seconds:.1f} s",
        file=sys.stderr,
    )


def _label_columns(result: Result) -> dict[str, list[str]]:
    """The irreps where the orbitals have some, and the total spins."""
    has_irreps = len(set(result.hamiltonian.orbital_irreps or ())) > 1 or result.options.irrep is not None
    columns = {"irrep": result.irreps if has_irreps else None, "S": result.total_spins}
    return {
        name: ["mixed" if label is None else f"{label:g}" for label in labels]
        for name, labels in columns.items()
        if labels is not None
    }


def _print_result(result: Result) -> None:
    widths, intervals = result.continuum_bounds, list(map(interval_text, result.intervals))
    if widths is None or widths.max() == math.inf:
        scope = BOUND_SCOPE
        columns = {
            "energy": list(map(energy_text, result.energies)),
            "error bound": list(map(bound_text, result.error_bounds)),
            "interval": intervals,
        }
    else:
        scope = f"Orbitals: {result.orbitals}. {BRACKET_SCOPE}"
        columns = {"true energy": intervals, "width": list(map(bound_text, widths))}
    if result.proven_intervals is not None:
        columns["estimated interval"] = columns.pop("interval")
        columns["proven interval"] = list(map(interval_text, result.proven_intervals))
    columns |= _label_columns(result)
    print_table(
        ("state", *columns), [(state, *row) for state, row in enumerate(zip(*columns.values()), start=1)]
    )
    steps = result.history[-1].iteration if result.history else 0
    print(f"\n{'Converged' if result.converged else 'Not converged'}. {result.reason}")
    print(f"Steps: {steps}. Largest rank: {max(result.ranks, default=1)}. Time: {result.seconds:.2f} s.")
    print(f"Plan: {result.plan}")
    print(f"Bounds: {result.bound_status}. {STATUS_MEANING[result.bound_status]}\n{scope}")
