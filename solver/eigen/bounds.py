"""A posteriori error bounds, as plain formulas. Eigenvalues here are shifted, and so positive.

`residual` is the paper's rho: the residual in the norm of A^-1 over the iterate in the norm of A.
"""

import math

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array


def relative_deficit(residual: float, delta: float) -> float:
    """The paper's bound b_delta(rho) rho^2 on 1 - lambda_1 / lambda(x); inf if the residual is too large.

    It assumes that x is closer to the lowest eigenvector than to the others, and cannot check that.
    """
    discriminant = 1 - 4 * (delta - 1) * delta * residual**2
    if discriminant < 0:
        return math.inf
    return 2 * delta * residual**2 / (1 + 2 * delta * residual**2 + math.sqrt(discriminant))


def eigenvector_error(deficit: float, delta: float) -> float:
    """The paper's bound on |u_1 - x|_A for unit vectors, from a bound on 1 - lambda_1 / lambda(x)."""
    sine_squared = delta * max(deficit, 0.0)
    return 2 * math.sin(math.asin(math.sqrt(sine_squared)) / 2) if sine_squared <= 1 else math.inf


def truncation_allowance(value: Array, gain: Array, residual: Array, t_eig: float) -> Array:
    """The paper's Delta_A: a relative change this small gives back at most `t_eig` of the `gain` in `value`."""
    slack = t_eig * gain / (value + t_eig * gain)
    return slack / (np.sqrt(1 - slack) * residual + np.sqrt(residual**2 + slack) + 1e-300)


def lehmann_bounds(values: Array, residuals: Array, beyond: float) -> Array:
    """Lower bounds on the m lowest eigenvalues, from m Ritz pairs and values[-1] < `beyond` <= lambda_(m+1).

    With mu = 1 / values, the i-th largest exact mu is at most that of diag(mu) + T, where T is positive
    semidefinite with T_jj = (rho_j mu_j)^2 / (mu_j - 1 / beyond). By interlacing that is at most the top
    eigenvalue of the rows and columns from i on, and of all T with this diagonal, rank one is the worst.
    """
    mu = 1 / values
    pull = residuals * mu / np.sqrt(mu - 1 / beyond)
    lower = np.empty(len(values))
    for i in range(len(values)):
        rise = eigenpairs(np.diag(mu[i:] - mu[i]) + np.outer(pull[i:], pull[i:]))[0][-1]
        lower[i] = 1 / (mu[i] + max(rise, pull[i] ** 2))
    return lower


def lower_bounds(values: Array, residuals: Array, known: Array, wanted: int) -> Array:
    """The best of Lehmann's bounds over all block sizes from `wanted` up. `known[j]` <= lambda_(j+1).

    Going down, each block's bounds may supply the gap that the next smaller block needs.
    """
    lower = known.copy()
    for block in range(min(len(values), len(known) - 1), wanted - 1, -1):
        if lower[block] > values[block - 1] * (1 + 1e-12):
            found = lehmann_bounds(values[:block], residuals[:block], lower[block])
            lower[:block] = np.maximum(lower[:block], found)
    return lower[:wanted]
