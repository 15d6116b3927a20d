"""The observables as functions of a result. `state` counts from 0 in the order of `result.energies`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple, overload
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array, Indices
from solver.errors import InputError, one_of, shown, whole_number
from solver.limits import require_memory
from solver.observables.correlations import occupation_products, pair_products
from solver.observables.entanglement import entropy, orbital_information
from solver.observables.givens import rotated_back
from solver.observables.intervals import Bounded, for_density, within
from solver.observables.one_body import spin_densities
from solver.observables.search import largest_entries
from solver.observables.two_body import spin_pair_densities
from solver.operators.rotation import rotated_pairs
from solver.result import Result
from solver.tensor.algebra import joined
from solver.tensor.entries import entries
from solver.tensor.state import State
from solver.tensor.truncation import Spectrum, truncated

# An energy error of tol leaves an error of about sqrt(tol) in the state. Rotating back may add this share.
_ROTATION_SHARE = 1e-2
_ROUNDING = 1e-14
_MOST_DETERMINANTS = 100_000

_rotated_columns: WeakKeyDictionary[Result, dict[int, State]] = WeakKeyDictionary()


class NaturalOrbitals(NamedTuple):
    """The eigenpairs of the one-particle density matrix, most occupied first."""

    occupations: Array
    coefficients: Array
    """Column n is natural orbital n in the user's orbitals."""


class Determinant(NamedTuple):
    """One term of a state."""

    occupied: tuple[int, ...] | tuple[tuple[int, ...], ...]
    """The occupied orbitals, counted from 0. With spin, a pair: (up orbitals, down orbitals)."""
    amplitude: float


@overload
def one_body_density(
    result: Result, state: int = 0, *, by_spin: bool = False, bounds: Literal[False] = False
) -> Array: ...
@overload
def one_body_density(
    result: Result, state: int = 0, *, by_spin: bool = False, bounds: Literal[True]
) -> Bounded: ...
def one_body_density(
    result: Result, state: int = 0, *, by_spin: bool = False, bounds: bool = False
) -> Array | Bounded:
    """<a*_i a_j> at [i, j], summed over spin. `by_spin` adds a first axis: (up, down)."""
    check_by_spin(result, by_spin)
    parts = spin_densities(_column(result, state), _species(result), result.rotation)[0]
    values, spins = (parts, 1) if by_spin else (parts.sum(axis=0), _species(result))
    least = spins * (np.eye(result.orbitals) - 1) / 2
    return within(result, state, values, least, least + spins) if bounds else values


def two_body_density(result: Result, state: int = 0, *, by_spin: bool = False) -> Array:
    """<a*_i a*_k a_l a_j> at [i, j, k, l], the order of the integrals, summed over spin.

    `by_spin` adds a first axis: (up-up, up-down, down-down), with i and j of the first spin.
    """
    check_by_spin(result, by_spin)
    parts = spin_pair_densities(_column(result, state), _species(result))
    if result.rotation is not None:
        parts = rotated_pairs(parts, result.rotation.transpose(0, 2, 1))
    if by_spin:
        return parts
    return parts[0] if len(parts) == 1 else parts.sum(axis=0) + parts[1].transpose(2, 3, 0, 1)


@overload
def occupations(
    result: Result, state: int = 0, *, by_spin: bool = False, bounds: Literal[False] = False
) -> Array: ...
@overload
def occupations(
    result: Result, state: int = 0, *, by_spin: bool = False, bounds: Literal[True]
) -> Bounded: ...
def occupations(
    result: Result, state: int = 0, *, by_spin: bool = False, bounds: bool = False
) -> Array | Bounded:
    """The mean number of particles in each orbital."""
    values: Array = np.einsum("...ii->...i", one_body_density(result, state, by_spin=by_spin)).copy()
    return within(result, state, values, 0.0, 1 if by_spin else _species(result)) if bounds else values


