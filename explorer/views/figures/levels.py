"""Draws the level diagram."""

import numpy as np
from bokeh import models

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
        self.glyphs(
            models.Quad,
            floor,
            left=0,
            right=1,
            color=GREY,
            fill_alpha=0.15,
            hatch_pattern="/",
            hatch_alpha=0.25,
        )
        self.glyphs(
            models.Text, floor, x=0.5, y="text_at", color=GREY, y_offset=10, text_align="center", **small
        )
        self._bars = bars = self.source("brackets", "lower", "upper", "shade", "colour", "label", "label_at")
        self.glyphs(
            models.Quad,
            bars,
            left=0,
            right=_BARS_END,
            top="upper",
            bottom="lower",
            color="colour",
            alpha="shade",
            line_width=0,
        )
        self.glyphs(
            models.Segment, bars, x0=0, y0="upper", x1=_BARS_END, y1="upper", color="colour", line_width=2.5
        )
        self.glyphs(
            models.Segment,
            bars,
            x0=_BARS_END,
            y0="upper",
            x1=_LABELS_START - 0.01,
            y1="label_at",
            color="colour",
        )
        # With a column of colours, Bokeh's Text reads past its end when the source shrinks during a paint.
        self.glyphs(models.Text, bars, x=_LABELS_START, y="label_at", text="label", color=GREY, **small)
        self._jaws = self.source("jaws", "x", "y", "text")
        self.glyphs(models.Text, self._jaws, x="x", y="y", color=GREY, anchor="center", text_font_size="20px")
        self._gaps = gaps = self.source("gaps", "lower", "upper", "text", "text_at")
        self.glyphs(
            models.Segment,
            gaps,
            x0=_GAPS_AT,
            y0="lower",
            x1=_GAPS_AT,
            y1="upper",
            color=GREY,
            line_dash="dotted",
        )
        self.glyphs(models.Text, gaps, x=_GAPS_AT, y="text_at", color=GREY, x_offset=3, **small)
        self._lines = lines = self.source("transitions", "lower", "upper", "strength", "x", "width")
        self.glyphs(
            models.Segment,
            lines,
            x0="x",
            y0="lower",
            x1="x",
            y1="upper",
            color=_TRANSITION,
            line_width="width",
        )
        self.glyphs(models.Scatter, lines, x="x", y="upper", marker="triangle", size=10, color=_TRANSITION)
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
            (middle + side * (_JAW + (middle - 2 * _JAW) * level.opening), level.upper, jaw)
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
