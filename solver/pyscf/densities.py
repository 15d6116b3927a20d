"""Density matrices of a root and between two roots, in PySCF's conventions.

PySCF's one-particle matrix has <bra|a*_q a_p|ket> at [p, q], the transpose of ours. Its two-particle one is ours.
"""

import dataclasses

import numpy as np

from solver import observables
from solver.arrays import Array
from solver.errors import InputError
from solver.observables.measure import side_by_side
from solver.observables.two_body import spin_pair_densities
from solver.operators.rotation import rotated_pairs
from solver.pyscf.roots import NotOffered, Root
from solver.result import Result

_SPIN_SIGNS = np.array([1.0, -1.0])


def one_body(bra: Root, ket: Root, by_spin: bool) -> Array:
    """(up, down), or their sum."""
    if _other_multiplets(bra, ket, by_spin):
        return np.zeros((ket.result.hamiltonian.orbitals,) * 2)
    if bra == ket:
        parts = observables.one_body_density(ket.result, ket.state, by_spin=True)
    else:
        parts = observables.transition_density(_pair(bra, ket), 0, 1, by_spin=True).transpose(0, 2, 1)
    if not by_spin:
        return parts.sum(axis=0)
    polarisation = _shares(ket)[0] * (parts[0] - parts[1])
    return (parts.sum(axis=0) + _SPIN_SIGNS[:, None, None] * polarisation) / 2


def two_body(bra: Root, ket: Root, by_spin: bool) -> Array:
    """(up-up, up-down, down-up, down-down), or their sum."""
    if _other_multiplets(bra, ket, by_spin):
        return np.zeros((ket.result.hamiltonian.orbitals,) * 4)
    if bra == ket:
        parts = observables.two_body_density(ket.result, ket.state, by_spin=True)
    else:
        pair = _pair(bra, ket)
        parts = spin_pair_densities(pair.state, 2)
        if pair.rotation is not None:
            parts = rotated_pairs(parts, pair.rotation.transpose(0, 2, 1))
    four = np.array([parts[0], parts[1], parts[1].transpose(2, 3, 0, 1), parts[2]])
    if not by_spin:
        return four.sum(axis=0)
    return four if ket.spin is None else _in_other_member(four, *_shares(ket))


def unordered(one: Array, two: Array) -> Array:
    """<a*_p a_q a*_r a_s> from <a*_p a*_r a_s a_q>, for PySCF's reorder=False."""
    return two + np.einsum("qr,sp->pqrs", np.eye(len(one)), one)


def _pair(bra: Root, ket: Root) -> Result:
    """A result whose two columns are these roots."""
    if bra.result is not ket.result:
        return side_by_side((bra.result, bra.state), (ket.result, ket.state))
    state = ket.result.state
    return dataclasses.replace(
        ket.result, state=state.mixed(np.eye(state.columns)[:, [bra.state, ket.state]])
    )


def _other_multiplets(bra: Root, ket: Root, by_spin: bool) -> bool:
    """Whether two roots with one S_z were solved at different total spins, which no spin-free operator joins."""
    solved = bra.result.options.spin, ket.result.options.spin
    asked = [spin if root.spin is None else root.spin for root, spin in zip((bra, ket), solved)]
    if asked[0] != asked[1]:
        raise InputError("cibra and ciket must have the same numbers of up and down electrons.", "cibra")
    if bra.spin is None and ket.spin is None:
        return False
    spins = {root.result.options.total_spin for root in (bra, ket)}
    if None in spins or (by_spin and len(spins) > 1):
        raise NotOffered(
            "This transition is not offered for a root whose fix_spin_ has S above |S_z|. "
            "Solve both states in one run, without fix_spin_."
        )
    return len(spins) > 1


def _shares(root: Root) -> tuple[float, float]:
    """By Wigner and Eckart: how a spin vector and a rank-2 tensor shrink from S_z = S to the root's S_z."""
    if root.spin is None:
        return 1.0, 1.0
    total, along = (root.result.options.spin or 0) / 2, root.spin / 2
    return along / total, (3 * along**2 - total * (total + 1)) / (
        total * (2 * total - 1)
    ) if total > 0.5 else 0.0


def _in_other_member(four: Array, vector: float, tensor: float) -> Array:
    signs = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    free, first, second, both = np.tensordot(signs, four, 1)  # with 1 or sigma_z on each of the two particles
    scalar = -(2 * free.transpose(0, 3, 2, 1) + free) / 3  # a third of sigma . sigma, by Dirac's identity
    return np.tensordot(
        signs / 4, [free, vector * first, vector * second, scalar + tensor * (both - scalar)], 1
    )
