"""What the two searches for orbitals share. The proof relies on none of it."""

import numpy as np

from solver.arrays import Array
from solver.systems.orbitals import Orbitals, Well
from solver.systems.quadrature import gauss


def is_symmetric(well: Well) -> bool:
    """Whether x -> -x leaves it unchanged, up to V's errors at each place. A proof pays for what this overlooks."""
    deltas, potential = np.array(well.deltas).reshape(-1, 2), well.potential
    if not np.allclose(deltas, deltas[::-1] * [-1, 1], rtol=1e-15, atol=0):
        return False
    edges, nodes = np.union1d(np.abs(potential.edges), [0.0]), gauss(8)[0]
    a, b = edges[:-1], edges[1:]
    differences = np.abs(potential.on(a, b, nodes) - potential.on(-b, -a, -nodes)).max(axis=1)
    errors = potential.errors[potential.panel_of(a)] + potential.errors[potential.panel_of(-b)]
    # Two steps may miss each other's mirror image by the rounding of their places.
    apart = (differences - 2 * errors) * (b - a) > 1e-15 / well.half_width
    return not (apart & (b - a > 4 * np.spacing(b))).any()


def level_guesses(well: Well, edges: Array, count: int) -> tuple[float, float]:
    """Rough values of the lowest level, and of the range of the lowest `count`."""
    means = well.potential.moments(edges, 1)[:, 0] / np.sqrt(np.diff(edges))
    return float(means.min()), (np.pi * count / well.half_width) ** 2 / 8


def assemble_orbitals(edges: Array, parts: list[tuple[Array, Array]], basis_size: int) -> Orbitals:
    """Orbitals from levels and coefficients: one such pair, or an even and an odd one on the right half."""
    levels, coefficients = parts[0]
    if len(parts) == 2:
        # Parities alternate, by Sturm's theorem. Sorting would let rounding swap a tunnel pair.
        count = len(levels) + len(parts[1][0])
        levels, right = np.empty(count), np.empty((count, *coefficients.shape[1:]))
        for parity, part in enumerate(parts):
            levels[parity::2], right[parity::2] = part[0], part[1] / np.sqrt(2)
        signs = (-1.0) ** (np.arange(count)[:, None, None] + np.arange(right.shape[2]))
        coefficients = np.concatenate([signs * right[:, ::-1], right], axis=1)
        edges = np.concatenate([-edges[:0:-1], edges])
    unsigned = Orbitals(levels, edges, coefficients, basis_size, len(parts) == 2)
    values = unsigned.at_gauss_nodes(slice(None), coefficients.shape[2]).reshape(len(levels), -1)[:, ::-1]
    rightmost = np.argmax(np.abs(values) > 1e-3 * np.abs(values).max(axis=1, keepdims=True), axis=1)
    signs = np.sign(values[np.arange(len(levels)), rightmost])[:, None, None]
    return Orbitals(np.maximum.accumulate(levels), edges, signs * coefficients, basis_size, len(parts) == 2)
