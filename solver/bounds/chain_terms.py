"""A Hamiltonian as a chain of short terms: the order of its orbitals, and the share of each piece in each term."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from solver.arrays import Array, Indices
from solver.interaction import SparseInteraction
from solver.proof.chain import monomials

# Coefficients are rounded at this share of the largest, so that terms which should be equal are so in every bit.
_GRID = 2.0**-36
# The smallest pieces are left out, and paid for in full, while they add up to this share of the largest.
_NEGLIGIBLE = 1e-4


def essential(pieces: SparseInteraction) -> SparseInteraction:
    """Without the smallest, such as a program's noise between distant orbitals."""
    sizes = np.sort(np.abs(pieces.values))
    kept = (
        np.abs(pieces.values) >= sizes[np.searchsorted(np.cumsum(sizes), _NEGLIGIBLE * energy_unit(pieces))]
    )
    return SparseInteraction(pieces.size, pieces.keys[kept], pieces.values[kept])


def energy_unit(pieces: SparseInteraction) -> float:
    """The largest piece that moves a particle, or else the largest of all."""
    p, q, r, s = pieces.indices
    sizes = np.abs(pieces.values)
    return float(sizes[(p != r) | (q != s)].max(initial=0.0) or sizes.max())


def narrow_order(pieces: SparseInteraction, species: int) -> tuple[Indices, int]:
    """An order of the orbitals, and the greatest distance within one piece. A ring is folded."""
    sites, size = pieces.indices // species, pieces.size // species
    ends = np.tile(sites, (4, 1)).ravel(), np.repeat(sites, 4, axis=0).ravel()
    graph = coo_array((np.ones(len(ends[0])), ends), (size, size)).tocsr()

    def reach(order: Indices) -> int:
        return int(np.ptp(np.argsort(order)[sites], axis=0).max())

    order = min(np.arange(size), reverse_cuthill_mckee(graph, symmetric_mode=True), key=reach)
    return order, reach(order)


def shared_terms(pieces: SparseInteraction, fillings: Array, width: int) -> Array:
    """The rows of `Terms`. Each piece goes to all terms that cover it, by a sin² ramp, so a stretch has soft ends.

    Each n n is taken about the mean `fillings` of the species, so that no term carries a large field.
    """
    species, indices, values = len(fillings), pieces.indices, pieces.values
    p, q, r, s = indices
    pair = (p == r) & (q == s) & (p != q)
    modes, others = np.append(p[pair], q[pair]), np.append(q[pair], p[pair])
    fields = np.tile(values[pair], 2) * fillings[others % species]
    alone = np.tile(modes, (4, 1))
    # A field stays with its n n, whose other mode tells where that lies, and its opposite stays on the site.
    indices, values = np.hstack([indices, alone, alone]), np.concatenate([values, -fields, fields])
    spans = np.hstack([pieces.indices, [modes, modes, others, others], alone]) // species
    last_term, low, high = pieces.size // species - width - 1, spans.min(axis=0), spans.max(axis=0)
    term = (high - width)[:, None] + np.arange(width + 1)
    ramp = np.sin(np.pi * np.arange(1, width + 2) / (width + 2 - high + low)[:, None]) ** 2
    ramp *= (term >= 0) & (term <= np.minimum(low, last_term)[:, None])
    piece, place = np.nonzero(ramp)
    shares, term = values[piece] * (ramp / ramp.sum(axis=1, keepdims=True))[piece, place], term[piece, place]
    local = indices[:, piece] - species * term
    grid, rows = _GRID * 2.0 ** np.ceil(np.log2(np.abs(values).max())), []
    for k in range(last_term + 1):
        own = monomials((width + 1) * species, local[:, term == k], shares[term == k])
        rows.append(
            np.column_stack([np.full(len(own.keys), k), own.indices.T, np.round(own.values / grid) * grid])
        )
    return np.concatenate(rows)
