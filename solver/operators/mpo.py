"""The MPO of a Hamiltonian. solver/native/operators/mpo.hpp explains its channels."""

from solver import _native
from solver.operators.integrals import Integrals


def hamiltonian_operator(integrals: Integrals) -> _native.Operator:
    """H without its constant, as an operator on states. Nothing is rounded."""
    return _native.hamiltonian_operator(integrals.one_body, integrals.two_body, integrals.charges)
