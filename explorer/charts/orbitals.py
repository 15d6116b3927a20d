"""The orbitals on their potential, and the density that they carry."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from explorer.charts.lattice import Sites
from explorer.charts.shapes import Lines, Series, stems
from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.systems.lattice import Lattice
from solver.systems.line import System1D

POSITION = "position x (bohr)"
# Levels grow like k², so with many orbitals in view the occupied ones would shrink to a line.
_LEAST_IN_VIEW = 10
_EMPTY_IN_VIEW = 4


@dataclass(frozen=True, eq=False)
class Orbitals:
    """The orbitals on a grid. Integrals from a file have only `levels`, and their `x` is empty."""

    levels: Array
    x: Array
    values: Array
    """Shape (K, len(x))."""
    potential: Array
    deltas: tuple[tuple[float, float], ...] = ()
    irreps: tuple[int, ...] | None = None
    sites: Sites | None = None
    """Set for a lattice, whose orbitals are its sites."""
    one_body: Array | None = None
    """Set for a lattice: its lowest levels are the eigenvectors of this, and not its sites."""

    @classmethod
    def of(cls, functions: Any, system: System1D | None = None) -> "Orbitals":
        """Sample the orbitals of a system. Without the `system` they are drawn with no potential."""
        deltas = system.delta_values() if system else ()
        points = max(301, 8 * len(functions.levels) + 1)
        x = np.union1d(
            np.linspace(-1, 1, points) * functions.half_width, [position for position, _ in deltas]
        )
        # The nudge steps round a removable singularity such as sin(x)/x, as the solver's quadrature does.
        potential = (
            system.potential_at(x * (1 - 1e-9) + 1e-11 * functions.half_width)
            if system
            else np.full(len(x), np.nan)
        )
        return cls(np.array(functions.levels), x, functions(x), potential, deltas)

    @classmethod
    def of_integrals(cls, hamiltonian: Hamiltonian) -> "Orbitals":
        """The diagonal of the one-body part, averaged over the spins."""
        size = hamiltonian.orbitals
        levels = np.einsum("sii->i", parts := hamiltonian.one_body.reshape(-1, size, size)) / len(parts)
        return cls(levels, np.empty(0), np.empty((size, 0)), np.empty(0), irreps=hamiltonian.orbital_irreps)

    @classmethod
    def of_lattice(cls, lattice: Lattice, hamiltonian: Hamiltonian) -> "Orbitals":
        return replace(cls.of_integrals(hamiltonian), sites=Sites.of(lattice), one_body=hamiltonian.one_body)

    def lowest(self, count: int) -> "Orbitals":
        """The first `count` of them."""
        return replace(self, levels=self.levels[:count], values=self.values[:count])

    def in_view(self, counts: tuple[int, ...]) -> int:
        """How many of them a plot has room for."""
        wanted = max(_LEAST_IN_VIEW, max(counts) + _EMPTY_IN_VIEW) if self.x.size else len(self.levels)
        return min(wanted, len(self.levels))

    def filled(self, counts: tuple[int, ...]) -> Array:
        """The density matrix of the determinant that fills the lowest levels."""
        if self.one_body is not None:
            vectors = np.linalg.eigh(self.one_body)[1]
            return np.sum([vectors[:, :count] @ vectors[:, :count].T for count in counts], axis=0)
        order = np.argsort(np.argsort(self.levels, kind="stable"))
        return np.diag(np.sum([order < count for count in counts], axis=0)).astype(float)

    def drawn(self, in_view: int) -> tuple[list[Array], Array]:
        """Each orbital's curve at its level, as x and y. Without a grid, a short bar at its index."""
        if not self.x.size:
            bars = [np.array([k + 0.6, k + 1.4]) for k in range(len(self.levels))]
            return bars, np.repeat(self.levels[:, None], 2, axis=1)
        height = max(float(np.ptp(self.levels[:in_view])), 0.5) / max(in_view, 5)
        peaks = np.abs(self.values).max(axis=1, keepdims=True)
        return [self.x] * len(self.levels), self.levels[:, None] + 0.5 * height * self.values / peaks

    def energy_range(self) -> tuple[float, float]:
        """What the plot should show: the levels and the arrows, and not all of a steep or deep potential."""
        low, high = float(self.levels.min()), float(self.levels.max())
        span = max(high - low, 0.5)
        if np.isfinite(self.potential).any():
            low = min(low, max(float(np.nanmin(self.potential)), low - span))
        for _, strength in self.deltas:
            low, high = min(low, strength, 0), max(high, strength, 0)
        margin = max(0.7 * span / max(len(self.levels), 5), 0.05 * (high - low))
        return low - margin, high + margin


class Occupied(NamedTuple):
    """Orbitals, and the particles in them."""

    orbitals: Orbitals
    matrix: Array
    """The one-particle density matrix in as many of the orbitals as were in use."""
    counts: tuple[int, ...]
    kind: Literal["run", "preview"]
    """A run's lowest state, or the determinant that fills the lowest levels."""
    stale: bool = False
    """Whether the settings have changed since."""

    @property
    def prefix(self) -> str:
        """For the titles."""
        return "Preview: " * (self.kind == "preview")


def density(occupied: Occupied | None) -> Lines:
    """The particle density, or the occupations if there is no grid."""
    if occupied is None:
        return Lines("Density", POSITION, "n(x) (1/bohr)", note="")
    orbitals, matrix = occupied.orbitals, occupied.matrix
    name = "Density" if orbitals.x.size else "Occupations"
    title = f"{name} of the lowest state" if occupied.kind == "run" else "Preview: the lowest levels, filled"
    if not orbitals.x.size:
        series = stems(np.diag(matrix))
        return Lines(title, "site i" if orbitals.sites else "orbital k", "occupation", series, whole_x=True)
    values = orbitals.values[: len(matrix)]
    return Lines(
        title, POSITION, "n(x) (1/bohr)", [Series("", orbitals.x, np.sum(values * (matrix @ values), axis=0))]
    )
