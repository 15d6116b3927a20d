"""Figures that redraw in place through Bokeh's data sources, which is fast enough to stream."""

import html
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import panel as pn
from bokeh import models
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from explorer.charts.shapes import GREY, Cell, Image, Lines, RankMap, Series
from explorer.views.layout import card, changing_text

_DASHES = {"solid": "", "dashed": "7 5", "dotted": "2 4"}
# On a shorter log axis Bokeh sets evenly spaced values, whose labels pile up.
_LEAST_LOG_SPAN = 150
_MARKS = {"circle": '<circle cx="11" cy="6" r="3"/>', "diamond": '<path d="M11 0l5 6-5 6-5-6z"/>'}


def blank_figure(name: str, title: str, x_label: str, y_label: str, **options: Any) -> figure:
    """A figure that fills its card. No drag tool is active, so a finger still scrolls the page."""
    defaults = {"tools": "pan,box_zoom,reset,save", "active_drag": None, "toolbar_location": "above"}
    plot = figure(title=title, x_axis_label=x_label, y_axis_label=y_label, name=name, **defaults | options)
    plot.update(sizing_mode="stretch_both", min_border_top=2, min_border_right=14, toolbar_inner=True)
    plot.toolbar.update(logo=None, autohide=True)
    return plot


def pane(plot: figure) -> pn.pane.Bokeh:
    """A finished figure as a pane that may shrink."""
    for renderer in plot.renderers:  # nothing is selected or muted, and these are a third of a page's models
        renderer.update(nonselection_glyph=None, muted_glyph=None)
    return pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0, styles={"min-height": "0"})


def whole_ticks(axis: Any) -> None:
    """Put ticks at whole numbers only."""
    axis.ticker = models.AdaptiveTicker(min_interval=1, num_minor_ticks=0)


def show_range(scale: Any, start: float, end: float) -> None:
    """Set a fixed range, and what Reset returns to. Unless that changes, the user's own zoom stays."""
    if (scale.reset_start, scale.reset_end) != (start, end):
        scale.update(start=start, end=end, reset_start=start, reset_end=end)


def source(name: str, *columns: str) -> models.ColumnDataSource:
    """An empty data source."""
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def add_note(plot: figure) -> models.Label:
    """A line of text in the plot, for when there is nothing to draw."""
    note = models.Label(
        x=16, y=16, x_units="screen", y_units="screen", text_color=GREY, text_font_size="14px"
    )
    plot.add_layout(note)
    return note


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


class Curtain:
    """Greys out the part of a plot that a replay has not reached."""

    def __init__(self, plot: figure) -> None:
        self._source = source(f"{plot.name}-curtain", "x0", "x1")
        plot.vstrip(source=self._source, color=GREY, fill_alpha=0.55, line_alpha=0)
        plot.vspan(x="x0", source=self._source, color="#ff5a36", line_width=2)

    def close(self, start: float, end: float) -> None:
        self._source.data = {"x0": [start], "x1": [end]}

    def open(self) -> None:
        if self._source.data["x0"]:
            self._source.data = {"x0": [], "x1": []}


