"""Dense algebra that shares no code with the solver, and random inputs."""

import itertools

import numpy as np
import scipy.sparse as sp

import solver
from solver.operators.integrals import Integrals
from solver.tensor.entries import entries, from_entries


def configurations(sites, counts):
    """All determinants, as rows of occupations. With two counts, even sites are spin up."""
    rows = np.array(list(itertools.product([False, True], repeat=sites)))
    for species, count in enumerate(counts):
        rows = rows[rows[:, species :: len(counts)].sum(axis=1) == count]
    return rows


def dense_matrix(integrals):
    """H on the sector, from the paper's Kronecker products."""
    sites = integrals.sites
    removers = []
    for i in range(sites):
        string = sp.diags((-1.0) ** np.bitwise_count(np.arange(2**i)))
        removers.append(sp.kron(sp.kron(string, [[0, 1], [0, 0]]), sp.identity(2 ** (sites - i - 1)), "csr"))
    index = configurations(sites, integrals.counts) @ 2 ** np.arange(sites)[::-1]
    once = [remover[:, index] for remover in removers]

    def quadratic_form(parts, coefficients):
        stacked = sp.vstack(parts, "csr")
        reached = np.unique(stacked.nonzero()[0] % 2**sites)
        stacked = stacked[(np.arange(len(parts))[:, None] * 2**sites + reached).ravel()]
        return (stacked.T @ sp.kron(coefficients, sp.identity(len(reached)), "csr") @ stacked).toarray()

    twice = [removers[k] @ once[i] for i in range(sites) for k in range(sites)]
    pairs = 0.5 * integrals.two_body.transpose(0, 2, 1, 3).reshape(sites**2, -1)
    return quadratic_form(once, integrals.one_body) + quadratic_form(twice, pairs)


def dense_energies(hamiltonian, particles, spin=None):
    counts = (particles,) if spin is None else ((particles + spin) // 2, (particles - spin) // 2)
    return np.linalg.eigvalsh(dense_matrix(Integrals.on_sites(hamiltonian, counts))) + hamiltonian.constant


def random_hamiltonian(orbitals, seed, coupling=0.2, slope=1.0):
    """Dense integrals with no symmetry beyond that of H itself."""
    rng = np.random.default_rng(seed)
    one = rng.normal(size=(orbitals,) * 2) * 0.2
    two = rng.normal(size=(orbitals,) * 4) * coupling / 2
    return solver.Hamiltonian(
        one + one.T + slope * np.diag(np.arange(orbitals)), two + two.transpose(1, 0, 3, 2), 0.7
    )


def random_state(integrals, columns, position, seed, fill=1.0):
    """A state and its dense columns. A `fill` below 1 leaves sectors out."""
    rng = np.random.default_rng(seed)
    rows = configurations(integrals.sites, integrals.counts)
    chosen = rng.random(len(rows)) < fill
    chosen[rng.integers(len(rows))] = True
    values = rng.normal(size=(len(rows), columns)) * chosen[:, None]
    return from_entries(integrals.charges, rows[chosen], values[chosen], position), values


def vectors(state, counts):
    return entries(state, configurations(len(state.charges), counts))


def labels_of(rows, site_labels):
    """The XOR of the labels of each determinant's occupied sites."""
    return np.bitwise_xor.reduce(rows * np.asarray(site_labels), axis=1)


def symmetric_hamiltonian(labels, seed, noise=0.0, coupling=0.2, slope=1.0, **claims):
    """`random_hamiltonian`, with the integrals that the orbitals' `labels` forbid scaled by `noise`."""
    dense, pairs = (
        random_hamiltonian(len(labels), seed, coupling, slope),
        np.bitwise_xor.outer(labels, labels),
    )
    one = dense.one_body * np.where(pairs == 0, 1.0, noise)
    two = dense.two_body * np.where(pairs[:, :, None, None] == pairs, 1.0, noise)
    return solver.Hamiltonian(one, two, dense.constant, **claims)


def spin_squared_matrix(orbitals, counts):
    """S^2 by Dirac's identity: N (4 - N) / 4, less the exchange of the orbitals of every two particles."""
    exchange = np.einsum("il,jk->ijkl", np.eye(orbitals), np.eye(orbitals))
    matrix = dense_matrix(
        Integrals.on_sites(solver.Hamiltonian(np.zeros((orbitals,) * 2), -exchange), counts)
    )
    return matrix + sum(counts) * (4 - sum(counts)) / 4 * np.eye(len(matrix))
