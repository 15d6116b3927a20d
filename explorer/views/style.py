"""The look that all views share: the theme, text, and the boxes that lay things out."""

import html
from collections.abc import Sequence
from typing import Any

import panel as pn

THEME = {
    mode: {"palette": {"primary": {"main": primary}}, "typography": {"button": {"textTransform": "none"}}}
    for mode, primary in (("light", "#14598a"), ("dark", "#56b4e9"))
}

TEXT_CSS = """
:host { color: var(--mui-palette-text-primary, inherit); font: 13px/1.35 Roboto, Helvetica, sans-serif; }
math { font-family: "Cambria Math", "STIX Two Math", "Latin Modern Math", "DejaVu Math TeX Gyre", math; }
.quiet { color: var(--mui-palette-text-secondary, #555); }
.legend { display: flex; flex-wrap: wrap; gap: 0 14px; overflow-wrap: anywhere; }
.legend svg { margin-right: 4px; vertical-align: middle; }
div.error { all: revert; color: var(--mui-palette-error-main, #b3261e); overflow-wrap: anywhere; } /* not Panel's box */
h3 { font-size: 15px; font-weight: 600; margin: 4px 0; }
p { margin: 4px 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 14px 3px 0; text-align: left; border-bottom: 1px solid #8884; }
pre { margin: 0; padding: 10px; border-radius: 6px; background: #8882; white-space: pre-wrap;
      overflow-wrap: anywhere; }
@media (min-width: 1700px) { :host { font-size: 15px; } h3 { font-size: 17px; } }
"""

SMALL = "(max-width: 600px), (max-height: 560px)"
"""A phone, upright or on its side. There the whole page scrolls, and a figure is no higher than the window."""
GROWING_CSS = ":host { flex: 1 0 auto !important; height: auto !important; }"

_BOX_CSS = ":host { min-width: 0; min-height: 0; } .scroll-button { display: none; }"
_ROW_CSS = """
:host { flex-flow: row wrap !important; align-items: center; gap: 6px 8px; }
:host > * { flex: none !important; align-self: auto !important; }
"""
# The cells share the height that the window leaves. Narrow windows stack them and scroll.
_GRID_CSS = f"""{GROWING_CSS}
:host {{ display: grid !important; gap: 6px 18px; grid-template-columns: repeat(var(--columns), minmax(0, 1fr));
        grid-auto-rows: minmax(var(--least), 1fr); }}
:host > * {{ contain: size; height: auto !important; width: auto !important; align-self: stretch !important; }}
.words {{ overflow: auto; }}
@media (max-width: 1250px) {{
  :host {{ grid-template-columns: repeat(min(2, var(--columns)), minmax(0, 1fr));
          grid-auto-rows: minmax(max(var(--least), 270px), 1fr); }}
}}
@media (max-width: 1000px) {{
  :host {{ grid-template-columns: minmax(0, 1fr); grid-auto-rows: minmax(max(var(--least), 340px), auto); }}
  .words {{ contain: none; }}
}}
@media (max-height: 400px) {{ :host {{ grid-auto-rows: minmax(max(var(--least), 100vh - 52px), auto); }} }}
"""
_VEILED_CSS = GROWING_CSS + ":host { position: relative; row-gap: 6px; }"
# It waits a moment, so that nothing flickers while a slider is followed by quick solves.
_VEIL_CSS = """
:host { position: absolute !important; inset: 0; z-index: 5; pointer-events: none; }
.veil { position: absolute; inset: 0; padding-top: 32px; text-align: center; opacity: 0;
        background: color-mix(in srgb, var(--mui-palette-background-paper, white) 55%, transparent);
        animation: appear 0.2s 0.4s forwards; }
.veil span { padding: 3px 10px; border-radius: 1em; background: #f0b53c; color: black; white-space: nowrap; }
@keyframes appear { to { opacity: 1; } }
"""


def error_text(message: str) -> str:
    """A message as HTML, announced to screen readers."""
    return f'<div class="error" role="alert">{html.escape(message)}</div>' if message else ""


def text(content: str = "", css: str = "", classes: Sequence[str] = (), **options: Any) -> pn.pane.HTML:
    """A pane of HTML. Whatever a user typed must pass through `html.escape` first."""
    options = {"margin": 0, "sizing_mode": "stretch_width"} | options
    options |= {"stylesheets": [TEXT_CSS + css], "css_classes": list(classes), "disable_math": True}
    return pn.pane.HTML(content, **options)


def box(*items: Any, css: str = "", classes: Sequence[str] = (), **options: Any) -> pn.Column:
    """A column that fills the room it gets."""
    options = {"margin": 0, "sizing_mode": "stretch_both"} | options
    return pn.Column(*items, stylesheets=[_BOX_CSS + css], css_classes=list(classes), **options)


def row(*items: Any, css: str = "", **options: Any) -> pn.Column:
    """Controls side by side, which wrap."""
    return box(*items, css=_ROW_CSS + css, sizing_mode="stretch_width", **options)


def grid(*cells: Any, columns: int = 2, least: int = 235) -> pn.Column:
    """Equal cells, each at least `least` pixels high."""
    return box(*cells, css=_GRID_CSS, styles={"--columns": str(columns), "--least": f"{least}px"})


class Veiled(pn.viewable.Viewer):
    """Figures that are dimmed, and say why, for as long as they belong to earlier settings."""

    def __init__(self, *items: Any, css: str = "") -> None:
        super().__init__()
        self._veil = text(css=_VEIL_CSS, sizing_mode="stretch_both")
        self.layout = box(*items, self._veil, css=_VEILED_CSS + css, classes=["veiled"])

    def __panel__(self) -> pn.Column:
        return self.layout

    def dim(self, stale: bool) -> None:
        """Dim the figures, or show them in full."""
        self._veil.object = '<div class="veil"><span>Earlier settings</span></div>' * stale


def table(header: list[str], rows: list[list[str]]) -> str:
    """A table of plain text, as HTML."""
    lines = [
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in [("th", header), *(("td", cells) for cells in rows)]
    ]
    return f"<table>{''.join(lines)}</table>"
