"""Draws the level diagram."""

import numpy as np

from explorer.captions import caption
from explorer.charts.levels import Levels
from explorer.charts.shapes import GREY, colour
from explorer.views.figures.card import Card

# Across the plot, from 0 to 1: the levels with their transitions, and then their labels.
_BARS_END, _LABELS_START = 0.42, 0.47
_TRANSITIONS = (0.29, 0.44)
_JAW = 0.015
_GAPS_AT = 0.02
_TRANSITION = colour(4)


class LevelPlot(Card):
    """Draws `Levels`."""

    def __init__(self) -> None:
        super().__init__("levels", "", "energy (hartree)", x_range=(0, 1), y_range=(0, 1))
        plot, small = self.plot, {"text_font_size": "11px", "text_baseline": "middle"}
        plot.xaxis.visible = plot.grid.visible = False
        plot.min_border_right = 2
        self._floor = floor = self.source("floor", "bottom", "top", "text", "text_at")
        plot.quad(0, 1, source=floor, color=GREY, fill_alpha=0.15, hatch_pattern="/", hatch_alpha=0.25)
        plot.text(0.5, "text_at", source=floor, color=GREY, y_offset=10, text_align="center", **small)
        self._bars = bars = self.source("brackets", "lower", "upper", "shade", "colour", "label", "label_at")
        plot.quad(0, _BARS_END, "upper", "lower", source=bars, color="colour", alpha="shade", line_width=0)
        plot.segment(0, "upper", _BARS_END, "upper", source=bars, color="colour", line_width=2.5)
        plot.segment(_BARS_END, "upper", _LABELS_START - 0.01, "label_at", source=bars, color="colour")
        plot.text(_LABELS_START, "label_at", "label", source=bars, color="colour", **small)
        self._jaws = self.source("jaws", "x", "y", "text", "colour")
        plot.text("x", "y", source=self._jaws, color="colour", anchor="center", text_font_size="20px")
        self._gaps = gaps = self.source("gaps", "lower", "upper", "text", "text_at")
        plot.segment(_GAPS_AT, "lower", _GAPS_AT, "upper", source=gaps, color=GREY, line_dash="dotted")
        plot.text(_GAPS_AT, "text_at", source=gaps, color=GREY, x_offset=3, **small)
        self._lines = lines = self.source("transitions", "lower", "upper", "strength", "x", "width")
        plot.segment("x", "lower", "x", "upper", source=lines, color=_TRANSITION, line_width="width")
        plot.scatter("x", "upper", source=lines, marker="triangle", size=10, color=_TRANSITION)
        self._note = self.note()

    def draw(self, chart: Levels) -> None:
        """Show another diagram."""
        (low, high), levels, floor = chart.span, chart.levels, chart.floor
        self.set(self.plot.title, text=chart.title)
        self.set(self.plot.left[0], major_label_text_alpha=int(bool(levels)))
        self.set(self._note, text="" if levels else "Press Run.")
        self.show_range(self.plot.y_range, low, high)
        bars = [(e.lower, e.upper, 0.4 if e.bounded else 0.1, e.colour, e.label, e.label_at) for e in levels]
        self.fill_rows(self._bars, bars)
        middle = _BARS_END / 2
        jaws = [
            (middle + side * (_JAW + (middle - 2 * _JAW) * level.opening), level.upper, jaw, level.colour)
            for level in levels
            if level.bounded
            for side, jaw in ((-1, "["), (1, "]"))
        ]
        self.fill_rows(self._jaws, jaws)
        hatched = (
            [] if floor is None else [(floor, max(floor, 2 * high - low), chart.floor_name, max(floor, high))]
        )
        self.fill_rows(self._floor, hatched)
        self.fill_rows(self._gaps, chart.gaps)
        places = np.linspace(*_TRANSITIONS, len(chart.transitions) + 2)[1:-1].tolist()
        lines = [(*line, x, 1 + 2 * min(line[2], 2) ** 0.5) for line, x in zip(chart.transitions, places)]
        self.fill_rows(self._lines, lines)
        self.caption = caption("floor") * bool(hatched) + caption("levels")
        self.explain()
