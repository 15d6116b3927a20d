"""The irrep and the total spin of each state, and pure states for a degenerate level.

An iteration may end on any mixture of levels that lie within its tolerance of each other. If it carries them
all, a rotation takes them apart. Otherwise the symmetry operators first bring the missing ones into its span.
"""

from dataclasses import dataclass

import numpy as np

from solver._native import eigenpairs, spin_excess_operator
from solver.arrays import Array, Indices
from solver.search.context import Search
from solver.search.iterates import Events, Iterate, Stalled
from solver.search.starts import best_of
from solver.tensor.algebra import ProductSum, inner
from solver.tensor.charges import has_labels, label_of, parity_operator
from solver.tensor.environment import matrix_elements
from solver.tensor.sketch import Widths, sketched_product
from solver.tensor.state import State
from solver.tensor.truncation import truncated

# A state with a larger share of other symmetries than this gets no label.
_MOST_IMPURITY = 0.05
# An error of tol leaves a share of about tol / gap in other levels. This many times more points to a degeneracy.
_TELLING_IMPURITY = 100.0
# The ranks of a symmetry operator's image, as (factor, extra): to see whether there is one, and to use it.
_PROBING, _KEEPING = (1.0, 8), (4.0, 16)
# Each round adds one more power of the operators, and so can separate one more symmetry.
_ROUNDS = 8
# The images cost many times a sweep, which only states of fewer numbers than this can afford.
_MOST_STORED = 1_000_000
# A longer chain has many levels within any tolerance that it can meet, and no few rounds would separate them.
_MOST_SITES = 200
# What the truncations of one round may lose, as a share of what the tolerance leaves.
_ROUND_LOSS = 1e-3


def allowed_impurity(search: Search) -> float:
    """The share of other symmetries that a converged state may have."""
    return float(np.clip(_TELLING_IMPURITY * search.options.tol / search.spacing, 1e-9, _MOST_IMPURITY))


@dataclass(frozen=True, eq=False)
class Labelled:
    """Orthonormal columns, the nearest label and 2 S of each, and the share of each that has others."""

    state: State
    labels: Indices
    doubled_spins: Indices
    label_impurities: Array
    spin_impurities: Array

    @property
    def impurity(self) -> float:
        """The largest share."""
        return float(max(self.label_impurities.max(), self.spin_impurities.max()))

    @property
    def sure_labels(self) -> list[int | None]:
        """None for a state that is a mixture."""
        return _where_pure(self.labels, self.label_impurities)

    @property
    def sure_doubled_spins(self) -> list[int | None]:
        """None for a state that is a mixture."""
        return _where_pure(self.doubled_spins, self.spin_impurities)


@dataclass(frozen=True, eq=False)
class Symmetries:
    """The operators that commute with H, other than those that the blocks of the states keep anyway."""

    parities: tuple[ProductSum, ...]
    """One for each bit of the labels."""
    doubled_spin: int | None
    """2 Sz, or None if the total spin has no meaning."""

    @classmethod
    def of(cls, site_labels: Indices, doubled_spin: int | None) -> "Symmetries":
        """Those of sites with these labels."""
        bits = range(int(site_labels.max()).bit_length())
        return cls(tuple(parity_operator(site_labels >> bit & 1) for bit in bits), doubled_spin)

    def labelled(self, state: State, energies: Array, width: float) -> Labelled:
        """The Ritz vectors, made as pure as a rotation among those within `width` of each other can."""
        parities = [inner(state, parity(state)) for parity in self.parities]
        excess = np.zeros((state.columns,) * 2)
        if self.doubled_spin is not None:
            excess = matrix_elements(spin_excess_operator(state.charges), state, state)
        # Labels become whole numbers below 8, and values of S- S+ differ by 2 or more.
        codes = sum(
            (2**bit * (np.eye(len(excess)) - parity) / 2 for bit, parity in enumerate(parities)), 4 * excess
        )
        rotation = np.zeros_like(codes)
        for cluster in _clusters(energies, width):
            block = np.ix_(cluster, cluster)
            rotation[block] = _separating(codes[block], energies[cluster] - energies[cluster[0]])
        if not np.array_equal(rotation, np.eye(len(rotation))):
            state = state.mixed(rotation)
        labels = np.full(state.columns, label_of(state.right.root) if has_labels(state) else 0)
        impurities = np.zeros(state.columns)
        for bit, parity in enumerate(parities):
            signs = np.diag(rotation.T @ parity @ rotation)
            labels, impurities = labels + 2**bit * (signs < 0), impurities + (1 - np.abs(signs)) / 2
        spins, spin_impurities = self._spins(state, np.diag(rotation.T @ excess @ rotation))
        return Labelled(state, labels, spins, impurities, spin_impurities)

    def images(self, state: State) -> list[State]:
        """The columns under each operator. Their span with `state` is what counts."""
        found = [parity(state) for parity in self.parities]
        if self.doubled_spin is not None:
            found.append(_excess_image(state, np.zeros(state.columns), _KEEPING))
        return found

    def _spins(self, state: State, excess: Array) -> tuple[Indices, Array]:
        """The nearest 2 S for each <S- S+>, and a measure of the share of the other spins."""
        least = abs(self.doubled_spin or 0)
        offset = (self.doubled_spin or 0) * ((self.doubled_spin or 0) + 2) / 4
        doubled = np.sqrt(1 + 4 * np.maximum(excess + offset, 0.0)) - 1
        spins = least + 2 * np.maximum(np.rint((doubled - least) / 2), 0).astype(int)
        nearest = spins * (spins + 2) / 4 - offset
        if (spins == least).all():
            return spins, np.abs(excess - nearest) / (least + 2)
        # Spins on both sides of S can average to it, as in most single determinants.
        deviations = _excess_image(state, nearest, _PROBING).norms() ** 2
        return spins, np.maximum(deviations / (spins + 2) ** 2, np.abs(excess - nearest) / (spins + 2))


