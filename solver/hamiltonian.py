"""A Hamiltonian in second quantisation, given by its integrals."""

import copy
from collections.abc import Sequence
from typing import Protocol, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array
from solver.errors import InputError, one_of, real_number, shown, whole_number
from solver.interaction import DenseInteraction, Interaction, SparseInteraction, worth_listing
from solver.limits import MAX_SITES, require_memory

FIRST_IRREP = {"molpro": 1, "pyscf": 0}
"""The number of the totally symmetric irrep in each numbering."""

_SYMMETRY_TOLERANCE = 1e-9
_LARGEST_INTEGRAL = 1e30
# The arrays that have been read are kept apart from their owners, so that no pickle carries them.
_WHOLE_ARRAYS: "WeakKeyDictionary[Hamiltonian, Array]" = WeakKeyDictionary()


class OrbitalFunctions(Protocol):
    """The orbitals of a system on a line."""

    @property
    def half_width(self) -> float: ...

    def __call__(self, x: Array) -> Array:
        """The value of every orbital at the points `x`, with shape (K, len(x))."""
        ...


class Hamiltonian:
    """H = constant + sum h_ij a*_i a_j + 1/2 sum (ij|kl) a*_i a*_k a_l a_j, with real integrals.

    `one_body` has shape (K, K), and `two_body` has shape (K, K, K, K) in chemists' order, or is None
    for no interaction. Unrestricted integrals have one more axis in front: (up, down) for `one_body`,
    and (up-up, up-down, down-down) for `two_body`. The arrays are copied and made read-only.

    Integrals that are mostly zero are kept as a list. `interactions` holds one or three of either kind, and
    `two_body` is then formed only when it is read.

    `functions` are the orbitals in space, where they are known. `orbital_irreps` are their irreps, numbered
    as in an FCIDUMP's ORBSYM. `stated_irrep` is its ISYM: that selects nothing, but a run says so if its lowest
    state lies elsewhere. `irrep_numbering` says whether they count from 1 ("molpro") or from 0 ("pyscf"). With None
    it is the one that fits the integrals, and "molpro" if both do.
    """

    def __init__(
        self,
        one_body: ArrayLike,
        two_body: ArrayLike | Sequence[SparseInteraction] | None = None,
        constant: float = 0.0,
        *,
        functions: OrbitalFunctions | None = None,
        orbital_irreps: Sequence[int] | None = None,
        stated_irrep: int | None = None,
        irrep_numbering: str | None = None,
    ) -> None:
        one = _real_array(one_body, "one_body")
        size = one.shape[-1] if one.ndim else 0
        if size == 0 or one.shape not in ((size, size), (2, size, size)):
            raise InputError(f"one_body must have shape (K, K) or (2, K, K), not {one.shape}.", "one_body")
        if size > MAX_SITES:
            raise InputError(f"orbitals must be at most {MAX_SITES}, not {size}.", "orbitals")
        self.interactions = _interactions(two_body, size, unrestricted=one.ndim == 3)
        self.one_body = _hermitian_one_body(one)
        self.one_body.flags.writeable = False
        self.constant = real_number(constant, "constant", -_LARGEST_INTEGRAL, _LARGEST_INTEGRAL)
        self.functions = functions
        self.orbital_irreps = None if orbital_irreps is None else _irreps(orbital_irreps, size)
        self.stated_irrep = None if stated_irrep is None else whole_number(stated_irrep, "stated_irrep", 0, 8)
        self.irrep_numbering = _numbering(irrep_numbering, self.orbital_irreps)

    def numbered(self, irrep_numbering: str | None) -> "Hamiltonian":
        """The same with another `irrep_numbering`. ISYM=1 means the first irrep in both."""
        if (numbering := _numbering(irrep_numbering, self.orbital_irreps)) == self.irrep_numbering:
            return self
        other = copy.copy(self)
        other.irrep_numbering = numbering
        if numbering is not None and self.stated_irrep in (0, 1):
            other.stated_irrep = FIRST_IRREP[numbering]
        return other

    @property
    def two_body(self) -> Array:
        """(ij|kl) as one array, which takes 8 K^4 bytes however few of them there are."""
        if (whole := _WHOLE_ARRAYS.get(self)) is None:
            parts = [part.dense() for part in self.interactions]
            whole = _WHOLE_ARRAYS[self] = np.array(parts) if self.unrestricted else parts[0]
            whole.flags.writeable = False
        return whole

    @property
    def sparse(self) -> bool:
        """Whether the integrals (ij|kl) are kept as a list."""
        return isinstance(self.interactions[0], SparseInteraction)

    @property
    def nbytes(self) -> int:
        """The memory that the integrals take."""
        return self.one_body.nbytes + sum(part.nbytes for part in self.interactions)

    @property
    def orbitals(self) -> int:
        """K, the number of spatial orbitals."""
        return int(self.one_body.shape[-1])

    @property
    def unrestricted(self) -> bool:
        """Whether the two spins have their own integrals."""
        return self.one_body.ndim == 3

    @property
    def is_lattice_with_u(self) -> bool:
        """Whether all interactions are between densities, and some act within one site."""
        part = self.interactions[0]
        if self.functions is not None or not part.coulomb().diagonal().any():
            return False
        return all(((p == q) & (r == s)).all() for p, q, r, s in (piece.indices for piece in part.pieces()))

    def has_integrals_of(self, other: "Hamiltonian") -> bool:
        """Whether the two are the same operator, number for number."""
        return self is other or (
            self.constant == other.constant
            and np.array_equal(self.one_body, other.one_body)
            and all(
                np.array_equal(ours.keys, theirs.keys) and np.array_equal(ours.values, theirs.values)
                for first, second in zip(self.interactions, other.interactions)
                for ours, theirs in zip(first.pieces(), second.pieces())
            )
        )

    def __repr__(self) -> str:
        return f"<Hamiltonian on {self.orbitals}{' unrestricted' if self.unrestricted else ''} orbitals>"


