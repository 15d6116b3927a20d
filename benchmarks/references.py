"""Lowest levels by other codes than ours, for the campaign's problems beyond dense diagonalisation."""

import itertools
from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import solver


def arpack_levels(
    product: Callable[[np.ndarray], np.ndarray], dimension: int, scale: float, count: int
) -> np.ndarray:
    """Those of an operator whose norm is at most `scale`, to 1e-11 of that.

    A single Krylov space shows a degenerate level once, so each level is lifted away before the next is sought.
    """
    found, levels, rng = np.zeros((0, dimension)), [], np.random.default_rng(0)
    for _ in range(count):
        operator = scipy.sparse.linalg.LinearOperator(
            (dimension,) * 2,
            lambda x, found=found: product(x) + scale * (2 * (found @ x) @ found - x),
            dtype=float,
        )
        value, vector = scipy.sparse.linalg.eigsh(
            operator, 1, which="SA", v0=rng.normal(size=dimension), ncv=30, tol=1e-11
        )
        found, levels = np.concatenate([found, vector.T]), [*levels, value[0] + scale]
    return np.sort(levels)


def free_levels(hamiltonian: solver.Hamiltonian, counts: tuple[int, ...], count: int) -> np.ndarray:
    """With no interaction. The `count` lowest levels leave all but the `count` highest particles of a spin in place."""
    orbitals, sums = np.linalg.eigvalsh(hamiltonian.one_body), np.zeros(1)
    for particles in counts:
        fixed = max(particles - count, 0)
        fillings = itertools.combinations(orbitals[fixed : particles + count], particles - fixed)
        sums = np.add.outer(sums, [orbitals[:fixed].sum() + sum(each) for each in fillings]).ravel()
    return np.sort(sums)[:count] + hamiltonian.constant


def lattice_levels(hamiltonian: solver.Hamiltonian, counts: tuple[int, ...], count: int) -> np.ndarray:
    """For an interaction between densities, H is each spin's hopping matrix plus a diagonal."""
    pairs = np.einsum("iijj->ij", hamiltonian.two_body)
    (first, up), (second, down) = (_hopping(hamiltonian.one_body, n) for n in (*counts, 0)[:2])
    own = [((part @ pairs) * part).sum(axis=1) / 2 - part @ np.diag(pairs) / 2 for part in (up, down)]
    diagonal = np.add.outer(*own) + up @ pairs @ down.T
    matrix = (scipy.sparse.kronsum(second, first) + scipy.sparse.diags(diagonal.ravel())).tocsr()
    return arpack_levels(matrix.dot, diagonal.size, abs(matrix).sum(axis=1).max(), count)


def droplet_levels(hamiltonian: solver.Hamiltonian, particles: int, count: int, hops: int = 12) -> np.ndarray:
    """For a spinless chain with V <= -3.5 t: over the determinants within some `hops` of a solid drop.

    Each hop costs a factor of ten in weight, so these upper bounds are good to about 1e-9.
    """
    one, sites = hamiltonian.one_body, np.arange(hamiltonian.orbitals)
    codes = np.int64(2**particles - 1) << sites[: len(sites) - particles + 1]

    def moves() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        source, bond = np.nonzero((codes ^ codes >> 1)[:, None] >> sites[:-1] & 1)
        return source, bond, codes[source] ^ 3 << bond

    for _ in range(hops):
        codes = np.union1d(codes, moves()[2])
    source, bond, moved = moves()
    target = np.searchsorted(codes, moved) % len(codes)
    occupied, pairs = codes[:, None] >> sites & 1, np.einsum("iijj->ij", hamiltonian.two_body)
    diagonal = occupied @ np.diag(one) + (occupied[:, 1:] * occupied[:, :-1]) @ np.diag(pairs, 1)
    matrix = scipy.sparse.csr_array((one[bond, bond + 1] * (codes[target] == moved), (target, source)))
    matrix += scipy.sparse.diags(diagonal - diagonal.min())
    return diagonal.min() + arpack_levels(matrix.dot, len(codes), abs(matrix).sum(axis=1).max(), count)


def _hopping(one_body: np.ndarray, particles: int) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """The one-body operator on one species, and the occupations of its configurations."""
    sites = np.arange(len(one_body))
    codes = np.sort([sum(1 << k for k in each) for each in itertools.combinations(sites.tolist(), particles)])
    occupied = codes[:, None] >> sites & 1
    matrix = scipy.sparse.diags(occupied @ np.diag(one_body)).tocsr()
    for i, j in zip(*np.nonzero(np.triu(one_body, 1))):
        sources = np.flatnonzero(occupied[:, i] != occupied[:, j])
        targets = np.searchsorted(codes, codes[sources] ^ (1 << i | 1 << j))
        signs = (-1.0) ** occupied[sources, i + 1 : j].sum(axis=1)
        matrix += scipy.sparse.csr_array((one_body[i, j] * signs, (targets, sources)), matrix.shape)
    return matrix, occupied


def molecule_levels(hamiltonian: solver.Hamiltonian, counts: tuple[int, ...], count: int) -> np.ndarray:
    """PySCF's full CI, or none if it does not converge. A noisy start reaches every symmetry."""
    from pyscf.fci import direct_spin1

    fci, given = (
        direct_spin1.FCI(),
        (hamiltonian.one_body, hamiltonian.two_body, hamiltonian.orbitals, counts),
    )
    diagonal = fci.make_hdiag(*given).ravel()
    start = np.random.default_rng(0).normal(size=(count + 1, len(diagonal)))
    start /= (diagonal - diagonal.min() + 0.05) ** 4
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    fci.verbose, fci.lindep = 0, 1e-16
    levels, _ = fci.kernel(*given, ci0=list(start), nroots=len(start), tol=1e-11, max_cycle=200, max_space=30)
    return levels[: count * all(fci.converged[:count])] + hamiltonian.constant
