"""The Bokeh pieces that all figures share. A piece that changes later has a name, by which `Plot` finds it."""

from typing import Any

from bokeh import models
from bokeh.plotting import figure

from explorer.charts.shapes import GREY

_FONT = "Roboto, Helvetica, Arial, sans-serif"


def blank_figure(name: str, x_label: str = "", y_label: str = "", **options: Any) -> figure:
    """A figure that fills its card. No drag tool is active, so a finger still scrolls the page."""
    defaults = {"tools": "pan,box_zoom,reset,save", "active_drag": None, "toolbar_location": "above"}
    plot = figure(title="", x_axis_label=x_label, y_axis_label=y_label, name=name, **defaults | options)
    plot.update(sizing_mode="stretch_both", min_border_top=2, min_border_right=14, toolbar_inner=True)
    plot.outline_line_color = None
    plot.toolbar.update(logo=None, autohide=True)
    set_in_type(plot.title, "text", 14)
    for axis in plot.axis:
        axis.update(axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None)
        axis.update(major_tick_out=2, axis_label_standoff=6)
        set_in_type(axis, "axis_label_text", 13)
        set_in_type(axis, "major_label_text", 12)
    name_parts(plot, title=plot.title, x_range=plot.x_range, y_range=plot.y_range)
    name_parts(plot, x_axis=plot.xaxis[0], y_axis=plot.yaxis[0], y_ticker=plot.yaxis[0].ticker)
    return plot


def set_in_type(model: Any, text: str, pixels: int) -> None:
    """Give one of a model's texts the page's font."""
    model.update(
        **{f"{text}_font": _FONT, f"{text}_font_size": f"{pixels}px", f"{text}_font_style": "normal"}
    )


def name_parts(plot: figure, **parts: Any) -> None:
    """Give these models of a figure the names by which they will be changed."""
    for part, model in parts.items():
        model.name = f"{plot.name}-{part}"


def source(plot: figure, part: str, *columns: str) -> models.ColumnDataSource:
    """An empty data source."""
    return models.ColumnDataSource({column: [] for column in columns}, name=f"{plot.name}-{part}")


def whole_ticks(axis: Any) -> None:
    """Put ticks at whole numbers only."""
    axis.ticker = models.AdaptiveTicker(min_interval=1, num_minor_ticks=0)


def add_note(plot: figure, text: str = "") -> None:
    """A line of text in the plot, for when there is nothing to draw."""
    note = models.Label(x=16, y=16, x_units="screen", y_units="screen", text=text, text_color=GREY)
    set_in_type(note, "text", 14)
    name_parts(plot, note=note)
    plot.add_layout(note)


def add_hover(plot: figure, glyphs: Any, tips: list[tuple[str, str]], **options: Any) -> None:
    """Tooltips, with no button in the toolbar."""
    plot.add_tools(
        models.HoverTool(renderers=[glyphs], tooltips=tips, visible=False, **{"limit": 1} | options)
    )
