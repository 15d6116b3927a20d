"""The paper's algorithms: the inner iteration on a block of D >= 1 columns, and the outer iteration around it.

The iterate is x. The wavefunction z is S x, rounded. Energies, residuals and bounds are those of z.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.arrays import Array
from solver.bounds.certificate import Certifier
from solver.bounds.constants import Calibration
from solver.bounds.deficits import eigenvector_error, truncation_allowance
from solver.bounds.residual import Residual, column_scale, unfinished
from solver.bounds.survey import MAX_GUARDS
from solver.paper.descent import optimal_step
from solver.paper.reference import TermByTerm
from solver.proof.answers import Residuals
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Iterate, Iterates, Progress, Stalled
from solver.search.sweeping import lowest_rank_position
from solver.tensor.algebra import joined, moved
from solver.tensor.environment import matrix_elements
from solver.tensor.ritz import ritz_rotation
from solver.tensor.sampling import noise
from solver.tensor.state import State
from solver.tensor.truncation import truncated

# A single step may gain little, so it takes this many idle ones to give up.
_PATIENCE = 15
# Steps to wait: for a block that is too high to come down by itself, and for new guards to bring a state in.
_WAIT_FOR_BLOCK, _WAIT_FOR_GUARDS = 40, 5
# Up to this rank, rounding a product with S costs more than it saves.
_UNROUNDED_RANK = 48
# Beyond this share of the tolerance, a bound leaves the last truncation too little to reach near-best ranks.
_CRAMPED = 0.95
# Optimal steps converge for any relative error below 1, so a residual more accurate than this buys nothing.
_LEAST_RESIDUAL_ERROR = 0.2
# A direction is rounded by the first share of its size, and by the second if that has spoilt the step.
_DIRECTION_ROUNDING, _CAREFUL_ROUNDING = 0.1, 1e-4
# A truncation by this share of the present error changes nothing that matters.
_NEGLIGIBLE = 0.01
# A start from determinants is far rougher than this, so x need not reproduce it any better.
_START_ACCURACY = 1e-3
# A block has settled too high if this many times its squared residual could not bring it down.
_SETTLED = 10.0
# Random guards favour the lowest share of the diagonal's range, where a missed state is likely.
_GUARD_RANGE = 0.05


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate x whose columns are Ritz vectors with |S x| = 1, and what was measured of it."""

    x: State
    z: Residuals
    residual: Residual
    residual_norms: Array
    """The bounds on rho."""
    report: Iterate


