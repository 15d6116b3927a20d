"""Floors for the levels, and a proven c, from a lower Hamiltonian in a few orbitals.

Call the other sites *outer*, and let e be the diagonal of the one-body part. Give each outer site the energy mu, and
spread a `share` of e - mu, or all of it where it is negative, over the N - 1 pairs that its particle is in. If that
makes the pair matrix positive definite on the pairs with an outer site, then it is at least its Schur complement on
the others. So

    H  >=  H_small + mu (number of outer particles) + (1 - share) sum over outer sites of max(e - mu, 0) n.

H_small keeps the number of outer particles of each species, so the spectrum of the first two terms is known.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from solver.arrays import Array, Indices
from solver.interaction import DenseInteraction
from solver.limits import require_memory
from solver.operators.integrals import Integrals
from solver.proof.answers import Floors, LastParticle, Metric, require
from solver.proof.problem import EPSILON, Eigenproblem
from solver.steps import Counts


@dataclass(frozen=True, eq=False)
class Reduction:
    """H_small for each number of particles that can stay in its orbitals, less their `allowance` for rounding."""

    problem: Eigenproblem
    mu: float
    excess: Array
    """The last term's coefficient at each site."""
    sectors: dict[Counts, Integrals]
    least_pair: float
    """The least eigenvalue of H_small's pair matrix."""
    allowance: float

    def offset(self, counts: Counts) -> float:
        """What turns a level of H_small with these `counts` into a floor."""
        return (self.problem.integrals.particles - sum(counts)) * self.mu - self.allowance

    def crude_floor(self, counts: Counts) -> float:
        """Below H_small: each particle in its own lowest orbital, and each pair at the least pair energy."""
        levels, species = np.diag(self.sectors[counts].one_body), len(counts)
        filled = sum(np.sort(levels[kind::species])[:count].sum() for kind, count in enumerate(counts))
        return float(filled) + math.comb(sum(counts), 2) * self.least_pair

    def floors(self, found: Mapping[Counts, Floors]) -> Floors:
        """Floors for H, from those that were `found` for H_small. A sector with outer particles may go without."""
        integrals, ceiling = self.problem.integrals, np.inf
        if any(floors.about is not self.sectors[counts] for counts, floors in found.items()):
            raise ValueError("the floors belong to another problem")
        for counts in self.sectors.keys() - {integrals.counts}:
            lowest = max(self.crude_floor(counts), found[counts].values[0] if counts in found else -np.inf)
            ceiling = min(ceiling, lowest + self.offset(counts))
        values = np.minimum(found[integrals.counts].values + self.offset(integrals.counts), ceiling)
        return Floors(integrals, values)

    def metric(self, found: Mapping[Counts, Floors], base: float) -> Metric:
        """H - (its floor) + `base` is at least `base` plus the excess of any one occupied site, such as the last."""
        require(0 < base < math.inf, "the norm of the small floor is not positive")
        floors = self.floors(found)
        shift = base - floors.values[0] + 2 * self.problem.rounding
        return Metric(self.problem, float(shift), LastParticle(base, self.excess), 1.0)


def trivial_floors(integrals: Integrals) -> Floors:
    """All that the size of the space says: there is no level after the last."""
    return Floors(integrals, np.append(np.full(integrals.dimension, -np.inf), np.inf))


