"""The orbitals at their levels on the potential, with deltas that can be dragged."""

from collections.abc import Callable

import numpy as np
from bokeh import models

from explorer.captions import caption
from explorer.charts.orbitals import POSITION, Occupied, Orbitals
from explorer.charts.shapes import GREY, Series, colour
from explorer.views.figures.card import Card
from explorer.views.figures.lines import legend
from solver.arrays import Array

_ORBITAL, _DELTA = colour(0), colour(4)
# So many times the orbitals in view are drawn, for whoever pans upwards.
_BEYOND_THE_VIEW = 2


class OrbitalPlot(Card):
    """`on_drag` gets the deltas, as (position, strength), after one was moved."""

    def __init__(self, on_drag: Callable[[list[tuple[float, float]]], None] | None = None) -> None:
        super().__init__("orbitals", POSITION, "energy (hartree)", x_range=(-1, 1), y_range=(0, 1))
        plot, self._on_drag = self.plot, on_drag
        self._shown: Orbitals | None = None
        self._sizes = (0, 0)
        shapes = ("x", "y", "outline_x", "outline_y", "k", "level", "colour")
        self._curves = curves = self.source("curves", *shapes, *_weights(np.empty(0), 1))
        self._potential, self._deltas = (
            self.source("potential", "x", "y"),
            self.source("deltas", "x", "y", "marker"),
        )
        self.glyphs(models.Line, self._potential, x="x", y="y", color=GREY, line_width=3)
        self.glyphs(
            models.Patches,
            curves,
            xs="outline_x",
            ys="outline_y",
            fill_color="colour",
            fill_alpha="shade",
            line_alpha=0,
        )
        look = {"color": "colour", "alpha": "ink", "line_width": "width", "hover_line_width": 4}
        tips = [
            ("orbital", "@k"),
            ("level", "@level{0.0000} hartree"),
            ("occupation", "@occupation{0.000000}"),
        ]
        self.hover(plot.multi_line("x", "y", source=curves, **look), tips)
        self.glyphs(models.Segment, self._deltas, x0="x", y0=0, x1="x", y1="y", color=_DELTA, line_width=3)
        heads = self.glyphs(
            models.Scatter, self._deltas, x="x", y="y", marker="marker", size=18, color=_DELTA
        )
        self._tool = models.PointDrawTool(renderers=[heads], add=False, description="Drag a delta")
        if on_drag is not None:
            plot.add_tools(self._tool)
            self._deltas.tags = ["edited"]
            self._deltas.on_change("data", self._edited)
        self._note = self.note("Computing the orbitals…")

    def allow_dragging(self, at_once: bool) -> None:
        """An active tool takes every swipe, so on a touch screen it waits in the toolbar."""
        self.plot.toolbar.update(
            active_drag=self._tool if at_once else None, active_multi="auto" if at_once else None
        )

    def draw(self, occupied: Occupied) -> None:
        """Show the orbitals, shaded by their occupations."""
        size = len(occupied.matrix)
        in_view = min(size, occupied.orbitals.in_view(occupied.counts))
        orbitals = occupied.orbitals.lowest(min(size, _BEYOND_THE_VIEW * in_view))
        which = f"The lowest {in_view} of {size} orbitals" if in_view < size else "Orbitals"
        self.set(self.plot.title, text=occupied.prefix + which)
        columns = _weights(np.diag(occupied.matrix)[: len(orbitals.levels)], len(occupied.counts))
        if not orbitals.x.size:
            columns["width"] = [3 * width for width in columns["width"]]
        if occupied.orbitals is not self._shown or self._sizes != (in_view, len(orbitals.levels)):
            self._shown, self._sizes = occupied.orbitals, (in_view, len(orbitals.levels))
            columns |= self._shapes(orbitals, in_view)
            self._draw_potential(orbitals, in_view)
            self.set(self._note, text="")
            self.legend, self.caption = (
                legend(_keys(orbitals)),
                caption("orbitals" if orbitals.x.size else "integrals"),
            )
            self.explain()
        self.fill(self._curves, **columns)

    def _shapes(self, orbitals: Orbitals, in_view: int) -> dict[str, list]:
        places, heights = orbitals.drawn(in_view)
        self.show_range(self.plot.x_range, places[0][0], places[-1][-1])
        self.set(self.plot.below[0], axis_label=POSITION if orbitals.x.size else "orbital k")
        x, y = np.array(places, np.float32), heights.astype(np.float32)
        feet = orbitals.levels[:, None].astype(np.float32)
        outline = {
            "outline_x": list(np.pad(x, ((0, 0), (1, 1)), "edge")),
            "outline_y": list(np.hstack([feet, y, feet])),
        }
        names: dict[str, list] = {
            "k": list(range(1, len(y) + 1)),
            "colour": _colours(orbitals),
            "level": list(orbitals.levels),
        }
        return {"x": list(x), "y": list(y), **outline, **names}

    def _draw_potential(self, orbitals: Orbitals, in_view: int) -> None:
        low, high = orbitals.lowest(in_view).energy_range()
        self.show_range(self.plot.y_range, low, high)
        self.fill(
            self._potential, x=orbitals.x, y=np.clip(orbitals.potential, 2 * low - high, 2 * high - low)
        )
        tips = [(x, y, "triangle" if y > 0 else "inverted_triangle") for x, y in orbitals.deltas]
        self.fill(
            self._deltas, **{name: [tip[i] for tip in tips] for i, name in enumerate(("x", "y", "marker"))}
        )

    def _edited(self, attr: str, old: object, new: dict) -> None:
        deltas = list(zip(map(float, new["x"]), map(float, new["y"])))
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
    return [Series("orbital", [], [], _ORBITAL)]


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
