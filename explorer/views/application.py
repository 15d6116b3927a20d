"""The page as the application of `pinvit serve`, fit for a class that opens it all at once."""

import asyncio
import copy
import time
from typing import Any

import panel as pn
import panel.io.server
from bokeh.application import Application
from bokeh.application.handlers import Handler
from panel.io.application import build_applications

from explorer.views.page import create_page
from explorer.views.stage import Stage

# The event loop is idle if it works for less than this share of a nap.
_NAP_SECONDS, _IDLE_SHARE = 0.005, 0.2
# On a server that is never idle, a new page waits no longer than this for its turn.
_LONGEST_WAIT = 0.3


class _OneAtATime(Handler):
    """Builds a new page only in a lull, so that a click in an open one waits for one page and not for twenty."""

    def __init__(self) -> None:
        super().__init__()
        self._turn = asyncio.Lock()

    async def on_session_created(self, session_context: Any) -> None:
        async with self._turn:
            await _lull()

    def modify_document(self, doc: Any) -> None:
        """The page is another handler's."""


async def _lull() -> None:
    end = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < end:
        worked = time.thread_time()
        await asyncio.sleep(_NAP_SECONDS)
        if time.thread_time() - worked < _IDLE_SHARE * _NAP_SECONDS:
            return


def _list_scripts_once() -> None:
    """Panel searches the disk for the scripts of every Material class, for each page: a third of its cost.

    This server has only one page, so the list is always the same.
    """
    search, found = panel.io.server.bundle_resources, {}

    def remembered(roots: Any, resources: Any, **options: Any) -> Any:
        if (key := (resources.mode, resources.root_url, resources.absolute)) not in found:
            found[key] = search(roots, resources, **options)
        return copy.deepcopy(found[key])

    panel.io.server.bundle_resources = remembered


def create_application() -> Application:
    """To be called once in a process."""
    Stage(on_drag=lambda _: None)  # builds the first screen's blueprints before anyone waits for them
    _list_scripts_once()
    # Two more components for each page, and messages from them. `Window` does what we need of them.
    pn.config.browser_info = False
    application = build_applications(create_page, title="PINVIT explorer", location=False)["/"]
    application.add(_OneAtATime())
    return application
