"""A lower Hamiltonian in K orbitals, whose levels lie below those of the Schrödinger equation itself.

Let P project one particle on the orbitals, and Pi = P x P. Take W's least value out, so that W >= 0. Give a particle
outside P the energy mu, and spread the rest of the next level over its pairs: each gets W + tau (1 - Pi), with
tau = (next level - mu) / (N - 1). By its Schur complement that is at least an interaction S within Pi, with

    S >= 0   and   S >= w - leak / tau,   where w = Pi W Pi and leak = Pi W^2 Pi - w^2.

The operator that results keeps the number of particles outside P. With none, it is at least the lower Hamiltonian
h + w - leak / tau. With some, either bound on S puts it above the `ceiling`, for which mu is chosen.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from solver.arrays import Array
from solver.errors import InputError
from solver.hamiltonian import Hamiltonian
from solver.limits import require_memory
from solver.proof.orbitals import one_body_error
from solver.proof.problem import EPSILON
from solver.proof.repulsion import Repulsion, leak_shares
from solver.steps import Counts
from solver.systems.definition import Line, interaction_of, well_of
from solver.systems.integrals import EXACT_TERMS, LineHamiltonian, two_body_integrals
from solver.systems.orbitals import DEGREE, Orbitals
from solver.systems.profile import RELATIVE_ERROR, Profile
from solver.systems.projection import conforming, mean_of, one_body_rounding, overlap_defect


class NoBracket(Exception):
    """The message says why there is none, and what would help."""


class TooFewOrbitals(NoBracket):
    """The level after the last orbital is too low. It should lie above `mu`."""

    def __init__(self, orbitals: int, mu: float) -> None:
        super().__init__(
            f"K = {orbitals} is too small for a bracket on the true energies, which needs the orbitals up to a level "
            f'of about {mu:.3g}. Raise orbitals, or set it to "auto".'
        )
        self.mu = mu


@dataclass(frozen=True, eq=False)
class Lower:
    """True level i is at least min(level i of `hamiltonian`, `ceiling`) - `allowance`."""

    hamiltonian: Hamiltonian
    ceiling: float
    allowance: float


class Cut:
    """A system in all but the last of these `orbitals`, which are only a hint. Raises `InputError` for a useless one.

    `sampled` is empty if V and W were enclosed. Otherwise it says why a bracket is only an estimate.
    """

    def __init__(self, system: Line, orbitals: Orbitals, known: Hamiltonian | None = None) -> None:
        system = system.traced()
        self._well, self._interaction = well_of(system), interaction_of(system)
        self.orbitals, self._elements = Orbitals.from_record(orbitals.record()), system.basis == "elements"
        count, _, terms = self.orbitals.coefficients.shape
        if count < 2 or (self._elements and terms != DEGREE + 1):
            raise InputError(
                f"A cut needs at least two orbitals, and elements of degree {DEGREE}.", "orbitals"
            )
        self._all = conforming(self.orbitals) if self._elements else self.orbitals
        self._functions = self._all.lowest(len(self._all.levels) - 1)
        # Integrals that have just been computed from the same system and orbitals need not be computed again.
        is_known = (
            isinstance(known, LineHamiltonian)
            and known.system == system
            and known.functions.equals(self._functions)
        )
        self.hamiltonian = (
            cast(LineHamiltonian, known) if is_known else LineHamiltonian(system, self._functions)
        )
        causes = [profile.sampled for profile in (self._well.potential, self._interaction) if profile.sampled]
        self.sampled = f"The bounds are only estimated, since {causes[0]}." if causes else ""

    def allowance(self, particles: int) -> float:
        """How far a true Ritz value may lie from that of `hamiltonian`. inf in the multiwavelet basis."""
        if not self._elements:
            return math.inf
        pairs = math.comb(particles, 2)
        return particles * self.hamiltonian.one_body_error + (pairs * self._pair_error if pairs else 0.0)

    def room(self, counts: Counts, ceiling: float) -> float:
        """How far a `ceiling` could rise before a particle outside the orbitals might reach it. It only steers."""
        levels, pairs = self._all.levels, math.comb(sum(counts), 2)
        least = float(self._interaction.lowered().bounds(self._interaction.edges)[0].min()) if pairs else 0.0
        _, outer, inner = _stays(levels, counts)
        reach = float((inner + outer * levels[-1]).min(initial=math.inf)) + pairs * least
        return max(min(reach + self.hamiltonian.constant - ceiling, float(levels[-1] - levels[0])), 0.0)

    def lower(self, counts: Counts, ceiling: float) -> Lower:
        """The lower Hamiltonian for these particles. A `ceiling` above the wanted levels loses nothing."""
        if not self._elements:
            raise NoBracket(
                "There is no bracket on the true energies in the multiwavelet basis, whose orbitals are not "
                'converged. Use basis = "elements".'
            )
        levels, particles, pairs = self._all.levels, sum(counts), math.comb(sum(counts), 2)
        constant = self.hamiltonian.constant
        if math.isinf(self._one_body_error):
            raise NoBracket(
                "There is no bracket on the true energies, since the potential is too singular or too steep for a "
                "check of the orbitals. Soften any pole, as in -1/sqrt(x**2 + 1), or lower half_width."
            )
        allowance = particles * self._one_body_error + 4 * EPSILON * (abs(constant) + abs(ceiling))
        if not pairs or self._interaction.is_zero():
            # Without pairs nothing is spread, and a particle outside has at least the next level.
            _, outer, inner = _stays(levels, counts)
            next_up = constant + float((inner + outer * levels[-1]).min(initial=math.inf))
            return Lower(self.hamiltonian, min(ceiling, next_up), allowance)
        squared, least = _squared(self._interaction), _least_value(self._interaction)
        target = ceiling - constant - pairs * least
        outside = _Outside(levels, self.hamiltonian.two_body, counts, target, least)
        outside.require_room()

        require_memory(48.0 * len(levels) ** 4, "the lower Hamiltonian")
        two_body, cell_errors = two_body_integrals(self._functions, squared, self._all.edges, EXACT_TERMS)
        size = _pair_size(two_body)
        leak_error = self._error_of(size, cell_errors) + len(levels) ** 2 * EPSILON * size
        leak_error += (2 * math.sqrt(size + leak_error) + self._pair_error) * self._pair_error
        _subtract_square(two_body, self.hamiltonian.two_body, self._functions.symmetric)
        tau = outside.tau(two_body)
        two_body /= -tau
        two_body += self.hamiltonian.two_body
        lower = Hamiltonian(np.diag(self._functions.levels), two_body, constant)
        return Lower(lower, ceiling, allowance + pairs * (self._pair_error + leak_error / tau))

    @cached_property
    def _one_body_error(self) -> float:
        return one_body_error(self._well, self._all) + one_body_rounding(self._well, self._all)

    @cached_property
    def _pair_error(self) -> float:
        if self._interaction.is_zero():
            return 0.0
        return self._error_of(_pair_size(self.hamiltonian.two_body), self.hamiltonian.cell_errors)

    def _error_of(self, size: float, cell_errors: Array) -> float:
        """At least the norm of a pair matrix's error: by rounding, by the overlaps, and by what its cells miss."""
        shares = np.minimum((self._functions.coefficients**2).sum(axis=(0, 2)), 1.0)
        missed = mean_of(self._functions, cell_errors @ shares)
        return (RELATIVE_ERROR + 4 * overlap_defect(self._functions)) * size + 1.001 * missed