def _interactions(
    two_body: ArrayLike | Sequence[SparseInteraction] | None, size: int, unrestricted: bool
) -> tuple[Interaction, ...]:
    """The checked integrals of each pair of spins, all stored in the way that suits their number."""
    kinds = 3 if unrestricted else 1
    if two_body is None:
        return (SparseInteraction.of(size, [], []),) * kinds
    if isinstance(two_body, list | tuple) and two_body and isinstance(two_body[0], SparseInteraction):
        parts = cast(Sequence[SparseInteraction], two_body)
        lists = tuple(_hermitian_list(part, same_spin=kind != 1) for kind, part in enumerate(parts))
        if all(worth_listing(len(part.values), size) for part in lists):
            return lists
        return tuple(DenseInteraction(part.dense()) for part in lists)
    two = _real_array(cast(ArrayLike, two_body), "two_body")
    if two.shape != (shape := (3, *(size,) * 4) if unrestricted else (size,) * 4):
        raise InputError(f"two_body must have shape {shape}, not {two.shape}.", "two_body")
    sources = two.reshape(kinds, *shape[-4:])
    if all(worth_listing(int(np.count_nonzero(source)), size) for source in sources):
        return _interactions([DenseInteraction(source).listed() for source in sources], size, unrestricted)
    require_memory(two.nbytes, f"the integrals of {size} orbitals")
    return tuple(_hermitian_array(source, same_spin=kind != 1) for kind, source in enumerate(sources))


def _irreps(given: Sequence[int], size: int) -> tuple[int, ...]:
    if (
        not isinstance(given, list | tuple | np.ndarray)
        or np.ndim(np.array(given, dtype=object)) != 1
        or len(given) != size
    ):
        raise InputError(
            f"orbital_irreps must list one irrep for each of the {size} orbitals, not {shown(given)}.",
            "orbital_irreps",
        )
    return tuple(whole_number(irrep, "orbital_irreps", 0, 8) for irrep in given)


def _numbering(given: str | None, irreps: tuple[int, ...] | None) -> str | None:
    if given is None:
        return None
    numbering = one_of(given, "irrep_numbering", FIRST_IRREP)
    first = FIRST_IRREP[numbering]
    if irreps is None or not first <= min(irreps) <= max(irreps) <= first + 7:
        raise InputError(
            f'irrep_numbering = "{numbering}" needs an irrep from {first} to {first + 7} for each orbital (ORBSYM), '
            f"but they are {shown(irreps)}.",
            "irrep_numbering",
        )
    return numbering


def _real_array(values: ArrayLike, field: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{field} must be a rectangular array of real numbers.", field) from None
    if array.dtype.kind not in "fiub":
        found = "complex" if array.dtype.kind == "c" else f"of type {array.dtype}"
        raise InputError(f"{field} must hold real numbers, but its entries are {found}.", field)
    array = array.astype(float, copy=False)
    if array.size and not max(array.max(), -array.min()) < _LARGEST_INTEGRAL:
        where = tuple(int(i) for i in np.argwhere(~(np.abs(array) < _LARGEST_INTEGRAL))[0])
        raise InputError(
            f"{field} must be finite and below {_LARGEST_INTEGRAL:g}, but entry {where} is {array[where]}.",
            field,
        )
    return array


def _hermitian_one_body(one: Array) -> Array:
    defect = np.abs(one - one.swapaxes(-1, -2)).max()
    if defect > _SYMMETRY_TOLERANCE * np.abs(one).max():
        raise InputError(f"one_body must be symmetric, but h_ij and h_ji differ by {defect:.3g}.", "one_body")
    return (one + one.swapaxes(-1, -2)) / 2


def _hermitian_array(source: Array, same_spin: bool) -> DenseInteraction:
    """Average over the symmetries of H, one slice at a time so that no third K^4 array is needed."""
    target, largest = np.empty(source.shape), max(source.max(), -source.min())
    for i in range(len(source)):  # swapping two particles of one spin leaves the operator as it is
        target[i] = (source[i] + source[:, :, i].transpose(2, 0, 1)) / 2 if same_spin else source[i]
    for i in range(len(source)):
        direct, adjoint = target[i, i:], target[i:, i].transpose(0, 2, 1)
        _require_symmetric(direct - adjoint, largest)
        direct[...] = adjoint[...] = (direct + adjoint) / 2
    target.flags.writeable = False
    return DenseInteraction(target)


def _hermitian_list(source: SparseInteraction, same_spin: bool) -> SparseInteraction:
    """`_hermitian_array` for a list."""
    largest = np.abs(_real_array(source.values, "two_body")).max(initial=0.0)
    target = source.averaged((2, 3, 0, 1)) if same_spin else source
    _require_symmetric(target.values - target.at(*target.indices[[1, 0, 3, 2]]), largest)
    return target.averaged((1, 0, 3, 2))


def _require_symmetric(differences: Array, largest: float) -> None:
    if (defect := np.abs(differences).max(initial=0.0)) > _SYMMETRY_TOLERANCE * largest:
        raise InputError(
            f"two_body must make H symmetric, but (ij|kl) and (ji|lk) differ by {defect:.3g}. "
            "The integrals go in chemists' order.",
            "two_body",
        )
