"""A quick slice of the campaign in benchmarks/."""

import numpy as np
import pytest

import solver
from benchmarks import brackets
from benchmarks.campaign import correlated_outcomes, outcomes, problem


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("seed", range(5100, 5110))
def test_no_estimate_depends_on_the_luck_of_rounding(seed):
    (run,) = outcomes(seed, ["accelerated"], largest=9, constants=("estimate",))
    assert run.converged and not run.wrong and not any(run.violations.values()), run


@pytest.mark.parametrize("seed", range(5000, 5032))
def test_no_bound_is_violated(seed):
    for run in outcomes(seed, ["accelerated", "pinvit"] if seed < 5012 else ["accelerated"], largest=9):
        assert run.converged, run
        assert not run.wrong, run
        assert not any(run.violations.values()), run


@pytest.mark.parametrize("seed", [7011])
def test_no_bound_is_violated_beyond_dense_sizes(seed):
    runs = outcomes(seed, ["accelerated"], constants=("exact", "estimate", "proof"), large=True)
    assert {"spin", "Lanczos proof"} <= set.union(*(run.paths for run in runs))
    assert not any(run.wrong or any(run.violations.values()) for run in runs)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(12, id="a pair in the wrong well"),
        pytest.param(14, id="a particle in the wrong cluster", marks=pytest.mark.slow),
        pytest.param(8, id="frozen moments", marks=pytest.mark.slow),
        pytest.param(1, id="a level just above", marks=pytest.mark.slow),
    ],
)
def test_no_extrapolated_estimate_is_false(seed):
    runs = correlated_outcomes(seed)
    assert all(run.converged and "extrapolated" in run.paths for run in runs)
    assert runs and not any(run.wrong or any(run.violations.values()) for run in runs)


@pytest.mark.parametrize("seed", [7007, 7011, 7015, 7016, 7017])
def test_no_bracket_is_false(seed):
    _, counts, faults = brackets.checked(seed)
    assert not faults
    assert counts["certified"]


@pytest.mark.parametrize("always_rounded", [False, True])
def test_rounded_directions_never_raise_the_energies(monkeypatch, always_rounded):
    """With eleven particles in twelve orbitals, this problem's two directions become nearly parallel."""
    if always_rounded:
        monkeypatch.setattr("solver.paper.pinvit._UNROUNDED_RANK", 0)
    _, hamiltonian, asked = problem(287)
    steps = solver.solve(
        hamiltonian,
        asked.particles,
        asked.states,
        tol=asked.tol,
        method="inner",
        constants="estimate",
        seed=287,
    ).history
    assert steps[-1].error_bounds.max() <= asked.tol
    assert np.diff([step.energies.sum() for step in steps[1:-1]]).max() <= 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_for_random_symmetries(seed):
    for run in outcomes(seed, ["accelerated"], symmetric=True):
        assert run.converged and not run.wrong and not any(run.violations.values()), run


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 12, 14, 39))]
)
def test_no_valley_or_scale_is_missed(seed):
    runs = correlated_outcomes(seed, rugged=True)
    assert runs and all(run.converged and not run.wrong and not any(run.violations.values()) for run in runs)
