"""Observables of a result's states, computed in low-rank form and given in the user's own orbitals."""

from solver.observables.measure import (
    amplitude,
    bond_entropies,
    correlation,
    density,
    leading_determinants,
    mutual_information,
    natural_orbitals,
    occupations,
    one_body_density,
    pair_density,
    schmidt_values,
    spin_squared,
    two_body_density,
)
from solver.observables.transitions import (
    dipole,
    oscillator_strengths,
    transition_density,
    transition_dipoles,
)

__all__ = [
    "amplitude",
    "bond_entropies",
    "correlation",
    "density",
    "dipole",
    "leading_determinants",
    "mutual_information",
    "natural_orbitals",
    "occupations",
    "one_body_density",
    "oscillator_strengths",
    "pair_density",
    "schmidt_values",
    "spin_squared",
    "transition_density",
    "transition_dipoles",
    "two_body_density",
]
