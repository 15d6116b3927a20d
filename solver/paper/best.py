"""The ranks of a truncated exact solution: the yardstick for "near-optimal"."""

import numpy as np

from solver.arrays import Array, Indices
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.operators.rotation import rotated
from solver.result import Result
from solver.tensor.environment import matrix_elements
from solver.tensor.ritz import ritz_rotation
from solver.tensor.truncation import Spectrum
from solver.tensor.work import available_threads, working


def best_ranks(exact: Result, tolerances: Array | None = None) -> tuple[Array, Indices]:
    """For ever finer truncations of `exact.state`: the largest energy error, and the largest rank."""
    hamiltonian = exact.hamiltonian if exact.rotation is None else rotated(exact.hamiltonian, exact.rotation)
    errors, ranks = [], []
    with working(available_threads(), np.inf):
        operator = hamiltonian_operator(Integrals.on_sites(hamiltonian, exact.options.counts))
        spectrum = Spectrum(exact.state)
        for tolerance in np.geomspace(0.5, 1e-7, 28) if tolerances is None else tolerances:
            state = spectrum.truncated(tolerance).state
            energies = ritz_rotation(matrix_elements(operator, state, state), state.gram())[0]
            errors.append(max(float((energies + hamiltonian.constant - exact.energies).max()), 0.0))
            ranks.append(max(state.ranks, default=1))
    return np.array(errors), np.array(ranks)
