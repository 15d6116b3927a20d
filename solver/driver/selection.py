"""Which states a run is asked for: an irrep, a total spin, or all of them. Requests that cannot be met are refused."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.operators.symmetry import Symmetry, label_dimensions, stated_symmetry
from solver.options import Options
from solver.proof.sector import Sector
from solver.search.blocks import Blocks, part_in
from solver.symmetry.purity import Symmetries
from solver.tensor.algebra import padded
from solver.tensor.charges import plain, without_labels
from solver.tensor.state import State

# Up to this norm, or the tolerance, the states are still so nearly of one irrep that it is worth naming.
_NAMING_NOISE = 1e-4
# Beyond this norm for each particle and pair, the stated irreps are wrong, and not merely those of a rounded geometry.
_FALSE_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class LabelledStates:
    """The fields of a `Result` with these names."""

    state: State
    irreps: tuple[int | None, ...] | None
    total_spins: tuple[float | None, ...] | None


class Selection:
    """What the search may make of the symmetries of `sector`. `symmetry` is the stated one, if it holds there."""

    def __init__(self, sector: Sector, options: Options, symmetry: Symmetry | None) -> None:
        self._options, self._symmetry, self.integrals = options, symmetry, sector.problem.integrals
        hamiltonian = sector.working
        stated = symmetry or Symmetry((0,) * hamiltonian.orbitals)
        self.blocks = (
            None if self.integrals.labels else Blocks(hamiltonian, options.particles, stated, options.tol)
        )
        open_labels = np.repeat(stated.labels, len(options.counts)) * (not self.integrals.labels)
        self._symmetries = Symmetries.of(open_labels, None if hamiltonian.unrestricted else options.spin)

    @property
    def to_purify(self) -> Symmetries:
        """Those that neither the blocks nor a penalty see to."""
        return (
            self._symmetries
            if self._options.total_spin is None
            else replace(self._symmetries, doubled_spin=None)
        )

    def start_from(self, state: State) -> State:
        """Another run's state, with empty further orbitals, and in this irrep."""
        state = padded(state, tuple(map(plain, self.integrals.charges[len(state.charges) :])))
        part = part_in(state, self.integrals) if self.integrals.labels else state
        if part is None:
            raise InputError(
                f"The start has no state of irrep {self._options.irrep}. Drop one of the two.", "start"
            )
        return part

    def labelled(self, state: State, energies: Array, width: float) -> LabelledStates:
        """These Ritz vectors, with those that are degenerate within `width` taken apart."""
        try:
            found, symmetry = self._symmetries.labelled(state, energies, width), self._symmetry
        except (MemoryLimitError, MemoryError):  # a run that has just run out of memory keeps its result
            return LabelledStates(without_labels(state), None, None)
        irreps = spins = None
        if symmetry is not None:
            irreps = tuple(None if label is None else symmetry.irrep(label) for label in found.sure_labels)
        if self._symmetries.doubled_spin is not None:
            spins = tuple(None if doubled is None else doubled / 2 for doubled in found.sure_doubled_spins)
        return LabelledStates(without_labels(found.state), irreps, spins)


def checked_symmetry(hamiltonian: Hamiltonian, options: Options) -> Symmetry | None:
    """The symmetry that names the irreps, or None if the integrals belie the stated one."""
    if options.total_spin is not None and hamiltonian.unrestricted:
        raise InputError(
            "total_spin needs integrals that both spins share, but these are unrestricted. Use spin alone.",
            "total_spin",
        )
    symmetry = stated_symmetry(hamiltonian, options.particles)
    if options.irrep is not None:
        _require_symmetry(symmetry, options)
    _require_states(symmetry, options)
    fits = options.irrep is not None or symmetry.noise <= max(_NAMING_NOISE, options.tol)
    return symmetry if fits else None


def check_irrep_survives(symmetry: Symmetry | None, options: Options) -> None:
    """Raise `InputError` if an irrep is asked for, but the working orbitals have no `symmetry`."""
    if symmetry is None and options.irrep is not None:
        raise InputError(
            f"irrep = {options.irrep} cannot be selected in working orbitals that mix the irreps. "
            'Drop the start, or set rotation = "none".',
            "irrep",
        )


def _require_symmetry(symmetry: Symmetry, options: Options) -> None:
    if symmetry.noise <= max(_FALSE_NOISE * math.comb(options.particles + 1, 2), options.tol):
        return
    size = f" by up to {symmetry.noise:.1e} hartree" if math.isfinite(symmetry.noise) else ""
    raise InputError(
        f"irrep = {options.irrep} cannot be selected: the integrals break the symmetry that the orbitals' "
        f"irreps (ORBSYM) state{size}. Correct them, or leave irrep unset.",
        "irrep",
    )


def states_by_irrep(symmetry: Symmetry, options: Options) -> dict[int, int]:
    """The number of states in each irrep that has some, of the total spin if one is asked for."""
    sizes = label_dimensions(symmetry.labels, options.counts)
    if options.total_spin is not None and options.counts[1]:
        # Each multiplet of a higher spin has exactly one state with one more particle turned up.
        higher = label_dimensions(symmetry.labels, (options.counts[0] + 1, options.counts[1] - 1))
        sizes = {label: size - higher.get(label, 0) for label, size in sizes.items()}
    return {symmetry.irrep(label): size for label, size in sizes.items() if size}


def _require_states(symmetry: Symmetry, options: Options) -> None:
    if options.irrep is None and options.total_spin is None:
        return
    counts = states_by_irrep(symmetry, options)
    kind = "states" if options.total_spin is None else f"states of total spin {options.total_spin:g}"
    if options.irrep is not None and options.irrep not in counts:
        raise InputError(
            f"irrep = {options.irrep} has no {kind} with these orbitals and particles. "
            f"The irreps that have some: {', '.join(map(str, sorted(counts)))}."
            + ' For PySCF\'s ids, set irrep_numbering = "pyscf".'
            * (symmetry.first == 1 and any(symmetry.labels) and options.irrep == 0),
            "irrep",
        )
    available = sum(counts.values()) if options.irrep is None else counts[options.irrep]
    if options.states > available:
        where = "" if options.irrep is None else f" in irrep {options.irrep}"
        raise InputError(
            f"states = {options.states} is above the number of {kind}{where}, {available}.", "states"
        )
