"""The look that all views share: text panes, figure cards and the responsive grid."""

import html
from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.captions import caption

THEME = {
    mode: {
        "palette": {"primary": {"main": primary}},
        "typography": {"button": {"textTransform": "none"}},
        "components": {
            "MuiFormHelperText": {
                "styleOverrides": {"root": {"margin": "2px 2px 0", "lineHeight": 1.3, "letterSpacing": 0}}
            }
        },
    }
    for mode, primary in (("light", "#14598a"), ("dark", "#56b4e9"))
}

TEXT_CSS = """
:host { color: var(--mui-palette-text-primary, inherit); font: 13px/1.35 Roboto, Helvetica, sans-serif; }
math { font-family: "Cambria Math", "STIX Two Math", "Latin Modern Math", "DejaVu Math TeX Gyre", math; }
.quiet { color: var(--mui-palette-text-secondary, #555); }
.legend { display: flex; flex-wrap: wrap; gap: 0 14px; overflow-wrap: anywhere; }
.legend svg { margin-right: 4px; vertical-align: middle; }
.error { color: var(--mui-palette-error-main, #b3261e); overflow-wrap: anywhere; }
h3 { font-size: 15px; font-weight: 600; margin: 4px 0; }
p { margin: 4px 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 14px 3px 0; text-align: left; border-bottom: 1px solid #8884; }
pre { margin: 0; padding: 10px; border-radius: 6px; background: #8882; white-space: pre-wrap;
      overflow-wrap: anywhere; }
@media (min-width: 1700px) { :host { font-size: 15px; } h3 { font-size: 17px; } }
"""

# The cards share the height that the window leaves. Narrow windows stack the cards and scroll.
_GRID_CSS = """
:host { display: grid !important; gap: 6px 18px; flex: 1 1 0 !important; height: auto !important;
        grid-template-columns: repeat(%(columns)d, minmax(0, 1fr));
        grid-template-rows: %(rows)s; min-height: %(least)dpx !important; }
@media (max-width: 1250px) {
  :host { grid-template-columns: repeat(2, minmax(0, 1fr)); grid-template-rows: none;
          grid-auto-rows: minmax(%(paired)dpx, 1fr); }
}
@media (max-width: 1000px) {
  :host { grid-template-columns: minmax(0, 1fr); grid-template-rows: none;
          grid-auto-rows: minmax(%(stacked)dpx, auto); flex: none !important; }
}
"""

# The particles, the levels and the history side by side, then in two rows, and on a phone one below the other.
_FIRST_SCREEN_CSS = """
:host { display: grid !important; gap: 6px 14px; flex: 1 1 0 !important; height: auto !important;
        grid-template-columns: minmax(0, 8fr) minmax(0, 5fr) minmax(0, 9fr); grid-template-rows: minmax(0, 1fr);
        min-height: 480px !important; }
@media (max-width: 1250px) {
  :host { grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); grid-template-rows: 540px 560px;
          flex: none !important; }
  :host > .last { grid-column: 1 / -1; }
}
@media (max-width: 600px) { :host { grid-template-columns: minmax(0, 1fr); grid-template-rows: 520px 360px 600px; } }
"""

# Both wait a moment, so that nothing flickers while a slider is followed by quick solves.
_VEIL_CSS = """
:host { position: absolute !important; top: 28px; z-index: 5; text-align: center; pointer-events: none; }
.veil { padding: 3px 10px; border-radius: 1em; background: #f0b53c; color: black; opacity: 0;
        animation: appear 0.2s 0.4s forwards; }
@keyframes appear { to { opacity: 1; } }
"""
_DIMMED = {"opacity": "0.45", "transition": "opacity 0.2s 0.4s"}
_CLEAR = {"opacity": "1", "transition": "none"}  # the browser keeps a style that is merely left out