@overload
def correlation(result: Result, kind: str, state: int = 0, *, bounds: Literal[False] = False) -> Array: ...
@overload
def correlation(result: Result, kind: str, state: int = 0, *, bounds: Literal[True]) -> Bounded: ...
def correlation(result: Result, kind: str, state: int = 0, *, bounds: bool = False) -> Array | Bounded:
    """At [i, j]: <n_i n_j> for "density", <Sz_i Sz_j> for "spin", <a*_i,up a*_i,down a_j,down a_j,up> for "pair"."""
    kind, species = one_of(kind, "kind", ("density", "spin", "pair")), _species(result)
    if kind != "density" and species == 1:
        raise InputError(
            f"The {kind} correlation needs a run with spin, but this one has spin = None.", "kind"
        )
    if kind == "pair":
        values = pair_products(_column(result, state), result.rotation)
    else:
        weights = np.ones(species) if kind == "density" else np.array([0.5, -0.5])
        products = occupation_products(_column(result, state), species, result.rotation)
        values = np.einsum("s,t,stij->ij", weights, weights, products)
    apart = 1 - np.eye(result.orbitals)
    limits: dict[str, tuple[Array | float, Array | float]] = {
        "density": (0.0, species**2),
        "spin": (-apart / 4, 1 / 4),
        "pair": (-apart / 2, 1 - apart / 2),
    }
    return within(result, state, values, *limits[kind]) if bounds else values


def natural_orbitals(result: Result, state: int = 0, *, by_spin: bool = False) -> NaturalOrbitals:
    """The natural occupations and orbitals."""
    values, vectors = np.linalg.eigh(one_body_density(result, state, by_spin=by_spin))
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=-2, keepdims=True), axis=-2)
    return NaturalOrbitals(values[..., ::-1], (vectors * np.sign(largest))[..., ::-1])


def spin_squared(result: Result, state: int = 0) -> float:
    """<S^2>, which is S (S + 1) for a pure spin state. Both spins must share their orbitals."""
    if result.options.spin is None or result.hamiltonian.unrestricted:
        raise InputError("spin_squared needs a run with spin, and integrals that both spins share.")
    up, down = result.options.counts
    exchanged = np.einsum("ijji", two_body_density(result, state, by_spin=True)[1])
    return float((up - down) ** 2 / 4 + (up + down) / 2 - exchanged)


@overload
def density(
    result: Result, x: ArrayLike, state: int = 0, *, by_spin: bool = False, bounds: Literal[False] = False
) -> Array: ...
@overload
def density(
    result: Result, x: ArrayLike, state: int = 0, *, by_spin: bool = False, bounds: Literal[True]
) -> Bounded: ...
def density(
    result: Result, x: ArrayLike, state: int = 0, *, by_spin: bool = False, bounds: bool = False
) -> Array | Bounded:
    """The particle density at the points `x`. It integrates to N."""
    orbitals = _orbital_values(result, x)
    values: Array = (one_body_density(result, state, by_spin=by_spin) @ orbitals * orbitals).sum(axis=-2)
    most = (1 if by_spin else _species(result)) * (orbitals**2).sum(axis=0)
    return for_density(result, state, values, most) if bounds else values


def pair_density(result: Result, x: ArrayLike, state: int = 0, *, by_spin: bool = False) -> Array:
    """The density of one particle at x[a] and another at x[b], at [a, b]. It integrates to N (N - 1)."""
    values = _orbital_values(result, x)
    orbitals, points = values.shape
    require_memory(32.0 * points * (points + orbitals**2), f"the pair density at {points} points")
    products = (values[:, None] * values).reshape(orbitals**2, points)
    pairs = two_body_density(result, state, by_spin=by_spin)
    return products.T @ pairs.reshape(*pairs.shape[:-4], orbitals**2, orbitals**2) @ products


def schmidt_values(result: Result, state: int = 0) -> tuple[Array, ...]:
    """The descending Schmidt values at each gap between two sites. Their squares sum to 1."""
    bonds = Spectrum(_user_column(result, state)).values()
    return tuple(np.sort(np.concatenate(list(bond.values())))[::-1] for bond in bonds)


def bond_entropies(result: Result, state: int = 0) -> Array:
    """The von Neumann entropy at each gap between two sites, with the natural logarithm."""
    return np.array([entropy(values**2) for values in schmidt_values(result, state)])


def mutual_information(result: Result, state: int = 0) -> Array:
    """s_i + s_j - s_ij at [i, j], from the entropies of one and two orbitals. The diagonal is 0."""
    return orbital_information(_user_column(result, state), _species(result))


def amplitude(result: Result, occupied: Iterable[Any], state: int = 0) -> float:
    """The coefficient of the determinant with these orbitals: a list, or with spin (up list, down list).

    A determinant's creators stand in ascending site order, whatever the order of the list.
    """
    sites = _sites_of(result, occupied)
    column, order = _column_and_order(result, state)
    places = np.argsort(order)[sites]
    row = np.isin(np.arange(len(order)), places)
    return _sorting_sign(places) * float(entries(column, row[None])[0, 0])


