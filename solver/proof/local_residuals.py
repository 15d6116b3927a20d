"""The residual's norm for a short-ranged H, with no random number, no cancellation, and no tensor of its rank.

(H - E) z is the orthogonal sum of one part for each site, that which first leaves the state's left basis there, and of
what stays in it to the end. Terms that begin beyond a site add nothing to its part. The others end within a few sites,
so the part lies in the state's right basis from there on.
"""

import itertools
import math
from collections import defaultdict
from functools import reduce

import numpy as np

from solver.arrays import Array
from solver.operators.integrals import Integrals
from solver.proof.answers import Metric, Residuals, require
from solver.proof.chain import MOST_MODES, monomials_of
from solver.proof.problem import GRAM_DEFECT, Eigenproblem
from solver.tensor.algebra import moved
from solver.tensor.state import Core, State
from solver.tensor.work import check_deadline

Factor = tuple[tuple[int, int, int], ...]
"""An operator on one site, as its entries: (ket, bra, sign)."""
Word = tuple[Factor, ...]
"""A product of those on successive sites."""
Matrices = dict[tuple[int, int], Array]
"""For each (bra sector, ket sector)."""

_IDENTITY: Factor = ((0, 0, 1), (1, 1, 1))
_ONE, _PARITY, _CREATOR = np.eye(2, dtype=int), np.diag([1, -1]), np.eye(2, k=-1, dtype=int)


def is_local(integrals: Integrals) -> bool:
    """Whether `local_residuals` applies."""
    return not integrals.labels and bool(
        np.ptp(monomials_of(integrals).indices, axis=0).max(initial=0) < MOST_MODES
    )


def local_residuals(problem: Eigenproblem, state: State) -> Residuals:
    """The Euclidean residuals of the Ritz pairs in the span of `state`."""
    require(is_local(problem.integrals), "the terms are not short-ranged in the working order")
    state, energies = problem.fresh_ritz(state)
    words, sites = _words(problem.integrals), problem.integrals.sites
    squares, ahead = np.zeros(state.columns), moved(state, 0)
    # Each channel holds the left parts of the terms that have one word still to come, in the left basis.
    channels: dict[Word, Matrices] = {}
    for site in range(sites):
        check_deadline()
        reach = max([1, *map(len, channels), *map(len, words[site])])
        ahead = moved(ahead, max(site + reach, ahead.position))
        core, *later = ahead.left.cores[site:]
        for word, value in words[site].items():
            for charge, rank in core.inputs.items():
                _add(channels.setdefault(word, {}), (charge, charge), value * np.eye(rank))
        channels, leaving = _across(channels, core)
        squares += _squares(leaving, later, ahead)
    for charge, block in ahead.centre.items():
        inside = channels.get((), {}).get((charge, charge), np.zeros((block.shape[1],) * 2)) @ block
        squares += ((inside - energies[:, None, None] * block) ** 2).sum(axis=(1, 2))
    norms = (1 + state.columns * GRAM_DEFECT) * np.sqrt(squares) + 2 * problem.rounding
    return Residuals(Metric.euclidean(problem), state, energies, norms)


def _words(integrals: Integrals) -> list[dict[Word, float]]:
    """For each site, the terms that begin there, by Jordan and Wigner."""
    terms = monomials_of(integrals)
    words: list[dict[Word, float]] = [defaultdict(float) for _ in range(integrals.sites)]
    for (p, q, r, s), value in zip(terms.indices.T.tolist(), terms.values.tolist()):
        modes = (p, r) if p == q else (p, q, s, r)
        own = [_CREATOR] * (len(modes) // 2) + [_CREATOR.T] * (len(modes) // 2)
        word = []
        for site in range(min(modes), max(modes) + 1):
            parts = (
                matrix if mode == site else _PARITY if mode > site else _ONE
                for mode, matrix in zip(modes, own)
            )
            product = reduce(np.matmul, parts)
            entries = [(ket, bra, int(product[bra, ket])) for ket, bra in np.argwhere(product.T).tolist()]
            value *= entries[0][2]
            word.append(tuple((ket, bra, sign * entries[0][2]) for ket, bra, sign in entries))
        words[min(modes)][tuple(word)] += value
    return words


def _across(channels: dict[Word, Matrices], core: Core) -> tuple[dict[Word, Matrices], dict[Word, Matrices]]:
    """The channels after one more site, and what they have outside the new basis."""
    inputs, blocks, step = core.inputs, core.blocks, core.step
    slices = {(old, occupied): matrix for old, occupied, _, matrix in core.slices()}
    whole: dict[Word, Matrices] = defaultdict(dict)
    for word, matrices in channels.items():
        for ((bra, ket), matrix), (before, after, sign) in itertools.product(
            matrices.items(), word[0] if word else _IDENTITY
        ):
            if (part := slices.get((ket, before))) is not None:
                new = bra + after * step
                empty, key = inputs.get(new, 0), (new, ket + before * step)
                if key not in whole[word[1:]]:
                    whole[word[1:]][key] = np.zeros((empty + inputs.get(new - step, 0), part.shape[1]))
                whole[word[1:]][key][after * empty :][: len(matrix)] += sign * (matrix @ part)
    inside: dict[Word, Matrices] = {word: {} for word in whole}
    for word, matrices in whole.items():
        for (bra, ket), matrix in matrices.items():
            if bra in blocks:
                inside[word][bra, ket] = blocks[bra].T @ matrix
                matrix -= blocks[bra] @ inside[word][bra, ket]
    return inside, whole


def _squares(leaving: dict[Word, Matrices], later: list[Core], state: State) -> Array:
    """Those of one site's part, for each column. The `later` cores lead from there to the centre of `state`."""
    rests: dict[int, dict[tuple[int, ...], Array]] = {
        charge: {(): block} for charge, block in state.centre.items()
    }
    for core in reversed(later):
        before, rests = rests, defaultdict(dict)
        for old, occupied, new, matrix in core.slices():
            rests[old] |= {(occupied, *key): matrix @ rest for key, rest in before.get(new, {}).items()}
    part: dict[tuple[int, ...], Array] = {}
    for word, matrices in leaving.items():
        factors = [{ket: (bra, sign) for ket, bra, sign in factor} for factor in word]
        for (bra, ket), matrix in matrices.items():
            for key, rest in rests.get(ket, {}).items():
                if all(occupied in factor for occupied, factor in zip(key, factors)):
                    images = [factor[occupied] for occupied, factor in zip(key, factors)]
                    place = (bra, *(image for image, _ in images), *key[len(word) :])
                    _add(part, place, math.prod(sign for _, sign in images) * (matrix @ rest))
    return sum(((block**2).sum(axis=(1, 2)) for block in part.values()), np.zeros(state.columns))


def _add(blocks: dict, key: tuple[int, ...], block: Array) -> None:
    blocks[key] = blocks[key] + block if key in blocks else block
