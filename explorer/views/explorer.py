"""The explorer: one object for the dashboard and for notebooks."""

from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.models.form import ProblemForm
from explorer.models.workbench import Workbench
from explorer.views.frames import Arrival, Frames, notebook_frame
from explorer.views.headline import Headline
from explorer.views.layout import THEME, column
from explorer.views.menu import Menu
from explorer.views.parts import Parts
from explorer.views.sidebar import Sidebar
from explorer.views.tabs.base import Tab
from explorer.views.tabs.compare import CompareTab
from explorer.views.tabs.files import FilesTab
from explorer.views.tabs.history import ConvergenceTab, RanksTab
from explorer.views.tabs.inside import InsideTab
from explorer.views.tabs.result import PhysicsTab, PreconditionerTab
from explorer.views.tabs.solve import SolveTab
from explorer.views.tabs.sweep import SweepTab
from solver.errors import one_of
from solver.presets import DEFAULT_PRESET
from solver.result import Result

_KINDS = (
    SolveTab,
    ConvergenceTab,
    RanksTab,
    InsideTab,
    PhysicsTab,
    PreconditionerTab,
    CompareTab,
    SweepTab,
    FilesTab,
)
TABS: dict[str, type[Tab]] = {kind.title: kind for kind in _KINDS}


class Screen:
    """One display of a workbench."""

    def __init__(self, bench: Workbench, tab: str = "Solve") -> None:
        self._bench = bench
        self._live = self._drawing = False
        self.parts = Parts(self._changed)
        self._headline = Headline(bench, self.parts)
        self.sidebar = Sidebar(bench, self.parts)
        self.menu = Menu(list(TABS), tab, bench.replay, bench.run, self.parts)
        self._tab: Tab | None = None
        self._body = column(styles={"overflow-y": "auto", "overflow-x": "hidden"})
        self.main = column(self._headline.layout, self.menu.layout, self._body, margin=(0, 16, 6, 16))
        self._frames = Frames(self._frame)
        self.draw()

    def go_live(self) -> None:
        """Follow the workbench from now on. To be called once the browser shows this screen."""
        self._live = True
        self._bench.news.listeners.append(self._frames.request)
        self._frames.answer()

    def open(self, title: str) -> None:
        """Switch to a tab."""
        self.menu.title = title

    def draw(self) -> None:
        """Take in the news, and bring what is visible up to date."""
        self._drawing = True
        try:
            self._bench.poll()
            if self._tab is None or self._switching:
                self._switch()
            self.parts.draw()
        finally:
            self._drawing = False
        if self._live and self.parts.due:  # drawing has started a job
            self._frames.request()

    def _switch(self) -> None:
        if self._tab is not None:
            self.parts.remove(self._tab.refresh)
        self._bench.replay.end()
        self._tab = tab = TABS[self.menu.title](self._bench, self.open)
        self.parts.add(tab.refresh, tab.sources())
        self.parts.draw()
        self._body.objects = [tab.layout]

    def _changed(self) -> None:
        """Outside a frame, a change comes from the user."""
        if self._live and not self._drawing:
            self._frames.answer()

    @property
    def _switching(self) -> bool:
        return self._tab is not None and self._tab.title != self.menu.title

    def _frame(self) -> None:
        # Freezing walks all models once: less than a new tab would cause, but more than a whole plain frame.
        with pn.io.hold(freeze=self._switching) if self._frames.served else notebook_frame(self.main):
            self.draw()


class Explorer(pn.viewable.Viewer):
    """The dashboard as an object. In a notebook, call `pn.extension(inline=True)` and then display it.

    It begins at a preset, with `values` for any keys of the problem file, such as `orbitals=10` or
    `potential="x**2"`. It opens on `tab`, and starts a run when it is first displayed if `autorun` is set.
    """

    def __init__(
        self, preset: str = DEFAULT_PRESET, *, tab: str = "Solve", autorun: bool = True, **values: Any
    ) -> None:
        super().__init__()
        self._tab = one_of(tab, "tab", [title.lower() for title in TABS]).capitalize()
        self._autorun = autorun
        self._bench = Workbench(ProblemForm(preset, **values))

    @property
    def result(self) -> Result | None:
        """The result of the last run, or None while that is under way."""
        self._bench.poll()
        return None if self._bench.run.active else self._bench.run.result

    def run(self, **values: Any) -> None:
        """Change these values and start a run. Returns at once."""
        self._autorun = False
        self._bench.form.require(**values)
        self._bench.start()

    def stop(self) -> None:
        """Stop the run, and keep its best state."""
        self._bench.stop()

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run has ended or is paused, and return `result`. Plots stand still meanwhile."""
        if self._autorun:
            self.run()
        self._bench.wait(timeout)
        if self._bench.run.error is not None:
            raise self._bench.run.error
        return self.result

    def __panel__(self) -> pn.viewable.Viewable:
        screen, arrival = Screen(self._bench, self._tab), Arrival(width=0, height=0, margin=0)

        def begin(_: object) -> None:
            screen.go_live()
            if self._autorun:
                self.run()

        arrival.param.watch(begin, "shown")
        side = column(
            screen.sidebar.layout, width=320, sizing_mode="stretch_height", styles={"overflow-y": "auto"}
        )
        both = pn.Row(side, screen.main, arrival, height=800, sizing_mode="stretch_width", margin=0)
        return mui.Paper(both, theme_config=THEME, elevation=0, sizing_mode="stretch_width", margin=0)
