"""No fault outside the trusted base makes a run certified and false."""

import functools
import os
import zlib

import numpy as np
import pytest

import solver
from solver.operators.integrals import Integrals
from tests.dense import (
    configurations,
    dense_energies,
    dense_matrix,
    labels_of,
    random_hamiltonian,
    spin_squared_matrix,
    symmetric_hamiltonian,
)
from tests.solver.proof import faults

RANDOM, SMALL = random_hamiltonian(8, 0, coupling=0.1), random_hamiltonian(4, 1, coupling=0.3, slope=0.2)
DIAGONAL = solver.Hamiltonian(np.diag(np.arange(10.0) ** 2 / 2), random_hamiltonian(10, 2, 0.03).two_body)
CHAIN = solver.Lattice("chain", 9, V=1.0).hamiltonian()
LABELS = (0, 1, 1, 0, 0, 1, 0)
SYMMETRIC = symmetric_hamiltonian(LABELS, 0, orbital_irreps=[label + 1 for label in LABELS])
SPRINGS = solver.System1D(potential="x**2/2", interaction="0.05*r**2", half_width=7.0)
ROTATED = solver.Settings(rotation="mean-field", ordering="fiedler")


def singlets():
    squares, axes = np.linalg.eigh(spin_squared_matrix(4, (2, 2)))
    basis = axes[:, squares < 1]
    return (
        np.linalg.eigvalsh(basis.T @ dense_matrix(Integrals.on_sites(SMALL, (2, 2))) @ basis) + SMALL.constant
    )


def odd_levels():
    odd = labels_of(configurations(7, (3,)), np.array(LABELS)) == 1
    return (
        np.linalg.eigvalsh(dense_matrix(Integrals.on_sites(SYMMETRIC, (3,)))[np.ix_(odd, odd)])
        + SYMMETRIC.constant
    )


def spring_levels():
    """The centre of mass, and the lowest odd state of the relative motion."""
    return 0.5 + np.arange(2) + 1.5 * np.sqrt(1.2)


# What to solve, the further arguments, and the levels. The slice is drawn from all of them.
PROBLEMS = {
    "levels": (lambda: RANDOM, {"particles": 3}, lambda: dense_energies(RANDOM, 3)),
    "exact": (
        lambda: RANDOM,
        {"particles": 3, "states": 2, "method": "exact"},
        lambda: dense_energies(RANDOM, 3),
    ),
    "rotated": (
        lambda: RANDOM,
        {"particles": 3, "states": 2, "constants": "exact", "settings": ROTATED},
        lambda: dense_energies(RANDOM, 3),
    ),
    "pinvit": (
        lambda: RANDOM,
        {"particles": 2, "method": "pinvit", "tol": 1e-4},
        lambda: dense_energies(RANDOM, 2),
    ),
    "floor": (lambda: DIAGONAL, {"particles": 3, "constants": "proof"}, lambda: dense_energies(DIAGONAL, 3)),
    "chain": (lambda: CHAIN, {"particles": 4, "constants": "proof"}, lambda: dense_energies(CHAIN, 4)),
    "spin": (lambda: SMALL, {"particles": 4, "states": 2, "total_spin": 0}, singlets),
    "irrep": (lambda: SYMMETRIC, {"particles": 3, "irrep": 2}, odd_levels),
    "orbitals": (
        lambda: SPRINGS.hamiltonian(4),
        {"particles": 1, "states": 2},
        lambda: np.array([0.5, 1.5, 2.6]),
    ),
    "bracket": (lambda: SPRINGS, {"particles": 2, "orbitals": 8}, spring_levels),
    "growing": (lambda: SPRINGS, {"particles": 2, "orbitals": "auto", "tol": 1e-4}, spring_levels),
}
# The references' own error.
SLACK = 1e-12


def steps_of(name):
    """The steps and the result, as far as the run gets."""
    subject, arguments, _ = PROBLEMS[name]
    result = yield from solver.iterate(subject(), **{"tol": 1e-6, "max_iterations": 80, **arguments})
    yield from (*result.history, result)


@functools.cache
def case(name):
    seen = []
    calls = faults.untrusted_calls(lambda: seen.extend(steps_of(name)))
    # What this returns is the problem that `solve` is given. The search for its orbitals is spoiled like the rest.
    calls = [code for code in calls if code.co_qualname != "System1D.hamiltonian"]
    levels = PROBLEMS[name][2]()[: len(seen[-1].energies) + 1]
    return calls, levels


def false_claims(name, code, kind):
    """What a run with this fault certifies falsely. It may fail in any other way, crash or never end."""
    levels, on_a_line = case(name)[1], "orbitals" in PROBLEMS[name][1]
    seed = zlib.crc32(f"{name} {faults.name_of(code)} {kind}".encode())

    def run(report):
        with faults.fault(code, kind, seed):
            for step in steps_of(name):
                if step.bound_status == "certified" and not holds(step, levels, on_a_line):
                    return report(f"{faults.name_of(code)} {kind}: {step.intervals.tolist()} for {levels}")
                if not is_inside(levels, wide := getattr(step, "proven_intervals", None)):
                    return report(f"{faults.name_of(code)} {kind}: {wide.tolist()} for {levels}")

    return faults.in_a_child(run)[0].splitlines()


def is_inside(levels, intervals):
    return (
        intervals is None or ((intervals[:, 0] <= levels + SLACK) & (levels <= intervals[:, 1] + SLACK)).all()
    )


def holds(step, levels, on_a_line):
    (lower, upper), levels, following = step.intervals.T, levels[:-1], levels[-1]
    if (
        on_a_line and np.isinf(step.continuum_bounds).all()
    ):  # the levels in K orbitals lie above the true ones
        return (levels <= upper + SLACK).all()
    if (
        floor := getattr(step, "next_continuum_floor" if on_a_line else "next_floor", None)
    ) and floor > following:
        return False
    bounds = step.continuum_bounds if on_a_line else step.error_bounds
    return (np.maximum(lower, step.energies - bounds) <= levels + SLACK).all() and (
        levels <= upper + SLACK
    ).all()


pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="faults run in forked processes")


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_slice_of_the_faults(name):
    subject, arguments, _ = PROBLEMS[name]
    calls, levels = case(name)
    sound = solver.solve(subject(), **{"tol": 1e-6, **arguments})
    assert (sound.bound_status, sound.converged) == ("certified", True)
    assert holds(sound, levels, "orbitals" in arguments)
    chosen = np.random.default_rng(0).choice(len(calls), len(faults.KINDS), replace=False)
    assert not [
        claim for n, kind in zip(chosen, faults.KINDS) for claim in false_claims(name, calls[n], kind)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kind", faults.KINDS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_fault(name, kind):
    assert not [claim for code in case(name)[0] for claim in false_claims(name, code, kind)]


def test_the_same_faults_do_show_with_no_verifier(monkeypatch):
    monkeypatch.setattr("solver.proof.verifier.Verifier.check", lambda *_: None)
    claiming = [code for code in case("rotated")[0] if code.co_name in ("_claim", "bounds")]
    assert any(false_claims("rotated", code, kind) for code in claiming for kind in faults.KINDS)


def test_the_trusted_base_holds_no_search():
    folders = {path.parent.name for path in faults.trusted_base()}
    assert not folders & {"search", "dmrg", "paper", "bounds", "symmetry", "driver", "files", "storage"}
