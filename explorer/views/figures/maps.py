"""The figures in colour: an image, the heatmap of the ranks, and the blocks of a core."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.palettes import Viridis256

from explorer.captions import caption
from explorer.charts.inside import CorePicture
from explorer.charts.shapes import GREY, Cell, Image, RankMap
from explorer.views.figures.card import Card, whole_ticks
from explorer.views.figures.lines import POINTER

_CELLS = ("x", "width", "bond", "rank", "when", "split")
_BLANK = Image("Map", "position x₁ (bohr)", "position x₂ (bohr)", "", np.zeros(1), np.full((1, 1), np.nan))


def _colour_bar(card: Card, title: str, **options: Any) -> models.ColorBar:
    scale = models.LinearColorMapper(Viridis256[::4], low=0, high=1, nan_color="#00000000")
    bar = models.ColorBar(color_mapper=scale, title=title, width=12, padding=6, **options)
    card.plot.add_layout(bar, "right")
    card.plot.x_range.range_padding = card.plot.y_range.range_padding = 0
    card.plot.grid.visible = False
    return bar


class ImageChart(Card):
    """Draws an `Image`."""

    def __init__(self) -> None:
        super().__init__("map")
        self._image, self._bar = self.source("image", "image", "low", "size"), _colour_bar(self, "")
        look = {"source": self._image, "color_mapper": self._bar.color_mapper}
        self.hover(self.plot.image("image", "low", "low", "size", "size", **look), [("value", "@image")])

    def draw(self, image: Image | None) -> None:
        """Show another image, or a blank one."""
        chart = image or _BLANK
        low, high = chart.edges
        self.fill(
            self._image,
            image=[np.ascontiguousarray(chart.values.T, np.float32)],
            low=[low],
            size=[high - low],
        )
        self._bar.color_mapper.high, self._bar.title = chart.top, chart.unit
        self.plot.title.text = chart.title
        self.plot.xaxis.axis_label, self.plot.yaxis.axis_label = chart.x_label, chart.y_label
        self.caption = caption(chart.title.lower().replace(" ", "_"))
        self.explain()


class HeatMap(Card):
    """Draws a `RankMap`. A click calls `on_click` with the cell. Only a `marked` one shows labels and a frame."""

    def __init__(
        self, name: str, on_click: Callable[[Cell], None] | None = None, *, marked: bool = True
    ) -> None:
        super().__init__(name, "iteration n", "bond k")
        plot, self._on_click, self._marked = self.plot, on_click, marked
        self._chart = RankMap("")
        whole_ticks(plot.xaxis)
        whole_ticks(plot.yaxis)
        self._scale = _colour_bar(self, "rank", ticker=models.AdaptiveTicker(min_interval=1)).color_mapper
        self._cells, self._chosen = self.source("cells", *_CELLS), self.source("chosen", *_CELLS)
        self._extent, self._cuts = self.source("extent", "right", "top"), self.source("cuts", "x")
        self._labels = self.source("labels", "x", "text")
        fill = {"fill_color": {"field": "rank", "transform": self._scale}, "line_color": None, "dilate": True}
        tips = [("at", "@when, bond @bond"), ("rank", "@rank"), ("by particles on the left", "@split")]
        self.hover(
            self.glyphs(models.Rect, self._cells, x="x", y="bond", width="width", height=1, **fill), tips
        )
        # The ranges follow this unseen box, which fits the cells exactly and gives an empty plot its axes.
        plot.x_range.renderers = plot.y_range.renderers = [
            self.glyphs(models.Quad, self._extent, left=-0.5, bottom=0.5, alpha=0)
        ]
        self.glyphs(models.VSpan, self._cuts, x="x", color="white", line_dash="dashed", line_width=1.5)
        if marked:
            style = {"text_color": "white", "text_font_size": "11px", "background_fill_color": "#000000a0"}
            self.glyphs(
                models.Text, self._labels, x="x", y=0.5, angle=np.pi / 2, y_offset=-3, x_offset=-4, **style
            )
            self.glyphs(
                models.Rect,
                self._chosen,
                x="x",
                y="bond",
                width="width",
                height=1,
                fill_alpha=0,
                line_color=POINTER,
                line_width=3,
            )
        self._note = self.note()
        if on_click is not None:
            plot.on_event(events.Tap, self._tapped)
        self.explain()

    def draw(self, chart: RankMap, chosen: tuple[int, int] | None = None) -> None:
        """Show the map, with a frame round the cell whose step and bond are `chosen`."""
        self._chart, cells = chart, chart.cells
        self.fill_rows(self._cells, list(map(_row, cells)))
        right, top = (cells[-1].right, max(cell.bond for cell in cells)) if cells else (0.5, 1)
        self.fill(self._extent, right=[right], top=[top + 0.5])
        self.fill(self._cuts, x=chart.cuts)
        if self._marked:
            self.fill_rows(self._chosen, [_row(cell) for cell in cells if (cell.step, cell.bond) == chosen])
            self.fill_rows(self._labels, [pair for pair in zip(chart.cuts, chart.cut_labels) if pair[1]])
        self.set(self.plot.title, text=chart.title)
        self.set(self._scale, high=chart.top)
        self.set(self._note, text="" if cells else chart.note)

    def _tapped(self, tap: events.Tap) -> None:
        for cell in self._chart.cells:
            if self._on_click and cell.left <= tap.x < cell.right and abs(tap.y - cell.bond) <= 0.5:
                self._on_click(cell)
                return


def _row(cell: Cell) -> tuple:
    return (cell.left + cell.right) / 2, cell.right - cell.left, cell.bond, cell.rank, cell.when, cell.split


class CorePlot(Card):
    """Draws the block structure of a core."""

    def __init__(self) -> None:
        super().__init__("core", "right index", "left index")
        plot = self.plot
        plot.grid.visible, plot.y_range.flipped, plot.xaxis.ticker = False, True, models.FixedTicker(ticks=[])
        whole_ticks(plot.yaxis)
        self._slices = self.source("slices", "left", "right", "bottom")
        self._blocks = self.source("blocks", "left", "top", "right", "bottom", "colour", "size", "sectors")
        self.glyphs(models.Quad, self._slices, top=0, color=GREY, fill_alpha=0.12)
        blocks = self.glyphs(models.Quad, self._blocks, color="colour", line_color=GREY)
        self.hover(blocks, [("block", "@sectors"), ("size", "@size")])
        self._note = self.note()
        self.explain()

    def draw(self, picture: CorePicture) -> None:
        """Show another core."""
        self.plot.title.text = picture.title
        self._note.text = "" if picture.blocks else "There is no core to show yet."
        self.fill_rows(self._blocks, picture.blocks)
        self.fill_rows(self._slices, [(*ends, picture.height) for ends in picture.slices])
        self.plot.below[0].ticker.ticks, self.plot.below[0].major_label_overrides = (
            list(picture.ticks),
            picture.ticks,
        )
