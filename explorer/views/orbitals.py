"""The orbitals at their levels on the potential, with deltas that can be dragged."""

from collections.abc import Callable, Sequence

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from explorer.captions import caption
from explorer.charts.orbitals import POSITION, Occupied, Orbitals
from explorer.charts.shapes import GREY, Series, colour
from explorer.views.figures import add_hover, add_note, blank_figure, source
from explorer.views.live import legend
from explorer.views.plot import Plot
from solver.arrays import Array

_ORBITAL, _DELTA = colour(0), colour(4)
# So many times the orbitals in view are drawn, for whoever pans upwards.
_BEYOND_THE_VIEW = 2


def _orbital_figure(name: str, draggable: bool) -> figure:
    plot = blank_figure(name, POSITION, "energy (hartree)", x_range=(-1, 1), y_range=(0, 1))
    shapes = ("x", "y", "outline_x", "outline_y", "k", "level", "colour")
    curves, deltas = (
        source(plot, "curves", *shapes, *_weights(np.empty(0), 1)),
        source(plot, "deltas", "x", "y", "marker"),
    )
    plot.line("x", "y", source=source(plot, "potential", "x", "y"), color=GREY, line_width=3)
    plot.patches(
        "outline_x", "outline_y", source=curves, fill_color="colour", fill_alpha="shade", line_alpha=0
    )
    lines = plot.multi_line(
        "x", "y", source=curves, color="colour", alpha="ink", line_width="width", hover_line_width=4
    )
    plot.segment("x", 0, "x", "y", source=deltas, color=_DELTA, line_width=3)
    heads = plot.scatter("x", "y", source=deltas, marker="marker", size=18, color=_DELTA)
    tips = [("orbital", "@k"), ("level", "@level{0.0000} hartree"), ("occupation", "@occupation{0.000000}")]
    add_hover(plot, lines, tips)
    if draggable:
        drag = models.PointDrawTool(renderers=[heads], add=False, description="Drag a delta")
        plot.add_tools(drag)
        plot.toolbar.active_drag = drag
    add_note(plot, "Computing the orbitals…")
    return plot


class OrbitalPlot(Plot):
    """`on_drag` gets the deltas, as (position, strength), after one was moved."""

    def __init__(self, on_drag: Callable[[list[tuple[float, float]]], None] | None = None) -> None:
        super().__init__(_orbital_figure, "orbitals", on_drag is not None)
        self._on_drag, self.listens = on_drag, on_drag is not None
        self._shown: Orbitals | None = None
        self._sizes = (0, 0)
        self.legend = legend([])

    def draw(self, occupied: Occupied) -> None:
        """Show the orbitals, shaded by their occupations."""
        size = len(occupied.matrix)
        in_view = min(size, occupied.orbitals.in_view(occupied.counts))
        orbitals = occupied.orbitals.lowest(min(size, _BEYOND_THE_VIEW * in_view))
        which = f"The lowest {in_view} of {size} orbitals" if in_view < size else "Orbitals"
        self.set("title", text=occupied.prefix + which)
        weights = _weights(np.diag(occupied.matrix)[: len(orbitals.levels)], len(occupied.counts))
        if not orbitals.x.size:
            weights["width"] = [3 * width for width in weights["width"]]
        self.fill("curves", **weights)
        if occupied.orbitals is not self._shown or self._sizes != (in_view, len(orbitals.levels)):
            self._shown, self._sizes = occupied.orbitals, (in_view, len(orbitals.levels))
            self._draw_curves(orbitals, in_view)
            self._draw_potential(orbitals, in_view)
            self.set("note", text="")
            self.legend = legend(_keys(orbitals))
            self.caption = caption("orbitals" if orbitals.x.size else "integrals")

    def _draw_curves(self, orbitals: Orbitals, in_view: int) -> None:
        places, heights = orbitals.drawn(in_view)
        x, y = np.array(places, np.float32), heights.astype(np.float32)
        feet = orbitals.levels[:, None].astype(np.float32)
        self.fill("curves", x=list(x), y=list(y), outline_y=list(np.hstack([feet, y, feet])))
        self.fill("curves", outline_x=list(np.pad(x, ((0, 0), (1, 1)), "edge")))
        self.fill("curves", k=range(1, len(y) + 1), colour=_colours(orbitals), level=orbitals.levels)
        self.show_range("x", places[0][0], places[-1][-1])
        self.set("x_axis", axis_label=POSITION if orbitals.x.size else "orbital k")

    def _draw_potential(self, orbitals: Orbitals, in_view: int) -> None:
        low, high = orbitals.lowest(in_view).energy_range()
        self.show_range("y", low, high)
        self.fill("potential", x=orbitals.x, y=np.clip(orbitals.potential, 2 * low - high, 2 * high - low))
        tips = [(x, y, "triangle" if y > 0 else "inverted_triangle") for x, y in orbitals.deltas]
        self.fill_rows("deltas", ("x", "y", "marker"), tips)

    def edited(self, x: Sequence[float], y: Sequence[float]) -> None:
        deltas = list(zip(map(float, x), map(float, y)))
        if self._on_drag and self._shown is not None and deltas != list(self._shown.deltas):
            if len(deltas) == len(self._shown.deltas):
                self.fill("deltas", x=x, y=y)  # or else a return to the old place would be no change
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
