"""An estimate of the energies' errors, from how they have fallen with the squared norms of their residuals.

The error is the squared norm over a mean excitation energy of what the state lacks. A proof has to take the gap for
that energy, which on a long chain is hundreds of times less. Here it is measured between two sweeps instead.
"""

import numpy as np

from solver.arrays import Array

SAFETY = 2.5
"""The factor on the extrapolated error. It covers a slope that changes, and the scatter of the sampled norms."""

# A slope counts only over this fall of the squared norms, so that their scatter of about 10% hardly changes it.
_LEAST_FALL = 2.5
# Core excitations can swell one sweep's norm and flatten its slope, so the steepest within this fall counts.
_MOST_FALL = 20.0


class Extrapolation:
    """The Ritz values of the sweeps so far, and their variances |(H - E) z|^2."""

    def __init__(self) -> None:
        self._points: list[tuple[Array, Array]] = []
        self.has_slope = False
        """Whether the latest errors were extrapolated."""

    def errors(self, energies: Array, variances: Array, gap: float) -> Array:
        """Take note of one more sweep, and estimate its errors. Until there is a slope, the `gap` stands in for it."""
        count, total = len(energies), variances.sum()
        slopes: list[Array] = []
        for earlier, wider in reversed(self._points):
            gains, falls = earlier[:count] - energies, wider[:count] - variances
            if slopes and falls.sum() > _MOST_FALL * total:
                break
            if wider[:count].sum() >= _LEAST_FALL * total and gains.sum() > 0 and falls.sum() > 0:
                # Levels that have crossed show no slope of their own, so none gets less than the common one.
                own = gains / np.where(falls > variances, falls, np.inf)
                slopes.append(np.maximum(own, gains.sum() / falls.sum()))
        self._points.append((energies, variances))
        self.has_slope = bool(slopes)
        if not slopes:
            return variances / np.maximum(gap, np.sqrt(variances) + 1e-300)
        return SAFETY * np.max(slopes, axis=0) * variances
