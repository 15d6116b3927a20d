"""The line chart."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh import models

from explorer.charts.shapes import GREY, Lines, Series
from explorer.views.figures.card import Card, whole_ticks

POINTER = "#ff5a36"
_DASHES = {"solid": (), "dashed": (7, 5), "dotted": (2, 4)}
_MARKS = {"circle": '<circle cx="11" cy="6" r="3"/>', "diamond": '<path d="M11 0l5 6-5 6-5-6z"/>'}
# On a shorter log axis Bokeh sets evenly spaced values, whose labels pile up.
_LEAST_LOG_SPAN = 150


def legend(series: Iterable[Series]) -> str:
    """A legend as HTML. Unlike one inside the plot it wraps, and never covers the data."""
    entries = {}
    for item in series:
        dashes = " ".join(map(str, _DASHES[item.line or "solid"]))
        shapes = f'<path d="M0 6h22" stroke-dasharray="{dashes}"/>' * bool(item.line) + _MARKS.get(
            item.marker or "", ""
        )
        key = f'<g fill="{item.colour}" stroke="{item.colour}" stroke-width="2">{shapes}</g>'
        entries[item.label] = f'<span><svg width="22" height="12">{key}</svg>{html.escape(item.label)}</span>'
    entries.pop("", None)
    return f'<div class="legend">{"".join(entries.values()) or "&nbsp;"}</div>'


def add_curtain(card: Card) -> models.ColumnDataSource:
    """Greys out the part of a figure that a replay has not reached."""
    curtain = card.source("curtain", "x0", "x1")
    card.glyphs(models.VStrip, curtain, color=GREY, fill_alpha=0.55, line_alpha=0)
    card.glyphs(models.VSpan, curtain, x="x0", color=POINTER, line_width=2)
    return curtain


class LineChart(Card):
    """Draws `Lines`. The first one fixes the kinds of the axes."""

    def __init__(self, name: str, chart: Lines, *, with_legend: bool = True) -> None:
        kinds = {f"{axis}_axis_type": "log" for axis, log in (("x", chart.log_x), ("y", chart.log_y)) if log}
        super().__init__(name, **kinds)
        plot, self._with_legend = self.plot, with_legend
        plot.x_range.update(flipped=chart.flip_x, range_padding=0.04)
        if chart.whole_x:
            whole_ticks(plot.xaxis)
        if chart.x_ticks:
            plot.xaxis.update(ticker=models.FixedTicker(), formatter=models.PrintfTickFormatter(format="%g"))
        self._cuts = self.source("cuts", "x")
        self._lines = self.source("lines", "x", "y", "colour", "dash")
        self._points = self.source("points", "x", "y", "colour", "marker", "size", "label")
        self.glyphs(models.VSpan, self._cuts, x="x", color=GREY, line_dash="dashed", alpha=0.6)
        self.glyphs(
            models.MultiLine, self._lines, xs="x", ys="y", color="colour", line_dash="dash", line_width=2
        )
        marks = self.glyphs(
            models.Scatter,
            self._points,
            x="x",
            y="y",
            color="colour",
            marker="marker",
            size="size",
            line_width=0,
        )
        tips = [("", "@label"), ("x", "@x{%.6g}"), ("y", "@y{%.10g}")]
        self.hover(marks, tips, limit=2, formatters={"@x": "printf", "@y": "printf"})
        self._note = self.note()
        self.draw(chart)

    def draw(self, chart: Lines) -> None:
        """Show another chart of the same kind."""
        drawn = [(series, *chart.points(series)) for series in chart.series]
        drawn = [(series, x, y) for series, x, y in drawn if np.isfinite(x).any()]
        self.set(self.plot.title, text=chart.title)
        for axis, label in ((self.plot.below[0], chart.x_label), (self.plot.left[0], chart.y_label)):
            self.set(axis, axis_label=label, major_label_text_alpha=int(bool(drawn)))
        if chart.x_ticks:
            self.set(self.plot.below[0].ticker, ticks=list(chart.x_ticks))
        self.set(self._note, text="" if drawn else chart.note)
        lines = [(x, y, series.colour, _DASHES[series.line]) for series, x, y in drawn if series.line]
        self.fill_rows(self._lines, lines + _unseen(drawn, chart.log_y))
        points = [
            (*point, series.colour, series.marker, series.marker_size, series.label)
            for series, x, y in drawn
            if series.marker
            for point in zip(x[np.isfinite(x)].tolist(), y[np.isfinite(x)].tolist())
        ]
        self.fill_rows(self._points, points)
        self.fill(self._cuts, x=chart.cuts)
        self.legend = legend(series for series, _, _ in drawn) * self._with_legend
        self.explain()


def _unseen(drawn: list[tuple[Series, Any, Any]], log_y: bool) -> list[tuple]:
    """A line that gives an empty plot its axes, or that stretches a short log axis."""
    if not drawn:
        return [(np.array([1.0, 10.0]), np.array([1.0, 10.0]), "#00000000", ())]
    values = np.concatenate([y for _, _, y in drawn])
    if not log_y or (lowest := np.nanmax(values) / _LEAST_LOG_SPAN) >= np.nanmin(values):
        return []
    return [(np.full(2, np.nanmin(drawn[0][1])), np.full(2, lowest), "#00000000", ())]
