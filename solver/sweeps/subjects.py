"""Whatever stands for a problem in a sweep, as a `Problem`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from solver.errors import InputError, shown
from solver.files.problem import Problem, load_problem
from solver.hamiltonian import Hamiltonian
from solver.options import Options
from solver.systems.lattice import Lattice
from solver.systems.line import System1D


def is_bare(subject: object) -> bool:
    """Whether it is only a Hamiltonian's description, with no particles."""
    return isinstance(subject, System1D | Lattice | Hamiltonian)


def problem_of(subject: object, values: Mapping[str, Any]) -> Problem:
    """A problem, a problem file, a system, a lattice or integrals, with `values` for any keys of the file."""
    if isinstance(subject, str | os.PathLike):
        return load_problem(subject, **values)
    if isinstance(subject, Problem):
        return replace(subject.with_values(**values), fcidump=subject.fcidump) if values else subject
    empty = Options(particles=0, spin=0)
    if isinstance(subject, System1D):
        blank = Problem(system=subject, orbitals=1, options=empty)
    elif isinstance(subject, Lattice):
        blank = Problem(lattice=subject, options=empty)
    elif isinstance(subject, Hamiltonian):
        blank = Problem(integrals=subject, options=empty)
    else:
        raise InputError(
            f"Expected a problem, its file, a System1D, a Lattice or a Hamiltonian, not {shown(subject)}.",
            "problem",
        )
    given = set(map(blank.key_for, values))
    for key in ("particles", "orbitals")[: 1 + (blank.system is not None)]:
        if key not in given:
            raise InputError(f"A {type(subject).__name__} needs {key}. Give it as an argument.", key)
    return blank.with_values(**{"spin": None, **values})
