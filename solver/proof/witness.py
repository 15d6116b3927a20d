"""What the search hands to the verifier: plain numbers, none of which is believed.

A bad witness gives a wide interval or none. Saved runs keep these classes by name: see docs/saved-runs.md.
"""

from dataclasses import dataclass
from typing import dataclass_transform

from solver.arrays import Array
from solver.steps import Counts
from solver.systems.orbitals import Orbitals
from solver.tensor.state import State


@dataclass_transform(frozen_default=True, eq_default=False)
class Part:
    """A frozen dataclass that compares by identity, so that a check need not be repeated for the same part."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)


# Floors for the lowest levels. One above the wanted levels shows a gap.


class Dimension(Part):
    """There is no level after the last."""


class Diagonalised(Part):
    """The `count` lowest levels, by LAPACK in the determinant space."""

    count: int


class Counted(Part):
    """No more levels lie under `level` than `vectors` has rows in the determinant space. `spacing` only tunes."""

    vectors: Array | None
    level: float
    spacing: float


class SmallProblem(Part):
    """The lower Hamiltonian of floor.py."""

    orbitals: tuple[int, ...]
    mu: float
    share: float


class SmallFloor(Part):
    """Floors from a small problem, with `levels` for each of its `sectors` in which the crude floor is too low."""

    problem: SmallProblem
    sectors: tuple[Counts, ...]
    levels: tuple[Diagonalised | Counted, ...]


class Track(Part):
    """A pass of chain.py over the terms from `start` on, of the chain or of its mirror image, with a cut for each.

    At each step and for each left charge, `counts` has the number of kept states and `vectors` their entries.
    """

    mirrored: int
    start: int
    cuts: Array
    counts: Array
    vectors: Array


class ChainFloor(Part):
    """The `count` lowest levels, from H - mu N as `terms` on windows of the orbitals in this `order`.

    The last of the `tracks` passes over the whole chain.
    """

    order: tuple[int, ...]
    mu: tuple[float, ...]
    width: int
    terms: Array
    tracks: tuple[Track, ...]
    count: int


Gap = Dimension | Diagonalised | Counted | SmallFloor | ChainFloor


# Norms for residuals.


class Euclidean(Part):
    """The plain norm."""


class Scaling(Part):
    """S (H + shift) S >= `least`, where S is the `ProductSum` of `weights` and `factors`."""

    shift: float
    weights: Array
    factors: Array
    least: float


class Damping(Part):
    """The norm that comes with a small floor."""

    floor: SmallFloor
    base: float


Norm = Euclidean | Scaling | Damping


# Residuals.


class Computed(Part):
    """The residuals of these Ritz pairs, formed at full rank."""

    norm: Norm
    state: State
    energies: Array


class Probed(Part):
    """The residuals of the Ritz pairs in the span of `state`, from at least `count` probes of this `width`."""

    norm: Norm
    state: State
    width: int
    count: int


class Local(Part):
    """The plain residuals of the Ritz pairs in the span of `state`, for a short-ranged H."""

    state: State


class Beyond(Part):
    """The columns of `residuals` from `first` on."""

    residuals: "Computed | Probed | Local | Beyond"
    first: int


Measured = Computed | Probed | Local | Beyond


class Lehmann(Part):
    """Floors for the wanted levels, from their residuals, those of rough `guards` above them, and a gap."""

    gap: Gap
    residuals: Measured
    guards: Measured | None


Proof = Gap | Lehmann


# Whole runs.


class Frame(Part):
    """How a Hamiltonian becomes the problem that is solved."""

    rotation: Array | None = None
    """As in `Result`."""
    dropped: float = 0.0
    """Before and after the rotation, the smallest integrals may go up to this norm."""
    penalty: float = 0.0
    """The weight of S- S+, if a total spin is asked for."""


class Solved(Part):
    """The proofs of the best floors for one Hamiltonian."""

    frame: Frame
    proofs: tuple[Proof, ...]


class LowerEnd(Part):
    """Floors for the true levels of a system on a line, from the lower Hamiltonian in these K + 1 `orbitals`."""

    orbitals: Orbitals
    ceiling: float
    solved: Solved


class Witness(Part):
    """With the problem and the states of a result, all that it takes to prove its intervals."""

    solved: Solved
    orbitals: Orbitals | None = None
    """On a line, the K + 1 orbitals of the cut."""
    lower_ends: tuple[LowerEnd, ...] = ()
