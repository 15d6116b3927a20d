"""PySCF's ways of asking for a symmetry. Its irreps count from 0, and id % 10 is the irrep in D2h."""

import functools
import inspect
import math
import operator
from contextlib import suppress
from typing import Any

import numpy as np

from solver.errors import InputError, real_number, shown, whole_number
from solver.pyscf.roots import Root

LINEAR_GROUPS = ("Dooh", "Coov")
_GROUPS = ("D2h", "C2h", "C2v", "D2", "Cs", "Ci", "C2", "C1", *LINEAR_GROUPS)
# Users type S (S + 1) with few digits.
_SPIN_SQUARE_ROUNDING = 1e-2


def in_d2h(irrep: int) -> int:
    """Our number for one of PySCF's irreps."""
    return int(irrep) % 10 + 1


def point_group(mol: Any) -> str | None:
    """The group of `mol`, or else of the calculation that is calling us.

    PySCF gives its own solvers the molecule when it makes them, and never hands it to one that is assigned.
    """
    from pyscf.mcscf.casci import CASBase

    frame = inspect.currentframe()
    while mol is None and frame is not None:
        if frame.f_globals.get("__name__", "").startswith("pyscf.mcscf."):
            mol = next((value.mol for value in frame.f_locals.values() if isinstance(value, CASBase)), None)
        frame = frame.f_back
    return getattr(mol, "groupname", None)


def irrep_id(wfnsym: object, group: str | None) -> int:
    """The id of an irrep that is given by its name or its id."""
    from pyscf import symm

    if not isinstance(wfnsym, str):
        return whole_number(wfnsym, "wfnsym", 0)
    ids = set()
    for candidate in _GROUPS if group is None else [group]:
        with suppress(KeyError, ValueError, IndexError, RuntimeError):  # which one depends on PySCF's version
            ids.add(int(symm.irrep_name2id(candidate, wfnsym)))
    if not ids:
        raise InputError(f"wfnsym = {shown(wfnsym)} is no irrep of {group or 'any point group'}.", "wfnsym")
    if len(ids) > 1:
        raise InputError(f"wfnsym = {wfnsym!r} depends on the point group. Set the solver's mol.", "wfnsym")
    return ids.pop()


def implied_irrep(orbsym: Any, counts: tuple[int, int], guess: Any, group: str | None) -> int:
    """What PySCF takes with no wfnsym: the irrep of the guess, or else of the first determinant."""
    from pyscf import fci, symm

    first = guess[0] if isinstance(guess, list | tuple) and guess else guess
    if isinstance(first, Root) and first.wfnsym is not None:
        return first.wfnsym
    if isinstance(first, np.ndarray):
        return int(fci.addons.guess_wfnsym(first, len(orbsym), counts, orbsym))
    unpaired = [int(irrep) for irrep in orbsym[min(counts) : max(counts)]]
    irrep = functools.reduce(operator.xor, (irrep % 10 for irrep in unpaired), 0)
    if group not in LINEAR_GROUPS:
        return irrep
    return irrep + abs(sum(map(symm.basis.linearmole_irrep2momentum, unpaired))) // 2 * 10


def fixed_spin(square: object, counts: tuple[int, int]) -> float:
    """The S that `fix_spin_` asks for by S (S + 1). None stands for the lowest that the electrons allow."""
    lowest = abs(counts[0] - counts[1]) / 2
    if square is None:
        return lowest
    value = real_number(square, "ss", -_SPIN_SQUARE_ROUNDING)
    spin = lowest + max(round(math.sqrt(value + 0.25) - 0.5 - lowest), 0)
    if abs(spin * (spin + 1) - value) > _SPIN_SQUARE_ROUNDING:
        allowed = ", ".join(f"{(lowest + step) * (lowest + step + 1):g}" for step in range(3))
        raise InputError(
            f"ss = {value:g} is no S (S + 1) of the electrons {counts}. Try {allowed}, ...", "ss"
        )
    return spin
