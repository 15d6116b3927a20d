"""The arguments that choose a problem, which `solve` and `sweep` share."""

import argparse
import os
from typing import Any

from solver.errors import InputError, one_of, shown
from solver.files.problem import Problem, load_problem
from solver.files.text import spelled_number
from solver.options import CONSTANTS, METHODS
from solver.presets import PRESETS

_OVERRIDES = {
    "orbitals": ("K", "the number of orbitals of a system on a line, or auto"),
    "particles": ("N", "the number of particles"),
    "states": ("D", "how many of the lowest states to find"),
    "spin": ("M", "N_up - N_down, or none for spinless fermions"),
    "irrep": ("I", "only states of this irrep, numbered as in ORBSYM; on a line, 1 is even and 2 is odd"),
    "irrep_numbering": ("NAME", "of ORBSYM, where both fit: molpro (from 1) or pyscf (from 0)"),
    "total_spin": ("S", "only states of this total spin: 0, 0.5, 1, ..."),
    "tol": ("E", "the absolute error allowed in every energy"),
    "method": ("NAME", ", ".join(METHODS)),
    "constants": ("NAME", f"how the bounds are found: {', '.join(CONSTANTS)}"),
    "max_rank": ("R", "a limit on the ranks"),
    "max_iterations": ("M", "a limit on the steps"),
    "max_seconds": ("T", "a limit on the time"),
    "seed": ("SEED", "of the random numbers"),
}


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    """FILE or --preset, the flags that override its values, and the choice of output."""
    parser.add_argument("file", nargs="?", metavar="FILE", help="a problem file (TOML) or an FCIDUMP")
    parser.add_argument("--preset", metavar="NAME", help=f"instead of FILE: {', '.join(PRESETS)}")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of the table")
    parser.add_argument("--quiet", action="store_true", help="print no progress")
    group = parser.add_argument_group("values that override the problem's")
    for key, (symbol, meaning) in _OVERRIDES.items():
        group.add_argument(f"--{key.replace('_', '-')}", metavar=symbol, help=meaning)
    group.add_argument(
        "--continuum", action="store_true", help="also bracket the true energies of a system on a line"
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other key of the problem file, or a named constant",
    )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The values given by flags, for `Problem.with_values`."""
    texts = dict(assignment(text, "--set") for text in args.set)
    texts |= {key: getattr(args, key) for key in _OVERRIDES if getattr(args, key) is not None}
    if args.continuum:
        texts["continuum"] = "true"
    return {name: value_of(name, text) for name, text in texts.items()}


def chosen_problem(args: argparse.Namespace) -> Problem:
    """The problem of FILE or --preset, with the overrides."""
    if (args.file is None) == (args.preset is None):
        raise InputError("Give either a FILE or --preset NAME, such as --preset paper-k14.")
    if args.preset is not None:
        return PRESETS[one_of(args.preset, "--preset", PRESETS)].problem.with_values(**overrides(args))
    return load_problem(args.file, **overrides(args))


def assignment(text: str, flag: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"{flag} needs a name, = and a value, not {shown(text)}.")
    return name, value


def value_of(name: str, text: str) -> Any:
    """A number if the text spells one. "none" lifts a key, except that for spin it means spinless."""
    if text.strip().lower() == "none" and name.lower() != "spin":
        return None
    number = spelled_number(text)
    return text.strip() if number is None else number


def check_outputs(outputs: list[str | None], inputs: list[str | None]) -> None:
    """Refuse, before any work is done, a file that cannot be written or that would replace another."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in (path for path in outputs if path is not None):
        target = os.path.realpath(path)
        if target in taken:
            raise InputError(f"Writing {path!r} would replace another file of this command. Name a new one.")
        taken.add(target)
        if os.path.isdir(target) or not os.path.isdir(os.path.dirname(target)):
            raise InputError(f"Cannot write {path!r}: it must name a file in a folder that exists.")
        if not os.access(target if os.path.exists(target) else os.path.dirname(target), os.W_OK):
            raise InputError(f"Cannot write {path!r}: permission denied.")
