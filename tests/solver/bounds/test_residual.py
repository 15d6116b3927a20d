import numpy as np
import pytest

from solver.bounds import residual as residuals
from solver.bounds.residual import Sketcher
from solver.paper.reference import TermByTerm
from solver.tensor import sketch


def iterates(model, steps):
    """Exact pairs (x, S x) along the inner iteration, with their energies and dense residuals."""
    for step, iterate in enumerate(model.method.inner_only()):
        if step in steps:
            z, energies = model.search.problem.ritz(model.method.preconditioner.terms(iterate.iterated))
            x = model.method.preconditioner.solved(z, 1e-13)
            yield x, z, energies, model.S @ (model.H @ model.dense(z) - model.dense(z) * (energies + 4))
        if step == max(steps):
            return


@pytest.mark.parametrize("states", [1, 2])
def test_the_term_by_term_sum_meets_its_relative_error(dense_model, states):
    model = dense_model(orbitals=8, states=states)
    reference = TermByTerm(model.search, model.method.preconditioner, model.method.calibration.metric)
    for x, z, energies, exact in iterates(model, (0, 3)):
        found, norms = reference.residual(x, z, energies, 0.13), np.linalg.norm(exact, axis=0)
        assert (np.linalg.norm(model.dense(found.state) - exact, axis=0) <= 0.13 * norms).all()
        assert (norms <= found.norms).all()
        assert found.certain


@pytest.mark.parametrize("narrow", [False, True])
def test_the_sketch_meets_its_relative_error(dense_model, monkeypatch, narrow):
    model = dense_model(orbitals=14)
    sketcher, certain = (
        Sketcher(model.search, model.method.preconditioner, model.method.calibration.metric),
        [],
    )
    for _, z, energies, exact in list(iterates(model, (0, 2, 6))):
        if narrow:  # start far too narrow, so that the error control has to widen it
            monkeypatch.setattr(sketch, "_WHOLE_ROWS", 0)
            monkeypatch.setattr(
                residuals.Sketcher,
                "_narrow",
                lambda self, full, state: full.limited(state, 0, int(2 * self._growth)),
            )
        found, norms = sketcher.residual(z, energies, 0.13), np.linalg.norm(exact, axis=0)
        assert (np.linalg.norm(model.dense(found.state) - exact, axis=0) <= 0.13 * norms).all()
        assert (norms <= found.norms * (1 + 1e-6)).all()
        sampled = sketcher.norms(z, energies).norms
        assert (norms <= sampled * (1 + 1e-6)).all()
        assert (sampled <= 2 * norms).all()
        certain.append(found.certain)
    assert certain == [not narrow] * 3
    assert (sketcher._growth > 2) == narrow
