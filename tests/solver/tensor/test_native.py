"""What compiled code owes to Python: checked shapes, limits, pickles, threads and forks."""

import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import solver
from solver import _native
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.tensor.algebra import ProductSum, moved
from solver.tensor.environment import matrix_elements
from solver.tensor.state import Basis, Core
from solver.tensor.truncation import truncated
from solver.tensor.work import OutOfTime, working
from tests.dense import random_hamiltonian, random_state, vectors

HAMILTONIAN = random_hamiltonian(8, 0, coupling=0.1)
INTEGRALS = Integrals.on_sites(HAMILTONIAN, (4,))
STATE = random_state(INTEGRALS, 2, 3, seed=0)[0]
SHORTER = hamiltonian_operator(Integrals.on_sites(random_hamiltonian(7, 0), (4,)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Core(1, {0: 1}, {0: np.ones((2, 1))}), "does not fit its inputs"),
        (lambda: Basis(0).grown(1, {0: np.ones((1, 0))}), "does not fit its inputs"),
        (lambda: Basis(0, STATE.left.cores[1:]), "does not fit the one before"),
        (lambda: truncated(STATE.with_centre({1: np.ones((2, 9, 9))}), 0.1), "centre does not fit"),
        (lambda: moved(STATE, 9), "cannot leave the chain"),
        (lambda: matrix_elements(SHORTER, STATE, STATE), "different sites"),
        (lambda: ProductSum(np.ones(2), np.ones((8, 2, 3)))(STATE), "factors do not fit"),
        (lambda: _native.eigenpairs(np.ones((2, 3))), "not square"),
        (lambda: _native.hamiltonian_operator(np.eye(2), np.ones(15), (1, 1)), "integrals do not fit"),
    ],
)
def test_shapes_that_do_not_fit_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_state_that_is_not_finite_is_a_breakdown():
    with pytest.raises(np.linalg.LinAlgError, match="not finite"):
        truncated(STATE.scaled(np.nan), 0.1)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_deadline_ends_compiled_work_and_leaves_it_usable(threads):
    before = vectors(truncated(STATE, 0.1).state, (4,))
    # Compiled code looks at the clock only now and then.
    with working(threads, -1.0), pytest.raises(OutOfTime):
        for _ in range(100_000):
            truncated(STATE, 0.1)
    with working(threads, np.inf):
        assert_array_equal(vectors(truncated(STATE, 0.1).state, (4,)), before)


def test_a_state_survives_pickling_and_its_arrays_are_copies():
    STATE.left.cores[2].blocks[1][:] = 0
    assert_array_equal(vectors(pickle.loads(pickle.dumps(STATE)), (4,)), vectors(STATE, (4,)))
    assert STATE.left.cores[2].blocks[1].any()


def energies(seed):
    return solver.solve(HAMILTONIAN, 4, 2, constants="estimate", seed=seed).energies.tolist()


def test_solves_on_several_python_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(energies, range(8))) == list(map(energies, range(8)))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_solve():
    expected = energies(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(energies, (0,)).get(60) == expected


def test_the_interpreter_may_exit_while_a_daemon_thread_solves():
    script = """
import threading, time
import solver
from tests.dense import random_hamiltonian
steps = solver.iterate(random_hamiltonian(16, 0), 8, method="dmrg", constants="estimate")
threading.Thread(target=list, args=[steps], daemon=True).start()
time.sleep(0.3)
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[3], capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")


def test_eigenpairs_survive_a_failure_of_divide_and_conquer():
    """LAPACK's dsyevd is replaced, before the import, by a routine that spoils the matrix and gives up."""
    script = """
import ctypes, importlib.util, sys
import numpy as np
from scipy.linalg import cython_lapack

calls = []

@ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_int)] * 11)
def failing(*arguments):
    calls.append(ctypes.memset(arguments[3], 0, 8000))
    arguments[-1][0] = 1

capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCapsule_New", ctypes.pythonapi))
cython_lapack.__pyx_capi__["dsyevd"] = capsule(failing, None, None)
spec = importlib.util.spec_from_file_location("_native", sys.argv[1])
native = importlib.util.module_from_spec(spec)
spec.loader.exec_module(native)
matrix = np.random.default_rng(0).normal(size=(200, 200))
matrix += matrix.T
values, vectors = native.eigenpairs(matrix)
assert len(calls) == 1
np.testing.assert_allclose(vectors * values @ vectors.T, matrix, atol=1e-11)
"""
    ended = subprocess.run([sys.executable, "-c", script, _native.__file__], capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")


def test_the_kernels_use_all_that_numpy_finds_the_processor_to_have():
    found = np.show_config("dicts")["SIMD Extensions"]
    names, ours = {*found["baseline"], *found.get("found", ())}, _native.instruction_sets()
    assert "avx2" in ours or not ({"AVX2", "FMA3"} <= names or "X86_V3" in names)
    assert "avx512" in ours or not {"AVX512F", "X86_V4"} & names
