"""The two-particle density matrix of one column, or between two.

A term has two creators and two removers. Write the creator of site k as the symbol 2k and its remover as
2k + 1, and sort the four symbols. Splitting the word just before the site of its third symbol leaves at most
two symbols on the left, and one beyond that site, so no table holds more than sites^2 products. Only words
that begin with a creator are computed: the others are their adjoints.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from solver.arrays import Array, Indices
from solver.limits import require_memory
from solver.observables.chain import EMPTY, Chain, Table, acted, expectations, passed, stacked
from solver.tensor.state import Core, State


def spin_pair_densities(state: State, species: int) -> Array:
    """<a*_i a*_k a_l a_j> at [kind, i, j, k, l]. The kinds are up-up, up-down and down-down, or just one.

    If the state has two columns, the first is the bra and the second the ket.
    """
    shape = (2 * species - 1, *(len(state.charges) // species,) * 4)
    require_memory(8.0 * np.prod(shape), "the two-particle density matrix")
    densities = np.zeros(shape)
    for kinds, orbitals, values in pair_entries(state, species):
        densities[kinds, *orbitals] = values
    return densities


def pair_entries(state: State, species: int) -> Iterator[tuple[Indices, Indices, Array]]:
    """The entries of `spin_pair_densities`, each once and some K^3 at a time: kinds, (i, j, k, l) and values."""
    for bra, ket in ((0, 0),) if state.columns == 1 else ((0, 1), (1, 0)):
        for words, values in _words(Chain(state, bra, ket)):
            ordered = np.take_along_axis(words, np.lexsort((words, words % 2)), axis=1) // 2
            creators, removers = ordered.T[:2], ordered.T[2:]
            if bra <= ket:
                yield from _places(creators, removers, values, species)
            if bra >= ket:
                new = creators[0] != removers[0]  # otherwise the adjoint is a word of its own
                yield from _places(removers[:, new], creators[:, new], values[new], species)


def _words(chain: Chain) -> Iterator[tuple[Indices, Array]]:
    """Words of four symbols, and their expectation values."""
    right_identities, right_singles = chain.right_identities(), [EMPTY]
    for site, core in reversed(list(enumerate(chain.backward))):
        new = _with_symbol(right_identities[site + 1], core, site)
        right_singles.insert(0, stacked(passed(right_singles[0], core), *new))

    singles = pairs = EMPTY
    for site, (core, identity) in enumerate(zip(chain.forward, chain.left_identities())):
        back, beyond = chain.backward[site], right_singles[site + 1]
        last_two = _occupied(right_identities[site + 1], back, site)
        yield from expectations(pairs, stacked(last_two, *_with_symbol(beyond, back, site)))
        yield from expectations(singles, _occupied(beyond, back, site))
        pairs = stacked(
            passed(pairs, core), _occupied(identity, core, site), *_with_symbol(singles, core, site)
        )
        singles = stacked(passed(singles, core), acted(identity, core, 1, 0, [2 * site]))


def _with_symbol(table: Table, core: Core, site: int) -> tuple[Table, Table]:
    return acted(table, core, 1, 0, [2 * site]), acted(table, core, 0, 1, [2 * site + 1])


def _occupied(table: Table, core: Core, site: int) -> Table:
    return acted(table, core, 1, 1, [2 * site, 2 * site + 1])


def _places(
    creators: Indices, removers: Indices, values: Array, species: int
) -> Iterator[tuple[Indices, Indices, Array]]:
    """The entries of words, for both orders of their creators and of their removers.

    With creators p < q and removers r < s, a word's value is <a*_p a*_q a_s a_r>: the signs from sorting the
    symbols and from their strings on the word's own sites cancel.
    """
    for first, second in itertools.product((1, -1), repeat=2):
        sites = np.stack([creators[::first], removers[::second]], axis=1).reshape(4, -1)
        orbitals, spins = np.divmod(sites, species)
        wanted = (spins[0] == spins[1]) & (spins[0] <= spins[2])
        yield (spins[0] + spins[2])[wanted], orbitals[:, wanted], first * second * values[wanted]
