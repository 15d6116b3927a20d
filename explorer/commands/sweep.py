"""`pinvit sweep`."""

import argparse
import math
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from explorer.commands.arguments import (
    add_problem_arguments,
    assignment,
    check_outputs,
    chosen_problem,
    value_of,
)
from explorer.commands.output import energy_text, print_json, print_table, write_text
from solver.digits import bound_text, interval_text
from solver.errors import InputError, shown
from solver.files.spreadsheet import csv_text
from solver.files.text import spelled_number
from solver.limits import MAX_SWEEP_POINTS
from solver.steps import BOUND_SCOPE, BRACKET_SCOPE, STATUS_MEANING
from solver.storage.checkpoint import interrupting_on_sigterm
from solver.sweeps.grid import sweep

_CONNECT_SECONDS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `pinvit sweep`."""
    add_problem_arguments(parser)
    add = parser.add_argument
    add(
        "--over",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a list such as K=8,12,16, or first:last:step such as bond=1:3:0.5; repeat it for a grid",
    )
    add("--csv", metavar="PATH", help="also write the table to a CSV file")
    add("--resume", "--save", metavar="PATH", help="keep finished points in this file, and skip those it has")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="local processes (default: one per core)")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


@interrupting_on_sigterm()
def main(args: argparse.Namespace) -> int:
    """Run a sweep. The exit status is 0 only if every point converged."""
    problem = chosen_problem(args)
    over = {name: _values(name, text) for name, text in (assignment(text, "--over") for text in args.over)}
    if len(over) < len(args.over):
        raise InputError("--over names one parameter twice. List all its values in one --over.")
    check_outputs([args.csv, args.resume], [args.file])
    with _cluster(args.scheduler) as executor, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot keep the journal")  # it is said below, after the table
        table = sweep(
            problem,
            over,
            executor=executor,
            workers=args.workers,
            journal=args.resume,
            progress=not args.quiet,
        )
    rows, converged = table.to_dict("records"), bool((table["status"] == "converged").all())
    if args.json:
        print_json({"parameters": list(over), "converged": converged, "rows": rows})
    else:
        _print_rows(list(over), rows)
    if args.csv is not None:
        write_text(args.csv, csv_text(table))
    if "save_error" in table.attrs:
        raise InputError(table.attrs["save_error"])
    return 0 if converged else 1


def _values(name: str, text: str) -> list[Any]:
    if ":" not in text:
        items = text.split(
            ";" if set(text) & set(";([") else ","
        )  # a formula or a list has commas of its own
        return [value_of(name, item) for item in items if item.strip()]
    numbers = [spelled_number(part) for part in text.split(":")]
    if len(numbers) > 3 or any(number is None or not abs(number) < 1e300 for number in numbers):
        raise InputError(f"A range must be first:last or first:last:step, in numbers, not {shown(text)}.")
    # Decimal steps land on 0.3 and on the last value, where binary ones would miss both.
    first, last, step = [Decimal(str(number)) for number in (*numbers, 1)][:3]
    if step == 0 or not 0 <= (last - first) / step < MAX_SWEEP_POINTS:
        raise InputError(f"The range {shown(text)} must reach its end within {MAX_SWEEP_POINTS} steps.")
    kind = int if all(isinstance(number, int) for number in numbers) else float
    return [kind(first + count * step) for count in range(int((last - first) / step) + 1)]


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'pinvit-explorer[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {shown(address)}: {error}.") from None
    with client:
        yield client.get_executor(pure=False)


def _print_rows(names: list[str], rows: list[dict[str, Any]]) -> None:
    bracketed = "orbitals_used" in rows[0] and "orbitals_used" not in names

    def cells(row: dict[str, Any]) -> list[object]:
        numbers = [row["state"], energy_text(row["energy"]), bound_text(row["error_bound"])]
        if bracketed:
            width = row["continuum_bound"]
            # Beside a bracket, the energy's further digits would claim too much.
            numbers[1] = (
                interval_text((row["interval_lower"], row["interval_upper"]))
                if width < math.inf
                else numbers[1]
            )
            numbers += [bound_text(width), "-" if row["orbitals_used"] is None else row["orbitals_used"]]
        return [*(row[name] for name in names), *numbers, row["bound_status"], row["status"]]

    further = ["width", "orbitals used"] * bracketed
    print_table(
        [*names, "state", "energy", "error bound", *further, "bounds", "status"], [cells(row) for row in rows]
    )
    print()
    for row in rows:
        lacks_bracket = bracketed and row["orbitals_used"] is not None and row["continuum_bound"] == math.inf
        if row["state"] == 1 and (
            row["status"] in ("failed", "not converged")
            or lacks_bracket
            or any(word in row["reason"] for word in ("ISYM=", "ORBSYM"))
        ):
            print(f"{', '.join(f'{name} = {row[name]}' for name in names)}: {row['reason']}")
    for status in dict.fromkeys(row["bound_status"] for row in rows if row["largest_rank"] is not None):
        print(f"{status.capitalize()}: {STATUS_MEANING[status]}")
    print(BRACKET_SCOPE if bracketed else BOUND_SCOPE)
