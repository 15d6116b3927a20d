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

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.limits import require_memory
from solver.proof.answers import Floors, Worth
from solver.proof.ledger import Ledger
from solver.proof.orbitals import one_body_error, potential_size
from solver.proof.problem import EPSILON, Eigenproblem
from solver.steps import Counts
from solver.systems.definition import Line, interaction_of, well_of
from solver.systems.integrals import EXACT_TERMS, LineHamiltonian, two_body_integrals
from solver.systems.orbitals import Orbitals, Well
from solver.systems.quadrature import RELATIVE_ERROR, Profile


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

    def __init__(self, system: Line, orbitals: Orbitals) -> None:
        self._system, self._interaction = system, interaction_of(system)
        self.orbitals = self._all = Orbitals.from_record(orbitals.record())
        if len(self._all.levels) < 2 or self._all.half_width != system.half_width:
            raise InputError("A cut needs at least two orbitals, in the system's own box.", "orbitals")
        self.hamiltonian = LineHamiltonian(system, self._all.lowest(len(self._all.levels) - 1))
        self.sampled = ""

    def allowance(self, particles: int) -> float:
        """How far a true Ritz value may lie from that of `hamiltonian`. inf where there can be no bracket."""
        if self._system.basis != "elements":
            return math.inf
        size = float(np.abs(self.hamiltonian.two_body).sum(axis=(1, 3)).max())
        try:
            own = _orbital_error(well_of(self._system), self._all)
        except NoBracket:
            return math.inf
        return particles * own + math.comb(particles, 2) * RELATIVE_ERROR * size

    def lower(self, counts: Counts, ceiling: float) -> Lower:
        """The lower Hamiltonian for these particles. A `ceiling` above the wanted levels loses nothing."""
        if self._system.basis != "elements":
            raise NoBracket(
                "There is no bracket on the true energies in the multiwavelet basis, whose orbitals are not "
                'converged. Use basis = "elements".'
            )
        levels, particles, pairs = self._all.levels, sum(counts), math.comb(sum(counts), 2)
        functions, interacting = self._all.lowest(len(levels) - 1), pairs and not self._interaction.is_zero()
        squared = _squared(self._interaction) if interacting else None
        least = _least_value(self._interaction) if interacting else 0.0
        allowance = particles * _orbital_error(well_of(self._system), self._all)
        if squared is None:
            # Without pairs nothing is spread, and a particle outside has at least the next level.
            ceiling = min(ceiling, float(_with_outer(levels, counts, levels[-1])))
            return Lower(self.hamiltonian, ceiling, allowance)
        mu = max(((ceiling - pairs * least - inner) / n for n, inner in _inner_sums(levels, counts)))
        if (tau := (levels[-1] - mu) / (particles - 1)) <= 0:
            raise TooFewOrbitals(len(levels) - 1, mu)

        require_memory(48.0 * len(levels) ** 4, "the lower Hamiltonian")
        two_body = _integrals(functions, squared)
        size = float(np.abs(two_body).sum(axis=(1, 3)).max())  # at least the norm of Pi W^2 Pi
        _subtract_square(two_body, self.hamiltonian.two_body, functions.symmetric)
        least_leak = float(np.einsum("aabb->ab", two_body).min())
        two_body /= -tau
        two_body += self.hamiltonian.two_body
        relative = RELATIVE_ERROR + 4 * _overlap_defect(self._all) + len(levels) ** 2 * EPSILON
        density = 2 * _largest_density(self._all)
        error = relative * math.sqrt(size) + density * self._interaction.unresolved(smooth=True)
        leak_error = relative * size + density * squared.unresolved(smooth=True) + 2 * math.sqrt(size) * error
        if least_leak < -leak_error:
            raise NoBracket(
                "There is no bracket on the true energies, since the integrals of the interaction and of its square "
                "contradict each other. Widen its narrowest feature."
            )
        error += leak_error / tau
        return Lower(Hamiltonian(np.diag(functions.levels), two_body), ceiling, allowance + pairs * error)


