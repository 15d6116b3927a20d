"""Fermions that hop on a chain, a ring, a ladder, a cylinder or any graph: the Hubbard model and its relatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from solver.arrays import Array, Indices
from solver.errors import InputError, one_of, real_number, shown, whole_number
from solver.hamiltonian import Hamiltonian
from solver.interaction import SparseInteraction
from solver.limits import MAX_SITES

SHAPES = ("chain", "ring", "ladder", "cylinder", "graph")
SHAPES_WITH = {
    "rung_hopping": ("ladder", "cylinder"),
    "next_hopping": ("chain", "ring", "ladder", "cylinder"),
    "width": ("cylinder",),
    "links": ("graph",),
}
"""The arguments that only some shapes take."""
_LARGEST = 1e12

Pattern = float | Sequence[float]
"""One number for all places, or a list that is repeated along the lattice."""
Bonds = tuple[Indices, Indices, Array]
"""The two sites of each bond, and its hopping."""


@dataclass(frozen=True)
class Lattice:
    """H = -sum_<ij> t (a*_i a_j + a*_j a_i) + U sum_i n_i,up n_i,down + V sum_<ij> n_i n_j + sum_i e_i n_i.

    A ladder has `length` rungs of 2 sites, and a cylinder `length` rings of `width` sites, numbered one after the
    other. `hopping` is t along the lattice, and `rung_hopping` is t across it, by default the same. V acts on every
    bond. `next_hopping` is t between second neighbours along the lattice, which have no V.

    A graph has `length` sites, and `links` that read [i, j, t], or [i, j, t, V] with a V of their own.
    """

    shape: str
    length: int
    hopping: Pattern = 1.0
    U: Pattern = 0.0
    V: float = 0.0
    site_energies: Pattern = 0.0
    rung_hopping: Pattern | None = None
    next_hopping: Pattern | None = None
    width: int | None = None
    links: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("shape", one_of(self.shape, "lattice", SHAPES))
        self._check_which_are_given()
        if self.width is not None:
            keep("width", whole_number(self.width, "width", 3, MAX_SITES))
        shortest = 3 if self.shape == "ring" else 1
        keep("length", whole_number(self.length, "length", shortest, MAX_SITES // self.legs))
        keep("V", real_number(self.V, "V", -_LARGEST, _LARGEST))
        for name, places in (("hopping", self.length), ("U", self.sites), ("site_energies", self.sites)):
            keep(name, _checked_pattern(getattr(self, name), name, places))
        for name in ("rung_hopping", "next_hopping"):
            if getattr(self, name) is not None:
                keep(name, _checked_pattern(getattr(self, name), name, self.length))
        if self.links is not None:
            keep("links", _checked_links(self.links, self.length))
        self._check_hoppings()

    def _check_which_are_given(self) -> None:
        for name, shapes in SHAPES_WITH.items():
            if getattr(self, name) is not None and self.shape not in shapes:
                lacked = "rungs" if name == "rung_hopping" else name
                raise InputError(f"A {self.shape} has no {lacked}. Remove {name}.", name)
        if self.shape == "cylinder" and self.width is None:
            raise InputError("A cylinder needs width, the number of sites in each ring.", "width")
        if self.shape == "graph" and self.links is None:
            raise InputError("A graph needs links, such as [[0, 1, 1.0], [1, 2, 0.5]].", "links")

    def _check_hoppings(self) -> None:
        if self.legs > 1 and self.rung_hopping is None and np.ndim(self.hopping):
            raise InputError(
                f"A {self.shape} with a list of hoppings needs rung_hopping too.", "rung_hopping"
            )
        if self.shape == "graph" and self.hopping != 1.0:
            raise InputError("A graph's hoppings are those of its links. Remove hopping.", "hopping")
        if self.shape == "ring" and self.length < 5 and np.any(self.next_hopping or 0.0):
            raise InputError(
                f"On a ring of {self.length} sites, second neighbours would be joined twice. "
                "Use at least 5 sites, or a graph.",
                "next_hopping",
            )

    @property
    def legs(self) -> int:
        """2 for a ladder, the width for a cylinder, and otherwise 1."""
        return self.width or (2 if self.shape == "ladder" else 1)

    @property
    def sites(self) -> int:
        """K, the number of sites."""
        return self.length * self.legs

    def bonds(self) -> Bonds:
        """The two sites of each bond, and its hopping. Second neighbours are not among them."""
        if self.links is not None:
            table = np.array([link[:3] for link in self.links]).reshape(-1, 3)
            return table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]
        first, second, hopping = self._along(1, self.hopping)
        if self.legs == 1:
            return first, second, hopping
        here = np.arange(0, self.sites, 2 if self.shape == "ladder" else 1)
        rung, leg = np.divmod(here, self.legs)
        there = rung * self.legs + (leg + 1) % self.legs
        across = np.resize(self.hopping if self.rung_hopping is None else self.rung_hopping, self.length)
        return np.append(first, here), np.append(second, there), np.append(hopping, across[rung])

    def _along(self, distance: int, hopping: Pattern) -> Bonds:
        step = distance * self.legs
        first = np.arange(self.sites - step * (self.shape != "ring"))
        return first, (first + step) % self.sites, np.resize(hopping, self.length)[first // self.legs]

    def hamiltonian(self) -> Hamiltonian:
        """The integrals, with one orbital for each site. U has no effect on spinless fermions."""
        one_body = np.diag(np.resize(self.site_energies, self.sites))
        if self.next_hopping is not None:
            first, second, hopping = self._along(2, self.next_hopping)
            one_body[first, second] = one_body[second, first] = -hopping
        first, second, hopping = self.bonds()
        one_body[first, second] = one_body[second, first] = -hopping
        own = [(*link, self.V)[3] for link in self.links or ()]
        each, repulsions = np.arange(self.sites), own or np.full(len(first), self.V)
        left, right = np.concatenate([each, first, second]), np.concatenate([each, second, first])
        values = np.concatenate([np.resize(self.U, self.sites), repulsions, repulsions])
        return Hamiltonian(one_body, [SparseInteraction.of(self.sites, [left, left, right, right], values)])


def _is_list(given: object) -> TypeGuard[Sequence[object]]:
    return isinstance(given, list | tuple | range) or (isinstance(given, np.ndarray) and given.ndim > 0)


def _checked_pattern(given: object, name: str, places: int) -> Pattern:
    if not _is_list(given):
        return real_number(given, name, -_LARGEST, _LARGEST)
    if not 0 < len(given) <= places:
        raise InputError(
            f"{name} must be a number, or a list of 1 to {places} that is repeated, not {shown(given)}.", name
        )
    return tuple(real_number(value, name, -_LARGEST, _LARGEST) for value in given)


def _checked_links(given: object, sites: int) -> tuple[tuple[float, ...], ...]:
    if not _is_list(given):
        raise InputError(f"links must be a list of [i, j, t] or [i, j, t, V], not {shown(given)}.", "links")
    links: dict[frozenset[float], tuple[float, ...]] = {}
    for entry in given:
        link = _checked_link(entry, sites)
        if links.setdefault(frozenset(link[:2]), link) is not link:
            raise InputError(
                f"links joins the sites {link[0]} and {link[1]} twice. One link stands for both directions.",
                "links",
            )
    return tuple(links.values())


def _checked_link(given: object, sites: int) -> tuple[float, ...]:
    if not _is_list(given) or len(given) not in (3, 4):
        raise InputError(
            f"Each of links must read [i, j, t] or [i, j, t, V], unlike {shown(given)}.", "links"
        )
    try:
        ends = [whole_number(site, "a site", 0, sites - 1) for site in given[:2]]
        numbers = [real_number(value, name, -_LARGEST, _LARGEST) for name, value in zip("tV", given[2:])]
    except InputError as error:
        raise InputError(f"In the link {shown(given)}, {error}", "links") from None
    if ends[0] == ends[1]:
        raise InputError(f"The link {shown(given)} joins a site to itself. Use site_energies or U.", "links")
    return (*ends, *numbers)
