"""Orbitals in order along the line, for many electrons that keep apart. Their ranks are several times lower there."""

import numpy as np

from solver.arrays import Array
from solver.options import Options, Settings
from solver.systems.integrals import LineHamiltonian

# With fewer electrons a floor is cheap, and that needs the orbitals of h.
_LEAST_ELECTRONS = 8
# The exchange integral across the Fermi level, over the gap there. It is above 0.4 in hydrogen chains, and below 0.1 in
# tight dots, where the orbitals of h give low ranks already.
_STRONG = 0.2


def suits_localising(hamiltonian: LineHamiltonian, options: Options) -> bool:
    """Whether a bracket that need not be proven is found far sooner in `localised` orbitals."""
    plain = (options.method, options.settings, options.irrep, options.total_spin) == (
        "accelerated",
        Settings(),
        None,
        None,
    )
    many = min(options.counts) > 0 and options.spin is not None and options.particles >= _LEAST_ELECTRONS
    if not (plain and many and options.constants in ("auto", "estimate")):
        return False
    empty = max(options.counts)
    gap = hamiltonian.one_body[empty, empty] - hamiltonian.one_body[empty - 1, empty - 1]
    return bool(hamiltonian.two_body[empty - 1, empty, empty - 1, empty] > _STRONG * gap)


def localised(hamiltonian: LineHamiltonian) -> Array:
    """The rotation to the eigenvectors of x within the orbitals."""
    return np.linalg.eigh(hamiltonian.functions.positions())[1][None]
