"""Two-body integrals (ij|kl) of piecewise polynomial orbitals.

Each product of two orbitals is expanded in the orthonormal polynomials of a mesh. With those expansions
as the rows of R, and W(|x - y|) between the polynomials as G, the integrals are R G R^T.
"""

from itertools import pairwise

import numpy as np

from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.limits import require_memory
from solver.systems.definition import Line, interaction_of
from solver.systems.orbitals import DEGREE, Orbitals
from solver.systems.quadrature import Profile, gauss, gauss_on, polynomials

_TERMS = 32
EXACT_TERMS = 2 * DEGREE + 1
"""With this many terms on each cell, products of two spectral elements are exact."""


class LineHamiltonian(Hamiltonian):
    """A system in these orbitals. The two give the same integrals again, with no search.

    `system` is None if it has a callable that is known only by its values.
    """

    functions: Orbitals

    def __init__(self, system: Line, orbitals: Orbitals) -> None:
        interaction, two_body = interaction_of(system), None
        if not interaction.is_zero():
            exact = system.basis == "elements"
            mesh, terms = (orbitals.edges, EXACT_TERMS) if exact else (coarse_mesh(orbitals), _TERMS)
            two_body = two_body_integrals(orbitals, interaction, mesh, terms)
        super().__init__(np.diag(orbitals.levels), two_body, functions=orbitals)
        self.system = None if (record := system.record()) is None else type(system).from_record(record)


def two_body_integrals(orbitals: Orbitals, interaction: Profile, mesh: Array, terms: int) -> Array:
    """(ij|kl), with exact zeros where parity forbids it. The nodes of `mesh` are among the orbitals' own.

    On their own mesh, the products are exact with one more `terms` than twice their degree.
    """
    count, unknowns = len(orbitals.levels), (len(mesh) - 1) * terms
    require_memory(
        8.0 * (2.3 * count**4 + 2 * unknowns**2 + unknowns * count**2), f"the integrals of {count} orbitals"
    )
    first, second = np.triu_indices(count)
    products, kernel = _product_expansions(orbitals, mesh, terms), _kernel(interaction, mesh, terms)
    parity = (first + second) % 2 * orbitals.symmetric
    packed = np.zeros((len(first), len(first)))
    for rows in (np.flatnonzero(parity == 0), np.flatnonzero(parity == 1)):
        packed[np.ix_(rows, rows)] = products[rows] @ kernel @ products[rows].T
    pair = np.empty((count, count), int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    integrals = np.empty((count,) * 4)
    for i, rows in enumerate(pair):  # a slice at a time, so that no second array of this size is needed
        packed[rows].take(pair, axis=1, out=integrals[i], mode="clip")
    return integrals


def coarse_mesh(orbitals: Orbitals) -> Array:
    """Few of the orbitals' nodes that still resolve their products.

    The integrals' error is the product of two projection errors, so 3e-6 in each is enough.
    """
    edges, nodes = orbitals.edges, [len(orbitals.edges) - 1]
    pending = [(0, len(edges) - 1)]
    while pending:
        start, stop = pending.pop()
        values, projector = _samples(orbitals, edges[start], edges[stop], _TERMS // 2)
        weights = gauss_on(edges[start:stop], edges[start + 1 : stop + 1], values.shape[1] // (stop - start))[
            1
        ]
        lost = values**2 @ weights.ravel() - ((values @ projector) ** 2).sum(axis=1)
        if stop - start == 1 or lost.max() < 3e-6**2:
            nodes.append(start)
        else:
            middle = start + 1 + np.abs(edges[start + 1 : stop] - (edges[start] + edges[stop]) / 2).argmin()
            pending += [(start, int(middle)), (int(middle), stop)]
    return edges[np.sort(nodes)]


def _samples(orbitals: Orbitals, lo: float, hi: float, terms: int) -> tuple[Array, Array]:
    """The orbitals at quadrature nodes in [lo, hi], and the map from values there to `terms` coefficients."""
    start, stop = np.searchsorted(orbitals.edges, [lo, hi])
    count = orbitals.coefficients.shape[2] + terms // 2
    x, weights = gauss_on(orbitals.edges[start:stop], orbitals.edges[start + 1 : stop + 1], count)
    values = orbitals.at_gauss_nodes(slice(start, stop), count).reshape(len(orbitals.levels), -1)
    return values, weights.reshape(-1, 1) * polynomials(x.ravel(), lo, hi, terms)


def _product_expansions(orbitals: Orbitals, mesh: Array, terms: int) -> Array:
    """R: one row for each pair i <= j."""
    blocks = []
    for lo, hi in pairwise(mesh):
        values, projector = _samples(orbitals, lo, hi, terms)
        blocks.append(np.concatenate([(row * values[i:]) @ projector for i, row in enumerate(values)]))
    return np.concatenate(blocks, axis=1)


def _kernel(interaction: Profile, mesh: Array, terms: int) -> Array:
    """G: a Gauss rule for the pairs of cells between which W is smooth, and `_rough_block` for the rest."""
    cells, widths = len(mesh) - 1, np.diff(mesh)
    x = gauss_on(mesh[:-1], mesh[1:], terms)[0]
    nodes, weights = gauss(terms)
    projector = weights[:, None] * polynomials(nodes, -1.0, 1.0, terms)
    kernel = np.empty((cells, terms, cells, terms))
    known: dict[tuple[str, ...], Array] = {}
    for right in range(cells):
        gaps = mesh[right] - mesh[1 : right + 2]
        smooth = np.append(interaction.smooth_on(gaps[:-1], mesh[right + 1] - mesh[:right], terms), False)
        blocks = np.empty((right + 1, terms, terms))
        values = interaction(x[right, :, None] - x[: right + 1][smooth, None, :])
        scale = np.sqrt(widths[right] * widths[: right + 1][smooth])[:, None, None] / 2
        blocks[smooth] = scale * (projector.T @ values @ projector)
        for left in np.flatnonzero(~smooth):
            shape = (widths[right], widths[left], gaps[left])
            key = tuple(f"{length:.13e}" for length in shape)  # a mesh repeats a few shapes many times
            if key not in known:
                known[key] = _rough_block(interaction, *shape, terms)
            blocks[left] = known[key]
        kernel[right, :, : right + 1] = blocks.transpose(1, 0, 2)
        kernel[: right + 1, :, right] = blocks.transpose(0, 2, 1)
    return kernel.reshape(cells * terms, -1)


def _rough_block(interaction: Profile, right: float, left: float, gap: float, terms: int) -> Array:
    """W between the polynomials of two cells of widths `right` and `left`; a negative gap means one cell.

    At a fixed distance r = x - y, the integral over x is a piecewise polynomial in r. That leaves one
    integral of W times a polynomial, which is exact whatever kinks W has.
    """
    corners = np.unique([0.0, right] if gap < 0 else gap + np.array([0, left, right, left + right]))
    r, weights = (array.ravel() for array in interaction.rule(corners, 2 * terms))
    reach = r - gap  # x runs over [0, right], and y = x - reach over [-left, 0]
    x, inner = gauss_on(np.maximum(0, reach - left), np.minimum(right, reach), terms)
    at_x = polynomials(x, 0.0, right, terms) * (weights[:, None] * inner)[:, :, None]
    at_y = polynomials(x - reach[:, None], -left, 0.0, terms)
    block = at_x.reshape(-1, terms).T @ at_y.reshape(-1, terms)
    return block + block.T if gap < 0 else block
