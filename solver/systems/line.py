"""`System1D`: fermions in a box on a line, with the search for their orbitals."""

from dataclasses import dataclass, replace
from functools import lru_cache

from solver.errors import whole_number
from solver.hamiltonian import Hamiltonian
from solver.limits import MAX_ORBITALS, require_memory
from solver.systems.definition import BASES, Line, well_of
from solver.systems.elements import element_orbitals
from solver.systems.integrals import LineHamiltonian
from solver.systems.multiwavelets import multiwavelet_orbitals
from solver.systems.orbitals import Orbitals, Well

__all__ = ["BASES", "System1D"]


@dataclass(frozen=True, kw_only=True)
class System1D(Line):
    """H = constant + sum_i (-d²/dx_i² / (2 mass) + V(x_i)) + sum_{i<j} W(|x_i - x_j|), in walls at ±half_width."""

    def orbitals(self, count: int) -> Orbitals:
        """The `count` lowest one-particle eigenfunctions, with their `levels`. Call the result on points."""
        count = whole_number(count, "orbitals", 1, MAX_ORBITALS)
        return _orbitals(well_of(self), count, self.min_level, self.max_level)

    def hamiltonian(self, orbitals: int) -> Hamiltonian:
        """The integrals in the lowest `orbitals` eigenfunctions, in which the one-body part is diagonal."""
        count = whole_number(orbitals, "orbitals", 1, MAX_ORBITALS)
        require_memory(16.0 * count**4, f"the integrals of {count} orbitals")
        system = self.traced()
        return LineHamiltonian(system, system.orbitals(count))


@lru_cache(maxsize=16)
def _orbitals(well: Well, count: int, min_level: int | None, max_level: int | None) -> Orbitals:
    unit = well.for_unit_mass()
    if min_level is None or max_level is None:
        found = element_orbitals(unit, count)
    else:
        found = multiwavelet_orbitals(unit, count, min_level, max_level)
    return replace(found, levels=found.levels / well.mass)
