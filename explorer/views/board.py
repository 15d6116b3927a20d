"""A sheet with figures in it."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from explorer.views.controls import CONTROL_CSS
from explorer.views.plot import Contents, Plot, changes
from explorer.views.sheet import Sheet, script

CARD_CSS = """
.card { display: flex; flex-direction: column; flex: 1 1 0; min-height: 0; min-width: 0; }
.plot { position: relative; flex: 1 1 0; min-height: 0; color: black; overflow: hidden; }
/* After a change of theme, Bokeh leaves the first row and column of pixels in the old colour. */
.plot > div { position: absolute; inset: -1px 0 0 -1px; }
"""
_FILLING_CSS = """
:host { position: relative; }
[data-heard] { position: absolute; inset: 0; display: flex; flex-direction: column; overflow: hidden auto; }
"""


class Board(Sheet):
    """Sends a browser the blueprints when it asks, and from then on only what has changed."""

    _esm = script("sheet.js", "figures.js", "board.js") + "export default {render: showBoard}"

    def __init__(self, act: Callable[[str, str], object], css: str) -> None:
        room = {"min-height": "0", "min-width": "0"}
        super().__init__(
            act, CONTROL_CSS + CARD_CSS + _FILLING_CSS + css, sizing_mode="stretch_both", styles=room
        )
        self._plots: dict[str, Plot] = {}
        self._known: dict[float, dict[Plot, Contents]] = {}
        """What each viewer has been sent. A notebook may show one output twice."""

    def show(self, content: str, plots: Iterable[Plot]) -> None:
        """Draw HTML that has a place for each of the plots."""
        self.draw(content)
        self._plots = {plot.name: plot for plot in plots}
        for viewer in self._known:
            self._catch_up(viewer)

    def _catch_up(self, viewer: float) -> None:
        known, news = self._known[viewer], {}
        for name, plot in self._plots.items():
            first = {} if plot in known else {"blueprint": plot.blueprint.document, "listens": plot.listens}
            news[name] = first | {"changes": changes(plot.contents, known.get(plot, {}))}
        self._known[viewer] = {plot: dict(plot.contents) for plot in self._plots.values()}
        if known.keys() != self._known[viewer].keys() or any(each["changes"] for each in news.values()):
            # As text, because Bokeh would go through every item again.
            self._send_msg(json.dumps({"viewer": viewer, "figures": news}))

    def _handle_msg(self, data: Any) -> None:
        if "serial" in data:
            super()._handle_msg(data)
        elif "viewer" in data and data["viewer"] not in self._known:
            self._known[data["viewer"]] = {}
            self._catch_up(data["viewer"])
        elif (plot := self._plots.get(data.get("figure"))) is not None:
            plot.tapped(*data["tap"]) if "tap" in data else plot.edited(*data["edit"])
