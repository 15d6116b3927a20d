"""The choice between natural and local orbitals, by the entanglement that each would leave along the chain.

In natural orbitals the mean field is one determinant, and all entanglement comes from correlation, which grows with
the molecule. In local ones it comes from the bonds that a cut crosses, which in a long molecule are few.
We compare the sum of the natural orbitals' entropies with the entropy of the worst cut between local ones.
"""

import itertools

import numpy as np
from scipy.linalg.lapack import dpstrf

from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.operators.mean_field import fock_matrices, mean_field_orbitals, pure_eigenvectors
from solver.operators.ordering import bond_entropies, entropy, short_order

# The given orbitals are no sites if the mean field leaves less than this much of a particle undecided, per particle.
_LEAST_SHARING = 0.15
# Localising needs only the strong part of the interaction, and only roughly the best orbitals.
_FACTOR_TOLERANCE, _LOCALISING_STEPS = 1e-3, 60


def least_entangled_basis(hamiltonian: Hamiltonian, counts: tuple[int, ...]) -> tuple[Array | None, bool]:
    """The rotation, or None for the given orbitals, and whether those orbitals are local."""
    field = mean_field_orbitals(hamiltonian, counts, rough=True)[0]
    natural, occupations = _natural_orbitals(hamiltonian, counts, field)
    shared = np.array([(field[:, :count] ** 2).sum(axis=1) for count in counts])
    given_are_sites = (shared * (1 - shared)).sum() > _LEAST_SHARING * sum(counts)
    if given_are_sites:
        local = np.eye(len(field))
    elif len(set(hamiltonian.orbital_irreps or ())) > 1:  # local orbitals would mix them
        return natural[None], False
    else:
        local = _local_orbitals(hamiltonian.two_body)
    if _largest_bond_entropy(local.T @ field, counts) > entropy(occupations):
        return natural[None], False
    return None if given_are_sites else local[None], True


def _natural_orbitals(hamiltonian: Hamiltonian, counts: tuple[int, ...], field: Array) -> tuple[Array, Array]:
    """Those of second-order perturbation theory within each shell of the mean `field`, and their occupations."""
    densities = _correlated_densities(hamiltonian, counts, field)
    irreps = hamiltonian.orbital_irreps
    rotation = np.zeros(field.shape)
    for first, end in itertools.pairwise(sorted({0, *counts, len(field)})):
        shell = slice(first, end)
        labels = irreps and tuple(irreps[orbital] for orbital in np.abs(field[:, shell]).argmax(axis=0))
        rotation[shell, shell] = pure_eigenvectors(-densities[:, shell, shell].sum(axis=0), labels)
    return field @ rotation, np.einsum("ip,sij,jp->sp", rotation, densities, rotation)


def _correlated_densities(hamiltonian: Hamiltonian, counts: tuple[int, ...], field: Array) -> Array:
    """Each spin's density matrix in the orbitals `field`, to second order in the pair excitations."""
    fock = fock_matrices(hamiltonian, np.array([field[:, :n] @ field[:, :n].T for n in counts]))
    levels = np.einsum("ip,sij,jp->sp", field, fock, field)
    costs = [np.maximum(own[n:] - own[:n, None], 0.0) for own, n in zip(levels, counts)]
    densities = np.array([np.diag(np.arange(len(field)) < n) for n in counts], dtype=float)
    for (spin, n), (other, m) in itertools.product(enumerate(counts), repeat=2):
        coupling = hamiltonian.two_body
        for orbitals in (field[:, :n], field[:, n:], field[:, :m], field[:, m:]):
            coupling = np.tensordot(coupling, orbitals, (0, 0))
        if spin == other:
            coupling = (coupling - coupling.transpose(0, 3, 2, 1)) / np.sqrt(2)
        # The amplitude of a two-level problem, which unlike coupling / cost stays finite as the gap closes.
        cost = np.add.outer(costs[spin], costs[other])
        amplitudes = np.sin(np.arctan2(2 * coupling, cost) / 2)
        densities[spin, :n, :n] -= np.tensordot(amplitudes, amplitudes, ((1, 2, 3), (1, 2, 3)))
        densities[spin, n:, n:] += np.tensordot(amplitudes, amplitudes, ((0, 2, 3), (0, 2, 3)))
    return densities


def _local_orbitals(two_body: Array) -> Array:
    """Those that repel themselves most (Edmiston and Ruedenberg), by a fixed-point iteration on a factor of (ij|kl)."""
    size = len(two_body)
    pairs = two_body.reshape(size**2, -1)
    triangle, pivots, rank, _ = dpstrf(pairs, tol=_FACTOR_TOLERANCE * np.abs(np.diag(pairs)).max())
    if rank < 2:
        return np.eye(size)
    rows = np.triu(triangle[:rank])[:, np.argsort(pivots)]
    _, strengths, axes = np.linalg.svd(rows, full_matrices=False)
    factors = (strengths[:, None] * axes).reshape(rank, size, size)
    # The strongest factor counts the particles, and the next one tells one end of the molecule from the other.
    orbitals = np.linalg.eigh(factors[1] + factors[1].T)[1]
    for _ in range(_LOCALISING_STEPS):
        images = factors @ orbitals
        left, _, right = np.linalg.svd(np.einsum("fip,fp->ip", images, (images * orbitals).sum(axis=1)))
        orbitals = left @ right
    return orbitals


def _largest_bond_entropy(field: Array, counts: tuple[int, ...]) -> float:
    """That of the determinant of the first columns, with the rows in a good order."""
    densities = np.array([field[:, :count] @ field[:, :count].T for count in counts])
    order = short_order((densities**2).sum(axis=0) * (1 - np.eye(len(field))))
    return float(bond_entropies(densities, order).max())
