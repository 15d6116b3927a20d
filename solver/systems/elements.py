"""Orbitals by spectral elements, on a mesh that is refined until they are resolved."""

from functools import partial
from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy import sparse

from solver.arrays import Array, Mask
from solver.errors import InputError
from solver.limits import MAX_ELEMENT_UNKNOWNS, require_memory
from solver.systems.guesses import assemble_orbitals, is_symmetric, level_guesses
from solver.systems.orbitals import DEGREE, Orbitals, Well, element_basis, energy_matrix
from solver.systems.quadrature import derivative_matrix

_MOST_REFINEMENTS = 60
_FEW_KINKS = 40
"""Of more kinks than this, as a spline has, only the jumps are nodes at first."""
_VALUE_TAIL = 1e-11
"""Allowed size of an orbital's last coefficients on a cell. The integrals' error is linear in it."""
_SLOPE_TAIL = 2e-7
"""The same for its derivative. The levels' error is quadratic in it."""


def element_orbitals(well: Well, count: int) -> Orbitals:
    """The `count` lowest orbitals."""
    symmetric = is_symmetric(well)
    edges = _first_mesh(well, count, symmetric)
    # With symmetry, the even orbitals are free at the origin and the odd ones vanish there.
    wanted = [((count + 1) // 2, True), (count // 2, False)] if symmetric else [(count, False)]
    floor, spread = level_guesses(well, edges, count)
    kinetic = spread
    for _ in range(_MOST_REFINEMENTS):
        if (len(edges) - 1) * DEGREE > MAX_ELEMENT_UNKNOWNS:
            break
        potential, basis = (
            well.cell_matrices(edges, DEGREE + 1),
            partial(element_basis, edges, kinetic=kinetic),
        )
        parts = [
            _lowest_states(edges, basis(free), potential, number, floor, spread) for number, free in wanted
        ]
        levels, coefficients = (np.concatenate(arrays) for arrays in zip(*parts))
        # A shift or a basis that was made for quite other levels has cost digits.
        before = np.array([abs(levels.min() - floor) + spread, spread, kinetic])
        kinetic = float(_kinetic_energies(edges, coefficients).max())
        floor, spread = levels.min(), max(kinetic, np.ptp(levels), 1e-12 * abs(levels.min()))
        suited = np.abs(np.log10(before / [spread, spread, kinetic])).max() < 2
        heights = well.potential.bounds(edges)[0] - levels.max()
        split = _unresolved(well, edges, coefficients, spread) | (_is_rough(well, edges) & (heights < 0))
        split |= _is_sheer(edges, heights, spread)
        # Deep in a wall, a tail is only the echo of a cell nearer the well, and goes when that is resolved.
        if (first := split & _is_reached(edges, heights)).any():
            split = first
        if suited and not split.any():
            return assemble_orbitals(edges, parts, len(parts) * (len(edges) - 1) * DEGREE - 1)
        edges = np.union1d(edges, _cuts(edges, well.potential.kinks)[split])
    raise InputError(
        f"The {count} lowest orbitals do not settle within {MAX_ELEMENT_UNKNOWNS} unknowns and "
        f"{_MOST_REFINEMENTS} refinements. Use a smoother potential, fewer deltas or a smaller half_width.",
        "potential",
    )


def _first_mesh(well: Well, count: int, symmetric: bool) -> Array:
    """A node at every delta and kink, and cells short enough for the orbitals of an empty box."""
    lo, hi = 0.0 if symmetric else -well.half_width, well.half_width
    nodes = np.unique([lo, hi, *(position for position, _ in well.deltas)])
    kinks = well.potential.kinks
    if len(kinks) > _FEW_KINKS:
        before, after = (well.potential.at(kinks, side * 1e-13 * hi + 0 * kinks) for side in (-1, 1))
        kinks = kinks[np.abs(after - before) > 1e-6 * np.abs(after + before) + 1e-6 / hi**2]
    for kink in kinks:
        if np.abs(nodes - kink).min() > 1e-13 * hi:
            nodes = np.union1d(nodes, [kink])
    nodes = nodes[nodes >= lo]
    nodes = nodes[np.append(np.diff(nodes) > 1e-15 * hi, True)]
    nodes[0] = lo
    longest = 2 * hi / (count / 2.4 + 3)
    pieces = [np.linspace(a, b, int(np.ceil((b - a) / longest)) + 1) for a, b in pairwise(nodes)]
    edges = np.unique(np.concatenate(pieces))
    # The rounding of a wall's top would otherwise look like a deep well at its foot.
    for _ in range(_MOST_REFINEMENTS // 2):
        floors, ceilings = well.potential.bounds(edges)
        if not (steep := ceilings > 1e12 * (np.abs(floors) + 1 / np.diff(edges) ** 2)).any():
            break
        edges = np.union1d(edges, _cuts(edges, kinks)[steep])
    return edges


def _cuts(edges: Array, kinks: Array) -> Array:
    """Where each cell would be cut: at the middle one of its kinks, or else in half."""
    margin = 1e-13 * edges[-1]
    first, last = np.searchsorted(kinks, edges[:-1] + margin), np.searchsorted(kinks, edges[1:] - margin)
    return np.where(first < last, np.append(kinks, 0.0)[(first + last) // 2], (edges[:-1] + edges[1:]) / 2)


def _lowest_states(
    edges: Array, basis: sparse.csr_array, potential: Array, count: int, floor: float, spread: float
) -> tuple[Array, Array]:
    """Levels and coefficients. `floor` and `spread` are guesses of the lowest level and of their range.

    The inverted problem is solved, whose rounding errors do not grow with the highest level of the mesh.
    """
    if count == 0:
        return np.empty(0), np.empty((0, *potential.shape[:2]))
    size = basis.shape[1]
    require_memory(40.0 * size**2, "the orbitals")
    energy = energy_matrix(basis, edges, potential).toarray()
    mass = (basis.T @ basis).toarray()
    while spread < 1e100:
        try:
            shifted = energy + (spread - floor) * mass
            inverses, vectors = scipy.linalg.eigh(mass, shifted, subset_by_index=(size - count, size - 1))
        except np.linalg.LinAlgError:  # the shift is still above the lowest level
            spread *= 4
            continue
        coefficients = (basis @ (vectors / np.sqrt(inverses))).T.reshape(count, *potential.shape[:2])
        return _expectations(edges, potential, coefficients[::-1]), coefficients[::-1]
    raise InputError("The potential is too large for double precision. Keep it below 1e30.", "potential")


def _expectations(edges: Array, potential: Array, coefficients: Array) -> Array:
    """The levels as expectation values, which keep the digits that undoing the shift would lose."""
    potentials = (coefficients * np.einsum("cab,kcb->kca", potential, coefficients)).sum(axis=(1, 2))
    return (_kinetic_energies(edges, coefficients) + potentials) / (coefficients**2).sum(axis=(1, 2))


def _kinetic_energies(edges: Array, coefficients: Array) -> Array:
    slopes = coefficients @ derivative_matrix(DEGREE + 1).T * (2 / np.diff(edges))[:, None]
    return (slopes**2).sum(axis=(1, 2)) / 2


def _unresolved(well: Well, edges: Array, coefficients: Array, spread: float) -> Mask:
    """In a high wall even a tiny tail has a potential energy that shows."""
    tails = np.abs(coefficients[:, :, -2:]).max(axis=(0, 2))
    slope_tails = tails * 4 * DEGREE / np.diff(edges)
    heavy = tails**2 * well.potential.mean_sizes(edges) > 1e-17 * spread
    return (tails > _VALUE_TAIL) | (slope_tails > _SLOPE_TAIL * np.sqrt(spread)) | heavy


def _is_rough(well: Well, edges: Array) -> Mask:
    """Cells with a feature that is too narrow for them. It may hold a state that no other orbital would show."""
    return np.abs(well.potential.moments(edges, DEGREE)[:, -2:]).max(axis=1) * np.diff(edges) ** 1.5 > 0.05


def _is_reached(edges: Array, heights: Array) -> Mask:
    """Whether a wave can tunnel to each cell from either side, if V lies so far above its level."""
    decays = np.sqrt(2 * np.maximum(heights, 0.0)) * np.diff(edges)
    reached = heights < 0
    for cells in (range(len(heights)), reversed(range(len(heights)))):
        decay = np.inf
        for cell in cells:
            reached[cell] |= decay < 30
            decay = 0.0 if heights[cell] < 0 else decay + decays[cell]
    return reached


def _is_sheer(edges: Array, heights: Array, spread: float) -> Mask:
    """Walls beside a well, too high for their cell to show that a wave enters them, unless that is negligible."""
    beside = np.convolve(heights < 0, np.ones(3))[1:-1] > 0
    return beside & (heights * np.diff(edges) ** 2 > 1e4) & (heights < 1e26 * spread)
