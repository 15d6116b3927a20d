"""One step of the floor for chains: add a term, and eliminate all but some states of the sites that it leaves behind.

M acts on (states of the left part) x (a window of sites), and conserves the charge. Split the left states into kept
and dropped ones, so that M = [[A, B], [B', C]]. If C - cut is positive definite, then

    M  >=  (A - B (C - cut)^-1 B')  (+)  cut,

because the difference is [B; C - cut] (C - cut)^-1 [B; C - cut]'. Any split and any such cut will do.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import blas, lapack

from solver.arrays import Array, Indices
from solver.limits import require_memory
from solver.operators.integrals import CHARGE_BASE
from solver.proof.problem import EPSILON

Sizes = dict[int, int]
"""The number of states of each charge."""


@cache
def charges_of(sites: int, species: int) -> Indices:
    """The charge of each configuration of some sites. The first site's first species is the highest bit."""
    modes = np.arange(sites * species)
    return (np.arange(1 << len(modes))[:, None] >> modes[::-1] & 1) @ CHARGE_BASE ** (modes % species)


@cache
def _sizes(sites: int, species: int) -> Sizes:
    return dict(sorted(Counter(charges_of(sites, species).tolist()).items()))


@dataclass(frozen=True, eq=False)
class Window:
    """M, as a block for each total charge. Its rows go by the left state, and then by the window's configuration.

    The sum of the terms so far is at least M (+) (each earlier cut and the terms since), less `rounding`.
    """

    left: Sizes
    """By ascending charge, which is also the order of the left states."""
    width: int
    species: int
    blocks: dict[int, Array]
    rounding: float = 0.0

    @classmethod
    def empty(cls, width: int, species: int) -> "Window":
        """Zero, with nothing on the left."""
        return cls({0: 1}, width, species, {q: np.zeros((n, n)) for q, n in _sizes(width, species).items()})

    def segments(self, total: int) -> Iterator[tuple[int, slice]]:
        """Each left charge in a block, and its rows."""
        start = 0
        for inside, count in reversed(_sizes(self.width, self.species).items()):
            if size := self.left.get(total - inside):
                yield total - inside, slice(start, start := start + size * count)

    def levels(self, total: int) -> Array:
        """Floors for the eigenvalues of one block, with all rounding so far taken off."""
        if (block := self.blocks.get(total)) is None:
            return np.zeros(0)
        return np.linalg.eigvalsh(block) - self.rounding - _allowance(len(block), _norm(block))


def with_term(old: Window, term: Array) -> Window:
    """M plus a symmetric `term` on the window and one more site. The window's first site joins the left part."""
    site, inside = charges_of(1, old.species), charges_of(old.width, old.species)
    before = np.repeat(list(old.left), list(old.left.values()))
    # Each (old left state, configuration of the term's sites) has a total charge, and a row in that block.
    left = np.add.outer(before, site).ravel()
    totals = np.add.outer(left, inside).ravel()
    order = np.lexsort((np.repeat(left, len(inside)), totals))
    charges, block_of, sizes = np.unique(totals, return_inverse=True, return_counts=True)
    row = np.argsort(order) - (np.cumsum(sizes) - sizes)[block_of]
    require_memory(32.0 * float(sizes @ sizes), "the floor of a chain")
    ends, entries = np.cumsum(sizes**2), np.zeros(sizes @ sizes)
    row_start = ((ends - sizes**2)[block_of] + row * sizes[block_of]).reshape(len(before), -1)
    own = charges_of(old.width + 1, old.species)
    bras, kets = np.nonzero(term * np.equal.outer(own, own))
    entries[row_start[:, bras] + row.reshape(len(before), -1)[:, kets]] = term[bras, kets]
    blocks = {int(q): entries[end - n * n : end].reshape(n, n) for q, end, n in zip(charges, ends, sizes)}
    # The old M does not act on the last site.
    old_totals, row = np.add.outer(before, inside).ravel(), row.reshape(-1, len(site))
    for total, block in old.blocks.items():
        for step, rows in zip(site.tolist(), row[old_totals == total].T):
            blocks[total + step][rows[:, None], rows] += block
    grown = dict(sorted(Counter(left.tolist()).items()))
    return Window(grown, old.width, old.species, blocks, old.rounding + EPSILON * _norm(entries))


