"""Two-body integrals (ij|kl) of piecewise polynomial orbitals.

Each product of two orbitals is expanded in the orthonormal polynomials of a mesh. With those expansions
as the rows of R, and W(|x - y|) between the polynomials as G, the integrals are R G R^T.
"""

from itertools import pairwise

import numpy as np

from solver.arrays import Array
from solver.errors import InputError
from solver.hamiltonian import Hamiltonian
from solver.limits import require_memory
from solver.systems.definition import Line, interaction_of, well_of
from solver.systems.kernel import kernel_of
from solver.systems.orbitals import DEGREE, Orbitals
from solver.systems.profile import Profile
from solver.systems.projection import conforming, projection_error
from solver.systems.quadrature import gauss_on, polynomials

_TERMS = 32
EXACT_TERMS = 2 * DEGREE + 1
"""With this many terms on each cell, products of two spectral elements are exact."""


class LineHamiltonian(Hamiltonian):
    """A system in these orbitals. The two give the same integrals again, with no search.

    Raises `InputError` unless the orbitals are orthonormal and h is the diagonal of their levels, which it is up to
    `one_body_error`. `cell_errors` are those of `two_body_integrals`. `system` is None if it has a callable that is
    known only by its values.
    """

    functions: Orbitals

    def __init__(self, system: Line, orbitals: Orbitals) -> None:
        system = system.traced()
        if Orbitals.from_record(orbitals.record()).half_width != system.half_width:
            raise InputError("The orbitals belong to another box.", "orbitals")
        self.one_body_error = projection_error(well_of(system), conforming(orbitals))
        interaction, two_body, self.cell_errors = interaction_of(system), None, np.zeros((1, 1))
        if not interaction.is_zero():
            exact = system.basis == "elements"
            mesh, terms = (orbitals.edges, EXACT_TERMS) if exact else (coarse_mesh(orbitals), _TERMS)
            two_body, self.cell_errors = two_body_integrals(orbitals, interaction, mesh, terms)
        super().__init__(np.diag(orbitals.levels), two_body, system.constant_value(), functions=orbitals)
        self.system = system if system.is_recordable() else None


def two_body_integrals(
    orbitals: Orbitals, interaction: Profile, mesh: Array, terms: int
) -> tuple[Array, Array]:
    """(ij|kl), with exact zeros where parity forbids it, and W's error between each two cells of the `mesh`.

    Its nodes are among the orbitals' own. With all of them and `EXACT_TERMS`, the products are exact.
    """
    count, unknowns = len(orbitals.levels), (len(mesh) - 1) * terms
    require_memory(
        8.0 * (2.3 * count**4 + 2 * unknowns**2 + unknowns * count**2), f"the integrals of {count} orbitals"
    )
    first, second = np.triu_indices(count)
    products, (kernel, errors) = (
        _product_expansions(orbitals, mesh, terms),
        kernel_of(interaction, mesh, terms),
    )
    parity = (first + second) % 2 * orbitals.symmetric
    packed = np.zeros((len(first), len(first)))
    for rows in (np.flatnonzero(parity == 0), np.flatnonzero(parity == 1)):
        packed[np.ix_(rows, rows)] = products[rows] @ kernel @ products[rows].T
    pair = np.empty((count, count), int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    integrals = np.empty((count,) * 4)
    for i, rows in enumerate(pair):  # a slice at a time, so that no second array of this size is needed
        packed[rows].take(pair, axis=1, out=integrals[i], mode="clip")
    return integrals, errors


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
    x, weights = gauss_on(orbitals.edges[start:stop] - lo, orbitals.edges[start + 1 : stop + 1] - lo, count)
    values = orbitals.at_gauss_nodes(slice(start, stop), count).reshape(len(orbitals.levels), -1)
    return values, weights.reshape(-1, 1) * polynomials(x.ravel(), 0.0, hi - lo, terms)


def _product_expansions(orbitals: Orbitals, mesh: Array, terms: int) -> Array:
    """R: one row for each pair i <= j."""
    blocks = []
    for lo, hi in pairwise(mesh):
        values, projector = _samples(orbitals, lo, hi, terms)
        blocks.append(np.concatenate([(row * values[i:]) @ projector for i, row in enumerate(values)]))
    return np.concatenate(blocks, axis=1)