class Bracket:
    """Floors for the true levels. They hold for every K, and so `ledger` may be that of any cut's `problem`."""

    def __init__(self, problem: Eigenproblem, wanted: int, tol: float) -> None:
        self.ledger = Ledger(problem, wanted, tol)
        self._settled: list[Floors] = []
        self._source: tuple[Lower, Ledger] | None = None

    def follow(self, lower: Lower, hamiltonian: Hamiltonian, ledger: Ledger) -> None:
        """From now on, take floors from the `ledger` of a run on this `hamiltonian`."""
        if hamiltonian is not lower.hamiltonian:
            raise ValueError("the ledger belongs to another Hamiltonian")
        self._settled += self._current()
        self._source = lower, ledger

    def update(self, energies: Array) -> None:
        """Bring `ledger` up to date, and hold it against these Ritz values of some cut. A proof replaces estimates."""
        self.ledger.forget_estimates()
        estimates = self._source is None or not self._source[1].is_certified
        for floors in self._settled + self._current():
            if floors.worth == Worth.PROVEN or (
                estimates and (floors.values <= energies[: len(floors.values)]).all()
            ):
                self.ledger.record(floors)
        self.ledger.witness(energies)

    def withdraw(self) -> None:
        """Drop every floor."""
        if self._source is not None:
            self._source[1].withdraw()
        self._settled = []
        self.ledger.withdraw()

    def _current(self) -> list[Floors]:
        if self._source is None:
            return []
        (lower, ledger), about = self._source, self.ledger.problem.integrals
        allowance = lower.allowance + 2 * ledger.problem.rounding
        return [
            Floors(about, np.minimum(ledger.floors(worth).values, lower.ceiling) - allowance, worth)
            for worth in Worth
        ]


def _inner_sums(levels: Array, counts: Counts) -> list[tuple[int, float]]:
    """For each way to take n >= 1 particles out: n, and the least one-body energy of those that stay."""
    sums = np.append(0.0, np.cumsum(levels))
    stays = itertools.product(*(range(count + 1) for count in counts))
    return [(sum(counts) - sum(stay), float(sums[list(stay)].sum())) for stay in stays if stay != counts]


def _with_outer(levels: Array, counts: Counts, mu: float) -> float:
    return min((inner + n * mu for n, inner in _inner_sums(levels, counts)), default=math.inf)


def _integrals(functions: Orbitals, profile: Profile) -> Array:
    return two_body_integrals(functions, profile, functions.edges, EXACT_TERMS)


def _subtract_square(target: Array, two_body: Array, symmetric: bool) -> None:
    """Take the square of the pair matrix of `two_body` from `target`. Parity splits that matrix in two."""
    first, second = np.indices(two_body.shape[:2]).reshape(2, -1)
    parity = (first + second) % 2 * symmetric
    for a, b in ((first[parity == kind], second[parity == kind]) for kind in np.unique(parity)):
        block = (a[:, None], a, b[:, None], b)
        matrix = two_body[block]
        target[block] -= matrix @ matrix.T


def _squared(interaction: Profile) -> Profile:
    try:
        return interaction.squared()
    except InputError:
        raise NoBracket(
            "There is no bracket on the true energies, since the square of the interaction cannot be integrated. "
            "Soften its pole, as in 1/sqrt(r**2 + 1)."
        ) from None


def _least_value(interaction: Profile) -> float:
    """Panels shrink to nothing towards a pole, so a least value that only the tiniest of them show is none."""
    floors, widths = interaction.floors(interaction.edges), np.diff(interaction.edges)
    usual = floors[widths > 1e-9 * widths.sum()]
    if floors.min() < usual.min() - 0.1 * np.abs(usual).max():
        raise NoBracket(
            "There is no bracket on the true energies, since the interaction has no least value. "
            "Soften its pole, as in -1/sqrt(r**2 + 1)."
        )
    return float(floors.min())


def _orbital_error(well: Well, orbitals: Orbitals) -> float:
    """For one particle: the errors of the orbitals, of their overlaps, and of the integrals of V."""
    try:
        error = one_body_error(well, orbitals)
    except MemoryLimitError:
        raise
    except InputError:
        error = math.inf
    if math.isinf(error):
        raise NoBracket(
            "There is no bracket on the true energies, since the potential is too singular or too steep for a check "
            "of the orbitals. Soften any pole, as in -1/sqrt(x**2 + 1), or lower half_width."
        )
    size = 2 * float(np.abs(orbitals.levels).max()) + potential_size(well, orbitals)
    relative = RELATIVE_ERROR + 2 * _overlap_defect(orbitals)
    return error + relative * size + _largest_density(orbitals) * well.potential.unresolved()


def _overlap_defect(orbitals: Orbitals) -> float:
    rows = orbitals.coefficients.reshape(len(orbitals.levels), -1)
    return float(np.linalg.norm(rows @ rows.T - np.eye(len(rows)), 2))


def _largest_density(orbitals: Orbitals) -> float:
    """No unit vector in the orbitals' span has a larger square anywhere. The factor covers what lies between nodes."""
    return 2 * float((orbitals.at_gauss_nodes(slice(None), EXACT_TERMS) ** 2).sum(axis=0).max())
