"""The paper's theorems, held against the exact solution."""

import itertools

import numpy as np
import pytest

import solver
from benchmarks.rows import PAPER_MODEL
from solver.bounds.deficits import eigenvector_error, relative_deficit
from solver.paper import pinvit
from solver.tensor.entries import from_entries
from solver.tensor.truncation import Spectrum
from tests.checks import assert_encloses
from tests.dense import dense_energies


def test_the_spectrum_of_a_fills_the_interval_that_c_gives(dense_model):
    model = dense_model()
    ends = np.linalg.eigvalsh(model.A)[[0, -1]]
    np.testing.assert_allclose(ends, [1 - model.method.c, 1 + model.method.c], rtol=1e-10)


@pytest.mark.parametrize(("orbitals", "form", "tol"), [(10, "sketch", 1e-9), (7, "reference", 1e-4)])
def test_eigenvalue_and_eigenvector_bounds_hold_at_every_step(dense_model, orbitals, form, tol):
    model = dense_model(orbitals, tol=tol, residual=form)
    delta, applied = model.method.calibration.delta, 0
    for iterate in model.method.outer():
        if iterate.iterated is None:
            continue
        x = model.dense(iterate.state)[:, 0] / np.diag(model.S)
        value, rho = iterate.energies[0] + 4, iterate.residual_norms[0]
        residual = model.A @ x - value * model.S @ model.S @ x
        assert np.sqrt(residual @ np.linalg.solve(model.A, residual)) / model.norm(x) <= rho
        assert -1e-13 <= value - model.values[0] <= model.ledger.bounds(iterate.energies)[0][0]
        if np.isfinite(deficit := relative_deficit(rho, delta)):
            assert 1 - model.values[0] / value <= deficit
            assert model.distance(x) <= eigenvector_error(deficit, delta)
            applied += 1
    assert applied >= 5
    assert model.ledger.met(iterate.energies)


def test_each_inner_step_gains_what_the_theorem_promises(dense_model):
    model = dense_model()
    (first, second), c = model.values[:2], model.method.c
    q = 1 - (1 - (c + (1 - c) / 2)) * (1 - first / second)
    values = [iterate.energies[0] + 4 for iterate in model.method.inner_only() if iterate.iterated]
    ratios = [(value - first) / (second - value) for value in values]
    assert len(ratios) > 5
    assert all(after <= (0.5 * q**2 + 0.5) * before for before, after in itertools.pairwise(ratios))


def test_outer_iterates_have_the_promised_error_and_near_best_ranks(dense_model):
    model = dense_model(orbitals=12)
    c = model.method.c
    kappa = np.sqrt((1 + c) / (1 - c) * 11)
    eta = (1 + 2 * kappa) / (2 * kappa)
    exact = Spectrum(from_entries(model.search.integrals.charges, model.space.occupied, model.u[:, None], 6))
    outer = [
        iterate.iterated for iterate in model.method.outer() if iterate.kind == "outer" and iterate.iterated
    ]
    assert len(outer) >= 7
    for y in outer:
        eta /= 2
        assert model.distance(model.dense(y)[:, 0]) <= eta
        # No state of lower rank is this close to u_1: it misses more than that at a single bond.
        best_error = eta / (1 + 2 * kappa) / np.sqrt(1 - c)
        bonds = [np.sort(np.concatenate(list(bond.values()))) for bond in exact.values()]
        least_best_rank = max(np.count_nonzero(np.cumsum(values**2) > best_error**2) for values in bonds)
        assert max(y.ranks) <= least_best_rank
        assert max(y.ranks) <= max(exact.truncated(eta / 4).state.ranks)


def test_the_outer_iteration_keeps_ranks_below_the_inner_one_alone(dense_model):
    def ranks_and_errors(stream, model, kind):
        return [
            (max(it.iterated.ranks), it.energies[0] + 4 - model.values[0])
            for it in stream
            if it.kind == kind and it.iterated
        ]

    first, second = dense_model(12), dense_model(12)
    outer = ranks_and_errors(first.method.outer(), first, "outer")
    inner = ranks_and_errors(second.method.inner_only(), second, "inner")
    for rank, error in outer[2:]:
        assert rank <= next(other for other, reached in inner if reached <= error)


def estimated_run(method="pinvit", **arguments):
    hamiltonian = PAPER_MODEL.hamiltonian(10)
    result = solver.solve(hamiltonian, 4, method=method, constants="estimate", **arguments)
    assert_encloses(result, dense_energies(hamiltonian, 4))
    return result


def test_guards_sharpen_the_bound_below_a_close_level_and_so_save_steps(monkeypatch):
    guarded = estimated_run(tol=1e-10)
    monkeypatch.setattr(pinvit.Pinvit, "guards", lambda *_: None)
    plain = estimated_run(tol=1e-10)
    assert guarded.converged and plain.converged
    assert guarded.history[-1].iteration < plain.history[-1].iteration


def test_a_bound_just_under_the_tolerance_gets_one_more_step_if_the_budget_allows():
    step = estimated_run(method="inner", tol=1e-10).history[6]
    tol = 1.01 * step.error_bounds[0]
    free = estimated_run(method="inner", tol=tol)
    limited = estimated_run(method="inner", tol=tol, max_iterations=step.iteration)
    assert free.converged and limited.converged
    assert (limited.history[-1].iteration, free.history[-1].iteration) == (step.iteration, step.iteration + 1)
    assert free.history[-1].stored < limited.history[-1].stored