def ending_pure(search: Search, symmetries: Symmetries, events: Events) -> Events:
    """`events`, and after a converged iterate that no rotation makes pure, one that is."""
    last = None
    for event in events:
        last = event if isinstance(event, Iterate) else last
        yield event
    if search.integrals.sites > _MOST_SITES:
        return
    if last is None or last.state.stored > _MOST_STORED or not search.ledger.met(last.energies):
        return
    wanted = slice(search.wanted)
    if (
        found := _pure_span(search, symmetries, last.state.selected(wanted), last.energies[wanted])
    ) is not None:
        yield Iterate(*found, "outer", is_update=False)
    elif not search.ledger.met(last.energies):
        raise Stalled(
            "Taking the symmetries apart gave a state below the estimated bound. Try a smaller tol."
        )


def _pure_span(
    search: Search, symmetries: Symmetries, state: State, energies: Array
) -> tuple[State, Array] | None:
    """Ritz pairs that are no worse and can be made pure. None if these can be, or if none are found."""
    problem, wanted, tol = search.problem, search.wanted, search.options.tol
    if symmetries.labelled(state, energies, tol).impurity <= (allowed := allowed_impurity(search)):
        return None
    bounds, status = search.ledger.bounds(energies)
    resolution = float(
        np.sqrt(_ROUND_LOSS * (tol - bounds.max()) / max(search.integrals.scale, search.spacing))
    )
    for _ in range(_ROUNDS):
        images = symmetries.images(state)
        state, values = best_of(problem, state.columns * (1 + len(images)), state, *images)
        near = slice(int(np.count_nonzero(values <= values[wanted - 1] + tol)))
        state, values = problem.ritz(truncated(state.selected(near), resolution).state)
        chosen = truncated(symmetries.labelled(state, values, tol).state.selected(slice(wanted)), resolution)
        trial = problem.ritz(chosen.state)
        if symmetries.labelled(*trial, tol).impurity <= allowed:
            return trial if search.ledger.met(trial[1], status == "certified") else None
        if state.stored > _MOST_STORED:
            break
    return None


def _excess_image(state: State, values: Array, ranks: tuple[float, int]) -> State:
    operator = spin_excess_operator(state.charges)
    widths = Widths.reached(operator, state).limited(state, *ranks)
    return sketched_product(operator, state, values, widths, np.random.default_rng(0))


def _clusters(energies: Array, width: float) -> list[Indices]:
    """Runs of the ascending energies that are no wider than `width`, cut at the largest gaps."""
    if energies[-1] - energies[0] <= width:
        return [np.arange(len(energies))]
    cut = 1 + int(np.diff(energies).argmax())
    return [*_clusters(energies[:cut], width), *(cut + run for run in _clusters(energies[cut:], width))]


def _separating(codes: Array, energies: Array) -> Array:
    """The rotation that gives each column one code, and within each code keeps H diagonal, by ascending energy."""
    values, vectors = eigenpairs(codes)
    # Codes are whole numbers, so a smaller step lies within one.
    groups = np.split(vectors, 1 + np.flatnonzero(np.diff(values) > 0.5), axis=1)
    if len(groups) == 1:
        return np.eye(len(codes))
    rotation = np.hstack([part @ eigenpairs(part.T * energies @ part)[1] for part in groups])
    return rotation[:, np.argsort(energies @ rotation**2, kind="stable")]


def _where_pure(values: Indices, impurities: Array) -> list[int | None]:
    return [int(value) if share <= _MOST_IMPURITY else None for value, share in zip(values, impurities)]
