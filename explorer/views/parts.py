"""The parts of a screen. Each names what it shows, and is drawn again only when some of that has changed."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import param

Source: TypeAlias = param.Parameterized | param.Parameter
"""A whole model, or one parameter of it, as in `run.param.steps`."""


class Parts:
    """Keeps track of the parts that are out of date. `on_change` is called whenever one becomes so."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._watchers: dict[Callable[[], None], list[Any]] = {}
        self._due: set[Callable[[], None]] = set()

    @property
    def due(self) -> bool:
        """Whether any part is out of date."""
        return bool(self._due)

    def add(self, draw: Callable[[], None], sources: Iterable[Source]) -> None:
        """Call `draw` in the next frame, and again after any change of the `sources`."""

        def changed(*_: object) -> None:
            self._due.add(draw)
            self._on_change()

        self._due.add(draw)
        self._watchers[draw] = [
            source.owner.param.watch(changed, source.name)
            if isinstance(source, param.Parameter)
            else source.param.watch(changed, list(source.param))
            for source in sources
        ]

    def remove(self, draw: Callable[[], None]) -> None:
        """Forget a part that has left the screen."""
        for watcher in self._watchers.pop(draw):
            watcher.inst.param.unwatch(watcher)
        self._due.discard(draw)

    def draw(self) -> None:
        """Bring the parts up to date, in the order in which they were added."""
        for draw in list(self._watchers):
            if draw in self._due:
                self._due.discard(draw)
                draw()
