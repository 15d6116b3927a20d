"""The best Ritz pairs that are known before iterating."""

from dataclasses import dataclass, replace

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array, Mask
from solver.determinants.couplings import matrix_on
from solver.determinants.fillings import (
    has_sites,
    hop_gains,
    mean_field_fillings,
    neighbours,
    packed_fillings,
)
from solver.determinants.lowest import distinct, far_reaching, low_determinants
from solver.operators.integrals import Integrals
from solver.proof.problem import Eigenproblem
from solver.tensor.algebra import joined
from solver.tensor.entries import from_entries
from solver.tensor.state import State
from solver.tensor.truncation import truncated

FIRST_GUARDS = 3
"""Enough to look past a pair or a triplet of levels."""

# Directions with a smaller share of the largest eigenvalue of the Gram matrix are repeats.
_INDEPENDENCE = 1e-8
# Couplings make an outlier if they pull a vector down by this share of its way to the known levels.
_OUTLIER_PULL = 0.2
# With a smaller amplitude than this in all of the start's vectors, a determinant may still be part of an outlier.
_USED_AMPLITUDE = 1e-3


@dataclass(frozen=True, eq=False)
class Start:
    """Orthonormal Ritz vectors over a few determinants, their values, and seeds of low states far from them."""

    state: State
    energies: Array
    spacing: float
    """The size of a low excitation or of a strong coupling: the unit for every loose tolerance."""
    outliers: State | None = None
    """Combinations of high determinants that their couplings pull far down."""
    outlier_energy: float = np.inf
    """Their least energy."""
    fillings: tuple[Mask, ...] = ()
    """On sites: the mean field's determinants, and the packed ones that lie below them."""


@dataclass(frozen=True, eq=False)
class Starts:
    """`first` comes from a few determinants, and `earlier` from another run or attempt."""

    problem: Eigenproblem
    first: Start
    earlier: State | None = None

    @classmethod
    def of(cls, problem: Eigenproblem, wanted: int, earlier: State | None = None) -> "Starts":
        """The starts for the `wanted` states and the first guards."""
        return cls(problem, _start(problem, min(wanted + FIRST_GUARDS, problem.integrals.dimension)), earlier)

    def fresh(self, columns: int) -> tuple[State, Array]:
        """`best`, without the earlier state."""
        return replace(self, earlier=None).best(columns)

    def best(self, columns: int) -> tuple[State, Array]:
        """The lowest `columns` Ritz pairs."""
        problem, start = self.problem, self.first
        if columns > start.state.columns:
            start = _start(problem, columns)
        state = start.state.selected(slice(columns))
        if self.earlier is None:
            if start.outliers is None or start.outlier_energy >= start.energies[columns - 1]:
                return state, start.energies[:columns]
            return best_of(problem, columns, state, start.outliers)
        if self.earlier.columns >= columns:
            return problem.ritz(self.earlier.selected(slice(columns)))
        return best_of(problem, columns, self.earlier, state)


def _start(problem: Eigenproblem, columns: int) -> Start:
    integrals = problem.integrals
    return (has_sites(integrals) and _site_start(problem, columns)) or determinant_start(integrals, columns)


def _site_start(problem: Eigenproblem, columns: int) -> Start | None:
    """Over the mean field's determinants, hops from them, and the lowest packed one. None if too few have the label."""
    integrals = problem.integrals

    def labelled(occupied: Mask) -> Mask:
        return occupied[integrals.label_of(occupied) == integrals.label]

    smooth = mean_field_fillings(integrals, max(columns - 1, 1))
    hops = neighbours(integrals, smooth[0])
    hops = hops[np.argsort(np.arange(len(hops)) % max(len(hops) // columns, 1), kind="stable")]
    occupied = labelled(distinct(np.concatenate([smooth, hops])))[:columns]
    if len(occupied) < columns:
        return None
    packed = labelled(packed_fillings(integrals, integrals.determinant_energies(smooth).min()))
    lowest = packed[np.argsort(integrals.determinant_energies(packed))[:1]]
    occupied = distinct(np.concatenate([occupied, lowest]))
    state, values = problem.ritz(_combined(integrals, occupied, np.eye(len(occupied))))
    # Where every hop costs much, as in a Mott insulator, the low excitations are of second order in the hopping.
    hopping = np.abs(np.triu(integrals.one_body, 1)).max()
    hopping = min(hopping, 10 * hop_gains(integrals, smooth).max(initial=0.0) or hopping)
    return Start(
        state.selected(slice(columns)),
        values[:columns],
        float(hopping or np.ptp(values) or 1.0),
        fillings=(labelled(smooth), packed),
    )


def determinant_start(integrals: Integrals, columns: int) -> Start:
    """Over the determinants of lowest energy."""
    # A quarter of the space at most, unless the columns alone need more. A tiny space is then diagonalised whole.
    occupied = low_determinants(integrals, max(columns, min(16 + 6 * columns, integrals.dimension // 4)))
    matrix = matrix_on(integrals, occupied)
    values, vectors = eigenpairs(matrix)
    couplings = (np.abs(np.triu(part, 1)).max() for part in (matrix, integrals.one_body))
    spread = values[min(max(columns, 3), len(values) - 1)] - values[0]
    spacing = float(max(spread, *couplings, 1e-4 * integrals.scale)) or 1.0
    used = occupied[np.abs(vectors[:, :columns]).max(axis=1) > _USED_AMPLITUDE]
    others = distinct(np.concatenate([used, far_reaching(integrals, len(occupied), occupied[0])]))
    outliers = _outliers(integrals, others[len(used) :], values[:columns])
    return Start(_combined(integrals, occupied, vectors[:, :columns]), values[:columns], spacing, *outliers)


def _outliers(integrals: Integrals, occupied: Mask, known: Array) -> tuple[State | None, float]:
    """The Ritz vectors over `occupied` that their couplings pull a good part of the way down to the `known` levels.

    Such states can be low although every determinant in them is high, and then no preconditioned step finds them.
    """
    if not len(occupied):
        return None, np.inf
    matrix = matrix_on(integrals, occupied)
    values, vectors = eigenpairs(matrix)
    unpulled = np.diag(matrix) @ vectors**2
    distance = np.maximum(unpulled - known[-1], 1e-9 * integrals.scale)
    pulled = np.nonzero(unpulled - values > _OUTLIER_PULL * distance)[0][: len(known)]
    if not len(pulled):
        return None, np.inf
    return _combined(integrals, occupied, vectors[:, pulled]), float(values[pulled[0]])


def _combined(integrals: Integrals, occupied: Mask, vectors: Array) -> State:
    return truncated(from_entries(integrals.charges, occupied, vectors, integrals.sites // 2), 1e-14).state


def best_of(problem: Eigenproblem, columns: int, *states: State) -> tuple[State, Array]:
    """The lowest Ritz pairs in the span of all `states`, which may overlap."""
    state = joined(*states)
    squares, axes = eigenpairs(state.gram())
    independent = squares > _INDEPENDENCE * squares[-1]
    state, values = problem.ritz(state.mixed(axes[:, independent] / np.sqrt(squares[independent])))
    return state.selected(slice(columns)), values[:columns]
