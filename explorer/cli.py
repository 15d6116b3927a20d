"""The `pinvit` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import NoReturn

from explorer import server
from explorer.commands import solve, sweep, verify
from solver.errors import InputError

_COMMANDS = {
    "solve": (solve, "find the lowest energies of a problem file, an FCIDUMP or a preset"),
    "sweep": (sweep, "solve over a range of one or more parameters"),
    "verify": (verify, "prove the intervals of a saved run again, with no search"),
    "serve": (server, "open the dashboard"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 if it converged, 1 if it did not, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file on Windows has a code page, with no π or ω
    try:
        args = _parser().parse_args(argv)
        status = _COMMANDS[args.command][0].main(args)
        sys.stdout.flush()
        return int(status)
    except InputError as error:
        print(f"pinvit: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("pinvit: The memory ran out. Use fewer orbitals or states.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("pinvit: Interrupted before there was a result.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pinvit",
        description="Fermionic energies with error bounds, on block-sparse matrix product states.",
        epilog="Exit status: 0 converged, 1 not converged, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"pinvit-explorer {_version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (module, purpose) in _COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=purpose, description=f"{purpose}."))
    return parser


def _version() -> str:
    try:
        return metadata.version("pinvit-explorer")
    except metadata.PackageNotFoundError:
        return "(not installed)"


if __name__ == "__main__":
    sys.exit(main())
