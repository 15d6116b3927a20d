"""Turns news from any thread into frames on the page's own event loop."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator
from typing import ClassVar

import panel as pn
import panel.custom
import param
from bokeh.models import UIElement
from panel.io.notebook import block_comm, patch_inline_stylesheets

# Between two frames of a stream. A projector's browser paints no faster.
_INTERVAL = 0.15
# Between two answers to the user, such as to a slider on the move.
_ANSWER_INTERVAL = 0.05
# Streams leave the event loop free for this many times as long as they hold it, so that clicks get through.
_REST = 1.5


class Arrival(pn.custom.JSComponent):
    """Tells when a notebook has rendered the output. Updates sent before that are lost or reordered."""

    shown = param.Boolean()

    _esm = """
    export function render({model, view}) {
      const timer = setInterval(() => {
        if (view.root.is_idle) { clearInterval(timer); setTimeout(() => { model.shown = true }, 100) }
      }, 100)
      model.on("remove", () => clearInterval(timer))
    }
    """


@contextlib.contextmanager
def notebook_frame(layout: pn.viewable.Viewable) -> Iterator[None]:
    """Send all changes to a notebook's output as one message, those to Bokeh's own models too."""
    with block_comm():
        yield
        if pn.config.inline:  # Panel inlines stylesheets at first, but points later parts to its CDN
            for model, _ in layout._models.values():
                for part in list(model.document.models):
                    if isinstance(part, UIElement):
                        patch_inline_stylesheets(part)
    pn.io.push_notebook(layout)


class Frames:
    """Calls `draw` soon after each request. An idle page costs nothing, unlike with a periodic callback.

    All pages of a server share one event loop. Their streams take turns on it, and answers go ahead of them.
    """

    _next_turn: ClassVar[float] = 0.0

    def __init__(self, draw: Callable[[], None]) -> None:
        self._draw = draw
        self._requested = self._answering = False
        self._timer: asyncio.TimerHandle | None = None
        self._began = self._cost = 0.0
        document = pn.state.curdoc
        self._document = document if document is not None and document.session_context else None
        self._loop: asyncio.AbstractEventLoop | None = None
        if self._document is not None:  # Bokeh may build the page on another thread than the loop's
            loop = self._document.session_context.server_context.application_context.io_loop
            self._loop = getattr(loop, "asyncio_loop", loop)
        else:
            with contextlib.suppress(RuntimeError):  # a script: nothing is live
                self._loop = asyncio.get_running_loop()

    @property
    def served(self) -> bool:
        """Whether a server shows the frames, and not a notebook."""
        return self._document is not None

    def request(self) -> None:
        """Ask for a frame of a stream, from any thread. Requests before it is drawn are merged."""
        if not self._requested:
            self._requested = True
            self._on_the_loop(self._plan_turn)

    def answer(self) -> None:
        """Ask for a frame that the user is waiting for."""
        if not self._answering:
            self._requested = self._answering = True
            self._on_the_loop(lambda: self._at(self._began + _ANSWER_INTERVAL + self._cost, self._enter))

    def after(self, seconds: float) -> None:
        """Ask for one frame this much later, in place of any that was asked for."""
        self._on_the_loop(lambda: self._at(time.monotonic() + seconds, self._take_turn))

    def _on_the_loop(self, action: Callable[[], None]) -> None:
        if self._loop is not None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(action)

    def _at(self, moment: float, action: Callable[[], None]) -> None:
        assert self._loop is not None
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._loop.call_later(max(0.0, moment - time.monotonic()), action)

    def _plan_turn(self) -> None:
        if not self._answering:
            self._at(self._began + _INTERVAL, self._take_turn)

    def _take_turn(self) -> None:
        turn = max(time.monotonic(), Frames._next_turn)
        Frames._next_turn = turn + (1 + _REST) * min(self._cost, _INTERVAL)
        self._at(turn, self._enter)

    def _enter(self) -> None:
        if self._document is None:
            self._frame()
        elif self._document.session_context is not None:
            self._document.add_next_tick_callback(self._frame)  # which takes the document's lock

    def _frame(self) -> None:
        self._began = time.monotonic()
        self._requested = self._answering = False
        self._draw()
        self._cost = time.monotonic() - self._began
