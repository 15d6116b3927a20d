"""What the sidebar, the headline and every tab have in common."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import panel as pn
import panel_material_ui as mui
import param
from bokeh.models import Spacer, UIElement
from panel.io.notebook import patch_inline_stylesheets

from explorer.models.clock import later, served
from explorer.models.model import Model

# Panel passes on a box's new value 50 ms late, and a click at once. A tap on Run must not overtake the value.
_AFTER_THE_BOXES = 0.06
_LOOKS = ("disabled", "label", "helper_text", "error_state", "options", "start", "end", "sx")
_ANCHORS: WeakKeyDictionary[Spacer, set[str]] = WeakKeyDictionary()
"""With the ids of the parts that each one's document has had."""


def anchor() -> pn.pane.Bokeh:
    """An unseen part of a notebook's output, by which its document is found."""
    spacer = Spacer(width=0, height=0)
    _ANCHORS[spacer] = set()
    return pn.pane.Bokeh(spacer, margin=0)


def _fit_for_a_notebook() -> None:
    """With `inline=True`, Panel points the stylesheets of later parts to its CDN. And it gives each new Material
    widget the whole library again, which the browser has already, and of which ten close Jupyter's socket.
    """
    for spacer, known in list(_ANCHORS.items()) if pn.config.inline and not served() else ():
        parts = [
            part
            for part in (spacer.document.models if spacer.document else ())
            if isinstance(part, UIElement)
        ]
        for part in parts:
            patch_inline_stylesheets(part)
            if known and part.id not in known and getattr(part, "bundle", None) not in (None, "url"):
                part.esm = ""
        known.update(part.id for part in parts)


class _Echoes:
    """When two values reach a busy browser at once, a Material widget of Panel 1.9 may send back the first as new."""

    _APART, _LATE = 1.5, 5.0

    def __init__(self) -> None:
        self._last: tuple[Any, float] = (None, -math.inf)
        self._overtaken: list[tuple[Any, float]] = []

    def sent(self, value: Any) -> None:
        now = time.monotonic()
        self._overtaken = self._overtaken[-1:]
        if now - self._last[1] < self._APART:
            self._overtaken.append((self._last[0], now))
        self._last = value, now

    def heard(self, value: Any) -> bool:
        """Whether this value is an echo. Each counts as one only once."""
        recent = [(old, at) for old, at in self._overtaken if time.monotonic() - at < self._LATE]
        self._overtaken = [(old, at) for old, at in recent if old != value]
        return len(self._overtaken) < len(recent)


class View(pn.viewable.Viewer):
    """A subclass makes its `layout` once, and `draw`s it again whenever one of its `sources` has changed."""

    shown = param.Boolean(True, doc="A view that is not shown draws nothing, and so computes nothing.")

    def __init__(self, model: Model, **params: Any) -> None:
        super().__init__(**params)
        self.model, self.bench = model, model.bench
        self._drawing = self._due = False
        self.bench.watch_closely()
        self.layout = self.build()
        pn.bind(self.changed, self.param.shown, *self.sources(), watch=True)
        self.refresh()

    def __panel__(self) -> pn.viewable.Viewable:
        return self.layout

    def build(self) -> pn.viewable.Viewable:
        """Make the widgets and the figures."""
        raise NotImplementedError

    def sources(self) -> Sequence[param.Parameter]:
        """What the view shows."""
        raise NotImplementedError

    def draw(self) -> None:
        """Bring the widgets and the figures up to date, in place."""
        raise NotImplementedError

    def changed(self, *_: object) -> None:
        """Hear that a source has changed."""
        self.refresh()

    def refresh(self) -> None:
        """Draw, and once more if that has changed a source, as by starting a job."""
        self._due = True
        if self._drawing or not self.shown:
            return
        self._drawing = True
        try:
            with contextlib.nullcontext() if served() else pn.io.block_comm():
                while self._due:
                    self._due = False
                    self.draw()
                _fit_for_a_notebook()
            pn.io.push_notebook(
                self.layout
            )  # changes to Bokeh's own models do not reach a notebook by themselves
        except Exception as error:
            self.bench.news.report(error)
        finally:
            self._drawing = False

    def listen(self, widget: Any, action: Callable[[Any], object], name: str = "value") -> Any:
        """Call `action` with each value that the user gives the widget, and not with those that `draw` gives it."""
        echoes = _Echoes()

        def changed(event: Any) -> None:
            if self._drawing:
                echoes.sent(event.new)
                return
            with pn.io.hold() if served() else contextlib.nullcontext():
                if not echoes.heard(event.new):
                    action(event.new)
                self.changed()

        widget.param.watch(changed, name)
        return self.mended(widget)

    def mended(self, widget: Any) -> Any:
        """Draw again if an echo has changed what only `draw` may change."""
        looks = [name for name in _LOOKS if name in widget.param]
        widget.param.watch(lambda *_: None if self._drawing else self.changed(), looks)
        return widget

    def button(self, label: str, action: Callable[[], object], **options: Any) -> mui.Button:
        """A button that acts once the values that were typed before its click have arrived."""
        options = {"variant": "outlined", "color": "primary", "size": "small", "margin": 0} | options
        button = mui.Button(
            label=label, on_click=lambda _: later(_AFTER_THE_BOXES, action) or action(), **options
        )
        return self.mended(button)