class Pinvit:
    """The paper's method on one problem."""

    def __init__(self, search: Search, calibration: Calibration) -> None:
        self.search, self.calibration = search, calibration
        self.certifier = Certifier(search, self.calibration)
        self.preconditioner, self.c = self.calibration.preconditioner, self.calibration.c
        self.residual_accuracy = (search.settings.eps_num or max((1 - self.c) / 2, _LEAST_RESIDUAL_ERROR)) / (
            1 + self.c
        )
        self._surveyed = self.certifier.surveyed if self.certifier.knows_levels else None
        full_ranks = map(search.sweeps.sectors.full_ranks, range(search.integrals.sites + 1))
        # Rounding z saves nothing in a space whose ranks are all small.
        small = all(sum(ranks.values()) <= _UNROUNDED_RANK for ranks in full_ranks)
        self._unrounded_rank = min(_UNROUNDED_RANK, search.options.max_rank or math.inf) if small else 0
        self.reference = (
            TermByTerm(search, self.preconditioner, calibration.metric)
            if search.settings.residual == "reference"
            else None
        )

    def outer(self) -> Iterates:
        """Halve the error again and again, and after each time truncate to near-best ranks."""
        kappa = math.sqrt((1 + self.c) / (1 - self.c) * max(self.search.integrals.sites - 1, 1))
        margin = (1 + self.search.settings.alpha) * kappa
        theta = margin / (2 * (1 + margin))
        point = yield from self.first_point()
        eta = 1 / (2 * theta * math.sqrt(point.x.columns))
        if self.search.starts.earlier is not None:
            eta = min(eta, 2 * (1 + margin) * self.eigenvector_error(point))
        while eta > 1e-15:
            point = yield from self.inner(point, eta / (2 * (1 + margin)))
            if self.certifier.met(point.z.energies):
                yield from self.finish(point, "outer")
                return
            x = self.unit(point.x, point.z.energies)
            if self.search.settings.joint_position is None:
                x = moved(x, lowest_rank_position(x, _NEGLIGIBLE * self.eigenvector_error(point)))
            point = self.evaluate(x, theta * eta, "outer")
            yield point.report
            eta /= 2
        raise Stalled("The iteration stagnated: the outer tolerance has reached rounding level.")

    def inner_only(self) -> Iterates:
        """The inner iteration alone, whose ranks only its own truncations hold back."""
        point = yield from self.inner((yield from self.first_point()), -1.0)
        yield from self.finish(point, "inner")

    def finish(self, point: Point, kind: Literal["inner", "outer"]) -> Iterates:
        """Truncate a converged point. If its bound leaves too little room for that, one more step makes some."""
        search = self.search
        if (
            not search.tally.spent
            and search.ledger.bounds(point.z.energies)[0].max() > _CRAMPED * search.options.tol
        ):
            after = self.step(point)
            yield after.report
            point = after if self.certifier.met(after.z.energies) else point
        yield trimmed(search, point.report, kind)

    def inner(self, point: Point, tolerance: float) -> Generator[Iterate, None, Point]:
        """Iterate until the eigenvector error is within `tolerance` (tau), or the energies meet theirs."""
        progress = Progress(self.search.problem.rounding, _PATIENCE)
        while not self.certifier.met(point.z.energies) and self.eigenvector_error(point) > tolerance:
            progress.watch(point.z.energies, point.z.norms)
            point = self.step(point)
            yield point.report
        return point

    def step(self, point: Point) -> Point:
        """The optimal step along the residual, truncated so that it keeps 1 - t_eig of its gain."""
        after = self._step(point, _DIRECTION_ROUNDING)
        # Nearly parallel directions magnify their rounding, which can spoil the step.
        spoilt = (after.z.energies - point.z.energies).sum() > point.x.columns * self.search.problem.rounding
        return self._step(point, _CAREFUL_ROUNDING) if spoilt and not after.report.capped else after

    def _step(self, point: Point, rounding: float) -> Point:
        z, residual = point.z, point.residual.state
        direction, behind = self.preconditioner.terms(residual), unfinished(self.search.ledger, z.energies)
        if max(direction.ranks, default=1) > _UNROUNDED_RANK:
            size = column_scale(residual.norms()[behind])
            direction = truncated(direction, rounding * size * self.preconditioner.extremes[0]).state
        gains, coefficients = optimal_step(
            self.search.problem, z.state, z.energies, direction, residual.gram()
        )
        x, energies = joined(point.x, residual).mixed(coefficients), z.energies - gains
        values = np.maximum(energies + self.calibration.shift, 1e-3 * (z.energies + self.calibration.shift))
        allowance = truncation_allowance(values, gains, point.residual_norms, self.search.settings.t_eig)
        return self.evaluate(x.scaled(values**-0.5), column_scale(allowance[behind]), "inner")

    def evaluate(
        self, x: State, tolerance: float, kind: Literal["inner", "outer"], is_update: bool = True
    ) -> Point:
        """Truncate unit vectors by `tolerance` in the A-norm, rotate them to Ritz vectors, and bound their error."""
        search, max_rank = self.search, self.search.options.max_rank
        truncation = truncated(x, tolerance / math.sqrt(1 + self.c), max_rank)
        x = truncation.state
        z = self.preconditioner.terms(x)
        if self.reference is None and max(z.ranks, default=1) > self._unrounded_rank:
            # An error in z weighs most where S is smallest.
            level = min(tolerance, truncation.error + 0.1 * tolerance) * self.preconditioner.extremes[0]
            z = truncated(z, 0.5 * level, max_rank).state
        energies, rotation = ritz_rotation(matrix_elements(search.problem.operator, z, z), z.gram())
        x, z = x.mixed(rotation), z.mixed(rotation)

        if self.reference is None:
            residual = self.certifier.sketcher.residual(z, energies, self.residual_accuracy)
        else:
            residual = self.reference.residual(x, z, energies, self.residual_accuracy)
        measured = residual.answer
        if self.reference is not None and self.calibration.certified:
            # The sum is not part of the proof, which forms its own residual at a fraction of the cost.
            self.certifier.certify(search.prover.computed(measured.metric, z, energies)[0])
        else:
            self.certifier.certify(measured, self.guards(measured))
        norms = self.certifier.relative_norms(measured)
        report = Iterate(
            z,
            energies,
            kind,
            is_update and kind == "inner",
            x,
            truncation.threshold,
            residual.state.ranks,
            norms,
            truncation.capped,
        )
        return Point(x, measured, residual, norms, report)

    def guards(self, measured: Residuals) -> Residuals | None:
        """The survey's states above the measured ones. They never enter an iterate, but they sharpen its bound."""
        z, norms = measured.state, measured.norms[: self.search.wanted]
        # No bound is below this square, so after a truncation the earlier bounds are the better ones for a while.
        if (
            self._surveyed is None
            or (self.search.ledger.bounds(measured.energies)[0] < norms**2 / (1 - self.c)).all()
        ):
            return None
        if self._surveyed.state.position != z.position:
            self._surveyed = self._surveyed.moved(z.position)
        return self._surveyed.beyond(z.columns)

    def unit(self, x: State, energies: Array) -> State:
        """The columns of a point, normalised in the A-norm."""
        return x.scaled((energies + self.calibration.shift) ** -0.5)

    def eigenvector_error(self, point: Point) -> float:
        """A bound on the distance, in the A-norm, from the block to the lowest eigenvectors."""
        wanted, values = self.search.wanted, point.z.energies + self.calibration.shift
        if not math.isfinite(self.calibration.delta):
            return float(np.linalg.norm(point.residual_norms))
        deficits = self.search.ledger.bounds(point.z.energies)[0] / values[:wanted]
        if deficits.max() >= 1:
            return math.inf
        weighted = float((deficits / (1 - deficits) ** (wanted > 1) * values[-1] / values[:wanted]).sum())
        guards = point.residual_norms[wanted:]
        return eigenvector_error(
            weighted + self.calibration.delta * float(guards @ guards), self.calibration.delta
        )

    def first_point(self) -> Generator[Iterate, None, Point]:
        """Iterate from the start until its block is known to hold the lowest states.

        H and S keep every symmetry, so a block that settles too high is missing a state. Random guards
        then join it, until one of them has brought that state in.
        """
        search, block = self.search, self.calibration.block
        state, energies = search.starts.best(block)
        scale = max(search.spacing, search.integrals.scale)
        accuracy = (
            _START_ACCURACY
            if search.starts.earlier is None
            else _NEGLIGIBLE * math.sqrt(search.options.tol / scale)
        )
        x = self.unit(self.preconditioner.solved(search.sweeps.placed(state), accuracy), energies)
        point = self.evaluate(x, accuracy, "inner", is_update=False)
        yield point.report
        ceiling = self.certifier.ceiling(block) if math.isfinite(self.calibration.delta) else math.inf
        progress, waited = Progress(search.problem.rounding, _PATIENCE), 0
        while (excess := point.z.energies[block - 1] - ceiling) >= 0 or (
            point.x.columns > block and waited < _WAIT_FOR_GUARDS
        ):
            waited += 1
            settled = _SETTLED * point.z.norms.max() ** 2 < excess + 1e-9 * search.spacing
            if (
                excess >= 0
                and (settled or waited > _WAIT_FOR_BLOCK)
                and (guarded := self.with_guards(point)) is not None
            ):
                point, progress, waited = guarded, Progress(search.problem.rounding, _PATIENCE), 0
            else:
                progress.watch(point.z.energies, point.z.norms)
                point = self.step(point)
            yield point.report
        if point.x.columns > block:
            x = self.unit(point.x, point.z.energies).selected(slice(block))
            point = self.evaluate(x, 0.1 * float(point.residual_norms[:block].max()), "inner")
            yield point.report
        return point

    def with_guards(self, point: Point) -> Point | None:
        """`point` with two random columns more, or None if there is no room for them."""
        search, diagonal = self.search, self.preconditioner.diagonal
        room = min(
            search.integrals.dimension,
            self.calibration.block + MAX_GUARDS // 4,
            search.options.max_rank or 10**9,
        )
        if (count := min(2, room - point.x.columns)) <= 0:
            return None
        factors = diagonal.decay(np.array([1 / (diagonal.lowest + _GUARD_RANGE * diagonal.width)]))[:, :, 0]
        x = joined(point.x, noise(point.x, count, factors, search.rng))
        # Orthonormal columns of x are within sqrt(1 +- c) of orthonormal in the A-norm.
        x = x.mixed(np.linalg.inv(np.linalg.cholesky(x.gram())).T)
        return self.evaluate(x, _NEGLIGIBLE * math.sqrt(1 - self.c), "inner")
