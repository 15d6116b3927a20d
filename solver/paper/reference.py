"""The paper's residual: the sorted sum of all the terms S_k (H - E) S_k' x. Slow, and free of sampling."""

import math

import numpy as np

from solver.arrays import Array
from solver.bounds.residual import Residual, column_scale
from solver.operators.preconditioner import Preconditioner
from solver.proof.answers import Metric, Residuals
from solver.proof.problem import EPSILON
from solver.search.context import Search
from solver.tensor.algebra import added
from solver.tensor.sketch import Widths, sketched_product
from solver.tensor.state import State
from solver.tensor.truncation import truncated


def sorted_sum(terms: list[State], tolerance: float) -> State:
    """The paper's res_eta: the sum within `tolerance`, a third each for dropping, summing and rounding."""
    sizes = np.array([np.linalg.norm(term.norms()) for term in terms])
    order = np.argsort(sizes)
    kept = order[np.cumsum(sizes[order]) > tolerance / 3]
    total = terms[0].scaled(0.0)
    for index in kept:
        total = truncated(added(total, terms[index]), tolerance / 3 * sizes[index] / sizes[kept].sum()).state
    return truncated(total, tolerance / 3).state


class TermByTerm:
    """Forms residuals, and remembers the last tolerance (eta_res)."""

    def __init__(self, search: Search, preconditioner: Preconditioner, metric: Metric) -> None:
        self._search, self._metric, self._tolerance = search, metric, math.inf
        self._parts = [preconditioner.terms.term(index) for index in range(len(preconditioner.weights))]

    def residual(self, x: State, z: State, energies: Array, accuracy: float) -> Residual:
        """The residual of z = S x with a relative error of at most `accuracy` (zeta_res), or at rounding level."""
        search, full = self._search, Widths.full(x)
        products = [
            sketched_product(search.problem.operator, part(x), energies, full, search.rng)
            for part in self._parts
        ]
        terms = [part(product) for product in products for part in self._parts]
        size = sum(float(np.linalg.norm(term.norms())) for term in terms)
        tolerance = min(2 * self._tolerance, 0.8 * accuracy * size)
        while True:
            residual = sorted_sum(terms, tolerance)
            norms = residual.norms()
            if column_scale(norms) >= (1 + 1 / accuracy) * tolerance or tolerance <= EPSILON * size:
                self._tolerance = tolerance or math.inf
                return Residual(Residuals(self._metric, z, energies, norms + tolerance), True, residual)
            # Tolerances that this sum has already shown to be too large are skipped.
            tolerance = min(0.8 * tolerance, accuracy / (1 + accuracy) * (column_scale(norms) + tolerance))
