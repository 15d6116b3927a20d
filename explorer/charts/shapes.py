"""The kinds of figure, and their colours."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array

# After Okabe and Ito, without the yellow and the black, which vanish in one theme or the other.
COLOURS = ("#1a85c8", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#9a8700")
GREY = "#8a8f98"


def colour(index: int) -> str:
    """A colour-blind-safe colour for the index-th series."""
    return COLOURS[index % len(COLOURS)]


@dataclass(frozen=True)
class Series:
    """A line, points, or both. It stays out of the legend if it has no label."""

    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = COLOURS[0]
    line: Literal["solid", "dashed", "dotted"] | None = "solid"
    marker: Literal["circle", "diamond"] | None = None

    @property
    def marker_size(self) -> int:
        return 13 if self.marker == "diamond" else 7 if np.size(self.x) < 25 else 4 if self.line else 5


def stems(values: Array) -> list[Series]:
    """Values at 1, 2, and so on. Stems from zero keep equal ones from being magnified into noise."""
    places = np.arange(1.0, len(values) + 1)
    return [
        Series("", np.repeat(places, 3), np.stack([0 * places, values, np.nan * places], axis=1).ravel()),
        Series("", places, values, line=None, marker="circle"),
        Series("", [0.5, len(values) + 0.5], [0, 0], GREY),
    ]


@dataclass(frozen=True)
class Lines:
    """Series over shared axes, with a dashed vertical line at each of `cuts`."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series] = ()
    log_x: bool = False
    log_y: bool = False
    whole_x: bool = False
    """Whether x takes whole numbers only."""
    flip_x: bool = False
    x_ticks: Sequence[float] = ()
    cuts: Sequence[float] = ()
    note: str = "Press Run."
    """What to say in place of the figure if nothing can be drawn."""

    def points(self, series: Series) -> tuple[Array, Array]:
        """The coordinates, with NaN where the axes cannot show them: one zero would ruin a log axis."""
        x, y = np.array(series.x, dtype=float), np.array(series.y, dtype=float)
        hidden = ~np.isfinite(x) | ~np.isfinite(y) | (self.log_x & (x <= 0)) | (self.log_y & (y <= 0))
        x[hidden] = y[hidden] = np.nan
        return x, y


@dataclass(frozen=True)
class Cell:
    """One bond of one step in a rank heatmap."""

    step: int
    """The index into the history."""
    left: float
    right: float
    bond: int
    rank: int
    when: str
    split: str


@dataclass(frozen=True)
class RankMap:
    """Bond against iteration, with a dashed line at each of `cuts`."""

    title: str
    cells: Sequence[Cell] = ()
    cuts: Sequence[float] = ()
    cut_labels: Sequence[str] = ()
    top: int = 2
    """The rank at the top of the colour scale."""
    note: str = "Press Run."


@dataclass(frozen=True, eq=False)
class Image:
    """Values that are not negative, on a square grid of evenly spaced points."""

    title: str
    x_label: str
    y_label: str
    unit: str
    grid: Array
    values: Array

    @property
    def edges(self) -> tuple[float, float]:
        """Where the first pixel begins and the last one ends."""
        half = (self.grid[1] - self.grid[0]) / 2 if len(self.grid) > 1 else 0.5
        return float(self.grid[0] - half), float(self.grid[-1] + half)

    @property
    def top(self) -> float:
        """The value at the top of the colour scale."""
        return float(self.values.max()) if self.values.max() > 1e-12 else 1.0
