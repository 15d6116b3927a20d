"""The search for the lowest eigenpairs in the determinant space. The prover checks what it finds."""

import math

import numpy as np

from solver.arrays import Array
from solver.determinants.space import DeterminantSpace, product_cost
from solver.proof import levels as proofs
from solver.proof.answers import Floors
from solver.proof.levels import Levels
from solver.proof.prover import Prover
from solver.tensor.davidson import RitzPairs, lowest_pairs

_GUARDS = (2, 8, 20, 56)
_MAX_STEPS = 2000
# Below the first number of states Davidson wins on smaller matrices too, and beyond the second LAPACK on larger ones.
_FEW_STATES, _MANY_STATES = 7, 50
_MAX_ROUNDS = 24
# As a share of a low excitation. Counting the levels below a narrower gap would take too many steps.
_LEAST_GAP = 1e-3
# Levels are counted up to this share of the gap above them. The rest of the gap makes the count quick.
# Where a product has so few multiplications that it is quick anyway, the second share gives observables their gap.
_COUNTED_GAP, _WIDE_GAP, _QUICK_PRODUCT = 0.1, 0.9, 3e6


def lowest_levels(prover: Prover, count: int, accuracy: float, rng: np.random.Generator) -> Levels:
    """The `count` lowest eigenpairs of H, with floors within `accuracy` of them unless the iteration fails."""
    space = prover.space()
    if space.dimension <= _dense_dimension(count):
        return prover.diagonalised(count)

    spacing = spacing_of(space, count)
    excitations = space.diagonal - space.diagonal.min() + spacing
    gain, guards = min(accuracy / (10 * count), 1e-8 * spacing), list(_GUARDS)
    least_gain = (1e-15 * np.abs(space.diagonal).max()) ** 2 / spacing
    share = _WIDE_GAP if product_cost(space.integrals) <= _QUICK_PRODUCT else _COUNTED_GAP
    vectors = np.empty((0, space.dimension))
    for _ in range(_MAX_ROUNDS):
        pairs = davidson(space, vectors, count + guards[0], spacing, gain, rng)
        vectors, gaps = pairs.vectors, np.diff(pairs.values)[count - 1 :]
        if gaps.max() < _LEAST_GAP * spacing:
            if len(guards) == 1:
                break
            del guards[0]
            continue
        below = count + int(gaps.argmax())
        level = float(pairs.values[below - 1] + share * gaps.max())
        error = float((pairs.residual_norms[:below] ** 2 / (level - pairs.values[:below])).sum())
        if error > accuracy and gain > least_gain:
            gain = max(gain * accuracy / error / 10, least_gain)
            continue
        levels, missed = prover.counted(vectors[:below], level, spacing)
        if levels is not None:
            return Levels(levels.values[:count], levels.vectors[:count], levels.floors, pairs.values[1])
        if missed is None:
            break
        # Davidson can miss a state whose determinants all lie high.
        vectors = np.concatenate([vectors, missed[None]])
    if np.linalg.norm(pairs.residual_norms[:count]) > accuracy:
        gain = max(0.1 * accuracy**2 / count / excitations.max(), least_gain)
        pairs = davidson(space, vectors[:count], count, spacing, gain, rng)
    values, error = pairs.values[:count], float(np.linalg.norm(pairs.residual_norms[:count]))
    return Levels(values, pairs.vectors[:count], Floors(space.integrals, values - error))


def _dense_dimension(count: int) -> float:
    """Davidson's time grows like the states times the dimension, and LAPACK's like the cube of the dimension."""
    share = min(math.sqrt(count / _FEW_STATES), math.sqrt(max(count / _MANY_STATES, 1.0)))
    return max(proofs.DENSE_DIMENSION * share, 8 * count)


def davidson(
    space: DeterminantSpace, known: Array, count: int, spacing: float, gain: float, rng: np.random.Generator
) -> RitzPairs:
    """At least `count` low Ritz pairs, from the `known` rows and random ones that favour low determinants."""
    excitations = space.diagonal - space.diagonal.min() + spacing
    fresh = rng.normal(size=(max(count - len(known), 0), space.dimension)) / excitations**2
    start = np.concatenate([known, fresh])
    return lowest_pairs(space.apply, start, space.diagonal, spacing, gain, _MAX_STEPS, rng)


def spacing_of(space: DeterminantSpace, count: int) -> float:
    """The size of a low excitation or of a strong coupling."""
    excitations = space.diagonal - space.diagonal.min()
    probe = np.eye(1, space.dimension, int(excitations.argmin()))
    coupling = np.linalg.norm(space.apply(probe) - space.diagonal.min() * probe)
    low = np.partition(excitations, 2 * count)[2 * count]
    return float(max(0.2 * coupling, 0.2 * low, 1e-6 * excitations.max())) or 1.0
