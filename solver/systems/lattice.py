"""Fermions that hop on a chain, a ring or a ladder: the Hubbard model and its relatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Indices
from solver.errors import InputError, one_of, real_number, shown, whole_number
from solver.hamiltonian import Hamiltonian
from solver.interaction import SparseInteraction
from solver.limits import MAX_SITES

SHAPES = ("chain", "ring", "ladder")
_LARGEST = 1e12

Pattern = float | Sequence[float]
"""One number for all places, or a list that is repeated along the lattice."""


@dataclass(frozen=True)
class Lattice:
    """H = -sum_<ij> t (a*_i a_j + a*_j a_i) + U sum_i n_i,up n_i,down + V sum_<ij> n_i n_j + sum_i e_i n_i.

    A ladder has `length` rungs, and rung r holds the sites 2r and 2r + 1. `hopping` is t along the lattice, and
    `rung_hopping` is t across a ladder, by default the same. V acts on every bond, the rungs included.
    """

    shape: str
    length: int
    hopping: Pattern = 1.0
    U: Pattern = 0.0
    V: float = 0.0
    site_energies: Pattern = 0.0
    rung_hopping: Pattern | None = None

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("shape", one_of(self.shape, "lattice", SHAPES))
        shortest = 3 if self.shape == "ring" else 1
        keep("length", whole_number(self.length, "length", shortest, MAX_SITES // self.legs))
        keep("V", real_number(self.V, "V", -_LARGEST, _LARGEST))
        for name, places in (("hopping", self.length), ("U", self.sites), ("site_energies", self.sites)):
            keep(name, _checked_pattern(getattr(self, name), name, places))
        if self.rung_hopping is not None:
            if self.shape != "ladder":
                raise InputError(f"A {self.shape} has no rungs. Remove rung_hopping.", "rung_hopping")
            keep("rung_hopping", _checked_pattern(self.rung_hopping, "rung_hopping", self.length))
        elif self.shape == "ladder" and np.ndim(self.hopping):
            raise InputError("A ladder with a list of hoppings needs rung_hopping too.", "rung_hopping")

    @property
    def legs(self) -> int:
        """2 for a ladder, and otherwise 1."""
        return 2 if self.shape == "ladder" else 1

    @property
    def sites(self) -> int:
        """K, the number of sites."""
        return self.length * self.legs

    def bonds(self) -> tuple[Indices, Indices, Array]:
        """The two sites of each bond, and its hopping."""
        first = np.arange(self.sites - self.legs * (self.shape != "ring"))
        second, hopping = (
            (first + self.legs) % self.sites,
            np.resize(self.hopping, self.length)[first // self.legs],
        )
        if self.shape != "ladder":
            return first, second, hopping
        rungs = 2 * np.arange(self.length)
        across = np.resize(self.hopping if self.rung_hopping is None else self.rung_hopping, self.length)
        return np.append(first, rungs), np.append(second, rungs + 1), np.append(hopping, across)

    def hamiltonian(self) -> Hamiltonian:
        """The integrals, with one orbital for each site. U has no effect on spinless fermions."""
        first, second, hopping = self.bonds()
        one_body = np.diag(np.resize(self.site_energies, self.sites))
        one_body[first, second] = one_body[second, first] = -hopping
        each = np.arange(self.sites)
        left, right = np.concatenate([each, first, second]), np.concatenate([each, second, first])
        values = np.append(np.resize(self.U, self.sites), np.full(2 * len(first), self.V))
        return Hamiltonian(one_body, [SparseInteraction.of(self.sites, [left, left, right, right], values)])


def _checked_pattern(given: object, name: str, places: int) -> Pattern:
    if not isinstance(given, list | tuple | range) and not (isinstance(given, np.ndarray) and given.ndim):
        return real_number(given, name, -_LARGEST, _LARGEST)
    if not 0 < len(given) <= places:
        raise InputError(
            f"{name} must be a number, or a list of 1 to {places} that is repeated, not {shown(given)}.", name
        )
    return tuple(real_number(value, name, -_LARGEST, _LARGEST) for value in given)