class _Outside:
    """The choice of mu and tau that puts every state with particles outside the orbitals above `target`.

    Those that stay have at least their one-body energy, since S >= 0. Their `Repulsion` may add much to that.
    """

    def __init__(self, levels: Array, two_body: Array, counts: Counts, target: float, least: float) -> None:
        self._levels, self._target, self._others = levels, target, sum(counts) - 1
        self._stays, self._outer, self._inner = _stays(levels, counts)
        self._taken_out = least * np.array([math.comb(sum(stay), 2) for stay in self._stays])
        self._repulsion = Repulsion.of(levels[:-1], two_body, counts) if self._others > 1 else None
        self._crude_mu, self._best_mu = self._mu(None), self._mu(np.zeros(len(levels) - 1))

    def require_room(self) -> None:
        """Raise `TooFewOrbitals` if there would be no tau even without a leak."""
        if not self._levels[-1] > self._best_mu:
            raise self._too_few()

    def tau(self, leak: Array) -> float:
        """About the largest with mu + (N - 1) tau <= the next level. A smaller one raises mu, through the `leak`."""
        top, shares = float(self._levels[-1]), leak_shares(leak)
        crude = (top - self._crude_mu) / self._others
        # With less, the leak could pull the last orbital below the first, and the bracket would be useless.
        least = max(crude, self._others * shares[-1] / max(top - self._levels[0], 1e-300))
        for tau in ((top - self._best_mu) / self._others * np.arange(31, 0, -1) / 32).tolist():
            if tau > least and self._mu(shares / tau) + self._others * tau <= top:
                return float(tau)
        if not crude > 0:
            raise self._too_few()
        return crude

    def _mu(self, leaks: Array | None) -> float:
        floors = self._inner
        if self._repulsion is not None and leaks is not None:
            floors = np.maximum(floors, self._repulsion.floors(self._stays, leaks) - self._taken_out)
        return float(((self._target - floors) / self._outer).max())

    def _too_few(self) -> TooFewOrbitals:
        """It names the crude mu, which is sure to do, once half way to it has not."""
        half_way = (self._best_mu + self._crude_mu) / 2
        return TooFewOrbitals(
            len(self._levels) - 1, half_way if half_way > self._levels[-1] else self._crude_mu
        )