class LineChart:
    """Draws `Lines`. The first one fixes the kinds of the axes."""

    def __init__(self, name: str, chart: Lines, *, with_legend: bool = True) -> None:
        kinds = {f"{axis}_axis_type": "log" for axis, log in (("x", chart.log_x), ("y", chart.log_y)) if log}
        self.plot = plot = blank_figure(name, chart.title, chart.x_label, chart.y_label, **kinds)
        plot.x_range.update(flipped=chart.flip_x, range_padding=0.04)
        if chart.whole_x:
            whole_ticks(plot.xaxis)
        if chart.x_ticks:
            plot.xaxis.update(ticker=models.FixedTicker(), formatter=models.PrintfTickFormatter(format="%g"))
        self._lines = source(f"{name}-lines", "x", "y", "colour", "dash")
        self._points = source(f"{name}-points", "x", "y", "colour", "marker", "size", "label")
        self._cuts = source(f"{name}-cuts", "x")
        plot.vspan(x="x", source=self._cuts, color=GREY, line_dash="dashed", alpha=0.6)
        plot.multi_line("x", "y", source=self._lines, color="colour", line_dash="dash", line_width=2)
        points = plot.scatter(
            "x", "y", source=self._points, color="colour", marker="marker", size="size", line_width=0
        )
        tips = [("", "@label"), ("x", "@x{%.6g}"), ("y", "@y{%.10g}")]
        formats = {"@x": "printf", "@y": "printf"}
        plot.add_tools(
            models.HoverTool(renderers=[points], tooltips=tips, formatters=formats, visible=False, limit=2)
        )
        self._reach = source(f"{name}-reach", "x", "y")
        if chart.log_y:
            plot.scatter("x", "y", source=self._reach, alpha=0)
        self._note = add_note(plot)
        self.legend = changing_text()
        self._drawn: tuple = ()
        self.card = card(pane(plot), name, self.legend if with_legend else None)
        self.draw(chart)

    def draw(self, chart: Lines) -> None:
        """Show another chart of the same kind."""
        drawn = [(series, *chart.points(series)) for series in chart.series]
        drawn = [(series, x, y) for series, x, y in drawn if np.isfinite(x).any()]
        content = [(series.label, x.tobytes(), y.tobytes()) for series, x, y in drawn]
        if (content, replace(chart, series=())) == self._drawn:  # a repaint is the dearest part of a frame
            return
        self._drawn = content, replace(chart, series=())
        self.plot.title.text = chart.title
        self.plot.xaxis.axis_label, self.plot.yaxis.axis_label = chart.x_label, chart.y_label
        if chart.x_ticks:
            self.plot.xaxis.ticker.ticks = list(chart.x_ticks)
        self._note.text = "" if drawn else chart.note
        self.plot.axis.major_label_text_alpha = 1 if drawn else 0
        self.legend.object = legend(series for series, _, _ in drawn)
        lines = [(x, y, series.colour, _pattern(series.line)) for series, x, y in drawn if series.line]
        if not drawn:  # without any data Bokeh would draw no axes
            lines = [(np.array([1.0, 10.0]), np.array([1.0, 10.0]), "#00000000", [])]
        self._lines.data = columns(("x", "y", "colour", "dash"), lines)
        points = [
            (*point, series.colour, series.marker, series.marker_size, series.label)
            for series, x, y in drawn
            if series.marker
            for point in zip(x[np.isfinite(x)].tolist(), y[np.isfinite(x)].tolist())
        ]
        self._points.data = columns(("x", "y", "colour", "marker", "size", "label"), points)
        self._cuts.data = {"x": list(chart.cuts)}
        if chart.log_y:
            self._reach.data = columns(("x", "y"), _reach(drawn))


def _reach(drawn: list[tuple[Series, Any, Any]]) -> list[tuple[float, float]]:
    """An unseen point that stretches a log axis to `_LEAST_LOG_SPAN`, if the data span less."""
    if not drawn:
        return []
    values = np.concatenate([y for _, _, y in drawn])
    lowest = float(np.nanmax(values)) / _LEAST_LOG_SPAN
    return [(float(np.nanmin(drawn[0][1])), lowest)] if lowest < np.nanmin(values) else []


def _pattern(line: str) -> list[int]:
    return [int(length) for length in _DASHES[line].split()]


def columns(names: tuple[str, ...], rows: Sequence[Any]) -> dict[str, list[Any]]:
    """Rows as the columns of a data source."""
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def _colour_scale(plot: figure, title: str, **options: Any) -> models.ColorBar:
    scale = models.LinearColorMapper(Viridis256[::4], low=0, high=1)
    plot.add_layout(
        bar := models.ColorBar(color_mapper=scale, title=title, width=12, padding=6, **options), "right"
    )
    plot.x_range.range_padding = plot.y_range.range_padding = 0
    plot.grid.visible = False
    return bar


class ImageChart:
    """Draws an `Image`."""

    def __init__(self) -> None:
        self.plot = blank_figure("map", "", "", "", tooltips=[("value", "@image")])
        self._bar = _colour_scale(self.plot, "")
        self._source = source("map-image", "image", "low", "size")
        self.plot.image(
            "image", "low", "low", "size", "size", source=self._source, color_mapper=self._bar.color_mapper
        )
        self.draw(None)

    def draw(self, chart: Image | None) -> None:
        """Show another image, or a blank one."""
        chart = chart or Image(
            "Map", "position x₁ (bohr)", "position x₂ (bohr)", "", np.zeros(1), np.full((1, 1), np.nan)
        )
        low, high = chart.edges
        self._source.data = {"image": [chart.values.T.astype(np.float32)], "low": [low], "size": [high - low]}
        self._bar.color_mapper.update(high=chart.top, nan_color="#00000000")
        self.plot.title.text, self._bar.title = chart.title, chart.unit
        self.plot.xaxis.axis_label, self.plot.yaxis.axis_label = chart.x_label, chart.y_label


