"""H on the whole determinant space, matrix-free."""

import itertools
import math
from functools import cached_property, reduce

import numpy as np
import scipy.sparse

from solver.arrays import Array, Indices, Mask
from solver.determinants.couplings import Removals, coefficients, matrix_on
from solver.determinants.listing import all_determinants
from solver.errors import MemoryLimitError
from solver.interaction import DenseInteraction, Interaction, SparseInteraction
from solver.limits import require_memory
from solver.operators.integrals import Integrals, mean_fields
from solver.operators.spin import SpinInteraction
from solver.operators.symmetry import label_dimensions
from solver.tensor.charges import plus
from solver.tensor.work import check_deadline, each

MAX_DETERMINANTS = 5_000_000

# A lattice has at most this many one-body integrals for each site.
_MOST_HOPS = 9
_Term = tuple[scipy.sparse.csc_array, Array, scipy.sparse.csr_array]


def product_cost(integrals: Integrals) -> float:
    """About how many multiplications one product with H takes."""
    orbitals = integrals.sites // len(integrals.counts)
    counts = [min(count, orbitals - count) for count in integrals.counts]
    # Each label has its share of the remaining configurations and of the pairs.
    labels = len(label_dimensions(integrals.labels, integrals.counts)) if integrals.labels else 1
    cost = 100.0 * min(integrals.dimension, 1e100) * sum(counts) ** 2 / 2
    for removed in itertools.combinations_with_replacement(range(len(counts)), 2):
        left = [count - removed.count(species) for species, count in enumerate(counts)]
        pairs = math.comb(orbitals, 2) if removed[0] == removed[1] else orbitals**2
        if min(left) >= 0:
            cost += (
                min(math.prod(math.comb(orbitals, count) for count in left), 1e100) * (pairs / labels) ** 2
            )
    return cost