def _stays(levels: Array, counts: Counts) -> tuple[list[Counts], Array, Array]:
    """Each way to take particles out: the counts that stay, the number that go, and the least one-body energy left."""
    sums = np.append(0.0, np.cumsum(levels))
    stays = [stay for stay in itertools.product(*(range(count + 1) for count in counts)) if stay != counts]
    outer = np.array([sum(counts) - sum(stay) for stay in stays], float)
    return stays, outer, np.array([sums[list(stay)].sum() for stay in stays])


def _pair_size(two_body: Array) -> float:
    """At least the norm of the pair matrix."""
    return max(float(np.abs(part).sum(axis=(0, 2)).max()) for part in two_body)


def _subtract_square(target: Array, two_body: Array, symmetric: bool) -> None:
    """Take the square of the pair matrix of `two_body` from `target`. Parity splits that matrix in two."""
    first, second = np.indices(two_body.shape[:2]).reshape(2, -1)
    parity = (first + second) % 2 * symmetric
    for a, b in ((first[parity == kind], second[parity == kind]) for kind in np.unique(parity)):
        block = (a[:, None], a, b[:, None], b)
        matrix = two_body[block]
        target[block] -= matrix @ matrix.T


def _squared(interaction: Profile) -> Profile:
    """A pole is too strong if its last panel holds a visible share of the integral."""
    squared, widths = interaction.squared, np.diff(interaction.edges)
    if interaction.sampled and squared.errors @ widths > 1e-4 * (squared.sizes @ widths):
        raise NoBracket(
            "There is no bracket on the true energies, since the square of the interaction cannot be integrated. "
            "Soften its pole, as in 1/sqrt(r**2 + 1)."
        )
    return squared


def _least_value(interaction: Profile) -> float:
    """Panels shrink to nothing towards a pole, so a least value that only the tiniest of them show is none."""
    floors, widths = interaction.lowered().bounds(interaction.edges)[0], np.diff(interaction.edges)
    usual = floors[widths > 1e-9 * widths.sum()]
    if interaction.sampled and floors.min() < usual.min() - 0.1 * np.abs(usual).max():
        raise NoBracket(
            "There is no bracket on the true energies, since the interaction has no least value. "
            "Soften its pole, as in -1/sqrt(r**2 + 1)."
        )
    return float(floors.min())