def leading_determinants(result: Result, state: int = 0, *, count: int = 10) -> list[Determinant]:
    """The `count` determinants of largest weight, in descending order. Fewer if the state has fewer."""
    count = whole_number(count, "count", 1, _MOST_DETERMINANTS)
    column, order = _column_and_order(result, state)
    species, found = _species(result), []
    for places, value in largest_entries(column, count):
        sites = order[list(places)]
        parts = tuple(
            tuple(sorted((sites[sites % species == s] // species).tolist())) for s in range(species)
        )
        found.append(Determinant(parts[0] if species == 1 else parts, _sorting_sign(sites) * value))
    return found


def side_by_side(first: tuple[Result, int], second: tuple[Result, int]) -> Result:
    """A result whose two columns are states of two runs with the same particles in the same user's orbitals."""
    rotations = first[0].rotation, second[0].rotation
    if rotations[0] is rotations[1] or np.array_equal(*rotations):  # type: ignore[arg-type]
        return replace(second[0], state=joined(_column(*first), _column(*second)))
    return replace(second[0], state=joined(_user_column(*first), _user_column(*second)), rotation=None)


def _species(result: Result) -> int:
    return len(result.options.counts)


def check_by_spin(result: Result, by_spin: bool) -> None:
    """Raise `InputError` if the parts of each spin are asked of a run without spin."""
    if by_spin and result.options.spin is None:
        raise InputError("by_spin needs a run with spin, but this one has spin = None.", "by_spin")


def _column(result: Result, state: int) -> State:
    """One state in the working orbitals, without the parts of the bases that only the others need."""
    state = whole_number(state, "state", 0, result.state.columns - 1)
    return truncated(result.state.selected(slice(state, state + 1)), _ROUNDING).state


def _user_column(result: Result, state: int) -> State:
    column = _column(result, state)
    if result.rotation is None:
        return column
    known = _rotated_columns.setdefault(result, {})
    if state not in known:
        tolerance = _ROTATION_SHARE * np.sqrt(min(result.options.tol, 1e-6))
        known[state] = rotated_back(column, _species(result), result.rotation, tolerance)
    return known[state]


def _column_and_order(result: Result, state: int) -> tuple[State, Indices]:
    """A state, and the user's site at each of its sites. A mere reordering need not be undone."""
    rotation, species = result.rotation, _species(result)
    if rotation is None or not np.isin(rotation, (0.0, 1.0)).all():
        return _user_column(result, state), np.arange(len(result.state.charges))
    return _column(result, state), (species * rotation.argmax(axis=1).T + np.arange(species)).ravel()


def _sorting_sign(sites: Indices) -> float:
    return -1.0 if np.triu(sites[:, None] > sites).sum() % 2 else 1.0


def _sites_of(result: Result, occupied: Iterable[Any]) -> Indices:
    counts, last = result.options.counts, result.hamiltonian.orbitals - 1
    try:
        parts = [list(part) for part in ([occupied] if len(counts) == 1 else occupied)]
    except TypeError:
        parts = []
    parts = [[whole_number(orbital, "occupied", 0, last) for orbital in part] for part in parts]
    if [(len(part), len(set(part))) for part in parts] != list(zip(counts, counts)):
        example = [list(range(count)) for count in counts]
        raise InputError(
            f"occupied must list each of the {sum(counts)} particles' orbitals once, such as "
            f"{example[0] if len(counts) == 1 else tuple(example)}, not {shown(occupied)}.",
            "occupied",
        )
    return np.array(
        sorted(len(counts) * i + spin for spin, part in enumerate(parts) for i in part), dtype=int
    )


def _orbital_values(result: Result, x: ArrayLike) -> Array:
    if (functions := result.hamiltonian.functions) is None:
        raise InputError(
            "A density in x needs orbitals in space: use a Hamiltonian from System1D.hamiltonian."
        )
    try:
        points = np.atleast_1d(x)
    except ValueError:
        points = np.array([None])
    if points.ndim != 1 or points.dtype.kind not in "fiu" or not np.isfinite(points).all():
        raise InputError(f"x must be a list of finite numbers, not {shown(x)}.", "x")
    inside = np.abs(points) <= functions.half_width
    return functions(np.where(inside, points, 0.0)) * inside
