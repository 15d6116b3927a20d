"""The line chart, the image and the heatmap, which redraw in place fast enough to stream."""

import html
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from bokeh import models
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from explorer.charts.shapes import GREY, Cell, Image, Lines, RankMap, Series
from explorer.views.figures import (
    add_hover,
    add_note,
    blank_figure,
    name_parts,
    set_in_type,
    source,
    whole_ticks,
)
from explorer.views.plot import Plot

_DASHES = {"solid": "", "dashed": "7 5", "dotted": "2 4"}
# On a shorter log axis Bokeh sets evenly spaced values, whose labels pile up.
_LEAST_LOG_SPAN = 150
_MARKS = {"circle": '<circle cx="11" cy="6" r="3"/>', "diamond": '<path d="M11 0l5 6-5 6-5-6z"/>'}
_LINES = ("x", "y", "colour", "dash")
_POINTS = ("x", "y", "colour", "marker", "size", "label")
_CELLS = ("x", "width", "bond", "rank", "when", "split")
_POINTER = "#ff5a36"


def legend(series: Iterable[Series]) -> str:
    """A legend as HTML. Unlike one inside the plot it wraps, and never covers the data."""
    entries = {}
    for item in series:
        line = f'<path d="M0 6h22" stroke-dasharray="{_DASHES[item.line]}"/>' if item.line else ""
        shapes = line + _MARKS.get(item.marker or "", "")
        key = f'<g fill="{item.colour}" stroke="{item.colour}" stroke-width="2">{shapes}</g>'
        entries[item.label] = f'<span><svg width="22" height="12">{key}</svg>{html.escape(item.label)}</span>'
    entries.pop("", None)
    return f'<div class="legend">{"".join(entries.values()) or "&nbsp;"}</div>'


def _add_curtain(plot: figure) -> None:
    curtain = source(plot, "curtain", "x0", "x1")
    plot.vstrip(source=curtain, color=GREY, fill_alpha=0.55, line_alpha=0)
    plot.vspan(x="x0", source=curtain, color=_POINTER, line_width=2)


def draw_curtain(plot: Plot, *spans: tuple[float, float]) -> None:
    """Grey out the part of a line chart or a heatmap that a replay has not reached."""
    plot.fill_rows("curtain", ("x0", "x1"), spans)


class _Axes(NamedTuple):
    log_x: bool
    log_y: bool
    flip_x: bool
    whole_x: bool
    given_ticks: bool


def _line_figure(name: str, axes: _Axes) -> figure:
    kinds = {f"{axis}_axis_type": "log" for axis, log in (("x", axes.log_x), ("y", axes.log_y)) if log}
    plot = blank_figure(name, **kinds)
    plot.x_range.update(flipped=axes.flip_x, range_padding=0.04)
    if axes.whole_x:
        whole_ticks(plot.xaxis)
    if axes.given_ticks:
        plot.xaxis.update(ticker=models.FixedTicker(), formatter=models.PrintfTickFormatter(format="%g"))
        name_parts(plot, x_ticker=plot.xaxis[0].ticker)
    plot.vspan(x="x", source=source(plot, "cuts", "x"), color=GREY, line_dash="dashed", alpha=0.6)
    lines, points = source(plot, "lines", *_LINES), source(plot, "points", *_POINTS)
    plot.multi_line("x", "y", source=lines, color="colour", line_dash="dash", line_width=2)
    marks = plot.scatter("x", "y", source=points, color="colour", marker="marker", size="size", line_width=0)
    tips = [("", "@label"), ("x", "@x{%.6g}"), ("y", "@y{%.10g}")]
    add_hover(plot, marks, tips, formatters={"@x": "printf", "@y": "printf"}, limit=2)
    if axes.log_y:
        plot.scatter("x", "y", source=source(plot, "reach", "x", "y"), alpha=0)
    _add_curtain(plot)
    add_note(plot)
    return plot


class LineChart(Plot):
    """Draws `Lines`. The first one fixes the kinds of the axes."""

    def __init__(self, name: str, chart: Lines, *, with_legend: bool = True) -> None:
        axes = _Axes(chart.log_x, chart.log_y, chart.flip_x, chart.whole_x, bool(chart.x_ticks))
        super().__init__(_line_figure, name, axes)
        self._with_legend = with_legend
        self.draw(chart)

    def draw(self, chart: Lines) -> None:
        """Show another chart of the same kind."""
        drawn = [(series, *chart.points(series)) for series in chart.series]
        drawn = [(series, x, y) for series, x, y in drawn if np.isfinite(x).any()]
        self.set("title", text=chart.title)
        self.set("x_axis", axis_label=chart.x_label, major_label_text_alpha=int(bool(drawn)))
        self.set("y_axis", axis_label=chart.y_label, major_label_text_alpha=int(bool(drawn)))
        if chart.x_ticks:
            self.set("x_ticker", ticks=tuple(chart.x_ticks))
        self.set("note", text="" if drawn else chart.note)
        if self._with_legend:
            self.legend = legend(series for series, _, _ in drawn)
        lines = [(x, y, series.colour, _pattern(series.line)) for series, x, y in drawn if series.line]
        if not drawn:  # without any data Bokeh would draw no axes
            lines = [(np.array([1.0, 10.0]), np.array([1.0, 10.0]), "#00000000", ())]
        self.fill_rows("lines", _LINES, lines)
        points = [
            (*point, series.colour, series.marker, series.marker_size, series.label)
            for series, x, y in drawn
            if series.marker
            for point in zip(x[np.isfinite(x)].tolist(), y[np.isfinite(x)].tolist())
        ]
        self.fill_rows("points", _POINTS, points)
        self.fill("cuts", x=chart.cuts)
        if chart.log_y:
            self.fill_rows("reach", ("x", "y"), _reach(drawn))


