"""A piece of the page that is plain HTML, controls included.

Each Panel widget, pane or row takes the server's one thread about 10 ms for every page that opens. With sixty
of them a class waited half a minute, so the first screen is a few sheets.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import panel.custom
import param

from explorer.views.layout import TEXT_CSS


def script(*files: str) -> str:
    """These files of JavaScript as one text."""
    return "\n".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in files)


class Sheet(panel.custom.JSComponent):
    """A click on a button, or a new value of a box, calls `act` with that element's name and value.

    Whatever a user typed must pass through `html.escape` before it is drawn.
    """

    html = param.String()
    asked = param.Integer(doc="Counts the user's actions. Each must be answered by a `draw`.")

    _rename: ClassVar = {"asked": None}  # it stays on the server
    _esm = script("sheet.js") + "export default {render: showSheet}"

    def __init__(self, act: Callable[[str, str], object], css: str, **options: Any) -> None:
        options = {"margin": 0, "sizing_mode": "stretch_width"} | options
        super().__init__(stylesheets=[TEXT_CSS + css], **options)
        self._act = act

    def draw(self, content: str) -> None:
        """Show this HTML. An element's `data-value` becomes its value, unless the user is changing that."""
        self.html = f'<div data-heard="{self.asked}">{content}</div>'

    def _handle_msg(self, data: Any) -> None:
        self.asked = int(data["serial"])
        self._act(str(data["name"]), str(data["value"]))
