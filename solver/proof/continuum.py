"""A lower Hamiltonian in K orbitals, whose levels lie below those of the Schrödinger equation itself.

Let P project one particle on the orbitals, and Pi = P x P. Take W's least value out, so that W >= 0. Give a particle
outside P the energy mu, and spread the rest of the next level over its pairs: each gets W + tau (1 - Pi), with
tau = (next level - mu) / (N - 1). By its Schur complement that is at least an interaction S within Pi, with

    S >= 0   and   S >= w - leak / tau,   where w = Pi W Pi and leak = Pi W^2 Pi - w^2.

The operator that results keeps the number of particles outside P. With none, it is at least the lower Hamiltonian
h + w - leak / tau. With some, S >= 0 puts it above the `ceiling`, for which mu is chosen.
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
from solver.steps import Counts
from solver.systems.definition import Line, interaction_of, well_of
from solver.systems.integrals import EXACT_TERMS, LineHamiltonian, two_body_integrals
from solver.systems.orbitals import DEGREE, Orbitals
from solver.systems.profile import RELATIVE_ERROR, Profile
from solver.systems.projection import conforming, mean_of, one_body_rounding, overlap_defect


class NoBracket(Exception):
    """The message says why there is none, and what would help."""


class TooFewOrbitals(NoBracket):
    """The level after the last orbital is not above `mu`."""

    def __init__(self, orbitals: int, mu: float) -> None:
        super().__init__(
            f"K = {orbitals} is too small for a bracket on the true energies, which needs the orbitals up to a level "
            f'above {mu:.3g}. Raise orbitals, or set it to "auto".'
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
        self.sampled = f"The bracket is only estimated, since {causes[0]}." if causes else ""

    def allowance(self, particles: int) -> float:
        """How far a true Ritz value may lie from that of `hamiltonian`. inf in the multiwavelet basis."""
        if not self._elements:
            return math.inf
        pairs = math.comb(particles, 2)
        return particles * self.hamiltonian.one_body_error + (pairs * self._pair_error if pairs else 0.0)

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
            return Lower(
                self.hamiltonian, min(ceiling, constant + _with_outer(levels, counts, levels[-1])), allowance
            )
        squared, least = _squared(self._interaction), _least_value(self._interaction)
        mu = max(
            ((ceiling - constant - pairs * least - inner) / n for n, inner in _inner_sums(levels, counts))
        )
        if not (tau := (levels[-1] - mu) / (particles - 1)) > 0:
            raise TooFewOrbitals(len(levels) - 1, mu)

        require_memory(48.0 * len(levels) ** 4, "the lower Hamiltonian")
        two_body, cell_errors = two_body_integrals(self._functions, squared, self._all.edges, EXACT_TERMS)
        size = _pair_size(two_body)
        leak_error = self._error_of(size, cell_errors) + len(levels) ** 2 * EPSILON * size
        leak_error += (2 * math.sqrt(size + leak_error) + self._pair_error) * self._pair_error
        _subtract_square(two_body, self.hamiltonian.two_body, self._functions.symmetric)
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


def _inner_sums(levels: Array, counts: Counts) -> list[tuple[int, float]]:
    """For each way to take n >= 1 particles out: n, and the least one-body energy of those that stay."""
    sums = np.append(0.0, np.cumsum(levels))
    stays = itertools.product(*(range(count + 1) for count in counts))
    return [(sum(counts) - sum(stay), float(sums[list(stay)].sum())) for stay in stays if stay != counts]


def _with_outer(levels: Array, counts: Counts, mu: float) -> float:
    return min((inner + n * mu for n, inner in _inner_sums(levels, counts)), default=math.inf)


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
