"""The served page: a model for each browser tab, tied to the tab's address and to its life."""

import logging
import secrets
from collections.abc import Mapping
from typing import Any, ClassVar
from urllib.parse import parse_qsl
from weakref import WeakSet

import panel as pn
import panel_material_ui as mui
from panel.util import edit_readonly

from explorer.compute.host import classroom
from explorer.models import url
from explorer.models.form import ProblemForm
from explorer.models.model import Model
from explorer.views.dashboard import Dashboard
from explorer.views.style import THEME, error_text, text
from explorer.views.tabs import TABS
from explorer.views.window import Window
from solver.files.problem import Problem

_SLIM_HEADER = {
    "& .MuiAppBar-root": {"background": "#14598a", "color": "white"},
    "& header svg": {"color": "white"},
    "& .MuiToolbar-root": {"minHeight": "48px"},
    "& .title": {"fontSize": "1.3rem"},
}
_SIDEBAR = 330
# Below this width the controls would leave the plots no room.
_NARROW = 900
# Back reaches so many uploaded molecules. Each may hold a tenth of the memory budget.
_KEPT_UPLOADS = 3


class _Visit:
    """One browser tab. A preset or an upload makes an entry in its history, and an edit only amends that."""

    _loading: ClassVar[WeakSet["_Visit"]] = WeakSet()
    """Those that their browsers do not show yet."""

    def __init__(self, query: Mapping[str, str]) -> None:
        classroom()
        self._model = model = Model()
        self._uploads: dict[str, Problem] = {}
        self._upload, self._entry = "", 0
        tab = self._take(query)
        self._dashboard, self._window = Dashboard(model, tab=tab), Window(width=0, height=0, margin=0)
        self._context = pn.state.curdoc.session_context
        self.page = mui.Page(
            title="PINVIT explorer",
            header=[self._window],
            sidebar=[self._dashboard.sidebar.layout],
            main=[self._dashboard.layout],
            sidebar_width=_SIDEBAR,
            sidebar_variant="persistent",  # which leaves the button that closes it in view
            theme_config=THEME,
            sx=_SLIM_HEADER,
            busy_indicator=None,
            site_url="",
        )
        # `busy` follows a flag that all sessions share, so every click would go out to every tab.
        with edit_readonly(self.page):
            self.page.busy = False
        # If others are loading the same problem, it is solved meanwhile, and not seen from its start.
        self._early = any(other._model.setup.problem == model.setup.problem for other in self._loading)
        self._loading.add(self)
        if self._early:
            self._run()

    def begin(self) -> None:
        """Start the run, now that the browser shows the page."""
        self._loading.discard(self)
        if not self._early:
            self._run()
        self._write_address()
        pn.bind(self._fit, self._window.param.screen, watch=True)()
        sources = self._model.param.revision, self._dashboard.param.tab, self.page.param.dark_theme
        pn.bind(self._write_address, *sources, watch=True)
        pn.bind(self._return_to, self._window.param.visited, watch=True)
        pn.bind(self._stop_if_abandoned, self._model.bench.news.param.deliveries, watch=True)

    def end(self) -> None:
        """Free the workers."""
        self._loading.discard(self)
        self._model.bench.close()

    def _take(self, query: Mapping[str, str]) -> str:
        """Take the problem of an address. Returns its tab."""
        if (molecule := self._uploads.get(upload := query.get("upload", ""))) is not None:
            form, complaints = ProblemForm(molecule), list[str]()
            form.file_name, self._upload = molecule.fcidump, upload
        else:
            form, complaints = url.read(query)
        self._adoptions = self._model.adoptions + 1  # which makes no new entry
        self._model.take_over(form)
        tab, about_the_tab = url.read_tab(query, list(TABS))
        self._complaints = complaints + about_the_tab
        return tab

    def _run(self) -> None:
        self._model.bench.start()
        self._model.bench.notice = " ".join(self._complaints)

    def _fit(self, screen: Mapping[str, Any]) -> None:
        self._dashboard.touch = bool(screen.get("touch"))
        if (width := int(screen.get("width", _NARROW))) < _NARROW:
            self.page.param.update(sidebar_open=False, sidebar_width=width if 0 < width < 600 else _SIDEBAR)

    def _write_address(self, *_: object) -> None:
        model, tab = self._model, self._dashboard.tab
        if model.adoptions != self._adoptions:
            self._entry, self._adoptions = self._entry + 1, model.adoptions
            self._upload = (
                f"{self._entry}-{secrets.token_hex(2)}"  # entries outlive a reload, and uploads do not
            )
        if model.kind == "molecule":
            self._uploads[self._upload] = model.setup.problem
            self._uploads = dict(list(self._uploads.items())[-_KEPT_UPLOADS:])
        # Each new widget reads the theme from the address, so a stale one there would undo the toggle.
        parts = [
            url.write(model, self._upload),
            f"tab={tab}" * (tab != "Solve"),
            "theme=dark" * self.page.dark_theme,
        ]
        # With the count, even a query that was sent before is written again after Back.
        query = "&".join(filter(None, parts))
        self._window.address = {"query": query, "entry": self._entry, "adoptions": self._adoptions}

    def _return_to(self, visited: Mapping[str, Any]) -> None:
        query = dict(parse_qsl(str(visited.get("query")), keep_blank_values=True))
        with pn.io.hold():
            self._dashboard.open(self._take(query))
            self.page.dark_theme = query.get("theme") == "dark"
            self._run()

    def _stop_if_abandoned(self, _: int) -> None:
        # Bokeh keeps a closed tab's session for many seconds, during which its solve would hold a core.
        if self._context.session is not None and self._context.session.connection_count == 0:
            self._model.bench.abandon()


def create_page() -> pn.viewable.Viewable:
    """A new session's page. It starts its run as soon as the browser shows it."""
    arguments = pn.state.session_args
    try:
        visit = _Visit(
            {key: values[-1].decode(errors="replace") for key, values in arguments.items() if values}
        )
    except Exception as error:
        logging.getLogger("explorer").exception("The page could not be built.")
        return text(
            error_text(f"The page could not be built: {type(error).__name__}. The server's log says why.")
        )
    pn.state.onload(visit.begin)
    pn.state.on_session_destroyed(lambda _: visit.end())
    return visit.page
