"""The explorer: one object for the dashboard and for notebooks."""

from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.models.form import ProblemForm
from explorer.models.workbench import Workbench
from explorer.views.frames import Arrival, Frames, notebook_frame
from explorer.views.headline import Headline
from explorer.views.layout import THEME, Veil, column, row
from explorer.views.parts import Parts
from explorer.views.replay import ReplayBar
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
    """One display of a workbench. A Bokeh figure can be in one place only, so each display has its own."""

    def __init__(self, bench: Workbench, tab: str = "Solve") -> None:
        self._bench = bench
        self._live = self._drawing = False
        self.parts = Parts(self._changed)
        self._headline = Headline(bench, self.parts)
        self.sidebar = Sidebar(bench, self.parts)
        compact = {
            "minHeight": 38,
            "& .MuiTab-root": {"minHeight": 38, "minWidth": 0, "px": 1.1, "fontSize": "0.85rem", "py": 0},
        }
        self._menu = mui.TabMenu(
            items=list(TABS),
            active=list(TABS).index(tab),
            variant="scrollable",
            color="primary",
            sx=compact,
            margin=0,
            styles={"flex": "0 1 auto", "min-width": "0"},
        )
        self.tab_choice = self._menu.param.active
        self._replay = ReplayBar(bench.replay, bench.run, self.parts)
        self._tab: Tab | None = None
        self._body = column(styles={"overflow-y": "auto", "overflow-x": "hidden"})
        self._veil = Veil(self._body)
        self.parts.add(self._draw_veil, (bench.form, bench.run.param.setup, self.tab_choice))
        menus = row(self._menu, self._replay.layout, margin=(0, 0, 4, 0), styles={"gap": "0 8px"})
        self.main = column(self._headline.layout, menus, self._veil.layout, margin=(0, 16, 6, 16))
        self._frames = Frames(self._frame)
        self._menu.param.watch(lambda _: self._changed(), "active")
        self.draw()

    def go_live(self) -> None:
        """Follow the workbench from now on. To be called once the browser shows this screen."""
        self._live = True
        self._bench.news.listeners.append(self._frames.request)
        self._frames.answer()

    def open(self, title: str) -> None:
        """Switch to a tab."""
        self._menu.active = list(TABS).index(title)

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
        # Hidden plots would slow every layout, and one that comes back keeps its old data in its ranges.
        if self._tab is not None:
            self.parts.remove(self._tab.refresh)
        self._bench.replay.end()
        self._replay.layout.visible = self.title == SolveTab.title
        self._tab = tab = TABS[self.title](self._bench, self.open)
        self.parts.add(tab.refresh, tab.sources())
        self.parts.draw()
        self._body.objects = [tab.layout]

    def _draw_veil(self) -> None:
        self._veil.draw(self._bench.stale and TABS[self.title].veiled)

    def _changed(self) -> None:
        """Outside a frame, a change comes from the user."""
        if self._live and not self._drawing:
            self._frames.answer()

    @property
    def title(self) -> str:
        """That of the open tab."""
        return list(TABS)[self._menu.active or 0]

    @property
    def _switching(self) -> bool:
        return self._tab is not None and self._tab.title != self.title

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
