"""A figure as plain data: a blueprint that all pages share, and the contents that are one page's own.

A Bokeh figure takes the server's one thread 0.15 s to build and send, for each page that has it. So it is built
once, and each browser makes its own copy from the JSON.
"""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from bokeh.core.serialization import Serializer
from bokeh.document import Document
from bokeh.plotting import figure

from explorer.captions import caption

# The tabs of a class show the same arrays. This many are those of a few frames.
_ENCODED_ARRAYS = 512

Slot = tuple[str, str]
"""A model's id and one of its columns. With no column it stands for the model's properties."""
Contents = dict[Slot, Any]


class Blueprint(NamedTuple):
    """An empty figure as a Bokeh document in JSON, and the ids of its named parts."""

    document: str
    ids: Mapping[str, str]


class _Numbers(NamedTuple):
    """An array that can be compared and hashed."""

    data: bytes
    dtype: str
    shape: tuple[int, ...]


@cache
def _blueprint(build: Callable[..., figure], name: str, *arguments: Hashable) -> Blueprint:
    plot, document = build(name, *arguments), Document()
    for renderer in plot.renderers:  # nothing is selected or muted, and these are a third of the models
        renderer.update(nonselection_glyph=None, muted_glyph=None)
    document.add_root(plot)
    described = document.to_json(deferred=False)
    described.pop("defs", None)  # those of every Panel component, which no figure uses
    ids = {model.name.removeprefix(f"{name}-"): model.id for model in plot.references() if model.name}
    return Blueprint(json.dumps(described), ids | {"figure": plot.id})


class Plot:
    """`build(name, *arguments)` makes the empty figure. A subclass fills it, by the names of its parts."""

    listens = False
    """Whether it wants to hear of taps, and of data that the user has edited."""

    def __init__(self, build: Callable[..., figure], name: str, *arguments: Hashable) -> None:
        self.name, self.blueprint = name, _blueprint(build, name, *arguments)
        self.contents: Contents = {}
        self.legend, self.caption = "", caption(name)
        """Both are HTML."""

    def set(self, part: str, **properties: Any) -> None:
        """Change properties of a part. They reach the browser together, if any of them is new."""
        slot = self.blueprint.ids[part], ""
        self.contents[slot] = tuple((dict(self.contents.get(slot, ())) | properties).items())

    def fill(self, part: str, **columns: Any) -> None:
        """Replace columns of a data source."""
        self.contents |= {
            (self.blueprint.ids[part], name): _frozen(column) for name, column in columns.items()
        }

    def fill_rows(self, part: str, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Like `fill`, from rows."""
        self.fill(part, **{name: [row[i] for row in rows] for i, name in enumerate(names)})

    def show_range(self, axis: str, start: float, end: float) -> None:
        """Set a fixed range, and what Reset returns to. Unless that changes, the user's own zoom stays."""
        start, end = float(start), float(end)
        self.set(f"{axis}_range", start=start, end=end, reset_start=start, reset_end=end)

    def html(self) -> str:
        """The place for the figure, above its legend and its explanation."""
        explanation = f'<div class="quiet">{self.caption}</div>' if self.caption else ""
        place = f'<div class="plot" data-figure="{self.name}"></div>'
        return f'<div class="card figure-{self.name}">{place}{self.legend}{explanation}</div>'

    def tapped(self, x: float, y: float) -> None:
        """Take a click on this point."""

    def edited(self, x: Sequence[float], y: Sequence[float]) -> None:
        """Take the points of which the user has dragged one."""


def _frozen(column: Any) -> Any:
    """A copy that cannot change. Numbers are packed, which is quicker to send and keeps NaN."""
    if isinstance(column, np.ndarray) or (len(column) and isinstance(column[0], int | float | np.number)):
        array = np.asarray(column)
        array = array if array.dtype == np.float32 else array.astype(float)
        return _Numbers(array.tobytes(), array.dtype.str, array.shape)
    return tuple(_frozen(item) if isinstance(item, np.ndarray) else item for item in column)


def changes(contents: Contents, known: Contents) -> list[tuple[str, str, str, Any]]:
    """What a figure that holds `known` lacks, as `changeFigure` of figures.js takes it."""
    new = {slot: value for slot, value in contents.items() if slot not in known or value != known[slot]}
    found = []
    for model in dict.fromkeys(model for model, _ in new):
        tails = {slot: _tail(value, known.get(slot)) for slot, value in contents.items() if slot[0] == model}
        if (model, "") not in tails and all(tail is not None for tail in tails.values()):
            found += [("more", *slot, encoded(tail)) for slot, tail in tails.items()]
        else:
            found += [("set", *slot, encoded(value)) for slot, value in new.items() if slot[0] == model]
    return found


def _tail(column: Any, known: Any) -> Any:
    """What a column has gained at its end, or None if it has changed otherwise."""
    if not known or type(column) is not type(known):
        return None
    if not isinstance(column, _Numbers):
        return (column[len(known) :] or None) if column[: len(known)] == known else None
    if (
        column.dtype == known.dtype
        and 0 < known.shape[0] < column.shape[0]
        and column.data.startswith(known.data)
    ):
        return _Numbers(column.data[len(known.data) :], column.dtype, (column.shape[0] - known.shape[0],))
    return None


def encoded(value: Any) -> Any:
    """A value of the contents, in the form that Bokeh's patches have."""
    if isinstance(value, _Numbers):
        return _encoded_numbers(value)
    if isinstance(value, tuple):
        return [item if isinstance(item, str) else encoded(item) for item in value]
    return Serializer().encode(value)


@lru_cache(_ENCODED_ARRAYS)
def _encoded_numbers(numbers: _Numbers) -> Any:
    return Serializer(deferred=False).encode(
        np.frombuffer(numbers.data, numbers.dtype).reshape(numbers.shape)
    )
