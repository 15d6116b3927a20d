"""The orbitals at their levels on the potential, with deltas that can be dragged."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models

from explorer.charts.orbitals import POSITION, Occupied, Orbitals
from explorer.charts.shapes import GREY, Series, colour
from explorer.views.layout import card, changing_text
from explorer.views.live import add_note, blank_figure, legend, pane, show_range, source
from solver.arrays import Array

_ORBITAL, _DELTA = colour(0), colour(4)
# So many times the orbitals in view are drawn, for whoever pans upwards.
_BEYOND_THE_VIEW = 2


class OrbitalPlot:
    """`on_drag` gets the deltas, as (position, strength), after one was moved."""

    def __init__(self, on_drag: Callable[[list[tuple[float, float]]], None] | None = None) -> None:
        ranges = {"x_range": (-1, 1), "y_range": (0, 1)}
        self.plot = plot = blank_figure("orbitals", "Orbitals", POSITION, "energy (hartree)", **ranges)
        self._on_drag = on_drag
        self._shown: Orbitals | None = None
        self._sizes = (0, 0)
        self._curves = source(
            "orbitals-curves",
            "x",
            "y",
            "outline_x",
            "outline_y",
            "k",
            "level",
            "colour",
            *_weights(np.empty(0), 1),
        )
        self._potential = source("orbitals-potential", "x", "y")
        self._deltas = source("orbitals-deltas", "x", "y", "marker")
        plot.line("x", "y", source=self._potential, color=GREY, line_width=3)
        plot.patches(
            "outline_x",
            "outline_y",
            source=self._curves,
            fill_color="colour",
            fill_alpha="shade",
            line_alpha=0,
        )
        curves = plot.multi_line(
            "x",
            "y",
            source=self._curves,
            color="colour",
            alpha="ink",
            line_width="width",
            hover_line_width=4,
        )
        plot.segment("x", 0, "x", "y", source=self._deltas, color=_DELTA, line_width=3)
        heads = plot.scatter("x", "y", source=self._deltas, marker="marker", size=18, color=_DELTA)
        tips = [
            ("orbital", "@k"),
            ("level", "@level{0.0000} hartree"),
            ("occupation", "@occupation{0.000000}"),
        ]
        plot.add_tools(models.HoverTool(renderers=[curves], tooltips=tips, visible=False, limit=1))
        if on_drag is not None:
            drag = models.PointDrawTool(renderers=[heads], add=False, description="Drag a delta")
            plot.add_tools(drag)
            plot.toolbar.active_drag = drag
            self._deltas.on_change("data", self._dragged)
        self._note = add_note(plot)
        self._note.text = "Computing the orbitals…"
        self.legend = changing_text()
        self.card = card(pane(plot), "orbitals", self.legend)

    def draw(self, occupied: Occupied) -> None:
        """Show the orbitals, shaded by their occupations."""
        size = len(occupied.matrix)
        in_view = min(size, occupied.orbitals.in_view(occupied.counts))
        orbitals = occupied.orbitals.lowest(min(size, _BEYOND_THE_VIEW * in_view))
        which = f"The lowest {in_view} of {size} orbitals" if in_view < size else "Orbitals"
        self.plot.title.text = occupied.prefix + which
        weights = _weights(np.diag(occupied.matrix)[: len(orbitals.levels)], len(occupied.counts))
        if not orbitals.x.size:
            weights["width"] = [3 * width for width in weights["width"]]
        if occupied.orbitals is self._shown and self._sizes == (in_view, len(orbitals.levels)):
            self._curves.data.update(weights)
            return
        self._shown, self._sizes = occupied.orbitals, (in_view, len(orbitals.levels))
        self._draw_curves(orbitals, in_view, weights)
        self._draw_potential(orbitals, in_view)
        self._note.text = ""
        self.legend.object = legend(_keys(orbitals))

    def _draw_curves(self, orbitals: Orbitals, in_view: int, weights: dict[str, list[float]]) -> None:
        x, y = orbitals.drawn(in_view)
        self._curves.data = weights | {
            "x": [row.astype(np.float32) for row in x],
            "y": list(y.astype(np.float32)),
            "outline_x": [np.pad(row, 1, "edge").astype(np.float32) for row in x],
            "outline_y": [
                np.r_[level, row, level].astype(np.float32) for level, row in zip(orbitals.levels, y)
            ],
            "k": list(range(1, len(y) + 1)),
            "colour": _colours(orbitals),
            "level": orbitals.levels.tolist(),
        }
        show_range(self.plot.x_range, x[0][0], x[-1][-1])
        self.plot.xaxis.axis_label = POSITION if orbitals.x.size else "orbital k"

    def _draw_potential(self, orbitals: Orbitals, in_view: int) -> None:
        low, high = orbitals.lowest(in_view).energy_range()
        show_range(self.plot.y_range, low, high)
        self._potential.data = {
            "x": orbitals.x,
            "y": np.clip(orbitals.potential, 2 * low - high, 2 * high - low),
        }
        self._deltas.data = {
            "x": [position for position, _ in orbitals.deltas],
            "y": [strength for _, strength in orbitals.deltas],
            "marker": [
                "triangle" if strength > 0 else "inverted_triangle" for _, strength in orbitals.deltas
            ],
        }

    def _dragged(self, attr: str, old: Any, new: Any) -> None:
        deltas = [(float(x), float(y)) for x, y in zip(new["x"], new["y"])]
        if self._on_drag and self._shown is not None and deltas != list(self._shown.deltas):
            self._on_drag(deltas)


def _colours(orbitals: Orbitals) -> list[str]:
    """Neighbours differ, so that curves can be told apart. Bars cannot cross, and show their irrep instead."""
    if orbitals.x.size:
        return [colour(k % 4) for k in range(len(orbitals.levels))]
    irreps = orbitals.irreps or [1] * len(orbitals.levels)
    return [colour(sorted(set(irreps)).index(irrep)) for irrep in irreps]


def _keys(orbitals: Orbitals) -> list[Series]:
    if orbitals.x.size:
        keys = [Series("orbital", [], [], _ORBITAL), Series("potential V(x)", [], [], GREY)]
        return keys + [Series("delta: drag its tip", [], [], _DELTA, marker="diamond")] * bool(
            orbitals.deltas
        )
    if len(irreps := sorted(set(orbitals.irreps or ()))) > 1:
        return [Series(f"irrep {irrep}", [], [], colour(i)) for i, irrep in enumerate(irreps)]
    return [Series("diagonal one-body integral", [], [], _ORBITAL)]


def _weights(occupations: Array, full: int) -> dict[str, list[float]]:
    # The root keeps the small occupations, which are the correlation, visible.
    weight = np.sqrt(np.clip(occupations / full, 0, 1))
    values = {
        "occupation": occupations,
        "shade": 0.6 * weight,
        "ink": 0.4 + 0.6 * weight,
        "width": 1 + 1.5 * weight,
    }
    return {name: column.tolist() for name, column in values.items()}
