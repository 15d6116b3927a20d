import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.bounds.deficits import eigenvector_error, relative_deficit, truncation_allowance
from solver.proof.lehmann import shifted_floors
from tests.strategies import seeds


def lower_bounds(values, residuals, known, wanted):
    return shifted_floors(values, residuals, known, wanted)[:wanted]


def ritz_pairs(exact, block, size, rng):
    """Ritz values, rho and vectors of diag(exact) in a perturbed lowest eigenspace."""
    basis = np.linalg.qr(
        np.eye(len(exact), block) + size * rng.normal(size=(len(exact), block)) * rng.random(block)
    )[0]
    values, rotation = np.linalg.eigh(basis.T * exact @ basis)
    vectors = basis @ rotation
    residuals = exact[:, None] * vectors - vectors * values
    return values, np.sqrt((residuals**2 / exact[:, None]).sum(axis=0) / values), vectors


@settings(max_examples=400)
@given(seeds, st.integers(1, 6), st.sampled_from([1e-5, 1e-3, 0.03, 0.2]), st.booleans())
def test_lehmann_bounds_hold_for_every_state_also_in_clusters(seed, block, size, degenerate):
    rng = np.random.default_rng(seed)
    exact = np.sort(rng.integers(1, 7, 12) + (0 if degenerate else rng.random(12)) + 0.0)
    values, residuals, _ = ritz_pairs(exact, block, size, rng)
    known = np.append(np.full(block, -np.inf), exact[block])
    lower = lower_bounds(values, residuals, known, block)
    assert (lower <= exact[:block] + 1e-13).all()
    assert np.isfinite(lower).all() == (values[-1] * (1 + 1e-12) < exact[block])


def test_the_bounds_are_sharp_in_the_span_of_two_eigenvectors():
    exact, x = np.array([1.0, 1.5]), np.array([1.0, 0.1]) / np.hypot(1, 0.1)
    value = x @ (exact * x)
    rho = np.sqrt(((exact - value) ** 2 * x**2 / exact).sum() / value)
    assert np.isclose(
        lower_bounds(np.array([value]), np.array([rho]), np.array([-np.inf, 1.5]), 1), 1.0, rtol=1e-14
    )
    assert np.isclose(relative_deficit(rho, 3.0), 1 - 1 / value, rtol=1e-12)
    distance = np.linalg.norm(np.sqrt(exact / value) * x - [1, 0])
    assert np.isclose(eigenvector_error(relative_deficit(rho, 3.0), 3.0), distance, rtol=1e-12)


def test_a_rough_guard_sharpens_the_bound_below_a_small_gap():
    exact = np.array([1.0, 1.05, 3.0])
    values, residuals = np.array([1 + 1e-8, 1.051]), np.array([1e-4, 0.03])
    alone = lower_bounds(values[:1], residuals[:1], np.array([-np.inf, exact[1]]), 1)
    guarded = lower_bounds(values, residuals, np.array([-np.inf, -np.inf, exact[2]]), 1)
    assert values[0] - guarded < (values[0] - alone) / 10


@given(st.floats(1e-12, 0.5), st.floats(0, 1), st.floats(0.01, 0.99))
def test_the_allowance_solves_the_papers_equation(gain, rho, t_eig):
    allowance = truncation_allowance(np.array(2.0), np.array(gain), np.array(rho), t_eig)
    assert np.isclose(
        np.sqrt(1 - allowance**2) - rho * allowance, np.sqrt(2 / (2 + t_eig * gain)), rtol=1e-14
    )
