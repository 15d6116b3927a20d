"""What stands in for PySCF's CI vector, and the refusal of all that needs the vector itself."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from solver.errors import InputError, shown
from solver.result import Result


class NotOffered(InputError, NotImplementedError):
    """A request that PySCF's own solver serves and this one does not."""


def refuse_vector(request: str) -> NoReturn:
    """Raise `NotOffered` for something that takes the coefficients of all determinants."""
    raise NotOffered(
        f"{request} is not offered: the states are matrix product states, with density matrices of one and two "
        "particles only. NEVPT2, newton(), state-averaged gradients and chk_ci need more. For those, run "
        "PySCF's own solver in these orbitals, with ci set to None."
    )


@dataclass(frozen=True)
class Root:
    """Stands where PySCF keeps a CI vector: one state of a result."""

    result: Result
    state: int
    spin: int | None = None
    """N_up - N_down, if it is not the result's. The root is then another member of the same spin multiplet."""
    wfnsym: int | None = None
    """PySCF's id of the irrep that was asked for."""

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        refuse_vector("The CI vector as an array")

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and hasattr(np.ndarray, name):
            refuse_vector(f"The CI vector as an array (its {name})")
        raise AttributeError(f"A Root has no {name}.")


def checked_root(given: object, norb: int | None = None, nelec: Any = None) -> Root:
    """`given`, if it is a root with that many orbitals and electrons."""
    if not isinstance(given, Root):
        found = (
            "a list. Take one of its roots"
            if isinstance(given, list | tuple)
            else f"a {type(given).__name__}"
        )
        raise InputError(f"fcivec must be a Root from this solver's kernel, not {found}.", "fcivec")
    orbitals, particles = given.result.hamiltonian.orbitals, given.result.options.particles
    if norb is not None and norb != orbitals:
        raise InputError(f"The root has {orbitals} orbitals, but norb is {shown(norb)}.", "norb")
    if nelec is not None and np.sum(nelec) != particles:
        raise InputError(f"The root has {particles} electrons, but nelec is {shown(nelec)}.", "nelec")
    return given
