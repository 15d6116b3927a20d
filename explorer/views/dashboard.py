"""The whole explorer: the sidebar, and the headline above the tabs."""

from collections.abc import Sequence

import panel as pn
import panel_material_ui as mui
import param

from explorer.views.controls import slider
from explorer.views.headline import Headline
from explorer.views.sidebar import Sidebar
from explorer.views.style import SMALL, box, row
from explorer.views.tabs import TABS
from explorer.views.tabs.base import Tab
from explorer.views.view import View

_MAIN_CSS = f"""
.body {{ overflow: hidden auto; }}
@media {SMALL} {{
  :host {{ overflow: hidden auto; }}
  .body {{ flex: none !important; height: auto !important; overflow: visible; }}
}}
"""
_MENU_CSS = """
.tabs { flex: 0 1 auto !important; max-width: 100%; }
.slider-replay { flex: 1 1 120px !important; width: auto !important; }
"""
_TAB_LOOK = {
    "minHeight": 36,
    "& .MuiTab-root": {"minWidth": 0, "minHeight": 36, "p": "8px 9px", "fontSize": 14},
}


class Dashboard(View):
    """Its layout is the main area, and `sidebar` goes beside that. A tab is built when it is first opened."""

    tab = param.Selector(objects=list(TABS), doc="The open one.")
    touch = param.Boolean(doc="Whether the screen is worked with fingers.")

    def build(self) -> pn.viewable.Viewable:
        replay = self.bench.replay
        self.sidebar, self._headline = Sidebar(self.model), Headline(self.model)
        self.sidebar.param.watch(lambda _: self.open("Files"), "needs_a_file")
        self._tabs: dict[str, Tab] = {}
        look = {"variant": "scrollable", "color": "primary", "sx": _TAB_LOOK, "margin": 0, "width": None}
        self._menu = mui.TabMenu(items=list(TABS), active=0, css_classes=["tabs"], **look)
        self.listen(self._menu, lambda index: self.open(list(TABS)[index]), "active")
        self._play = self.button("Replay", replay.toggle, variant="text", width=64)
        self._steps = self.listen(slider("replay", mui.IntSlider, value=1, tooltips=False), replay.seek)
        self._steps.param.watch(
            lambda event: replay.seek(event.new), "value_throttled"
        )  # which is never an echo
        self._body = box(classes=["body"])
        menu = row(self._menu, self._play, self._steps, css=_MENU_CSS, margin=(0, 0, 4, 0))
        return box(self._headline, menu, self._body, css=_MAIN_CSS, styles={"padding": "0 16px 6px"})

    def sources(self) -> Sequence[param.Parameter]:
        replay, run = self.bench.replay.param, self.bench.run.param
        return [self.param.tab, self.param.touch, replay.index, replay.playing, run.activity, run.result]

    @property
    def views(self) -> list[View]:
        """All that draw now."""
        return [self._headline, self.sidebar, *(tab for tab in self._tabs.values() if tab.shown), self]

    def open(self, title: str) -> None:
        """Switch to a tab."""
        self.bench.replay.end()
        self.tab = title

    def draw(self) -> None:
        if self.tab not in self._tabs:
            self._tabs[self.tab] = TABS[self.tab](self.model)
            self._tabs[self.tab].param.watch(lambda _: self.open("Inside"), "looked_inside")
        for title, tab in self._tabs.items():
            tab.param.update(shown=title == self.tab, touch=self.touch)
        if self._body.objects != [self._tabs[self.tab].layout]:
            for card in self._tabs[self.tab].cards.values():
                card.renew_ranges()
            self._body.objects = [self._tabs[self.tab].layout]
        self._menu.active = list(TABS).index(self.tab)
        replay, visible = self.bench.replay, self.tab == "Solve"
        end = len(self.bench.run.steps) - 1 if replay.possible else 1
        state = {"visible": visible, "disabled": not replay.possible}
        self._play.param.update(label="Hold" if replay.playing else "Replay", **state)
        self._steps.param.update(end=end, value=end if replay.index is None else replay.index, **state)
