"""The explorer: a model that shows itself as the dashboard."""

from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.models.form import Subject
from explorer.models.model import Model
from explorer.views.dashboard import Dashboard
from explorer.views.style import THEME, box
from explorer.views.tabs import TABS
from explorer.views.view import anchor
from explorer.views.window import Arrival
from solver.errors import one_of
from solver.presets import DEFAULT_PRESET
from solver.result import Result


class Explorer(Model, pn.viewable.Viewer):
    """The dashboard as an object. In a notebook, call `pn.extension(inline=True)` and then display it.

    `preset` is whatever a `Model` takes as its problem. It opens on `tab`, and starts a run when it is first
    displayed if `autorun` is set.
    """

    def __init__(
        self, preset: Subject = DEFAULT_PRESET, *, tab: str = "Solve", autorun: bool = True, **values: Any
    ) -> None:
        tab = one_of(tab, "tab", [title.lower() for title in TABS]).capitalize()
        super().__init__(values.pop("problem", preset), **values)
        self._tab, self._autorun = tab, autorun

    def wait(self, timeout: float | None = None) -> Result | None:
        self._begin()
        return super().wait(timeout)

    def __panel__(self) -> pn.viewable.Viewable:
        dashboard = Dashboard(self, tab=self._tab)
        arrival = Arrival(*dashboard.views)
        arrival.param.watch(self._begin, "shown")
        side = box(dashboard.sidebar, width=330, sizing_mode="stretch_height", styles={"overflow-y": "auto"})
        both = pn.Row(side, dashboard, arrival, anchor(), height=800, sizing_mode="stretch_width", margin=0)
        return mui.Paper(both, theme_config=THEME, elevation=0, sizing_mode="stretch_width", margin=0)

    def _begin(self, *_: object) -> None:
        if self._autorun and self.bench.run.setup is None and self.bench.run.coming is None:
            self.run()
