"""The figures of a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from explorer.charts.iteration import subscript
from explorer.charts.shapes import Lines, Series, colour
from solver.arrays import Array
from solver.sweeps.points import Outcome

_AXES = {"orbitals": "orbitals K", "particles": "particles N", "half_width": "half width b (bohr)"}
_NOTE = "No sweep yet."


@dataclass(frozen=True)
class Point:
    """The outcome at one value of the parameter."""

    value: float
    outcome: Outcome

    @property
    def energies(self) -> Sequence[float]:
        """There are none if the run failed."""
        return self.outcome.energies

    @property
    def trouble(self) -> str:
        """Why the run failed or did not converge."""
        return "" if self.outcome.status == "converged" else self.outcome.reason


def _bounds(points: Sequence[Point]) -> Array:
    """Those on the true energies, if the sweep asked for them."""
    return np.array([point.outcome.continuum_bounds or point.outcome.error_bounds for point in points])


def _bound_name(points: Sequence[Point]) -> str:
    """A curve is worth what its weakest bound is."""
    worth = {point.outcome.bound_status for point in points}
    scope = f" on the {'true' if any(point.outcome.continuum_bounds for point in points) else 'exact'} energy"
    return f"{'estimated' if 'estimated' in worth else 'certified'} bound{scope}"


def _series(points: Sequence[Point], table: Array) -> list[Series]:
    x = np.array([point.value for point in points])
    series = [
        Series(f"E{subscript(i + 1)}", x, row, colour(i), marker="circle") for i, row in enumerate(table.T)
    ]
    if any(troubled := [bool(point.trouble) for point in points]):
        series += [
            Series("not converged", x[troubled], row[troubled], colour(4), None, "diamond") for row in table.T
        ]
    return series


def _dotted(points: Sequence[Point], table: Array, label: str) -> list[Series]:
    x = [point.value for point in points]
    return [Series("" if i else label, x, row, colour(i), "dotted") for i, row in enumerate(table.T)]


def energy_curve(parameter: str, points: Sequence[Point], unit: str = "") -> Lines:
    """The energies against the parameter, each with the lower end of its interval."""
    points = [point for point in points if point.energies]
    table = np.array([point.energies for point in points])
    series = _series(points, table) + _dotted(
        points,
        np.array([[lower for lower, _ in point.outcome.ends] for point in points]),
        f"less its {_bound_name(points)}",
    )
    x_label = _AXES.get(parameter, f"{parameter} ({unit})" if unit else parameter)
    return Lines("Energy curve", x_label, "energy (hartree)", series, note=_NOTE)


def orbital_convergence(points: Sequence[Point]) -> Lines:
    """How far the energies at each K lie above those at the largest."""
    points = [point for point in points if point.energies]
    table = np.array([point.energies for point in points])
    series = _series(points, table - table[-1]) if points else []
    series += _dotted(points, _bounds(points), _bound_name(points))
    y_label = "E(K) − E(largest K) (hartree)"
    return Lines("Convergence in K", _AXES["orbitals"], y_label, series, log_y=True, whole_x=True, note=_NOTE)