# When a neighbour grows by a line, Bokeh may note a plot's new size and yet go on drawing at the old one.
_REFIT = """
requestAnimationFrame(() => requestAnimationFrame(() => {
  for (const view of Bokeh.index.all_views()) {
    const drawn = view.model.type == "Figure" && view.is_displayed && view.layout
    if (drawn && Math.abs(view.layout.bbox.height - view.el.clientHeight) > 2) view.compute_layout()
  }
}))
"""


class _Text(pn.pane.HTML):
    priority = False

    def _update(self, ref: str, model: Any) -> None:
        # Panel would send the stylesheets again with every new text, and the browser would apply them again.
        model.text = html.escape(self.object)


def text(content: str = "", css: str = "", **options: Any) -> pn.pane.HTML:
    """A pane for HTML that we made. Whatever a user typed must pass through `html.escape` first."""
    options = {"margin": 0, "sizing_mode": "stretch_width"} | options
    return _Text(content, stylesheets=[TEXT_CSS + css], disable_math=True, **options)


def changing_text(**options: Any) -> pn.pane.HTML:
    """A `text` beside plots, whose height may change."""
    pane = text(**options)
    pane.jscallback(text=_REFIT)
    return pane


def error_text(message: str) -> str:
    """A message as HTML, announced to screen readers."""
    return f'<div class="error" role="alert">{html.escape(message)}</div>' if message else ""


def column(*items: Any, **options: Any) -> pn.Column:
    """A column that fills the room it gets."""
    styles = {"min-height": "0", "min-width": "0"} | options.pop("styles", {})
    return pn.Column(*items, **{"sizing_mode": "stretch_both", "margin": 0, "styles": styles} | options)


def row(*items: Any, **options: Any) -> pn.Row:
    """A row of controls that wraps."""
    styles = {"flex-wrap": "wrap", "align-items": "center", "gap": "8px"} | options.pop("styles", {})
    return pn.Row(*items, **{"sizing_mode": "stretch_width", "margin": (4, 0), "styles": styles} | options)


def card(plot: Any, figure: str, legend: pn.pane.HTML | None = None) -> pn.Column:
    """A plot above its legend and its explanation."""
    explanation = caption(figure)
    parts = [plot, legend, text(f'<span class="quiet">{explanation}</span>') if explanation else None]
    return column(*(part for part in parts if part is not None), css_classes=[f"figure-{figure}"])


def grid(*cards: Any, columns: int = 2, least: int = 235) -> pn.Column:
    """Cards in equal cells, each at least `least` pixels high."""
    rows = -(-len(cards) // columns)
    css = _GRID_CSS % {
        "columns": columns,
        "rows": f"repeat({rows}, minmax(0, 1fr))",
        "least": rows * least,
        "paired": max(least, 270),
        "stacked": max(least, 340),
    }
    return pn.Column(*cards, stylesheets=[css], sizing_mode="stretch_both", margin=0)


def first_screen(*parts: Any) -> pn.Column:
    """Three parts, of which the middle one is narrow."""
    parts[-1].css_classes = ["last"]
    return pn.Column(*parts, stylesheets=[_FIRST_SCREEN_CSS], sizing_mode="stretch_both", margin=0)


class Veil:
    """Dims its content, and says why, for as long as that belongs to earlier settings."""

    def __init__(self, content: Any) -> None:
        self._content, self._label = content, text(css=_VEIL_CSS)
        self.layout = column(content, self._label, styles={"position": "relative"})

    def draw(self, stale: bool) -> None:
        if stale != bool(self._label.object):
            self._label.object = '<span class="veil">Earlier settings</span>' * stale
            self._content.styles = self._content.styles | (_DIMMED if stale else _CLEAR)


def button(label: str, action: Any, **options: Any) -> mui.Button:
    """A small button that calls `action()`."""
    options = {"variant": "outlined", "size": "small", "margin": 0, "align": "center"} | options
    return mui.Button(label=label, on_click=lambda _: action(), **options)


def table(header: list[str], rows: list[list[str]]) -> str:
    """A table of plain text, as HTML."""
    lines = [
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in [("th", header), *(("td", cells) for cells in rows)]
    ]
    return f"<table>{''.join(lines)}</table>"
