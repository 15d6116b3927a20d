"""Fermionic energies with error bounds, on block-sparse matrix product states."""

from solver import observables
from solver.driver.calls import iterate, solve
from solver.errors import InputError
from solver.files.fcidump import read_fcidump, write_fcidump
from solver.files.problem import load_problem
from solver.files.runs import load
from solver.files.verification import verify
from solver.hamiltonian import Hamiltonian
from solver.options import Settings
from solver.result import Result
from solver.steps import Step
from solver.sweeps.grid import sweep
from solver.systems.lattice import Lattice
from solver.systems.line import System1D

__all__ = [
    "Hamiltonian",
    "InputError",
    "Lattice",
    "Result",
    "Settings",
    "Step",
    "System1D",
    "iterate",
    "load",
    "load_problem",
    "observables",
    "read_fcidump",
    "solve",
    "sweep",
    "verify",
    "write_fcidump",
]
