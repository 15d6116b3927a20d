"""The Rayleigh-Ritz step on a few vectors."""

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array


def ritz_rotation(matrix: Array, gram: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues of the pencil, and the combinations of the columns that are orthonormal Ritz vectors."""
    norms = np.sqrt(np.diag(gram))
    if not (np.isfinite(matrix).all() and (norms > 0).all()):
        raise np.linalg.LinAlgError("a state vanished")
    squares, axes = eigenpairs(gram / np.outer(norms, norms))
    if squares[0] < 1e-3:
        raise np.linalg.LinAlgError("the states became linearly dependent")
    whitening = axes / np.sqrt(squares) / norms[:, None]
    values, rotation = eigenpairs(whitening.T @ ((matrix + matrix.T) / 2) @ whitening)
    return values, whitening @ rotation
