"""The angular momentum along the axis of a linear molecule.

One irrep of D2h holds Sigma and Delta states, or Pi and Phi ones. PySCF tells them apart, so we measure each.
"""

from typing import Any

import numpy as np

from solver import observables
from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.pyscf.roots import NotOffered
from solver.result import Result


def axial_generator(hamiltonian: Hamiltonian, orbsym: Any) -> Array:
    """The real antisymmetric matrix that is i L_z on the orbitals."""
    turns = [_turn(hamiltonian.orbitals, *pair) for pair in _pairs(hamiltonian, np.asarray(orbsym))]
    if not turns:
        return np.zeros_like(hamiltonian.one_body)
    # An orbital's sign is arbitrary, and with it the sense of each pair. The right ones leave H unchanged.
    two_body = hamiltonian.two_body
    changes = np.array(
        [np.append(_change(hamiltonian.one_body, turn), _change(two_body, turn)) for turn in turns]
    )
    senses = np.linalg.eigh(changes @ changes.T)[1][:, 0]
    return np.tensordot(np.where(senses < 0, -1.0, 1.0), turns, 1)


def states_with_momentum(result: Result, generator: Array, wfnsym: int) -> list[int]:
    """The states of a result whose |L_z| is nearer to that of the irrep than to any other in its D2h irrep."""
    if not generator.any():
        return list(range(len(result.energies))) if _momentum(wfnsym) == 0 else []
    found = []
    for state in range(len(result.energies)):
        one, two = observables.one_body_density(result, state), observables.two_body_density(result, state)
        square = -np.vdot(generator @ generator, one) - np.einsum("ij,ijkl,kl", generator, two, generator)
        found += [state] if abs(np.sqrt(max(square, 0.0)) - abs(_momentum(wfnsym))) < 1 else []
    return found


def _momentum(irrep: int) -> int:
    """Positive for the x partner of a pair, and negative for the y partner."""
    from pyscf import symm

    return int(symm.basis.linearmole_irrep2momentum(irrep))


def _pairs(hamiltonian: Hamiltonian, orbsym: np.ndarray) -> list[tuple[int, int, int]]:
    """Each x orbital, its y partner and their |m|. Partners have ids that differ in the last bit, and one energy."""
    order = np.argsort(np.diag(hamiltonian.one_body), kind="stable")
    pairs = []
    for irrep in set(orbsym.tolist()):
        own, partners = order[orbsym[order] == irrep], order[orbsym[order] == irrep ^ 1]
        if _momentum(irrep) and len(own) != len(partners):
            raise NotOffered(
                "orbsym has only one of two degenerate orbitals, so the states have no symmetry of the linear "
                "molecule. Take both into the active space, or set symmetry to D2h or C2v.",
                "orbsym",
            )
        pairs += [(x, y, _momentum(irrep)) for x, y in zip(own, partners) if _momentum(irrep) > 0]
    return pairs


def _turn(size: int, x: int, y: int, momentum: int) -> Array:
    turn = np.zeros((size, size))
    turn[x, y], turn[y, x] = momentum, -momentum
    return turn


def _change(integrals: Array, turn: Array) -> Array:
    """The rate at which the integrals change under a rotation of the orbitals."""
    parts = (np.moveaxis(np.tensordot(turn, integrals, (1, axis)), 0, axis) for axis in range(integrals.ndim))
    return np.asarray(sum(parts))