class DeterminantSpace:
    """All determinants of a sector, in the rows of `occupied`, and H without its constant on them.

    A species that fills more than half its sites is handled through its holes, which keeps the tables small.
    """

    def __init__(self, integrals: Integrals) -> None:
        self.integrals, self.dimension = integrals, integrals.dimension
        if self.dimension > MAX_DETERMINANTS:
            raise MemoryLimitError(
                f"The determinant space has about 10^{math.log10(self.dimension):.1f} dimensions, above the limit "
                f'of {MAX_DETERMINANTS:,}. Use a low-rank method with constants="estimate".'
            )
        require_memory(10.0 * self.dimension * integrals.sites, "the list of determinants")
        orbitals = integrals.sites // len(integrals.counts)
        flipped = np.array([2 * count > orbitals for count in integrals.counts])[integrals.species]
        self._integrals, self._constant = _with_holes(integrals, flipped)
        self._quasi = all_determinants(self._integrals)
        self._signs = (-1.0) ** (self._quasi @ (np.cumsum(flipped) - flipped))
        self.occupied: Mask = self._quasi ^ flipped
        self.diagonal = integrals.determinant_energies(self.occupied)

    @cached_property
    def matrix(self) -> Array:
        """H as a dense matrix."""
        matrix = matrix_on(self._integrals, self._quasi) * np.outer(self._signs, self._signs)
        return matrix + self._constant * np.eye(self.dimension)

    def apply(self, vectors: Array) -> Array:
        """H times each row of `vectors`."""
        check_deadline()
        if self._sparse_matrix is not None:
            return np.array([self._sparse_matrix @ vector for vector in vectors])
        terms = self._terms

        def image(vector: Array) -> Array:
            vector = vector * self._signs
            total = self._constant * vector
            for remove, amplitudes, restore in terms:
                total += restore @ ((remove @ vector).reshape(-1, len(amplitudes)) @ amplitudes).ravel()
            return total * self._signs

        return np.array(each(image, vectors, sum(remove.shape[0] for remove, _, _ in terms)))

    @cached_property
    def _sparse_matrix(self) -> scipy.sparse.csr_array | None:
        """H itself, if it only counts pairs and has few hops, as on a lattice. Then its products are far quicker."""
        integrals, two = self.integrals, self.integrals.interaction
        hops = np.count_nonzero(integrals.one_body)
        if not isinstance(two, SparseInteraction) or hops > _MOST_HOPS * integrals.sites:
            return None
        pairs = two.pair_terms().indices
        if not np.array_equal(pairs[:2], pairs[2:]):
            return None
        require_memory(40.0 * self.dimension * (1 + hops / 4), "the matrix of the determinants")
        signs, matrix = scipy.sparse.diags_array(self._signs), scipy.sparse.diags_array(self.diagonal)
        for remove, amplitudes, restore in self._terms_up_to(1):
            blocks = scipy.sparse.eye_array(remove.shape[0] // len(amplitudes))
            moves = scipy.sparse.kron(blocks, amplitudes - np.diag(np.diag(amplitudes)), "csr")
            matrix = matrix + signs @ restore @ moves @ remove @ signs
        return scipy.sparse.csr_array(matrix)

    @cached_property
    def _terms(self) -> list[_Term]:
        return self._terms_up_to(2)

    def _terms_up_to(self, most: int) -> list[_Term]:
        """H = sum of B^T (I x amplitudes) B, where B removes up to `most` particles of one charge in every way."""
        integrals, terms = self._integrals, []
        charges = np.array(integrals.charges)
        for order in range(1, min(most, integrals.particles) + 1):
            check_deadline()
            removals = Removals.of(self._quasi, order)
            groups = np.array(list(itertools.combinations(range(integrals.sites), order)))
            group_charge = reduce(plus, charges[groups].T)
            for charge in np.unique(group_charge):
                check_deadline()
                members, amplitudes = self._amplitudes(groups[group_charge == charge])
                numbers = np.full((integrals.sites,) * order, -1)
                numbers[members] = np.arange(len(amplitudes))
                if not (here := numbers[removals.sites] >= 0).any():
                    continue
                rest = (np.cumsum(np.bincount(removals.rest[here]) > 0) - 1)[removals.rest[here]]
                rows = rest * len(amplitudes) + numbers[tuple(sites[here] for sites in removals.sites)]
                shape = ((int(rest.max()) + 1) * len(amplitudes), self.dimension)
                require_memory(48.0 * shape[0], "the determinants' couplings")
                starts = np.concatenate([[0], np.cumsum(here.sum(axis=1))])
                remove = scipy.sparse.csc_array((removals.sign[here], rows, starts), shape)
                terms.append((remove, amplitudes, remove.T))
        return terms

    def _amplitudes(self, groups: Indices) -> tuple[tuple[Indices, ...], Array]:
        """Those of the `groups` of sites on which H acts at all, which on a lattice are few, and its matrix on them."""
        require_memory(32.0 * len(groups) ** 2, "the determinants' couplings")
        matrix = coefficients(self._integrals, tuple(groups.T[:, :, None]), tuple(groups.T))
        used = matrix.any(axis=0) | matrix.any(axis=1)
        return tuple(groups[used].T), matrix[np.ix_(used, used)]


def _with_holes(integrals: Integrals, flipped: Mask) -> tuple[Integrals, float]:
    """The integrals, and a constant, after creators and removers swap roles on the `flipped` sites.

    Written in E_ij = a*_i a_j, the swap turns E_ij into delta_ij - E_ji.
    """
    if not flipped.any():
        return integrals, 0.0
    everywhere = np.ones(integrals.sites)
    one = integrals.one_body - 0.5 * mean_fields(integrals.interaction, everywhere)[1]
    field = mean_fields(integrals.interaction, flipped.astype(float))[0]
    constant = float(np.diag(one + 0.5 * field) @ flipped)
    two = _swapped(integrals.interaction, flipped)
    one = np.where(flipped[:, None], -(one + field), one + field) + 0.5 * mean_fields(two, everywhere)[1]
    counts = tuple(min(count, integrals.orbitals - count) for count in integrals.counts)
    label = integrals.label ^ int(integrals.label_of(flipped))
    return Integrals(one, two, counts, integrals.labels, label), constant


def _swapped(two: Interaction | SpinInteraction, flipped: Mask) -> Interaction:
    """With each pair of indices on `flipped` sites transposed and negated. A list stays one."""
    if isinstance(two, SparseInteraction):
        p, q, r, s = indices = two.indices
        swapped = np.where(flipped[indices], [q, p, s, r], indices)
        return SparseInteraction.of(
            two.size, swapped, np.where(flipped[p] ^ flipped[r], -two.values, two.values)
        )
    require_memory(24.0 * two.size**4, "the integrals of the holes")
    tensor = two.dense()
    tensor = np.where(flipped[:, None, None, None], -tensor.transpose(1, 0, 2, 3), tensor)
    return DenseInteraction(np.where(flipped[:, None], -tensor.transpose(0, 1, 3, 2), tensor))
