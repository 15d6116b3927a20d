"""The kinds of figure, drawn with HoloViews."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend, so that options work without `hv.extension`
import numpy as np
from bokeh.palettes import Viridis256

from explorer.charts.shapes import GREY, Image, Lines, RankMap

# Plots that share a dimension's name would otherwise link their axes across a layout.
SIZE: dict[str, Any] = {"width": 520, "height": 360, "shared_axes": False, "backend": "bokeh"}
_INHERITED = ("title", "width", "height", "logx", "logy", "invert_xaxis", "show_grid")


def _styled(element: Any, **options: Any) -> Any:
    return element.opts(**options, backend="bokeh")


def _cuts(positions: Any, colour: str) -> list[hv.VLine]:
    return [_styled(hv.VLine(x), color=colour, line_dash="dashed", line_width=1) for x in positions]


def _note(text: str, axes: tuple[str, str]) -> list[Any]:
    return [
        _styled(hv.Curve([(1, 1), (10, 10)], *axes), alpha=0),
        _styled(hv.Text(5.5, 5.5, text), color=GREY),
    ]


def draw_lines(chart: Lines) -> hv.Overlay:
    """The series as curves and points."""
    axes, parts = (chart.x_label, chart.y_label), []
    for series in chart.series:
        x, y = chart.points(series)
        if not np.isfinite(x).any():
            continue
        if series.line:
            curve = hv.Curve((x, y), *axes, label=series.label)
            parts.append(
                _styled(curve, color=series.colour, line_dash=series.line, show_legend=bool(series.label))
            )
        if series.marker:
            points = hv.Scatter((x[np.isfinite(x)], y[np.isfinite(x)]), *axes, label=series.label)
            look = {"color": series.colour, "marker": series.marker, "size": series.marker_size}
            parts.append(_styled(points, **look, tools=["hover"], show_legend=bool(series.label)))
    if not parts:
        return hv.Overlay(_note(chart.note, axes)).opts(title=chart.title, **SIZE)
    return _framed(chart, parts + _cuts(chart.cuts, GREY))


def _framed(chart: Lines, parts: list[Any]) -> hv.Overlay:
    scales = {"logx": chart.log_x, "logy": chart.log_y, "invert_xaxis": chart.flip_x}
    legend = {
        "legend_position": "bottom",
        "legend_cols": 3,
        "legend_opts": {"border_line_alpha": 0, "label_text_font_size": "11px"},
    }
    return hv.Overlay(parts).opts(title=chart.title, show_grid=True, padding=0.04, **scales, **legend, **SIZE)


def draw_live_lines(chart: Lines) -> hv.Overlay:
    """The same as one element for all lines, and one for all points. A DynamicMap cannot gain a legend later."""
    axes = [hv.Dimension("x", label=chart.x_label), hv.Dimension("y", label=chart.y_label)]
    drawn = [(series, *chart.points(series)) for series in chart.series]
    drawn = [(series, x, y) for series, x, y in drawn if np.isfinite(x).any()]
    lines: dict[bool, list[dict[str, Any]]] = {True: [], False: []}
    for series, x, y in drawn:
        x, y = (
            (x, y) if series.line else (x[np.isfinite(x)][[0, 0]], y[np.isfinite(x)][[0, 0]])
        )  # for the legend
        look = {"series": series.label, "colour": series.colour, "dash": series.line or "solid"}
        lines[bool(series.label)].append({"x": x, "y": y, **look})
    spots = [
        (*spot, s.colour, s.marker, s.marker_size, s.label)
        for s, x, y in drawn
        if s.marker
        for spot in zip(x, y)
    ]
    anywhere = (
        {"x": np.array([1.0, 10.0]), "y": np.array([1.0, 10.0])}
        if not drawn
        else {"x": np.full(2, np.nan), "y": np.full(2, np.nan)}
    )
    nothing = [anywhere | {"series": " ", "colour": "#00000000", "dash": "solid"}]
    named, plain = (
        hv.Contours(lines[kind] or nothing, axes, ["series", "colour", "dash"]) for kind in (True, False)
    )
    colours = {line["series"]: line["colour"] for line in lines[True] or nothing}
    points = hv.Points(spots, axes, ["colour", "marker", "size", "series"])
    parts = [
        _styled(named, color="series", cmap=colours, line_dash="dash", line_width=2, show_legend=True),
        _styled(plain, color="colour", line_dash="dash", line_width=2, show_legend=False),
        _styled(points, color="colour", marker="marker", size="size", show_legend=False, tools=["hover"]),
        _live_cuts(chart.cuts, GREY, axes[0]),
    ]
    return _framed(replace(chart, title=chart.title if drawn else f"{chart.title}: nothing yet"), parts)


def _live_cuts(positions: Any, colour: str, axis: Any) -> hv.VLines:
    lines = hv.VLines(np.array(positions, float), [axis])
    return _styled(lines, color=colour, line_dash="dashed", line_width=1, show_legend=False)


def draw_rank_map(chart: RankMap, live: bool = False) -> hv.Overlay:
    """The cells as rectangles, which unlike an image may differ in width."""
    axes = ("iteration n", "bond k")
    if not chart.cells and not live:
        return hv.Overlay(_note(chart.note, axes)).opts(title=chart.title, **SIZE)
    rows = [
        (c.left, c.bond - 0.5, c.right, c.bond + 0.5, c.rank, c.when, c.bond, c.split) for c in chart.cells
    ]
    cells = hv.Rectangles(rows, [*axes, "right", "top"], ["rank", "when", "bond", "split"])
    tips = [("at", "@when, bond @bond"), ("rank", "@rank"), ("by particles on the left", "@split")]
    scale = {
        "color": "rank",
        "cmap": list(Viridis256),
        "clim": (1, chart.top),
        "colorbar": True,
        "clabel": "rank",
    }
    cells = _styled(cells, **scale, line_alpha=0, hover_tooltips=tips, padding=0)
    marks = [_live_cuts(chart.cuts, "white", axes[0])] if live else _cuts(chart.cuts, "white")
    return hv.Overlay([cells, *marks]).opts(title=chart.title, **SIZE)


def draw_image(chart: Image) -> hv.Image:
    """The values as an image, with its bounds given: HoloViews cannot infer them from a single pixel."""
    low, high = chart.edges
    image = hv.Image(
        chart.values.T[::-1], [chart.x_label, chart.y_label], chart.title, bounds=(low, low, high, high)
    )
    scale = {
        "cmap": list(Viridis256),
        "clim": (0, chart.top),
        "colorbar": True,
        "clabel": chart.unit,
    }
    return _styled(image, title=chart.title, **scale, tools=["hover"]).opts(**SIZE)


def draw(chart: Any, live: bool = False) -> Any:
    """Any chart. A `live` one has the same elements whatever its data, and axes that follow those."""
    if isinstance(chart, Lines):
        chart = draw_live_lines(chart) if live else draw_lines(chart)
    elif isinstance(chart, RankMap):
        chart = draw_rank_map(chart, live)
    elif isinstance(chart, Image):
        chart = draw_image(chart)
    if live:
        # `*` makes a new overlay, which takes its options from its first element.
        shared = {
            key: value for key, value in chart.opts.get(backend="bokeh").kwargs.items() if key in _INHERITED
        }
        _styled(chart.traverse(specs=[hv.Element])[0], **shared)
        chart.traverse(lambda part: _styled(part, framewise=True))
        _styled(chart, shared_axes=True)  # or else an overlay keeps the ranges of its first frame
    return chart