@dataclass(frozen=True, eq=False)
class Split:
    """M in a basis that begins with the kept states. `kept` holds A, and `whole` the lower triangle of all of it."""

    kept: Window
    whole: dict[int, Array]

    @property
    def drops(self) -> bool:
        """Whether any state is not kept."""
        return any(len(block) > len(self.kept.blocks.get(q, ())) for q, block in self.whole.items())


def split(window: Window, bases: dict[int, Array]) -> Split:
    """`bases` holds the kept states of each left charge as orthonormal columns. Any defect goes into the rounding."""
    rotations, defect = {}, 0.0
    for charge, size in window.left.items():
        kept = bases.get(charge, np.zeros((size, 0)))
        rotation = np.hstack([kept, np.linalg.qr(kept, "complete")[0][:, kept.shape[1] :]])
        defect += _norm(rotation.T @ rotation - np.eye(size)) + size**2 * EPSILON
        rotations[charge] = rotation.T
    counts = {charge: basis.shape[1] for charge, basis in sorted(bases.items()) if basis.shape[1]}
    blocks, whole, rounding = {}, {}, 0.0
    for total, block in window.blocks.items():
        layout = [(rotations[q], counts.get(q, 0), rows) for q, rows in window.segments(total)]
        size = sum(count * (rows.stop - rows.start) // len(rotation) for rotation, count, rows in layout)
        whole[total] = _rotated_rows(_rotated_rows(block, layout, size).T, layout, size)
        if size:
            blocks[total] = whole[total][:size, :size]
        # A rotation is an orthogonal matrix times 1 + E, with |E| <= defect. It stands on both sides.
        norm = _norm(block)
        rounding = max(rounding, defect * (2 + defect) * norm + _allowance(len(block), norm))
    return Split(Window(counts, window.width, window.species, blocks, window.rounding + rounding), whole)


def _rotated_rows(block: Array, layout: list[tuple[Array, int, slice]], kept: int) -> Array:
    """With the `kept` rows first."""
    result, near, far = np.empty(block.shape), 0, kept
    for rotation, count, rows in layout:
        turned = (rotation @ block[rows].reshape(len(rotation), -1)).reshape(-1, len(block))
        size = count * len(turned) // len(rotation)
        result[near : near + size], result[far : far + len(turned) - size] = turned[:size], turned[size:]
        near, far = near + size, far + len(turned) - size
    return result


def eliminated(parts: Split, cut: float) -> Window | None:
    """The Schur complement on the kept states, or None unless the dropped ones lie above `cut`.

    With the computed factor L of C - cut and Y = L^-1 B', the matrix M - (S (+) cut) is [Y L']' [Y L'] plus the
    rounding of a Cholesky factorisation, which the squares of those factors bound (Higham, Accuracy and Stability
    of Numerical Algorithms, theorem 10.3).
    """
    kept, blocks, rounding = parts.kept, {}, 0.0
    for total, whole in parts.whole.items():
        size = len(kept.blocks.get(total, ()))
        block, squares = whole[:size, :size], 0.0
        if size < len(whole):
            shifted = np.array(whole[size:, size:].T, order="F")
            np.einsum("ii->i", shifted)[...] -= cut
            squares = float(np.abs(shifted.diagonal()).sum())
            factor, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True, clean=False)
            if failed or not np.isfinite(factor.diagonal()).all():
                return None
            if size:
                pulls = blas.dtrsm(1.0, factor, whole[:size, size:].T, lower=True)
                block, squares = block - pulls.T @ pulls, squares + _norm(pulls.T) ** 2
        if size:
            blocks[total] = (block + block.T) / 2
        rounding = max(rounding, _allowance(len(whole), squares + _norm(block)))
    if not math.isfinite(rounding):
        return None
    return Window(kept.left, kept.width, kept.species, blocks, kept.rounding + rounding)


def _allowance(size: int, norm: float) -> float:
    """For a few products or a factorisation of matrices of this size and Frobenius norm."""
    return 8 * (size + 4) * EPSILON * norm


def _norm(matrix: Array) -> float:
    return math.sqrt(np.vdot(matrix, matrix))
