"""Draws the level diagram."""

import numpy as np

from explorer.charts.levels import Levels
from explorer.charts.shapes import GREY, colour
from explorer.views.layout import card
from explorer.views.live import add_note, blank_figure, columns, pane, show_range, source

# Across the plot, from 0 to 1: the levels with their transitions, and then their labels.
_BARS_END, _LABELS_START = 0.44, 0.49
_TRANSITIONS = (0.3, 0.46)
_JAW = 0.015
_GAPS_AT = 0.02
_TRANSITION = colour(4)


class LevelPlot:
    """Draws `Levels`."""

    _BRACKETS = ("lower", "upper", "shade", "colour", "label", "label_at")

    def __init__(self) -> None:
        self.plot = plot = blank_figure(
            "levels", "Levels", "", "energy (hartree)", x_range=(0, 1), y_range=(0, 1)
        )
        plot.xaxis.visible = plot.grid.visible = False
        plot.min_border_right = 2
        small = {"text_font_size": "11px", "text_baseline": "middle"}
        self._floor = source("levels-floor", "bottom", "top", "text")
        plot.quad(0, 1, source=self._floor, color=GREY, fill_alpha=0.15, hatch_pattern="/", hatch_alpha=0.25)
        plot.text(0.5, "bottom", source=self._floor, color=GREY, y_offset=-10, text_align="center", **small)
        self._brackets = bars = source("levels-brackets", *self._BRACKETS)
        plot.quad(0, _BARS_END, "upper", "lower", source=bars, color="colour", alpha="shade", line_width=0)
        plot.segment(0, "upper", _BARS_END, "upper", source=bars, color="colour", line_width=2.5)
        plot.segment(_BARS_END, "upper", _LABELS_START - 0.01, "label_at", source=bars, color="colour")
        plot.text(_LABELS_START, "label_at", "label", source=bars, color="colour", **small)
        self._jaws = source("levels-jaws", "x", "y", "text", "colour")
        plot.text("x", "y", source=self._jaws, color="colour", anchor="center", text_font_size="20px")
        self._gaps = source("levels-gaps", "lower", "upper", "text", "middle")
        plot.segment(_GAPS_AT, "lower", _GAPS_AT, "upper", source=self._gaps, color=GREY, line_dash="dotted")
        plot.text(_GAPS_AT, "middle", source=self._gaps, color=GREY, x_offset=3, **small)
        self._lines = lines = source("levels-transitions", "lower", "upper", "strength", "x", "width")
        plot.segment("x", "lower", "x", "upper", source=lines, color=_TRANSITION, line_width="width")
        plot.scatter("x", "upper", source=lines, marker="triangle", size=10, color=_TRANSITION)
        self._note = add_note(plot)
        self._drawn: Levels | None = None
        self.card = card(pane(plot), "levels")

    def draw(self, chart: Levels) -> None:
        """Show another diagram."""
        if chart == self._drawn:
            return
        self._drawn, (low, high) = chart, chart.span
        self.plot.title.text = chart.title
        self.plot.yaxis.major_label_text_alpha = 1 if chart.levels else 0
        self._note.text = "" if chart.levels else "Press Run."
        show_range(self.plot.y_range, low, high)
        rows = [
            (each.lower, each.upper, 0.4 if each.bounded else 0.1, each.colour, each.label, each.label_at)
            for each in chart.levels
        ]
        self._brackets.data = columns(self._BRACKETS, rows)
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
        self._jaws.data = columns(("x", "y", "text", "colour"), jaws)
        floors = (
            [] if chart.floor is None else [(chart.floor, max(chart.floor, 2 * high - low), chart.floor_name)]
        )
        self._floor.data = columns(("bottom", "top", "text"), floors)
        gaps = [(*gap, (gap[0] + gap[1]) / 2) for gap in chart.gaps]
        self._gaps.data = columns(("lower", "upper", "text", "middle"), gaps)
        places = np.linspace(*_TRANSITIONS, len(chart.transitions) + 2)[1:-1].tolist()
        lines = [(*line, x, 1 + 2 * min(line[2], 2) ** 0.5) for line, x in zip(chart.transitions, places)]
        self._lines.data = columns(("lower", "upper", "strength", "x", "width"), lines)
