"""Matrix elements between the states of a result: transition densities, dipoles and oscillator strengths."""

import math
from typing import Literal, overload

import numpy as np

from solver.arrays import Array
from solver.errors import InputError, whole_number
from solver.hamiltonian import OrbitalFunctions
from solver.observables.intervals import for_dipole
from solver.observables.measure import check_by_spin, density
from solver.observables.one_body import spin_transition_densities
from solver.result import Result
from solver.systems.orbitals import Orbitals
from solver.systems.quadrature import gauss_on

# For users' own orbitals: far below the error of any state, which is about the root of the energy's.
_QUADRATURE_ERROR = 1e-10
# The adaptive rule starts from this many panels, so that it cannot step over a narrow orbital in a wide box.
_FIRST_PANELS = 32


def transition_density(result: Result, final: int, initial: int = 0, *, by_spin: bool = False) -> Array:
    """<final|a*_i a_j|initial> at [i, j], summed over spin. `by_spin` adds a first axis: (up, down)."""
    check_by_spin(result, by_spin)
    parts = _densities(result, [_index(result, final, "final")], _index(result, initial, "initial"))[0]
    return parts if by_spin else parts.sum(axis=0)


@overload
def dipole(result: Result, state: int = 0, *, bounds: Literal[False] = False) -> float: ...
@overload
def dipole(result: Result, state: int = 0, *, bounds: Literal[True]) -> tuple[float, float, float]: ...
def dipole(result: Result, state: int = 0, *, bounds: bool = False) -> float | tuple[float, float, float]:
    """<x_1 + ... + x_N>, for a system on a line."""
    state, functions = _index(result, state, "state"), result.hamiltonian.functions
    value = float(_elements(result, _position_matrix(result), [state], state)[0])
    if not bounds:
        return value
    spread = math.inf
    if isinstance(functions, Orbitals) and (particles := result.options.particles):
        # The square of a sum of N terms is at most N times the sum of their squares.
        x, weights = gauss_on(functions.edges[:-1], functions.edges[1:], functions.coefficients.shape[2] + 1)
        squares = (weights * (x - value / particles) ** 2).ravel() @ density(result, x.ravel(), state)
        spread = 1.001 * math.sqrt(particles * max(float(squares), 0.0))
    return for_dipole(result, state, value, spread)


def transition_dipoles(result: Result) -> Array:
    """<m|x_1 + ... + x_N|n> at [m, n], for a system on a line."""
    position, count = _position_matrix(result), len(result.energies)
    dipoles = np.empty((count, count))
    for n in range(count):
        dipoles[n, n:] = dipoles[n:, n] = _elements(result, position, list(range(n, count)), n)
    return dipoles


def oscillator_strengths(result: Result, state: int = 0) -> Array:
    """2 (E_n - E_state) <n|x_1 + ... + x_N|state>^2 for each state n. Over all states they sum to N."""
    state = _index(result, state, "state")
    dipoles = _elements(result, _position_matrix(result), list(range(len(result.energies))), state)
    return 2 * (result.energies - result.energies[state]) * dipoles**2


def _index(result: Result, state: int, field: str) -> int:
    return whole_number(state, field, 0, result.state.columns - 1)


def _densities(result: Result, finals: list[int], initial: int) -> Array:
    """The states share their bases, so one sweep serves all the `finals`."""
    choose = np.eye(result.state.columns)
    bras, kets = (result.state.mixed(choose[:, columns]) for columns in (finals, [initial] * len(finals)))
    return spin_transition_densities(bras, kets, len(result.options.counts), result.rotation)


def _elements(result: Result, operator: Array, finals: list[int], initial: int) -> Array:
    return np.einsum("nsij,ij->n", _densities(result, finals, initial), operator)


def _position_matrix(result: Result) -> Array:
    """<i|x|j> between the orbitals."""
    if (functions := result.hamiltonian.functions) is None:
        raise InputError(
            "Dipoles need orbitals in space: use a Hamiltonian from System1D.hamiltonian. "
            "For a molecule, contract transition_density with your own dipole integrals."
        )
    return functions.positions() if isinstance(functions, Orbitals) else _of_any_functions(functions)


def _of_any_functions(functions: OrbitalFunctions) -> Array:
    from scipy.integrate import quad_vec  # slow to import, and rarely needed

    def integrand(x: float) -> Array:
        values = functions(np.array([x]))
        return x * values @ values.T

    edges = np.linspace(-functions.half_width, functions.half_width, _FIRST_PANELS + 1)
    matrix, _, report = quad_vec(
        integrand, edges[0], edges[-1], epsrel=_QUADRATURE_ERROR, points=edges[1:-1], full_output=True
    )
    if report.status not in (0, 2):  # 2: as exact as rounding allows
        raise InputError("The dipole integrals of these functions do not converge.", "functions")
    return np.asarray(matrix)
