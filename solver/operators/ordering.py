"""The order of the orbitals along the chain."""

import numpy as np
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.special import entr

from solver.arrays import Array, Indices
from solver.hamiltonian import Hamiltonian

# Couplings this far below the largest are rounding noise, and must not join two parts of the graph.
_NEGLIGIBLE_COUPLING = 1e-11
# The cost only roughly predicts the ranks, so the given order stays unless another costs less than this share.
_WORTH_REORDERING = 0.95
# The mean field overrates entanglement where the interaction is strong, so its order has to be this much better.
_WORTH_LEAVING_THE_HOPPING = 0.8
# A pass over all orbitals takes K^3 operations, which beyond this K is no longer small beside the sweeps.
_MOST_POLISHED, _MOST_PASSES = 200, 10
# The beam holds its sets as the bits of one number. A wider one seldom finds a better order.
_MOST_GROWN, _BEAM = 62, 1000


def couplings(hamiltonian: Hamiltonian) -> tuple[Array, Array]:
    """|h_ij| and |(ij|ji)| between two different orbitals, summed over the spins that have their own."""
    size = hamiltonian.orbitals
    hopping = np.abs(hamiltonian.one_body).reshape(-1, size, size).sum(axis=0)
    exchange = np.sum([np.abs(part.exchange()) for part in hamiltonian.interactions[::2]], axis=0)
    return hopping * (1 - np.eye(size)), exchange * (1 - np.eye(size))


def fiedler_order(hamiltonian: Hamiltonian) -> Indices:
    """An order that keeps orbitals close together if exchange or hopping couples them."""
    return _spectral_order(np.add(*couplings(hamiltonian)))


def short_order(weights: Array) -> Indices:
    """An order with a small sum of weight times distance, which is also the sum of the weights that the bonds cut."""
    given = np.arange(len(weights))
    if _cost(weights, given) * _WORTH_REORDERING <= weights.sum():  # no distance is below 1
        return given
    starts = [_spectral_order(weights), given] + ([_grown(weights)] if len(given) <= _MOST_GROWN else [])
    found = [_polished(weights, start) for start in starts]
    best = min(found, key=lambda order: _cost(weights, order))
    return best if _cost(weights, best) < _WORTH_REORDERING * _cost(weights, given) else given


def least_entangled_order(hamiltonian: Hamiltonian, counts: tuple[int, ...], order: Indices) -> Indices:
    """For sites: `order`, or one that keeps the mean field's correlations short, if that has far lower ranks.

    Hopping tells nothing about the order of a star's points, while those of like energy are strongly entangled.
    """
    size = hamiltonian.orbitals
    one_body = hamiltonian.one_body.reshape(-1, size, size).mean(axis=0)
    if size > _MOST_POLISHED or not np.triu(one_body[np.ix_(order, order)], 3).any():
        return order
    field = hamiltonian.interactions[0].coulomb() @ np.full(size, max(counts) / size)
    filled = np.linalg.eigh(one_body + np.diag(field))[1][:, : max(counts)]
    density = filled @ filled.T
    other = short_order(density**2 * (1 - np.eye(size)))
    given, found = (np.exp(bond_entropies(density, each)).sum() for each in (order, other))
    return other if found < _WORTH_LEAVING_THE_HOPPING * given else order


def bond_entropies(densities: Array, order: Indices) -> Array:
    """Those of a determinant with these density matrices (one, or one for each spin), after each orbital in `order`."""
    densities = densities[..., order[:, None], order]
    return np.array([entropy(np.linalg.eigvalsh(densities[..., :n, :n])) for n in range(1, len(order) + 1)])


def entropy(occupations: np.ndarray) -> float:
    """That of independent orbitals with these occupations."""
    occupations = np.clip(occupations, 0.0, 1.0)
    return float((entr(occupations) + entr(1 - occupations)).sum())


def _cost(weights: Array, order: Indices) -> float:
    places = np.argsort(order)
    return float(np.vdot(weights, np.abs(np.subtract.outer(places, places))))


def _grown(weights: Array) -> Indices:
    """A beam search from one end. What a bond cuts depends only on the set before it, so equal sets are merged."""
    size, degrees = len(weights), weights.sum(axis=1)
    placed, orders = np.zeros((1, size), dtype=bool), np.zeros((1, 0), dtype=int)
    cuts, costs, sets = np.zeros(1), np.zeros(1), np.zeros(1, dtype=np.int64)
    for _ in range(size):
        parent, orbital = np.nonzero(~placed)
        cuts = cuts[parent] + (degrees - 2 * placed @ weights)[parent, orbital]
        costs, sets = costs[parent] + cuts, sets[parent] | (1 << orbital)
        kept = np.argsort(costs, kind="stable")
        kept = kept[np.sort(np.unique(sets[kept], return_index=True)[1])[:_BEAM]]
        cuts, costs, sets = cuts[kept], costs[kept], sets[kept]
        orders = np.column_stack([orders[parent[kept]], orbital[kept]])
        placed = (sets[:, None] >> np.arange(size)) & 1 == 1
    return orders[0]


def _polished(weights: Array, order: Indices) -> Indices:
    """Move one orbital at a time to its best place, until none gains by moving."""
    least_gain = 1e-9 * weights.max()
    for _ in range(_MOST_PASSES if len(order) <= _MOST_POLISHED else 0):
        before = order
        for orbital in before:
            rest = order[order != orbital]
            costs = _insertion_costs(weights[np.ix_(rest, rest)], weights[orbital, rest])
            if costs.min() < costs[np.argmax(order == orbital)] - least_gain:
                order = np.insert(rest, costs.argmin(), orbital)
        if order is before:
            break
    return order


def _insertion_costs(among: Array, own: Array) -> Array:
    """For each gap, the ends included: the cost of one more orbital there, which also stretches what crosses it."""
    upper = np.triu(among)
    crossing = np.append(0.0, np.cumsum(upper.sum(axis=1) - upper.sum(axis=0)))
    offsets = np.subtract.outer(np.arange(len(own) + 1), np.arange(len(own)))
    return crossing + np.where(offsets > 0, offsets, 1 - offsets) @ own


def _spectral_order(weights: Array) -> Indices:
    """By the Fiedler vector, for each connected part in turn."""
    weights = np.where(weights > _NEGLIGIBLE_COUPLING * weights.max(), weights, 0.0)
    count, labels = connected_components(weights > 0, directed=False)
    parts = [np.flatnonzero(labels == label) for label in range(count)]
    return np.concatenate([part[_connected_order(weights[np.ix_(part, part)])] for part in parts])


def _connected_order(weights: Array) -> Indices:
    given = np.arange(len(weights))
    if len(weights) < 3:
        return given
    values, vectors = np.linalg.eigh(laplacian(weights / weights.max()))
    # A ring has two Fiedler vectors. Projecting a fixed vector settles the choice, and the sign.
    span = vectors[:, 1:][:, values[1:] <= values[1] * (1 + 1e-8) + 1e-14]
    vector = span @ (span.T @ np.log1p(given))
    vector = vector if np.abs(vector).max() > 1e-9 else span[:, 0]
    return np.argsort(np.round(vector / np.abs(vector).max(), 9), kind="stable")
