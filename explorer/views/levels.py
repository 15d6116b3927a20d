"""Draws the level diagram."""

import numpy as np
from bokeh.plotting import figure

from explorer.charts.levels import Levels
from explorer.charts.shapes import GREY, colour
from explorer.views.figures import add_note, blank_figure, source
from explorer.views.plot import Plot

# Across the plot, from 0 to 1: the levels with their transitions, and then their labels.
_BARS_END, _LABELS_START = 0.42, 0.47
_TRANSITIONS = (0.29, 0.44)
_JAW = 0.015
_GAPS_AT = 0.02
_TRANSITION = colour(4)

_FLOOR = ("bottom", "top", "text", "text_at")
_BRACKETS = ("lower", "upper", "shade", "colour", "label", "label_at")
_JAWS = ("x", "y", "text", "colour")
_GAPS = ("lower", "upper", "text", "text_at")
_LINES = ("lower", "upper", "strength", "x", "width")


def _level_figure(name: str) -> figure:
    plot = blank_figure(name, "", "energy (hartree)", x_range=(0, 1), y_range=(0, 1))
    plot.xaxis.visible = plot.grid.visible = False
    plot.min_border_right = 2
    small = {"text_font_size": "11px", "text_baseline": "middle"}
    floor = source(plot, "floor", *_FLOOR)
    plot.quad(0, 1, source=floor, color=GREY, fill_alpha=0.15, hatch_pattern="/", hatch_alpha=0.25)
    plot.text(0.5, "text_at", source=floor, color=GREY, y_offset=10, text_align="center", **small)
    bars = source(plot, "brackets", *_BRACKETS)
    plot.quad(0, _BARS_END, "upper", "lower", source=bars, color="colour", alpha="shade", line_width=0)
    plot.segment(0, "upper", _BARS_END, "upper", source=bars, color="colour", line_width=2.5)
    plot.segment(_BARS_END, "upper", _LABELS_START - 0.01, "label_at", source=bars, color="colour")
    plot.text(_LABELS_START, "label_at", "label", source=bars, color="colour", **small)
    jaws, gaps = source(plot, "jaws", *_JAWS), source(plot, "gaps", *_GAPS)
    plot.text("x", "y", source=jaws, color="colour", anchor="center", text_font_size="20px")
    plot.segment(_GAPS_AT, "lower", _GAPS_AT, "upper", source=gaps, color=GREY, line_dash="dotted")
    plot.text(_GAPS_AT, "text_at", source=gaps, color=GREY, x_offset=3, **small)
    lines = source(plot, "transitions", *_LINES)
    plot.segment("x", "lower", "x", "upper", source=lines, color=_TRANSITION, line_width="width")
    plot.scatter("x", "upper", source=lines, marker="triangle", size=10, color=_TRANSITION)
    add_note(plot)
    return plot


class LevelPlot(Plot):
    """Draws `Levels`."""

    def __init__(self) -> None:
        super().__init__(_level_figure, "levels")

    def draw(self, chart: Levels) -> None:
        """Show another diagram."""
        low, high = chart.span
        self.set("title", text=chart.title)
        self.set("y_axis", major_label_text_alpha=int(bool(chart.levels)))
        self.set("note", text="" if chart.levels else "Press Run.")
        self.show_range("y", low, high)
        rows = [
            (each.lower, each.upper, 0.4 if each.bounded else 0.1, each.colour, each.label, each.label_at)
            for each in chart.levels
        ]
        self.fill_rows("brackets", _BRACKETS, rows)
        jaws = [
            (
                _BARS_END / 2 + side * (_JAW + (_BARS_END / 2 - 2 * _JAW) * each.opening),
                each.upper,
                jaw,
                each.colour,
            )
            for each in chart.levels
            if each.bounded
            for side, jaw in ((-1, "["), (1, "]"))
        ]
        self.fill_rows("jaws", _JAWS, jaws)
        floors = (
            []
            if chart.floor is None
            else [(chart.floor, max(chart.floor, 2 * high - low), chart.floor_name, max(chart.floor, high))]
        )
        self.fill_rows("floor", _FLOOR, floors)
        self.fill_rows("gaps", _GAPS, chart.gaps)
        places = np.linspace(*_TRANSITIONS, len(chart.transitions) + 2)[1:-1].tolist()
        lines = [(*line, x, 1 + 2 * min(line[2], 2) ** 0.5) for line, x in zip(chart.transitions, places)]
        self.fill_rows("transitions", _LINES, lines)
