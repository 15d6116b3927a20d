import numpy as np
import pytest
import scipy.linalg

import solver
from solver.bounds.constants import calibrate
from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.options import Options
from solver.paper.pinvit import Pinvit
from solver.proof.problem import Eigenproblem
from solver.search.context import Search
from solver.tensor.entries import entries


class DenseModel:
    """The paper's method on its model with few orbitals, beside the same operators as dense matrices."""

    def __init__(self, orbitals=10, states=1, tol=1e-9, **settings):
        system = solver.System1D(deltas=[(0.0, -4.0)], interaction="4*exp(-r)", half_width=4.0)
        integrals = Integrals.on_sites(system.hamiltonian(orbitals), (4,))
        settings = solver.Settings(shift=4.0, diagonal="paper", **settings)
        options = Options(particles=4, states=states, tol=tol, constants="exact", settings=settings)
        self.search = Search.of(Eigenproblem(integrals), options)
        self.method = Pinvit(self.search, calibrate(self.search))
        self.ledger = self.search.ledger
        self.space = DeterminantSpace(integrals)
        preconditioner = self.method.preconditioner
        self.S = np.diag(preconditioner.at(preconditioner.diagonal.at(self.space.occupied)))
        self.H = self.space.matrix + 4 * np.eye(self.space.dimension)
        self.A = self.S @ self.H @ self.S
        self.values, vectors = scipy.linalg.eigh(self.A, self.S @ self.S)
        self.u = vectors[:, 0] / self.norm(vectors[:, 0])

    def dense(self, state):
        return entries(state, self.space.occupied)

    def norm(self, x):
        return np.sqrt(x @ self.A @ x)

    def distance(self, x):
        """|u_1 - x|_A for x normalised and turned towards u_1."""
        return self.norm(self.u - x / self.norm(x) * np.sign(x @ self.A @ self.u))


@pytest.fixture
def dense_model():
    return DenseModel