def reduction(problem: Eigenproblem, orbitals: Indices, mu: float, share: float) -> Reduction | None:
    """H_small in these `orbitals`. None if a block is not positive definite."""
    integrals, species = problem.integrals, len(problem.integrals.counts)
    inner = np.isin(np.arange(integrals.sites) // species, orbitals)
    levels = np.diag(integrals.one_body)
    surplus = np.where(inner, 0.0, levels - mu)
    if not (0 < share <= 1 and math.isfinite(mu)):
        return None
    excess = (1 - share) * np.maximum(surplus, 0.0)
    # All of the one-body part that H_small does not keep as such goes into the pairs.
    spread = integrals.one_body + np.diag(surplus - excess - levels)
    if integrals.particles < 2 and (surplus.min() < 0 or (integrals.one_body != np.diag(levels)).any()):
        return None
    size, number = int(inner.sum()), np.cumsum(inner) - 1
    two_body, error = np.zeros((size,) * 4), 0.0
    least: list[float] = []
    for kinds in itertools.combinations_with_replacement(range(species), 2):
        if any(kinds.count(kind) > count for kind, count in enumerate(integrals.counts)):
            continue
        p, q = _pairs(integrals, kinds, inner)
        kept = int((inner[p] & inner[q]).sum())
        if (found := _complement(_pair_matrix(integrals, spread, p, q), kept)) is None:
            return None
        _add_pairs(
            two_body, found[0], number[p[len(p) - kept :]], number[q[len(p) - kept :]], kinds[0] == kinds[1]
        )
        least, error = [*least, *scipy.linalg.eigvalsh(found[0])[:1]], max(error, found[1])
    # With too few orbitals for its particles a sector is empty, and gives no state.
    ranges = (range(min(count, size // species) + 1) for count in integrals.counts)
    sectors = {
        counts: Integrals(np.diag(levels[inner]), DenseInteraction(two_body), counts)
        for counts in itertools.product(*ranges)
    }
    if integrals.counts not in sectors:
        return None
    if integrals.labels:  # the inequality is then restricted to the determinants of one label
        labels = tuple(integrals.site_labels[inner][::species].tolist())
        sectors[integrals.counts] = replace(sectors[integrals.counts], labels=labels, label=integrals.label)
    allowance = math.comb(integrals.particles, 2) * error + problem.rounding
    return Reduction(problem, mu, excess, sectors, float(min(least, default=0.0)), allowance)


def _pairs(integrals: Integrals, kinds: tuple[int, ...], inner: np.ndarray) -> tuple[Indices, Indices]:
    """The pairs of sites of these two species. Those within the inner sites come last."""
    first, second = (integrals.species == kind for kind in kinds)
    allowed = np.outer(first, second)
    p, q = np.nonzero(np.triu(allowed, 1) if kinds[0] == kinds[1] else allowed)
    order = np.argsort(inner[p] & inner[q], kind="stable")
    return p[order], q[order]


def _pair_matrix(integrals: Integrals, spread: Array, p: Indices, q: Indices) -> Array:
    """The interaction, and 1 / (N - 1) of the one-body operator `spread`, between pairs."""
    require_memory(40.0 * len(p) ** 2, "the pair matrix of the floor")
    matrix = np.array([integrals.pair_coefficient(a, b, q, p) for a, b in zip(p, q)]).reshape(len(p), len(p))
    spread = spread / (integrals.particles - 1)
    for moving, staying, target, stays, sign in (
        (p, q, p, q, 1),
        (q, p, q, p, 1),
        (p, q, q, p, -1),
        (q, p, p, q, -1),
    ):
        rows, columns = np.nonzero(staying[:, None] == stays)
        matrix[rows, columns] += sign * spread[moving[rows], target[columns]]
    return matrix


def _complement(matrix: Array, kept: int) -> tuple[Array, float] | None:
    """The Schur complement on the last `kept` rows, and by how much rounding may have moved `matrix` in norm.

    Cholesky's method is backward stable: its factors belong to a matrix that is as close as their sizes say.
    """
    outer = len(matrix) - kept
    try:
        factor = scipy.linalg.cholesky(matrix[:outer, :outer], lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    half = scipy.linalg.solve_triangular(factor, matrix[:outer, outer:], lower=True, check_finite=False)
    sizes = np.linalg.norm(factor) ** 2 + np.linalg.norm(half) ** 2 + np.linalg.norm(matrix[outer:, outer:])
    return matrix[outer:, outer:] - half.T @ half, float((len(matrix) + 8) * EPSILON * sizes)


def _add_pairs(two_body: Array, matrix: Array, p: Indices, q: Indices, alike: bool) -> None:
    """Write the operator with this pair matrix as integrals in chemists' order."""
    a, b, c, d = p[:, None], q[:, None], p, q
    two_body[a, c, b, d] = two_body[b, d, a, c] = matrix / 2 if alike else matrix
    if alike:
        two_body[a, d, b, c] = two_body[b, c, a, d] = -matrix / 2
