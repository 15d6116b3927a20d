"""Other methods, for comparison. Each takes its bound from our residual, so a stuck run shows as such."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.bounds.certificate import Certifier
from solver.bounds.constants import Calibration
from solver.bounds.residual import Residual, column_scale
from solver.dmrg.loop import Dmrg
from solver.paper.descent import optimal_step
from solver.proof.answers import Residuals
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Iterate, Iterates, Progress
from solver.tensor.algebra import added, inner, joined
from solver.tensor.sampling import noise
from solver.tensor.state import State
from solver.tensor.sweep import SweepPlan
from solver.tensor.tangent import tangent_part
from solver.tensor.truncation import truncated

FIXED_RANK = 48
"""The rank of the fixed-rank methods, unless `max_rank` gives one."""

# Idle steps before a method gives up. A gradient step gains far less than a sweep.
_SWEEP_PATIENCE, _GRADIENT_PATIENCE = 4, 15
# The squared residual is about the energy's error. A sweep may lose the first share of it, and a local solve at
# fixed rank ends at a gain of the second.
_SWEEP_LOSS, _LOCAL_GAIN = 0.02, 1e-3
# Relative errors of a gradient's sketch, of its rounding and of the step's truncation. Each costs little of the gain.
_SKETCH_ERROR, _GRADIENT_ROUNDING, _STEP_ROUNDING = 0.2, 0.05, 0.1
_HALVINGS = 8
# Noise of this size fills the fixed rank, and hardly raises the start's energy.
_FILLING = 1e-3

Update = Callable[[Residuals, Residual | None], Iterate]


def dmrg(search: Search, calibration: Calibration) -> Iterates:
    """Two-site DMRG with White's perturbation. The truncation tightens as the residual falls."""
    limit = search.options.max_rank
    return _swept(
        Certifier(search, calibration),
        Iterate(*search.starts.best(calibration.block), is_update=False),
        lambda error: search.sweeps.plan(_SWEEP_LOSS * error, gain=1.0, min_rank=1, max_rank=limit),
        limit,
    )


def dmrg1(search: Search, calibration: Calibration) -> Iterates:
    """One-site DMRG. It can neither raise a rank nor move rank from one sector to another."""
    certifier = Certifier(search, calibration)
    plan = search.sweeps.plan(0.0, sites=1, min_rank=1, max_rank=_rank(search), expansion=0.0)
    start = _fixed_rank_start(search, certifier)
    return _swept(certifier, start, lambda error: replace(plan, gain=_LOCAL_GAIN * error), plan.max_rank)


def _swept(
    certifier: Certifier, start: Iterate, plan: Callable[[float], SweepPlan], limit: int | None
) -> Iterates:
    """One sweep for each update, by the `plan` for the squared residual."""
    sweeps = Dmrg(certifier.search, start.state, max_rank=limit)

    def update(point: Residuals, _: Residual | None) -> Iterate:
        return sweeps.settle([plan(column_scale(point.norms) ** 2)]).iterate

    return _iterated(certifier.search, certifier, start, update, _SWEEP_PATIENCE)


def gradient(search: Search, calibration: Calibration) -> Iterates:
    """Steepest descent with no preconditioner. Its rate falls as the highest level rises with K."""
    certifier = Certifier(search, calibration)

    def step(point: Residuals, residual: Residual | None) -> Iterate:
        slope = _gradient(residual)
        state, gains = _descended(
            search, point, slope, truncated(slope, _GRADIENT_ROUNDING * column_scale(slope.norms())).state
        )
        truncation = truncated(
            state, _STEP_ROUNDING * column_scale(gains / (slope.norms() + 1e-300)), search.options.max_rank
        )
        return Iterate(
            *search.problem.ritz(truncation.state), threshold=truncation.threshold, capped=truncation.capped
        )

    state, energies = search.starts.best(certifier.calibration.block)
    yield from _iterated(
        search,
        certifier,
        Iterate(search.sweeps.placed(state), energies, is_update=False),
        step,
        _GRADIENT_PATIENCE,
        True,
    )


def riemannian(search: Search, calibration: Calibration) -> Iterates:
    """Steepest descent in the tangent space at fixed rank, with truncation as the retraction."""
    certifier = Certifier(search, calibration)

    def step(point: Residuals, residual: Residual | None) -> Iterate:
        slope = _gradient(residual)
        best = _descended(search, point, slope, tangent_part(point.state, slope))[0]
        # The retraction bends the path, so the step is halved until it does lower the energies.
        start = point.state.mixed(inner(point.state, best))
        for share in 0.5 ** np.arange(_HALVINGS):
            truncation = truncated(added(start.scaled(1 - share), best.scaled(share)), 1e-14, _rank(search))
            state, energies = search.problem.ritz(truncation.state)
            if energies.sum() < point.energies.sum():
                break
        return Iterate(state, energies, threshold=truncation.threshold)

    yield from _iterated(
        search, certifier, _fixed_rank_start(search, certifier), step, _GRADIENT_PATIENCE, True
    )


def _iterated(
    search: Search,
    certifier: Certifier,
    iterate: Iterate,
    update: Update,
    patience: int,
    gradient: bool = False,
) -> Iterates:
    """Certify, report and update until the bounds meet the tolerance. `gradient` forms the residual itself."""
    progress = Progress(search.problem.rounding, patience)
    while True:
        state, energies = iterate.state, iterate.energies
        residual = certifier.sketcher.residual(state, energies, _SKETCH_ERROR) if gradient else None
        point = residual.answer if residual else certifier.measure(search.sweeps.placed(state), energies)
        certifier.certify(point)
        yield certifier.reported(iterate, point, residual.state if residual else None)
        if certifier.met(energies):
            yield trimmed(search, iterate, "inner")
            return
        progress.watch(energies, point.norms)
        iterate = update(point, residual)


def _gradient(residual: Residual | None) -> State:
    assert residual is not None and residual.unscaled is not None
    return residual.unscaled


def _descended(search: Search, point: Residuals, slope: State, direction: State) -> tuple[State, Array]:
    gains, coefficients = optimal_step(
        search.problem, point.state, point.energies, direction, inner(slope, direction)
    )
    return joined(point.state, direction).mixed(coefficients), gains


def _rank(search: Search) -> int:
    return search.options.max_rank or max(FIXED_RANK, 4 * search.wanted)


def _fixed_rank_start(search: Search, certifier: Certifier) -> Iterate:
    """The usual start, filled up to the fixed rank with a little noise."""
    state = search.sweeps.placed(search.starts.best(certifier.calibration.block)[0])
    diagonal = certifier.calibration.preconditioner.diagonal
    factors = diagonal.decay(np.array([4 / (diagonal.lowest + diagonal.width)]))[:, :, 0]
    filling = noise(state, state.columns, factors, search.rng, _rank(search)).scaled(_FILLING)
    truncation = truncated(added(state, filling), 0.0, _rank(search))
    return Iterate(*search.problem.ritz(truncation.state), is_update=False, capped=truncation.capped)
