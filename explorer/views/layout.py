"""The look that all views share: the theme, and text."""

import html
from typing import Any

import panel as pn

THEME = {
    mode: {
        "palette": {"primary": {"main": primary}},
        "typography": {"button": {"textTransform": "none"}},
    }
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


def error_text(message: str) -> str:
    """A message as HTML, announced to screen readers."""
    return f'<div class="error" role="alert">{html.escape(message)}</div>' if message else ""


def column(*items: Any, **options: Any) -> pn.Column:
    """A column that fills the room it gets."""
    styles = {"min-height": "0", "min-width": "0"} | options.pop("styles", {})
    return pn.Column(*items, **{"sizing_mode": "stretch_both", "margin": 0, "styles": styles} | options)


def table(header: list[str], rows: list[list[str]]) -> str:
    """A table of plain text, as HTML."""
    lines = [
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in [("th", header), *(("td", cells) for cells in rows)]
    ]
    return f"<table>{''.join(lines)}</table>"
