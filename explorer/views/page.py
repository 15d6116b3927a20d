"""The served page: a workbench for each browser tab, tied to the tab's address and to its life."""

import contextlib
from collections.abc import Mapping
from typing import ClassVar
from urllib.parse import parse_qsl
from weakref import WeakSet

import panel as pn
import panel_material_ui as mui
from panel.util import edit_readonly

from explorer.compute.host import classroom
from explorer.models import url
from explorer.models.workbench import Workbench
from explorer.views.explorer import TABS, Screen
from explorer.views.frames import Frames
from explorer.views.layout import THEME
from explorer.views.window import Window

_SLIM_HEADER = {
    "& .MuiAppBar-root": {"background": "#14598a", "color": "white"},
    "& header svg": {"color": "white"},
    "& .MuiToolbar-root": {"minHeight": "48px"},
    "& .title": {"fontSize": "1.3rem"},
}


class _Visit:
    """One browser tab. A preset or an upload makes an entry in its history, and an edit only amends that."""

    _loading: ClassVar[WeakSet["_Visit"]] = WeakSet()
    """Those that their browsers do not show yet."""

    def __init__(self, query: Mapping[str, str]) -> None:
        form, complaints = url.read(query)
        tab, about_the_tab = url.read_tab(query, list(TABS))
        self._complaints = complaints + about_the_tab
        self._bench = Workbench(form, classroom())
        self._screen = Screen(self._bench, tab)
        self._window = Window(width=0, height=0, margin=0)
        self._entry, self._adoptions = 0, form.adoptions
        self._context = pn.state.curdoc.session_context
        self.page = mui.Page(
            title="PINVIT explorer",
            header=[self._window],
            sidebar=[self._screen.sidebar.layout],
            main=[self._screen.main],
            sidebar_width=330,
            theme_config=THEME,
            sx=_SLIM_HEADER,
            busy_indicator=None,
            site_url="",
        )
        # `busy` follows a flag that all sessions share, so every click would go out to every tab.
        with edit_readonly(self.page):
            self.page.busy = False
        self._early = self._in_a_crowd()
        self._loading.add(self)
        if self._early:
            self._run()

    def begin(self) -> None:
        """Start the run, now that the browser shows the page."""
        bench, screen = self._bench, self._screen
        self._loading.discard(self)
        self._send_without_delay()
        if not self._early:
            self._run()
        screen.parts.add(
            self._write_address, (bench.form, screen.menu.param.title, self.page.param.dark_theme)
        )
        self._window.param.watch(lambda event: self._return_to(str(event.new.get("query"))), "visited")
        bench.news.listeners.append(Frames(self._stop_if_abandoned).request)
        screen.go_live()

    def end(self) -> None:
        """Free the workers."""
        self._loading.discard(self)
        self._bench.close()

    def _in_a_crowd(self) -> bool:
        """Whether others are loading the same problem. Then it is solved meanwhile, and not seen from its start."""
        problem = self._bench.form.setup.problem
        return any(other._bench.form.setup.problem == problem for other in self._loading)

    def _send_without_delay(self) -> None:
        """Bokeh sends a message in three pieces, and TCP would hold back the last two for 40 ms."""
        with contextlib.suppress(AttributeError):  # there is no public way to the socket
            for connection in self._context.session._subscribed_connections:
                connection._socket.set_nodelay(True)

    def _run(self) -> None:
        self._bench.start()
        self._bench.notice = " ".join(self._complaints)

    def _write_address(self) -> None:
        form, tab = self._bench.form, self._screen.menu.title
        self._entry += form.adoptions != self._adoptions
        self._adoptions = form.adoptions
        # Each new widget reads the theme from the address, so a stale one there would undo the toggle.
        parts = [
            url.write(form),
            f"tab={tab}" * (tab != next(iter(TABS))),
            "theme=dark" * self.page.dark_theme,
        ]
        # With the count, even a query that was sent before is written again after Back.
        query = "&".join(filter(None, parts))
        self._window.address = {"query": query, "entry": self._entry, "adoptions": self._adoptions}

    def _return_to(self, text: str) -> None:
        query = dict(parse_qsl(text, keep_blank_values=True))
        form, self._complaints = url.read(query)
        self._bench.form.take_over(form)
        self._adoptions = self._bench.form.adoptions
        self._screen.open(url.read_tab(query, list(TABS))[0])
        self.page.dark_theme = query.get("theme") == "dark"
        self._run()

    def _stop_if_abandoned(self) -> None:
        # Bokeh keeps a closed tab's session for many seconds, during which its solve would hold a core.
        if self._context.session is not None and self._context.session.connection_count == 0:
            self._bench.abandon()


def create_page() -> mui.Page:
    """A new session's page. It starts its run as soon as the browser shows it."""
    arguments = pn.state.session_args
    visit = _Visit({key: values[-1].decode(errors="replace") for key, values in arguments.items() if values})
    pn.state.onload(visit.begin)
    pn.state.on_session_destroyed(lambda _: visit.end())
    return visit.page
