"""What a run is asked for (`Options`), and its tuning constants (`Settings`). Both check their values."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from solver.errors import InputError, one_of, real_number, shown, whole_number
from solver.limits import MAX_ORBITALS, MAX_SITES, MAX_STATES

METHODS = ("accelerated", "pinvit", "inner", "exact", "dmrg", "dmrg1", "gradient", "riemannian")
CONSTANTS = ("auto", "proof", "exact", "estimate", "extrapolate")
DIAGONALS = ("mean-field", "paper")
ORDERINGS = ("auto", "given", "fiedler")
ROTATIONS = ("auto", "none", "mean-field")
SMALLEST_TOLERANCE = 1e-14


def _check(owner: Any, name: str, rule: Callable[..., object], *limits: object) -> None:
    """Replace a field of a frozen dataclass by its checked value. None passes where it is the default."""
    value = getattr(owner, name)
    if value is not None or getattr(type(owner), name, 0) is not None:
        object.__setattr__(owner, name, rule(value, name, *limits))


def orbitals_or_auto(value: object, field: str) -> int | str:
    """K for a bracket, which needs one orbital more than it keeps; or "auto"."""
    if not isinstance(value, str):
        return whole_number(value, field, 1, MAX_ORBITALS - 1)
    if value.strip().lower() != "auto":
        raise InputError(f'{field} must be a whole number or "auto", not {shown(value)}.', field)
    return "auto"


def half_number(value: object, field: str) -> float:
    """`value` as one of 0, 0.5, 1, and so on."""
    number = real_number(value, field)
    if not 0 <= number <= MAX_SITES or (2 * number) % 1:
        raise InputError(f"{field} must be 0, 0.5, 1, 1.5 and so on, not {number:g}.", field)
    return abs(number)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The tuning constants. None means that the solver chooses."""

    shift: float | None = None
    """gamma: H + shift must be positive definite."""
    c0: float = 0.1
    """Relative error allowed in the exponential sum for 1/sqrt(t)."""
    alpha: float = 1.0
    """Larger values make the outer truncation's ranks closer to the best, for more inner steps."""
    t_eig: float = 0.5
    """The share of a step's gain that its truncation may give back."""
    eps_num: float | None = None
    """Relative error allowed in the residual. The paper's choice is (1 - c) / 2."""
    joint_position: int | None = None
    """How many sites lie left of the joint core."""
    c: float | None = None
    """Spectral radius of I - S H S, given outright. Makes the bounds "estimated"."""
    delta: float | None = None
    """At least lambda_(D+1) / (lambda_(D+1) - lambda_D), given outright. Makes the bounds "estimated"."""
    diagonal: str = "mean-field"
    """The theta_i of the preconditioner: mean-field orbital energies, or the paper's formula."""
    residual: str = "sketch"
    """"sketch", or "reference" for the paper's sorted term-by-term sum."""
    ordering: str = "auto"
    """The order of the orbitals along the chain: the solver's choice, as given, or by the Fiedler vector."""
    rotation: str = "auto"
    """"mean-field" solves in Hartree-Fock orbitals. "auto" may rotate only if the ordering is "auto" too."""

    def __post_init__(self) -> None:
        _check(self, "shift", real_number, -1e30, 1e30)
        _check(self, "c0", real_number, 1e-9, 1.0)
        _check(self, "alpha", real_number, 0.0, 1e6)
        _check(self, "t_eig", real_number, 0.0, 1.0)
        _check(self, "eps_num", real_number, 0.0, 1.0)
        _check(self, "joint_position", whole_number, 0, 2 * MAX_SITES)
        _check(self, "c", real_number, 0.0, 1.0)
        _check(self, "delta", real_number, 1.0)
        _check(self, "diagonal", one_of, DIAGONALS)
        _check(self, "residual", one_of, ("sketch", "reference"))
        _check(self, "ordering", one_of, ORDERINGS)
        _check(self, "rotation", one_of, ROTATIONS)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `solve` that describe a run."""

    particles: int
    states: int = 1
    spin: int | None = None
    tol: float = 1e-8
    method: str = "accelerated"
    constants: str = "auto"
    max_rank: int | None = None
    max_iterations: int | None = None
    max_seconds: float | None = None
    seed: int = 0
    orbitals: int | Literal["auto"] | None = None
    """Given only for a system on a line whose true energies are to be bracketed."""
    irrep: int | None = None
    """Only states of this irrep, numbered like the Hamiltonian's `orbital_irreps`."""
    total_spin: float | None = None
    """Only states of this S. It sets `spin` to 2 S."""
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        _check(self, "particles", whole_number, 0)
        _check(self, "states", whole_number, 1, MAX_STATES)
        _check(self, "spin", whole_number, -2 * MAX_SITES, 2 * MAX_SITES)
        _check(self, "tol", real_number, 0.0)
        _check(self, "method", one_of, METHODS)
        _check(self, "constants", one_of, CONSTANTS)
        _check(self, "max_rank", whole_number, 1)
        _check(self, "max_iterations", whole_number, 0)
        _check(self, "max_seconds", real_number, 0.0)
        _check(self, "seed", whole_number, 0)
        _check(self, "orbitals", orbitals_or_auto)
        _check(self, "irrep", whole_number, 0, 8)
        _check(self, "total_spin", half_number)
        self._settle_symmetry()
        if not isinstance(self.settings, Settings):
            raise InputError(f"settings must be a solver.Settings, not {shown(self.settings)}.", "settings")
        if self.tol < SMALLEST_TOLERANCE:
            raise InputError(
                f"tol = {self.tol:g} is below what double precision allows. Use 1e-11 or more.", "tol"
            )
        if self.spin is not None and (abs(self.spin) > self.particles or (self.particles + self.spin) % 2):
            raise InputError(
                f"spin = {self.spin} is impossible with {self.particles} particles: N_up - N_down must be "
                f"{'odd' if self.particles % 2 else 'even'} and at most {self.particles} in size. "
                f"Try spin = {self.particles % 2}.",
                "spin",
            )

    def _settle_symmetry(self) -> None:
        for name in ("irrep", "total_spin"):
            if getattr(self, name) is not None and self.orbitals is not None:
                raise InputError(
                    f"{name} cannot be combined with a bracket on the true energies, which covers all symmetries "
                    f"together. Remove {name}, or solve in a fixed number of orbitals with no bracket.",
                    name,
                )
        if self.total_spin is None:
            return
        doubled = round(2 * self.total_spin)
        if doubled > self.particles or (self.particles + doubled) % 2:
            raise InputError(
                f"total_spin = {self.total_spin:g} is impossible with {self.particles} particles: S must be one of "
                f"{self.particles % 2 / 2:g}, {self.particles % 2 / 2 + 1:g}, ... and at most {self.particles / 2:g}.",
                "total_spin",
            )
        if self.spin not in (None, doubled):
            raise InputError(
                f"total_spin = {self.total_spin:g} means spin = {doubled}, not {self.spin}. Leave spin unset.",
                "spin",
            )
        object.__setattr__(self, "spin", doubled)

    @property
    def counts(self) -> tuple[int, ...]:
        """The conserved numbers: (N,) without spin, and (N_up, N_down) with it."""
        if self.spin is None:
            return (self.particles,)
        return ((self.particles + self.spin) // 2, (self.particles - self.spin) // 2)

    def dimension(self, orbitals: int) -> int:
        """The number of determinants."""
        return math.prod(math.comb(orbitals, count) for count in self.counts)

    def check_fits(self, orbitals: int) -> None:
        """Raise `InputError` unless the particles and states fit into this many orbitals."""
        if max(self.counts) > orbitals:
            kind = "particles" if self.spin is None else "particles of one spin"
            raise InputError(
                f"{shown(max(self.counts))} {kind} do not fit into {orbitals} orbitals. "
                "Lower particles (N) or raise orbitals (K).",
                "particles",
            )
        if self.states > (dimension := self.dimension(orbitals)):
            raise InputError(
                f"states = {self.states} is above the dimension: {self.particles} particles in {orbitals} "
                f"orbitals have only {dimension} states.",
                "states",
            )
        sites = orbitals * len(self.counts)
        if (position := self.settings.joint_position) is not None and position > sites:
            raise InputError(
                f"joint_position must be between 0 and {sites}, not {position}.", "joint_position"
            )