class HeatMap:
    """Draws a `RankMap`. A click calls `on_click` with the cell."""

    _COLUMNS = ("x", "width", "bond", "rank", "when", "split")

    def __init__(self, name: str, on_click: Callable[[Cell], None] | None = None) -> None:
        self.plot = plot = blank_figure(name, "Ranks", "iteration n", "bond k")
        whole_ticks(plot.xaxis)
        whole_ticks(plot.yaxis)
        self._cells: list[Cell] = []
        self._on_click = on_click
        self._source = source(f"{name}-cells", *self._COLUMNS)
        self._cuts = source(f"{name}-cuts", "x")
        self._labels = source(f"{name}-labels", "x", "text")
        self._chosen = source(f"{name}-chosen", *self._COLUMNS)
        self._scale = _colour_scale(plot, "rank", ticker=models.AdaptiveTicker(min_interval=1)).color_mapper
        fill = {"field": "rank", "transform": self._scale}
        cells = plot.rect(
            "x", "bond", "width", 1, source=self._source, fill_color=fill, line_color=None, dilate=True
        )
        # The ranges follow this unseen box, which fits the cells exactly and gives an empty plot its axes.
        self._extent = source(f"{name}-extent", "right", "top")
        box = plot.quad(left=-0.5, bottom=0.5, source=self._extent, alpha=0)
        plot.x_range.renderers = plot.y_range.renderers = [box]
        plot.vspan(x="x", source=self._cuts, color="white", line_dash="dashed", line_width=1.5)
        style = {"text_color": "white", "text_font_size": "11px", "background_fill_color": "#000000a0"}
        plot.text("x", 0.5, source=self._labels, angle=np.pi / 2, y_offset=-3, x_offset=-4, **style)
        plot.rect(
            "x", "bond", "width", 1, source=self._chosen, fill_alpha=0, line_color="#ff5a36", line_width=3
        )
        tips = [("at", "@when, bond @bond"), ("rank", "@rank"), ("by particles on the left", "@split")]
        plot.add_tools(models.HoverTool(renderers=[cells], tooltips=tips, visible=False, limit=1))
        if on_click is not None:
            plot.on_event("tap", self._tap)
        self._note = add_note(plot)
        self.card = card(pane(plot), name)

    def draw(self, chart: RankMap, chosen: tuple[int, int] | None = None) -> None:
        """Show the map, with a frame round the cell whose step and bond are `chosen`."""
        cells, known = list(chart.cells), len(self._cells)
        if known and cells[:known] == self._cells:
            if len(cells) > known:
                self._source.stream(self._data(cells[known:]))
        else:
            self._source.data = self._data(cells)
        self._cells = cells
        right, top = (cells[-1].right, max(cell.bond for cell in cells)) if cells else (0.5, 1)
        self._extent.data = {"right": [right], "top": [top + 0.5]}
        self.plot.title.text, self._scale.high = chart.title, chart.top
        self._note.text = "" if cells else chart.note
        self._cuts.data = {"x": list(chart.cuts)}
        self._labels.data = columns(
            ("x", "text"), [pair for pair in zip(chart.cuts, chart.cut_labels) if pair[1]]
        )
        self._chosen.data = self._data([cell for cell in cells if (cell.step, cell.bond) == chosen])

    def _data(self, cells: list[Cell]) -> dict[str, list[Any]]:
        rows = [((c.left + c.right) / 2, c.right - c.left, c.bond, c.rank, c.when, c.split) for c in cells]
        return columns(self._COLUMNS, rows)

    def _tap(self, event: Any) -> None:
        if event.x is None or event.y is None or self._on_click is None:
            return
        for cell in self._cells:
            if cell.left <= event.x < cell.right and abs(event.y - cell.bond) <= 0.5:
                self._on_click(cell)
                return
