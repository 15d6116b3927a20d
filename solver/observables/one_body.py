"""The one-particle density matrices of all columns of a state, and between them, in one sweep each way.

For sites i < j, a*_i a_j is a creator on i and a remover on j, with a factor -1 for each particle between
them. That reads the same from both ends of the chain, so one routine serves both bases.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Array
from solver.tensor.state import Blocks, Core, State


class _Creators(NamedTuple):
    """a*_i within a basis, for its sites i of one charge. `blocks[ket sector]` is (site, bra, ket)."""

    sites: list[int]
    blocks: Blocks


def step_densities(state: State, species: int, rotation: Array | None) -> Array:
    """<a*_i a_j> of every column, summed over the `species` spins, in the user's orbitals: (D, K, K)."""
    return spin_densities(state, species, rotation).sum(axis=1)


def spin_densities(state: State, species: int, rotation: Array | None) -> Array:
    """The same for each spin: (D, species, K, K)."""
    return _by_spin(site_densities(state), species, rotation)


def spin_transition_densities(bras: State, kets: State, species: int, rotation: Array | None) -> Array:
    """<bra|a*_i a_j|ket>, column by column, for two states in the same bases: (D, species, K, K)."""
    return _by_spin(_half(bras, kets) + _half(kets, bras).transpose(0, 2, 1), species, rotation)


def _by_spin(whole: Array, species: int, rotation: Array | None) -> Array:
    parts = np.stack([whole[:, spin::species, spin::species] for spin in range(species)], axis=1)
    return parts if rotation is None else rotation @ parts @ rotation.transpose(0, 2, 1)


def site_densities(state: State) -> Array:
    """<a*_i a_j> over the sites of the chain: (D, sites, sites)."""
    half = _half(state, state)
    return half + half.transpose(0, 2, 1)


def _half(bras: State, state: State) -> Array:
    """<bra|a*_i a_j|ket> for one order of each pair of sites, and half of it where i = j."""
    sites = len(state.charges)
    densities = np.zeros((state.columns, sites, sites))
    left = _within_left(bras, state, densities)
    right = _within_left(bras.flipped(), state.flipped(), densities[:, ::-1, ::-1])
    for step, near in left.items():
        if (far := right.get(-step)) is not None:
            rows, columns = np.ix_(near.sites, sites - 1 - np.array(far.sites))
            densities[:, rows, columns] = _across(bras, state, step, near, far)
    return densities


def _within_left(bras: State, state: State, densities: Array) -> dict[int, _Creators]:
    """Fill in the pairs of sites that lie in the left basis, and return its creators by their charge."""
    creators: dict[int, _Creators] = {}
    for site, (core, (occupation, removers)) in enumerate(zip(state.left.cores, _closings(bras, state))):
        densities[:, site, site] = occupation / 2
        if (earlier := creators.get(core.step)) is not None:
            values = np.zeros((state.columns, len(earlier.sites)))
            for charge in removers.keys() & earlier.blocks.keys():
                values += _flat(removers[charge]) @ _flat(earlier.blocks[charge]).T
            densities[:, earlier.sites, site] = values
        creators.setdefault(core.step, _Creators([], {}))
        creators = {step: _grown(group, step, core, site) for step, group in creators.items()}
    return creators


def _closings(bras: State, state: State) -> list[tuple[Array, Blocks]]:
    """For each site of the left basis: its occupation, and its remover with all later sites summed out."""
    closings: list[tuple[Array, Blocks]] = []
    reduced = {
        charge: bras.centre[charge] @ block.transpose(0, 2, 1) for charge, block in state.centre.items()
    }
    for core in reversed(state.left.cores):
        later, reduced = reduced, {}
        occupation: Array = np.zeros(state.columns)
        empty: Blocks = {}
        removers: Blocks = {}
        for old, occupied, new, matrix in core.slices():
            if new not in later:
                continue
            half = matrix @ later[new]
            part = half @ matrix.T
            reduced[old] = reduced[old] + part if old in reduced else part
            if not occupied:
                empty[new] = half
                continue
            occupation += np.trace(part, axis1=1, axis2=2)
            if new in empty:
                removers[old] = empty[new] @ matrix.T
        closings.append((occupation, removers))
    return closings[::-1]


def _grown(creators: _Creators, step: int, core: Core, site: int) -> _Creators:
    """The creators of the charge `step` with one more site, which joins them if it has that charge."""
    sites = [*creators.sites, site] if core.step == step else creators.sites
    matrices = {(old, occupied): matrix for old, occupied, _, matrix in core.slices()}
    ranks = core.ranks
    blocks: Blocks = {
        q: np.zeros((len(sites), ranks[q + step], ranks[q])) for q in ranks if q + step in ranks
    }
    for old, occupied, new, ket in core.slices():
        if new not in blocks:
            continue
        if old in creators.blocks:
            bra = matrices[old + step, occupied]
            blocks[new][: len(creators.sites)] += (-bra if occupied else bra).T @ (creators.blocks[old] @ ket)
        if core.step == step and not occupied:
            blocks[new][-1] = matrices[old, 1].T @ ket
    return _Creators(sites, blocks)


def _across(bras: State, state: State, step: int, near: _Creators, far: _Creators) -> Array:
    """The pairs with one site on each side of the centre. A remover is a transposed creator."""
    values = np.zeros((state.columns, len(near.sites), len(far.sites)))
    for charge, kets in state.centre.items():
        if charge + step in state.centre and charge in near.blocks and charge + step in far.blocks:
            removers = far.blocks[charge + step].transpose(0, 2, 1)
            for column, (bra, ket) in enumerate(zip(bras.centre[charge + step], kets)):
                values[column] += _flat(near.blocks[charge] @ ket) @ _flat(bra @ removers).T
    return values


def _flat(stack: Array) -> Array:
    return stack.reshape(len(stack), -1)