def _reach(drawn: list[tuple[Series, Any, Any]]) -> list[tuple[float, float]]:
    """An unseen point that stretches a log axis to `_LEAST_LOG_SPAN`, if the data span less."""
    if not drawn:
        return []
    values = np.concatenate([y for _, _, y in drawn])
    lowest = float(np.nanmax(values)) / _LEAST_LOG_SPAN
    return [(float(np.nanmin(drawn[0][1])), lowest)] if lowest < np.nanmin(values) else []


def _pattern(line: str) -> tuple[int, ...]:
    return tuple(int(length) for length in _DASHES[line].split())


def _colour_scale(plot: figure, title: str, **options: Any) -> models.LinearColorMapper:
    scale = models.LinearColorMapper(Viridis256[::4], low=0, high=1, nan_color="#00000000")
    bar = models.ColorBar(color_mapper=scale, title=title, width=12, padding=6, **options)
    bar.update(background_fill_color=None, major_tick_line_color=None)
    set_in_type(bar, "title_text", 13)
    set_in_type(bar, "major_label_text", 12)
    name_parts(plot, scale=scale, bar=bar)
    plot.add_layout(bar, "right")
    plot.x_range.range_padding = plot.y_range.range_padding = 0
    plot.grid.visible = False
    return scale


def _image_figure(name: str) -> figure:
    plot = blank_figure(name)
    image, scale = source(plot, "image", "image", "low", "size"), _colour_scale(plot, "")
    pixels = plot.image("image", "low", "low", "size", "size", source=image, color_mapper=scale)
    add_hover(plot, pixels, [("value", "@image")])
    return plot


class ImageChart(Plot):
    """Draws an `Image`."""

    def __init__(self) -> None:
        super().__init__(_image_figure, "map")
        self.draw(None)

    def draw(self, chart: Image | None) -> None:
        """Show another image, or a blank one."""
        chart = chart or Image(
            "Map", "position x₁ (bohr)", "position x₂ (bohr)", "", np.zeros(1), np.full((1, 1), np.nan)
        )
        low, high = chart.edges
        self.fill("image", image=[chart.values.T.astype(np.float32)], low=[low], size=[high - low])
        self.set("scale", high=chart.top)
        self.set("title", text=chart.title)
        self.set("bar", title=chart.unit)
        self.set("x_axis", axis_label=chart.x_label)
        self.set("y_axis", axis_label=chart.y_label)


def _heatmap_figure(name: str) -> figure:
    plot = blank_figure(name, "iteration n", "bond k")
    whole_ticks(plot.xaxis)
    whole_ticks(plot.yaxis)
    scale = _colour_scale(plot, "rank", ticker=models.AdaptiveTicker(min_interval=1))
    fill = {"fill_color": {"field": "rank", "transform": scale}, "line_color": None, "dilate": True}
    cells = plot.rect("x", "bond", "width", 1, source=source(plot, "cells", *_CELLS), **fill)
    # The ranges follow this unseen box, which fits the cells exactly and gives an empty plot its axes.
    box = plot.quad(left=-0.5, bottom=0.5, source=source(plot, "extent", "right", "top"), alpha=0)
    plot.x_range.renderers = plot.y_range.renderers = [box]
    plot.vspan(x="x", source=source(plot, "cuts", "x"), color="white", line_dash="dashed", line_width=1.5)
    style = {"text_color": "white", "text_font_size": "11px", "background_fill_color": "#000000a0"}
    labels, chosen = source(plot, "labels", "x", "text"), source(plot, "chosen", *_CELLS)
    plot.text("x", 0.5, source=labels, angle=np.pi / 2, y_offset=-3, x_offset=-4, **style)
    plot.rect("x", "bond", "width", 1, source=chosen, fill_alpha=0, line_color=_POINTER, line_width=3)
    tips = [("at", "@when, bond @bond"), ("rank", "@rank"), ("by particles on the left", "@split")]
    add_hover(plot, cells, tips)
    _add_curtain(plot)
    add_note(plot)
    return plot


class HeatMap(Plot):
    """Draws a `RankMap`. A click calls `on_click` with the cell."""

    def __init__(self, name: str, on_click: Callable[[Cell], None] | None = None) -> None:
        super().__init__(_heatmap_figure, name)
        self._cells: list[Cell] = []
        self._on_click, self.listens = on_click, on_click is not None

    def draw(self, chart: RankMap, chosen: tuple[int, int] | None = None) -> None:
        """Show the map, with a frame round the cell whose step and bond are `chosen`."""
        self._cells = cells = list(chart.cells)
        self._fill_cells("cells", cells)
        self._fill_cells("chosen", [cell for cell in cells if (cell.step, cell.bond) == chosen])
        right, top = (cells[-1].right, max(cell.bond for cell in cells)) if cells else (0.5, 1)
        self.fill("extent", right=[right], top=[top + 0.5])
        self.set("title", text=chart.title)
        self.set("scale", high=chart.top)
        self.set("note", text="" if cells else chart.note)
        self.fill("cuts", x=chart.cuts)
        self.fill_rows(
            "labels", ("x", "text"), [pair for pair in zip(chart.cuts, chart.cut_labels) if pair[1]]
        )

    def _fill_cells(self, part: str, cells: list[Cell]) -> None:
        rows = [((c.left + c.right) / 2, c.right - c.left, c.bond, c.rank, c.when, c.split) for c in cells]
        self.fill_rows(part, _CELLS, rows)

    def tapped(self, x: float, y: float) -> None:
        for cell in self._cells:
            if self._on_click and cell.left <= x < cell.right and abs(y - cell.bond) <= 0.5:
                self._on_click(cell)
                return
