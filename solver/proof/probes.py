"""The residual's norm from random probes, with a proven factor. No tensor of its rank is ever formed.

A probe compresses the residual site by site from both ends. A sector with n > width rows is multiplied by
sqrt(n / width) times a uniformly random matrix with `width` orthonormal rows. One site so multiplies the squared
norm by a convex combination of variables (n / width) Beta(width / 2, (n - width) / 2), whatever the residual is.
By Jensen's inequality, the moment of order -s of that combination is at most the largest of theirs. Sites and probes
are independent, so these bounds multiply, and Markov's inequality turns the product into the factor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from solver._native import projected_product
from solver.arrays import Array
from solver.proof.answers import LastParticle, Metric, Residuals, require
from solver.proof.problem import GRAM_DEFECT
from solver.proof.risk import RiskBudget
from solver.tensor.sectors import chain_sectors
from solver.tensor.state import Basis, Core, Ranks, State, fused_ranks

# Beyond this many probes their factor hardly falls.
_MOST_PROBES = 100


@dataclass(frozen=True)
class _Site:
    step: int
    inputs: Ranks
    rows: Ranks


class Probes:
    """Probes of one `width` for the residuals of states that have their joint core where `like` has."""

    def __init__(self, metric: Metric, like: State, width: int) -> None:
        if not (metric.scaling is None or isinstance(metric.scaling, LastParticle)):
            raise ValueError("probes cannot measure in this norm")
        require(width >= 1, "the probes have no width")
        self._metric, self._width = metric, width
        bonds = chain_sectors(like.charges, like.right.root).left
        self._left = self._sites(like.left, bonds[1:])
        self._right = self._sites(like.right, bonds[-2::-1])

    def factor(self, count: int, risk: float) -> float:
        """The geometric mean of `count` probes is below the square over this factor with a chance of at most `risk`."""
        width = self._width
        rows = np.array([max(site.rows.values()) for site in self._left + self._right], dtype=float)
        rows = rows[rows > width, None]  # the moments grow with n, so the tallest sector of a site counts
        if not len(rows):
            return 1.0
        s = np.linspace(0, width / 2, 200)[1:-1]
        rest = (rows - width) / 2
        moments = s * np.log(width / rows) + betaln(width / 2 - s, rest) - betaln(width / 2, rest)
        return math.exp(((moments.sum(axis=0) - math.log(risk) / count) / s).min())

    def squares(self, state: State, energies: Array, rng: np.random.Generator) -> Array:
        """One probe of |S (H - E) z|^2 for each column."""
        scaling, base, factors = self._metric.scaling, 1.0, None
        if isinstance(scaling, LastParticle):
            # Where the last particle lies left of the joint core, it is given the largest entry of S.
            base, factors = scaling.base, np.sqrt(scaling.base / (scaling.base + scaling.excess[::-1]))
        left = self._basis(state.left.root, self._left, None, rng)
        right = self._basis(state.right.root, self._right, factors, rng)
        image = projected_product(self._metric.problem.operator, state, energies, left, right)
        return sum(((block**2).sum(axis=(1, 2)) for block in image.values()), np.zeros(state.columns)) / base

    def measurements(self, state: State, count: int, budget: RiskBudget) -> Iterator[tuple[Residuals, float]]:
        """The residuals of the Ritz pairs in the span of `state`, from `count` fresh probes and then from ever more.

        Each answer comes with its factor, and spends a share of the risk.
        """
        require(1 <= count <= _MOST_PROBES, f"the number of probes is not between 1 and {_MOST_PROBES}")
        metric = self._metric
        state, energies = metric.problem.fresh_ritz(state)
        squares: list[Array] = []
        while count <= _MOST_PROBES:
            factor = self.factor(count, budget.allowance() / state.columns)
            while len(squares) < count:
                squares.append(self.squares(state, energies, budget.rng))
            norms = np.sqrt(squares) + metric.problem.rounding * metric.largest + 1e-300
            safe = (1 + state.columns * GRAM_DEFECT) * math.sqrt(factor) * np.exp(np.log(norms).mean(axis=0))
            yield Residuals(metric, state, energies, safe), factor
            count += 1 + count // 4

    def _sites(self, like: Basis, bonds: tuple[Ranks, ...]) -> list[_Site]:
        sites, ranks = [], {like.root: 1}
        for step, allowed in zip(like.steps, bonds):
            sites.append(_Site(step, ranks, rows := fused_ranks(ranks, step, allowed)))
            ranks = {charge: min(size, self._width) for charge, size in rows.items()}
        return sites

    def _basis(self, root: int, sites: list[_Site], factors: Array | None, rng: np.random.Generator) -> Basis:
        """`factors` weigh the configurations by the site of the first particle from this end."""
        cores = []
        for number, site in enumerate(sites):
            # Only each sector's own distribution matters, so sectors of one size share their matrix.
            maps = {rows: _compression(rows, self._width, rng) for rows in sorted(set(site.rows.values()))}
            blocks = {charge: maps[rows] for charge, rows in site.rows.items()}
            if factors is not None and root in site.inputs:
                # The empty configuration is alone in its sector. With this site occupied, it is a block's last row.
                for charge in fused_ranks({root: 1}, site.step, site.rows).keys() - {root}:
                    blocks[charge] = blocks[charge].copy()
                    blocks[charge][-1] *= factors[number]
            cores.append(Core(site.step, site.inputs, blocks))
        return Basis(root, cores)


def _compression(rows: int, width: int, rng: np.random.Generator) -> Array:
    """Orthogonal columns with a uniformly random span, scaled to keep squares on average."""
    if rows <= width:
        return np.eye(rows)
    return math.sqrt(rows / width) * np.linalg.qr(rng.normal(size=(rows, width)))[0]
