"""The tracks of a chain's floor: which states each step keeps, and where it cuts. proof/chain.py checks them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh, lapack

from solver.arrays import Array
from solver.proof.chain import Stretch, Terms, Trace, lowest_level
from solver.proof.elimination import Window, eliminated, split, with_term
from solver.proof.witness import Track
from solver.tensor.work import check_deadline

# A level of M weighs exp(-its excitation / temperature), and one that lies this many temperatures up, nothing.
_HOTTEST = 16.0
# Weights this close belong to one multiplet, which is kept whole. Those below the second share are rounding.
_TIED, _NO_WEIGHT = 1e-3, 1e-13
# Every level under a cut sinks by what its own states lack. With fewer kept states than this for each, they sink below
# the lowest one and crowd it out. The track then starts again, and lowers its cuts from this share of the way on.
_STATES_PER_LEVEL, _REACH = 3, 0.5


@dataclass(frozen=True)
class Effort:
    """About `states` are kept at each step: those that weigh most in M's thermal state at this `temperature`."""

    states: int
    temperature: float
    reach: float = math.inf
    """From this step on, the cuts fall towards the lowest level as the spacing of the levels does."""


@dataclass(frozen=True, eq=False)
class Followed:
    """A track, what it shows, and its last M."""

    track: Track
    trace: Trace
    window: Window


def followed(
    terms: Terms,
    mirrored: bool,
    start: int,
    stretch: Stretch,
    effort: Effort,
    aim: Callable[[int, float], float],
) -> Followed:
    """`aim` gives the cut for a step and the lowest level of its M. Where that is too high, the cut is lowered.

    The first `terms.width` steps drop nothing, so that no stretch has to begin among the terms of an end.
    """
    window, trace = Window.empty(terms.width, terms.species), Trace(stretch, [], [])
    cuts, counts, vectors = [], [], []
    for step, kind in enumerate(stretch):
        check_deadline()
        window = with_term(window, terms.matrix(kind))
        if step < terms.width or sum(window.left.values()) <= effort.states:
            bases, lowest, cut = {charge: np.eye(size) for charge, size in window.left.items()}, 0.0, 0.0
        else:
            bases, levels = kept_states(window, effort)
            lowest = float(levels[0])
            cut = lowest + (aim(step, lowest) - lowest) * min(effort.reach / step, 1.0)
            if (
                effort.reach == math.inf
                and _STATES_PER_LEVEL * np.count_nonzero(levels[1:] < cut) > effort.states
            ):
                return followed(terms, mirrored, start, stretch, replace(effort, reach=_REACH * step), aim)
        parts = split(window, bases)
        while (kept := eliminated(parts, cut)) is None:
            cut -= max((cut - lowest) / 4, effort.temperature / 2)
        window = kept
        trace.lowest.append(lowest_level(window))
        trace.cuts.append(cut - window.rounding if parts.drops else math.inf)
        cuts.append(cut)
        counts += [basis.shape[1] for basis in bases.values()]
        vectors += [basis.ravel() for basis in bases.values()]
    track = Track(
        int(mirrored), start, np.array(cuts), np.array(counts, dtype=float), np.concatenate(vectors)
    )
    return Followed(track, trace, window)


def kept_states(window: Window, effort: Effort) -> tuple[dict[int, Array], Array]:
    """The leading eigenvectors of the thermal density of the left part, by charge, and about M's low levels.

    The ground state's own density would not do, since all that is dropped has to lie above the cut.
    """
    pairs, lowest = _low_pairs(window, _HOTTEST * effort.temperature)
    densities = {charge: np.zeros((size, size)) for charge, size in window.left.items()}
    for total, (values, vectors) in pairs.items():
        weighted = vectors * np.exp((lowest - values) / (2 * effort.temperature))
        for charge, rows in window.segments(total):
            part = weighted[rows].reshape(window.left[charge], -1)
            densities[charge] += part @ part.T
    spectra = {charge: np.linalg.eigh(density) for charge, density in densities.items()}
    weights = np.sort(np.concatenate([values for values, _ in spectra.values()]))[::-1]
    least = max((1 - _TIED) * weights[: effort.states][-1], _NO_WEIGHT * weights[0])
    bases = {charge: vectors[:, values >= least] for charge, (values, vectors) in spectra.items()}
    return bases, np.sort(np.concatenate([values for values, _ in pairs.values()]))


def _low_pairs(window: Window, reach: float) -> tuple[dict[int, tuple[Array, Array]], float]:
    """The eigenpairs within `reach` of the lowest, in single precision. Most blocks have none, as Cholesky shows."""
    order = sorted(window.blocks, key=lambda total: window.blocks[total].diagonal().min())
    origin = window.blocks[order[0]].diagonal().min()
    pairs, lowest = {}, 0.0
    for total in order:
        block, top = window.blocks[total], lowest + reach
        shifted = block.astype(np.float32).T
        np.einsum("ii->i", shifted)[...] = block.diagonal() - origin - top
        if lapack.spotrf(shifted, lower=True, clean=False)[1]:
            values, vectors = eigh(shifted, subset_by_value=(-np.inf, 0.0), check_finite=False)
            if len(values):
                pairs[total] = values.astype(float) + top + origin, vectors
                lowest = min(lowest, float(values[0]) + top)
    return pairs, origin + lowest
