"""The MPO of a Hamiltonian. solver/native/operators/mpo.hpp explains its channels."""

from solver import _native
from solver.interaction import SparseInteraction
from solver.operators.integrals import Integrals
from solver.operators.spin import SpinInteraction


def hamiltonian_operator(integrals: Integrals) -> _native.Operator:
    """H without its constant, as an operator on states. Nothing is rounded."""
    interaction, one_body, charges = integrals.interaction, integrals.one_body, integrals.charges
    if isinstance(interaction, SparseInteraction):
        terms = interaction.pair_terms()
        return _native.listed_operator(one_body, terms.indices.T.tolist(), terms.values.tolist(), charges)
    tensors = interaction.tensors if isinstance(interaction, SpinInteraction) else (interaction.tensor,)
    return _native.hamiltonian_operator(one_body, tensors, charges)
