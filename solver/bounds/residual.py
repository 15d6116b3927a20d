"""The preconditioned residual r = S (H - E) z, by a sketch whose error is controlled."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Mask
from solver.operators.preconditioner import Preconditioner
from solver.proof.answers import Metric, Residuals
from solver.search.context import Search
from solver.search.ledger import Ledger
from solver.tensor.sketch import Widths, sampled_squares, sketched_product
from solver.tensor.state import State
from solver.tensor.truncation import truncated

# A probe's width, and the factor by which its sampled square is enlarged before it enters a bound.
# The square scatters by up to about 15% with the fine probe, and by 20 to 30% with the coarse one.
_FINE_PROBE, _COARSE_PROBE = (16, 1.5), (6, 2.2)
# Up to this cost per site, a full-width sketch is quicker than the probes.
_CHEAP_COST = 6000
# A narrow sketch needs probes too, so the full one is worth this many times its cost.
_FULL_WORTH = 4
# A sector's sketch is this many times its rank, and this much wider. That leaves 2 to 7% of error.
_WIDTH_PER_RANK, _EXTRA_WIDTH = 1.5, 10
# A sketch that fails its test widens by the first factor. Each later one narrows again by the second.
_WIDENING, _NARROWING = 1.5, 0.9
# The sketch's share of the allowed error. Rounding the result gets the rest.
_SKETCH_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Residual:
    """An approximate residual, and the `answer` about the norms of the true one."""

    answer: Residuals
    certain: bool
    """Whether nothing was sampled."""
    state: State
    unscaled: State | None = None
    """(H - E) z, before the preconditioner."""

    @property
    def norms(self) -> Array:
        """Bounds on those of the true residual."""
        return self.answer.norms


def column_scale(norms: Array) -> float:
    """The norm that relative errors refer to. A column that is far ahead of the others does not set it."""
    return float(max(norms.min(), 0.1 * norms.max()))


def unfinished(ledger: Ledger, energies: Array) -> Mask:
    """The columns that set the accuracy of a step: those that miss the tolerance, or else all of them."""
    columns = np.ones(len(energies), dtype=bool)
    columns[: ledger.wanted] = ledger.bounds(energies)[0] > ledger.tol
    return columns if columns.any() else ~columns


def _is_cheap(widths: Widths, state: State) -> bool:
    return widths.cost <= _CHEAP_COST * len(state.charges)


class Sketcher:
    """Forms residuals, and remembers how wide the last sketch had to be. `metric` holds the same S."""

    def __init__(self, search: Search, preconditioner: Preconditioner, metric: Metric) -> None:
        self._search, self._preconditioner, self._metric = search, preconditioner, metric
        self._proving = metric.witness is not None
        self._growth = 1.0

    def residual(self, state: State, energies: Array, accuracy: float) -> Residual:
        """The residual with a relative error of at most `accuracy` (the paper's zeta_res)."""
        search, full = self._search, Widths.full(state)
        noise = search.problem.rounding * self._preconditioner.extremes[1]
        self._growth = max(1.0, _NARROWING * self._growth)
        while True:
            if certain := (narrow := self._narrow(full, state)) is full:
                answer, scaled = search.prover.computed(self._metric, state, energies)
                unscaled, norms, errors = answer.image, answer.norms, 0 * answer.norms
            else:
                unscaled = sketched_product(search.problem.operator, state, energies, narrow, search.rng)
                scaled = self._preconditioner.terms(unscaled)
                norms, errors = scaled.norms(), self._sampled_norms(state, energies, unscaled)
                answer = Residuals(self._metric, state, energies, norms + errors)
            allowed = accuracy / (1 + accuracy) * column_scale(norms[unfinished(search.ledger, energies)])
            if errors.max() <= _SKETCH_SHARE * allowed + noise:
                rounded = truncated(scaled, max(allowed - errors.max(), 0.0)).state
                return Residual(answer, certain, rounded, unscaled)
            self._growth *= _WIDENING

    def norms(self, state: State, energies: Array, coarse: bool = False) -> Residuals:
        """The norms alone: computed if that is cheap, and sampled otherwise, `coarse`ly if so asked."""
        full = Widths.full(state)
        # A proof needs the full sketch in the end, so there it is worth more.
        if self._narrow(full, state) is full if self._proving else _is_cheap(full, state):
            return self._search.prover.computed(self._metric, state, energies)[0]
        return Residuals(self._metric, state, energies, self._sampled_norms(state, energies, coarse=coarse))

    def _narrow(self, full: Widths, state: State) -> Widths:
        narrow = full.limited(state, _WIDTH_PER_RANK * self._growth, int(_EXTRA_WIDTH * self._growth))
        return full if full.cost <= _FULL_WORTH * narrow.cost or _is_cheap(full, state) else narrow

    def _sampled_norms(
        self, state: State, energies: Array, minus: State | None = None, coarse: bool = False
    ) -> Array:
        """|S ((H - E) z - minus)|, with an independent probe for each exponential of a sum above S^2."""
        search, square = self._search, self._preconditioner.square
        width, safety = _COARSE_PROBE if coarse else _FINE_PROBE
        factors = np.sqrt(square.factors.transpose(2, 0, 1))
        squares = sampled_squares(search.problem.operator, state, energies, factors, width, minus, search.rng)
        return np.sqrt(safety * (square.weights @ squares))
