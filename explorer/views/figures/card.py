"""A Bokeh figure above its legend and its explanation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as mui
from bokeh import models
from bokeh.plotting import figure

from explorer.captions import caption
from explorer.charts.shapes import GREY
from explorer.views.style import text

# Longer columns travel as binary buffers. For shorter ones a buffer's own message costs more.
_SHORT = 200
_TOOLBAR_CSS = ":host { background: var(--mui-palette-background-paper, white) !important; }"


class Card(pn.viewable.Viewer):
    """A subclass draws its glyphs on `plot` once, and from then on only changes their data."""

    def __init__(self, name: str, x_label: str = "", y_label: str = "", **options: Any) -> None:
        super().__init__(name=name)
        # No drag tool is active, so that a finger still scrolls the page.
        tools = {"tools": "pan,box_zoom,reset,save", "active_drag": None, "toolbar_location": "above"}
        self.plot = plot = figure(
            title="", x_axis_label=x_label, y_axis_label=y_label, name=name, **tools, **options
        )
        plot.update(sizing_mode="stretch_both", min_border_top=2, min_border_right=14, toolbar_inner=True)
        plot.update(outline_line_color=None, styles={"font-size": "13px", "min-height": "0"})
        plot.toolbar.update(logo=None, autohide=True, stylesheets=[_TOOLBAR_CSS])
        for axis in plot.axis:
            axis.update(
                axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None, major_tick_out=2
            )
        plot.js_on_change("tags", models.CustomJS(code="cb_obj.reset.emit()"))
        self.held: dict[tuple[Any, str], Any] = {}
        """Each property and each column that has been set, by its model and name. The report replays them."""
        self.legend, self.caption = "", caption(name)
        """Both are HTML."""
        self._below = text()
        self._layout: mui.Column | None = None

    def __panel__(self) -> mui.Column:
        if self._layout is None:
            for model in self.plot.references():  # the browser's theme and zoom are of no use here
                model.syncable = "edited" in model.tags
            # In a classic Column, Bokeh would not lay the figure out again when a text near it takes more lines.
            look = {
                "sizing_mode": "stretch_both",
                "margin": 0,
                "styles": {"min-height": "0", "min-width": "0"},
            }
            classes = ["card", f"figure-{self.name}"]
            self._layout = mui.Column(pn.pane.Bokeh(self.plot), self._below, css_classes=classes, **look)
        return self._layout

    @property
    def explanation(self) -> str:
        """The legend and the caption, as HTML."""
        return self.legend + f'<div class="quiet">{self.caption}</div>' * bool(self.caption)

    def explain(self) -> None:
        """Show the present legend and caption."""
        self._below.object = self.explanation

    def reset(self) -> None:
        """Undo the user's zoom."""
        self.plot.tags = [1 + sum(self.plot.tags)]

    def renew_ranges(self) -> None:
        """For a figure that comes back to the page. The browser's ranges would keep the extent that it left with."""
        for name in ("x_range", "y_range"):
            if isinstance(old := getattr(self.plot, name), models.DataRange1d):
                setattr(self.plot, name, old.clone())

    def source(self, part: str, *columns: str) -> models.ColumnDataSource:
        """An empty data source."""
        return models.ColumnDataSource({column: [] for column in columns}, name=f"{self.name}-{part}")

    def glyphs(self, kind: type, source: models.ColumnDataSource, **look: Any) -> models.GlyphRenderer:
        """Draw a source. Unlike the methods of `figure`, this makes no second and third glyph for selections."""
        for short in look.keys() & {"color", "alpha"}:
            parts = ["text"] if kind is models.Text else ["line", "fill"]
            value = look.pop(short)
            look = {name: value for part in parts if hasattr(kind, name := f"{part}_{short}")} | look
        return self.plot.add_glyph(source, kind(**look))

    def note(self, words: str = "") -> models.Label:
        """A line of text in the plot, for when there is nothing to draw."""
        label = models.Label(x=16, y=16, x_units="screen", y_units="screen", text=words)
        label.update(text_color=GREY, text_font_size="14px")
        self.plot.add_layout(label)
        return label

    def hover(self, glyphs: Any, tips: list[tuple[str, str]], limit: int = 1, **options: Any) -> None:
        """Tooltips, with no button in the toolbar."""
        self.plot.add_tools(
            models.HoverTool(renderers=[glyphs], tooltips=tips, visible=False, limit=limit, **options)
        )

    def set(self, model: Any, **properties: Any) -> None:
        """Change properties of a part."""
        self.held |= {(model, name): value for name, value in properties.items()}
        model.update(**properties)

    def fill(self, source: models.ColumnDataSource, **columns: Any) -> None:
        """Replace columns. Nothing is sent unless one of them has changed."""
        columns = {name: _packed(column) for name, column in columns.items()}
        if not all(_same(column, source.data[name]) for name, column in columns.items()):
            source.data.update(columns)
        self.held |= {(source, name): source.data[name] for name in columns}

    def fill_rows(self, source: models.ColumnDataSource, rows: Sequence[Sequence[Any]]) -> None:
        """Replace all columns, from rows."""
        self.fill(source, **{name: [row[i] for row in rows] for i, name in enumerate(source.data)})

    def show_range(self, of: models.Range1d, start: float, end: float) -> None:
        """Set a fixed range, and what Reset returns to. Unless that changes, the user's own zoom stays."""
        self.set(of, start=float(start), end=float(end), reset_start=float(start), reset_end=float(end))


def whole_ticks(axis: Any) -> None:
    """Put ticks at whole numbers only."""
    axis.ticker = models.AdaptiveTicker(min_interval=1, num_minor_ticks=0)


def _packed(column: Any) -> Any:
    if len(column) and isinstance(column[0], np.ndarray):
        return [item.tolist() if item.ndim == 1 and len(item) < _SHORT else item for item in column]
    if len(column) and isinstance(column[0], int | float | np.number):
        return np.asarray(column, float) if len(column) >= _SHORT else np.asarray(column).tolist()
    return list(column)


def _same(new: Any, old: Any) -> bool:
    if len(new) != len(old):
        return False
    if len(new) and isinstance(new[0], list | tuple | np.ndarray):
        return all(map(_same, new, old))
    if not len(new) or isinstance(new[0], str):
        return list(new) == list(old)
    return np.array_equal(new, old, equal_nan=True)
