"""`pinvit verify`."""

import argparse

from explorer.commands.output import print_json, print_table
from solver.digits import interval_text
from solver.files.verification import verify


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `pinvit verify`."""
    parser.epilog = "Exit status: 0 proven, 1 not proven, 2 bad file."
    parser.add_argument("run", metavar="RUN", help="a saved run, as written by `pinvit solve --save`")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def main(args: argparse.Namespace) -> int:
    """Verify one saved run, and return the exit status."""
    found = verify(args.run)
    if args.json:
        print_json({name: getattr(found, name) for name in ("holds", "intervals", "reason", "problem")})
    elif found.holds:
        print_table(("state", "interval"), list(enumerate(map(interval_text, found.intervals), start=1)))
        print(f"\n{found.reason} They hold {found.problem}.")
    else:
        print(found.reason)
    return 0 if found.holds else 1
