"""Hartree-Fock orbitals, which keep apart what the symmetries of the integrals keep apart."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from solver.arrays import Array
from solver.hamiltonian import Hamiltonian

# The most steps, and the relative error at which to stop. Orbitals that only lower the ranks may be rough.
_FINE, _ROUGH = (100, 1e-10), (20, 1e-5)
_DIIS_DEPTH = 8
# Relative to the largest entry: what is rounding noise, and what is a program's noise between two stated irreps.
_ROUNDING, _NOISE_BETWEEN_IRREPS = 1e-11, 1e-5


def pure_eigenvectors(matrix: Array, irreps: tuple[int, ...] | None) -> Array:
    """By ascending eigenvalue. Each stays within one of the `irreps`, and within one block of the matrix.

    LAPACK alone would mix degenerate vectors of two blocks, and leave rounding errors in all the others.
    """
    sizes = np.abs(matrix) / (np.abs(matrix).max(initial=0.0) or 1.0)
    coupled = sizes > _ROUNDING
    if (
        irreps is not None
        and sizes[apart := np.not_equal.outer(irreps, irreps)].max(initial=0) < _NOISE_BETWEEN_IRREPS
    ):
        coupled &= ~apart
    if coupled.all():
        return np.linalg.eigh(matrix)[1]
    count, blocks = connected_components(coupled, directed=False)
    values, vectors = np.empty(len(matrix)), np.zeros(matrix.shape)
    for block in range(count):
        inside = np.flatnonzero(blocks == block)
        values[inside], vectors[np.ix_(inside, inside)] = np.linalg.eigh(matrix[np.ix_(inside, inside)])
    return vectors[:, np.argsort(values, kind="stable")]


def mean_field_orbitals(hamiltonian: Hamiltonian, counts: tuple[int, ...], rough: bool = False) -> Array:
    """Hartree-Fock orbitals in the order of their energies. Both spins share them if they share integrals.

    Every rotation gives the same spectrum, so an iteration that does not settle returns its best orbitals.
    """
    size = hamiltonian.orbitals
    bare = hamiltonian.one_body.reshape(-1, size, size)
    spread = fock_matrices(hamiltonian, np.multiply.outer(counts, np.eye(size) / size))
    spread = spread if hamiltonian.unrestricted else spread.mean(axis=0, keepdims=True)
    # The iteration keeps the symmetries of its start. From the bare levels it fills the wrong shell of N2.
    starts = (spread, spread * np.eye(size), bare)
    energies, focks = zip(
        *(_self_consistent(hamiltonian, counts, start, *(_ROUGH if rough else _FINE)) for start in starts)
    )
    first_best = np.argmax(np.array(energies) <= min(energies) + 1e-10 * np.abs(spread).max())
    return _signs_fixed(_orbitals_of(hamiltonian, focks[first_best]))


def _orbitals_of(hamiltonian: Hamiltonian, operators: Array) -> Array:
    return np.array([pure_eigenvectors(matrix, hamiltonian.orbital_irreps) for matrix in operators])


def _self_consistent(
    hamiltonian: Hamiltonian, counts: tuple[int, ...], effective: Array, steps: int, tolerance: float
) -> tuple[float, Array]:
    """The lowest energy reached from the one-particle operator `effective`, and the operator that gave it."""
    history: list[tuple[Array, Array]] = []
    lowest, best = np.inf, effective
    for _ in range(steps):
        orbitals = _orbitals_of(hamiltonian, effective)
        filled = [orbitals[spin % len(orbitals)][:, :count] for spin, count in enumerate(counts)]
        densities = np.array([part @ part.T for part in filled])
        fock = fock_matrices(hamiltonian, densities)
        energy, scale = np.vdot(densities, fock + hamiltonian.one_body) / 2, np.abs(fock).max()
        if len(orbitals) < len(counts):
            fock, densities = _shared_fock(fock, densities, counts), densities.sum(axis=0, keepdims=True)
        error = fock @ densities - densities @ fock
        settled = np.abs(error).max() <= tolerance * scale
        if energy <= lowest + 1e-12 * scale:
            lowest, best = energy, fock if settled else effective
        if settled:
            break
        history = [*history[1 - _DIIS_DEPTH :], (fock, error)]
        effective = _extrapolated(history)
    return float(lowest), best


def fock_matrices(hamiltonian: Hamiltonian, densities: Array) -> Array:
    """The Fock matrix of each spin."""
    two = hamiltonian.two_body
    up, mixed, down = two if hamiltonian.unrestricted else (two, two, two)
    fields = [
        np.tensordot(same, density) - np.einsum("ijkl,jk->il", same, density)
        for same, density in zip((up, down), densities)
    ]
    if len(densities) == 2:
        fields[0] += np.tensordot(mixed, densities[1])
        fields[1] += np.tensordot(densities[0], mixed)
    return hamiltonian.one_body + np.array(fields)


def _shared_fock(fock: Array, densities: Array, counts: tuple[int, ...]) -> Array:
    """Roothaan's open-shell matrix: between two shells, it is that of the spin which can move there."""
    minor, major = np.argsort(counts)
    single, empty = densities[major] - densities[minor], np.eye(fock.shape[1]) - densities[major]
    coupling = (empty - densities[minor]) @ (fock[major] - fock[minor]) @ single / 2
    return (fock.mean(axis=0) + coupling + coupling.T)[None]


def _extrapolated(history: list[tuple[Array, Array]]) -> Array:
    """Pulay's DIIS: the affine combination of Fock matrices with the smallest combined error."""
    focks, errors = (np.array(part) for part in zip(*history))
    differences = (errors[:-1] - errors[-1]).reshape(len(errors) - 1, errors[-1].size)
    weights = np.linalg.lstsq(differences.T, -errors[-1].ravel(), rcond=1e-10)[0]
    return focks[-1] + np.tensordot(weights, focks[:-1] - focks[-1], 1)


def _signs_fixed(orbitals: Array) -> Array:
    """Each orbital with its first large entry positive, whatever sign LAPACK gave it."""
    large = np.abs(orbitals) > 0.499 * np.abs(orbitals).max(axis=1, keepdims=True)
    return orbitals * np.sign(np.take_along_axis(orbitals, large.argmax(axis=1, keepdims=True), axis=1))
