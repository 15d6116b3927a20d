"""What every tab has."""

from collections.abc import Sequence
from typing import Any

import panel as pn
import panel_material_ui as mui
import param

from explorer.charts.shapes import Cell, Lines
from explorer.models.clock import later, served
from explorer.models.model import Model
from explorer.views.figures.card import Card
from explorer.views.figures.lines import LineChart
from explorer.views.style import GROWING_CSS, THEME, box
from explorer.views.view import View, anchor
from explorer.views.window import Arrival


class Tab(View):
    """A zoom ends with the run that it was made in."""

    touch = param.Boolean(doc="Whether the screen is worked with fingers.")
    looked_inside = param.Event(doc="The user has clicked on a heatmap's cell.")

    def __init__(self, model: Model, **params: Any) -> None:
        self.cards: dict[str, Card] = {}
        self._planned = False
        super().__init__(model, **params)
        pn.bind(self._reset, self.bench.run.param.starts, self.model.param.adoptions, watch=True)

    def __panel__(self) -> pn.viewable.Viewable:
        """Alone, it has no page to give it a height and a theme."""
        body = box(self.layout, height=620, sizing_mode="stretch_width", styles={"overflow": "hidden auto"})
        return mui.Paper(
            body,
            Arrival(self),
            anchor(),
            theme_config=THEME,
            elevation=0,
            sizing_mode="stretch_width",
            margin=0,
        )

    def sources(self) -> Sequence[param.Parameter]:
        run = self.bench.run.param
        return [run.steps, run.result, self.bench.references.param.known, self.model.param.revision]

    def changed(self, *_: object) -> None:
        """A server draws once for all changes, and in a message of its own: BokehJS may fail to paint if one message
        has both new data and a new layout.
        """
        if not served():
            self.refresh()
        elif self.shown and not self._planned:
            self._planned = later(0, self.refresh)

    def refresh(self) -> None:
        self._planned = False
        super().refresh()

    def charts(self, **charts: Lines) -> list[Card]:
        """Draw line charts, each in a card that is made the first time. They go by the names of their captions."""
        for name, chart in charts.items():
            if isinstance(card := self.cards.get(name), LineChart):
                card.draw(chart)
            else:
                self.cards[name] = LineChart(name, chart)
        return [self.cards[name] for name in charts]

    def keep(self, card: Any) -> Any:
        """Count a card among those of this tab."""
        self.cards[card.name] = card
        return card

    def look_inside(self, cell: Cell) -> None:
        """Choose the bond and the step of a heatmap's cell."""
        self.bench.param.update(step_index=cell.step, bond=cell.bond)
        self.param.trigger("looked_inside")

    def _reset(self, *_: object) -> None:
        for card in self.cards.values():
            card.reset()


def stack(*items: Any) -> pn.Column:
    """Controls above figures."""
    return box(*items, css=GROWING_CSS + ":host { row-gap: 6px; }")
