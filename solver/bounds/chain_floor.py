"""The search for a chain's floor: the chemical potential, the cuts, and ever more states until the floor clears."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.bounds.chain_terms import energy_unit, essential, narrow_order, shared_terms
from solver.bounds.chain_tracks import Effort, Followed, followed
from solver.interaction import SparseInteraction
from solver.operators.integrals import CHARGE_BASE, Integrals, counts_of
from solver.proof.chain import MOST_MODES, Stretch, Stretches, Terms, arranged, monomials_of
from solver.proof.elimination import Window
from solver.proof.witness import ChainFloor

# The window's sites without and with spin. A wider one makes a cut cheaper, and each step far dearer.
_WIDTHS = {1: 3, 2: 2}
# The price of a cut is what its two soft ends gain: about this times the hopping, over a power of the width.
_PRICE, _PRICE_POWER = 0.5, 1.3
# As shares of the price: the temperature, and how far a cut lies above what it has to.
_TEMPERATURE, _SLACK = 0.16, 0.05
# The floor aims at this share of the gap above the states, or of the price, and a quarter of that will do.
_AIM = 0.2
# The states of a pilot. The first attempt has this many more for each gap that fits into the price, up to a limit.
_PILOT_STATES, _STATES_PER_GAP, _MOST_FIRST_STATES = 16, 14, 64
# A floor's error falls like this power of the states, and it clears once that is this share of the gap.
_ERROR_POWER, _CLEARING_ERROR = 2.5, 0.25
_GROWTH = (1.4, 2.0)
_MOST_MU_STEPS = 12
# The seconds of a step, found and checked: a fixed part, and that of M with this many rows, without and with spin.
_STEP_SECONDS, _MATRIX_SECONDS, _ROWS = 0.005, 0.025, {1: 1300, 2: 3000}


@dataclass(frozen=True, eq=False)
class Attempt:
    """A witness, the floors that it should prove, and whether the last of them clears the states."""

    witness: ChainFloor
    floors: Array
    clears: bool


@dataclass(frozen=True, eq=False)
class Chain:
    """A Hamiltonian whose `pieces` fit into windows of `width` + 1 sites, with the orbitals in this `order`."""

    integrals: Integrals
    pieces: SparseInteraction
    order: tuple[int, ...]
    width: int

    @classmethod
    def of(cls, integrals: Integrals) -> "Chain | None":
        """None unless H is short-ranged in some order, and longer than one window."""
        species = len(integrals.counts)
        widest = min(MOST_MODES // species, integrals.orbitals - 1) - 1
        if (
            widest < 1
            or not integrals.particles
            or not _may_be_lattice(integrals)
            or not len((pieces := monomials_of(integrals)).values)
        ):
            return None
        order, reach = narrow_order(pieces := essential(pieces), species)
        width = min(max(_WIDTHS[species], reach + (species == 1)), widest)
        return cls(integrals, pieces, tuple(order.tolist()), width) if reach <= width else None

    @property
    def price(self) -> float:
        """About what a cut between two terms lowers the sum of their lowest levels."""
        return _PRICE * energy_unit(self.pieces) / self.width**_PRICE_POWER

    @property
    def usual_gap(self) -> float:
        """That of a metal of this length."""
        return math.pi * energy_unit(self.pieces) / self.integrals.orbitals

    def first_states(self, gap: float) -> int:
        """How many states should do for this gap."""
        return round(min(_PILOT_STATES + _STATES_PER_GAP * self.price / gap, _MOST_FIRST_STATES))

    def seconds(self, states: float) -> float:
        """About how long an attempt takes on one core. No clock enters, so a call keeps its route."""
        species, terms = len(self.integrals.counts), self._terms(np.zeros(len(self.integrals.counts)))[1]
        steps = len(terms.whole) + sum(map(len, _plans(terms).values()))
        rows = min(states * 2**terms.modes, 2**self.integrals.sites)
        return steps * (_STEP_SECONDS + _MATRIX_SECONDS * (rows / _ROWS[species]) ** 2.5)

    def attempts(
        self, energies: Array, gap: float, most_seconds: float, states: int = 0
    ) -> Iterator[Attempt]:
        """Ever better floors for the levels with these Ritz values and for the next, which is about `gap` higher.

        They end with one that clears the Ritz values, or once that would take more than `most_seconds`.
        """
        mu, effort = (
            self._chemical_potential(),
            replace(self._pilot_effort, states=states or self.first_states(gap)),
        )
        terms = self._terms(mu)[1]
        plans = _plans(terms)
        prices = _prices(plans, {start: self._pilot(terms, plans[start]).trace.lowest for start in plans})
        while True:
            attempt, error, window = self._attempt(mu, effort, prices, energies, gap)
            yield attempt
            most_seconds -= self.seconds(effort.states)
            growth = (max(error, 0.0) / (_CLEARING_ERROR * gap)) ** (1 / _ERROR_POWER)
            sizes = (
                math.ceil(effort.states * factor) for factor in (float(np.clip(growth, *_GROWTH)), _GROWTH[0])
            )
            states = next((size for size in sizes if self.seconds(size) <= most_seconds), 0)
            if attempt.clears or not states or effort.states > 2**self.integrals.sites:
                return
            effort = replace(effort, states=states)
            mu = mu + self._towards_mu(window)[0]

    def _attempt(
        self, mu: Array, effort: Effort, prices: dict[int, list[float]], energies: Array, gap: float
    ) -> tuple[Attempt, float, Window]:
        """Also about how far the lowest floor lies below its level, and the last M."""
        (rows, terms), shift, price = self._terms(mu), float(mu @ self.integrals.counts), self.price

        def at_a_price(start: int) -> Callable[[int, float], float]:
            own = prices.get(start, [])
            return lambda step, lowest: lowest + (own[step] if step < len(own) else price) + _SLACK * price

        others = [
            followed(terms, True, start, own, effort, at_a_price(start))
            for start, own in _plans(terms).items()
        ]
        stretches = Stretches(terms, [other.trace for other in others])
        # The floor for all but the first terms has much the same error as that for the whole.
        own, inner = others[0].trace, max(len(terms.whole) - self.width - 1, 1)
        reached = stretches.floor(own.terms[:inner]) + own.lowest[-1] - own.lowest[inner - 1]
        error, margin = energies[0] - shift - reached, _AIM * min(gap, price)
        # A higher cut lowers what is kept. So each is as low as the target allows, and the target is within reach.
        target = energies[-1] + margin if 1.5 * error < gap else energies[0] - error

        def aim(step: int, _: float) -> float:
            return target - shift - stretches.floor(terms.whole[step + 1 :])

        main = followed(terms, False, 0, terms.whole, effort, aim)
        levels = np.append(main.window.levels(self._charge), np.full(len(energies) + 1, np.inf))[
            : len(energies) + 1
        ]
        floors = np.minimum(levels, stretches.dropped(main.trace, len(terms.whole))) + shift
        tracks = tuple(each.track for each in (*others, main))
        witness = ChainFloor(self.order, tuple(mu.tolist()), self.width, rows, tracks, len(floors))
        return Attempt(witness, floors, bool(floors[-1] > energies[-1] + margin / 4)), error, main.window

    @property
    def _charge(self) -> int:
        return sum(count * CHARGE_BASE**n for n, count in enumerate(self.integrals.counts))

    @property
    def _pilot_effort(self) -> Effort:
        return Effort(_PILOT_STATES, _TEMPERATURE * self.price)

    def _terms(self, mu: Array) -> tuple[Array, Terms]:
        counts, size = np.array(self.integrals.counts), self.integrals.orbitals
        rows = shared_terms(arranged(self.pieces, self.order, mu), counts / size, self.width)
        return rows, Terms(rows, size, self.width, len(mu))

    def _pilot(self, terms: Terms, stretch: Stretch) -> Followed:
        """With few states, and cuts so low that they spoil no level. It proves nothing."""
        rise = self.price / 4
        return followed(terms, False, 0, stretch, self._pilot_effort, lambda _, lowest: lowest + rise)

    def _chemical_potential(self) -> Array:
        """For each species, about midway between the energies to add and to remove a particle."""
        integrals, unit = self.integrals, energy_unit(self.pieces)
        counts = np.array(integrals.counts)
        field = integrals.one_body + np.diag(
            integrals.pair_energies @ (counts / integrals.orbitals)[integrals.species]
        )
        bands = (np.linalg.eigvalsh(field[n :: len(counts), n :: len(counts)]) for n in range(len(counts)))
        mu = np.array(
            [np.r_[own[0] - unit, own, own[-1] + unit][n : n + 2].mean() for own, n in zip(bands, counts)]
        )
        boldness, before = np.ones(len(counts)), np.zeros(len(counts))
        for _ in range(_MOST_MU_STEPS):
            terms = self._terms(mu)[1]
            change, is_lowest = self._towards_mu(self._pilot(terms, terms.whole).window)
            boldness *= np.select([change * before < 0, change * before > 0], [0.5, 1.5], 1.0)
            mu, before = mu + boldness * change, change
            if is_lowest and np.abs(boldness * change).max() < unit / integrals.orbitals:
                break
        return mu

    def _towards_mu(self, window: Window) -> tuple[Array, bool]:
        """A cautious change of mu, from the last M of the whole chain; and whether our sector is its lowest."""
        integrals, unit = self.integrals, energy_unit(self.pieces)
        counts, spacing = integrals.counts, 2 * unit / integrals.orbitals
        levels = {charge: float(window.levels(charge)[0]) for charge in window.blocks}
        missing = np.subtract(counts, counts_of(min(levels, key=levels.__getitem__), len(counts)))
        far, steps = min(levels.values()) + unit, [CHARGE_BASE**n for n in range(len(counts))]
        fewer, more = np.minimum(
            [[levels.get(self._charge + way * step, far) for step in steps] for way in (-1, 1)], far
        )
        # A sector with few kept states seems too high, so only half of the way is taken.
        change = 2 * spacing * missing if missing.any() else np.clip((more - fewer) / 4, -spacing, spacing)
        one_body = integrals.one_body
        alike = (
            counts == counts[::-1]
            and len(counts) == 2
            and np.array_equal(one_body[::2, ::2], one_body[1::2, 1::2])
        )
        return np.full(len(counts), change.mean()) if alike else change, not missing.any()


def _may_be_lattice(integrals: Integrals) -> bool:
    """Not in the eigenfunctions of a one-body problem, which have a floor of their own. Nor with many integrals."""
    is_listed = isinstance(integrals.interaction, SparseInteraction) or integrals.sites <= 2 * MOST_MODES
    if not is_listed or np.triu(integrals.one_body, 1).any():
        return is_listed
    return bool(integrals.pair_energies.any() and not integrals.pair_radii.any())


def _plans(terms: Terms) -> dict[int, Stretch]:
    """The tracks from the far end, by their starts, that speak for all that can follow a cut."""
    plans = {0: terms.mirrored(terms.whole)}
    inner = plans[0][: -terms.width - 1]
    for start in range(terms.width + 1, len(inner)):
        if not any(known.startswith(inner[start:]) for known in plans.values()):
            plans[start] = inner[start:]
    return plans


def _prices(plans: dict[int, Stretch], levels: dict[int, list[float]]) -> dict[int, list[float]]:
    """For each step of each track, the most that a cut there lowers any stretch, from their lowest `levels`."""
    lowest = {plans[start][:n]: level for start in plans for n, level in enumerate(levels[start], 1)}

    def price(stretch: Stretch, own: list[float], step: int) -> float:
        rests = (lowest.get(stretch[step + 1 : n + 1], math.inf) for n in range(step + 1, len(stretch)))
        return max([own[step], *(whole - rest for whole, rest in zip(own[step + 1 :], rests))]) - own[step]

    return {
        start: [price(own, levels[start], step) for step in range(len(own))] for start, own in plans.items()
    }
