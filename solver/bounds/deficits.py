"""The paper's estimates that steer its iteration. Eigenvalues here are shifted, and so positive.

`residual` is the paper's rho: the residual in the norm of A^-1 over the iterate in the norm of A.
"""

import math

import numpy as np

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
