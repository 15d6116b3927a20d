"""Two-point functions of one column: of the occupations of two sites, and of the pairs on two orbitals."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array

from solver.arrays import Array
from solver.observables.chain import EMPTY, Chain, Table, acted, expectations, passed, stacked
from solver.observables.one_body import spin_densities
from solver.observables.two_body import pair_entries
from solver.tensor.state import Core, State


def occupation_products(state: State, species: int, rotation: Array | None) -> Array:
    """<n_is n_jt> at [s, t, i, j], in the user's orbitals."""
    size = len(state.charges) // species
    if (order := _mere_order(rotation, size)) is not None:
        products = _two_point(Chain(state), 1, ket=1).reshape(size, species, size, species)
        return products.transpose(1, 3, 0, 2)[..., order[:, None], order]
    assert rotation is not None
    own = np.broadcast_to(rotation, (species, size, size))
    squares = [_products(matrix, matrix) for matrix in own]
    products = np.zeros((species, species, size, size))
    for kinds, (p, q, r, s), values in pair_entries(state, species):
        for kind in np.unique(kinds):
            first, second, here = kind // 2, (kind + 1) // 2, kinds == kind
            matrix = coo_array((values[here], ((p * size + q)[here], (r * size + s)[here])), (size**2,) * 2)
            products[first, second] += squares[first].T @ (matrix @ squares[second])
    for spin, density in enumerate(spin_densities(state, species, rotation)[0]):
        products[spin, spin] += np.diag(density.diagonal())
    if species == 2:
        products[1, 0] = products[0, 1].T
    return products


def pair_products(state: State, rotation: Array | None) -> Array:
    """<a*_i,up a*_i,down a_j,down a_j,up> at [i, j], in the user's orbitals."""
    size = len(state.charges) // 2
    if (order := _mere_order(rotation, size)) is not None:
        return _two_point(Chain(state), 2, ket=0)[order[:, None], order]
    assert rotation is not None
    both, products = _products(rotation[0], rotation[-1]), np.zeros((size, size))
    for kinds, orbitals, values in pair_entries(state, 2):
        p, q, r, s = orbitals[:, kinds == 1]
        products += both.T @ (
            coo_array((values[kinds == 1], (p * size + r, q * size + s)), (size**2,) * 2) @ both
        )
    return products


def _mere_order(rotation: Array | None, size: int) -> np.ndarray | None:
    """The working orbital of each of the user's, if the rotation only reorders them, and both spins alike."""
    if rotation is None:
        return np.arange(size)
    reorders = np.isin(rotation, (-1.0, 0.0, 1.0)).all() and (rotation == rotation[0]).all()
    return np.abs(rotation[0]).argmax(axis=1) if reorders else None


def _products(first: Array, second: Array) -> Array:
    """first[i, p] second[i, q] at [(p, q), i]."""
    return (first.T[:, None] * second.T).reshape(-1, len(first))


def _two_point(chain: Chain, width: int, ket: int) -> Array:
    """<O_i O_j*>, where O_i takes the i-th group of `width` sites from all `ket` to all occupied. O_i is even."""
    groups = len(chain.forward) // width
    values = np.zeros((groups, groups))
    left, right, earlier = chain.left_identities(), chain.right_identities(), EMPTY
    for group in range(groups):
        sites = slice(group * width, (group + 1) * width)
        forward, before, beyond = chain.forward[sites], left[sites.start], right[sites.stop]
        for labels, found in expectations(earlier, _on(beyond, chain.backward[sites][::-1], ket, 1, group)):
            values[labels[:, 0], group] = values[group, labels[:, 0]] = found
        values[group, group] = sum(
            found[0] for _, found in expectations(_on(before, forward, 1, 1, group), beyond)
        )
        for core in forward:
            earlier = passed(earlier, core)
        earlier = stacked(earlier, _on(before, forward, 1, ket, group))
    return values


def _on(table: Table, cores: Iterable[Core], bra: int, ket: int, label: int) -> Table:
    for count, core in enumerate(cores):
        table = acted(table, core, bra, ket, [] if count else [label])
    return table
