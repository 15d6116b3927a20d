"""One particle's levels by plain finite elements, on a mesh that is told where the features are.

It shares no code with the solver, and so serves as a reference for it.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

_DEGREE, _NODES, _RATIO = 13, 40, 2.0


def graded_levels(
    potential: Callable[[np.ndarray], np.ndarray],
    reach: tuple[float, float],
    features: Sequence[tuple[float, float]],
    count: int,
    mass: float = 1.0,
    free_left: bool = False,
) -> np.ndarray:
    """The lowest levels between walls at `reach`. Each feature is a place, and the width of the cells beside it."""
    longest = (reach[1] - reach[0]) / 16
    nodes = [*reach, *(place for place, _ in features)]
    graded = [
        (width * _RATIO**k, place + side * width * _RATIO**k)
        for place, width in features
        for k in range(60)
        for side in (-1, 1)
        if width * _RATIO**k < longest
    ]
    for step, node in sorted(graded) + [(longest, node) for node in np.linspace(*reach, 17)]:
        if reach[0] < node < reach[1] and np.abs(np.array(nodes) - node).min() > step / 3:
            nodes.append(node)
    edges = np.unique(nodes)

    t, weights = legendre.leggauss(_NODES)
    identity = np.eye(_DEGREE + 1)
    shapes = np.vstack(
        [(identity[0] - identity[1]) / 2, identity[2:] - identity[:-2], (identity[0] + identity[1]) / 2]
    )
    shape_values, shape_slopes = (
        legendre.legval(t, shapes.T).T,
        legendre.legval(t, legendre.legder(shapes.T)).T,
    )
    cells = len(edges) - 1
    values, slopes = np.zeros((2, cells, _NODES, cells * _DEGREE + 1))
    heights = np.empty((cells, _NODES))
    for cell, (a, b) in enumerate(pairwise(edges)):
        own, root = slice(cell * _DEGREE, (cell + 1) * _DEGREE + 1), np.sqrt(weights * (b - a) / 2)[:, None]
        values[cell, :, own], slopes[cell, :, own] = root * shape_values, root * shape_slopes * 2 / (b - a)
        heights[cell] = potential(a + (b - a) * (t + 1) / 2)
    values, slopes = (
        part.reshape(cells * _NODES, -1)[:, int(not free_left) : -1] for part in (values, slopes)
    )

    def matrices(values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return slopes.T @ slopes / (2 * mass) + values.T @ (
            heights.reshape(-1, 1) * values
        ), values.T @ values

    # The inverted problem keeps its digits on a graded mesh, and Ritz values from the nodes win back the rest.
    energy, overlap = matrices(values, slopes)
    shift, size = 1.0, len(energy)
    while scipy.linalg.lapack.dpotrf(energy + shift * overlap)[1]:
        shift *= 4
    vectors = scipy.linalg.eigh(
        overlap, energy + 2 * shift * overlap, subset_by_index=(size - count, size - 1)
    )[1]
    vectors /= np.linalg.norm(values @ vectors, axis=0)
    return scipy.linalg.eigh(*matrices(values @ vectors, slopes @ vectors), eigvals_only=True)
