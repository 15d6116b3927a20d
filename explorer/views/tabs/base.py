"""What every tab has."""

from collections.abc import Callable
from typing import Any, ClassVar

from explorer.charts.shapes import Cell, Lines
from explorer.models.workbench import Workbench
from explorer.views.board import Board
from explorer.views.live import LineChart
from explorer.views.parts import Source
from explorer.views.plot import Plot

# The cells share the height that the window leaves. Narrow windows stack them and scroll.
_CSS = """
.grid { display: grid; gap: 6px 18px; flex: 1 0 auto; grid-template-columns: repeat(var(--columns), minmax(0, 1fr));
        grid-auto-rows: minmax(var(--least), 1fr); }
.grid > *, .stack { display: flex; flex-direction: column; gap: 6px; min-height: 0; }
.grid > .card { gap: 0; }
.grid > .words { display: block; contain: size; overflow: auto; }
@media (max-width: 1250px) {
  .grid { grid-template-columns: repeat(2, minmax(0, 1fr)); grid-auto-rows: minmax(max(var(--least), 270px), 1fr); }
}
@media (max-width: 1000px) {
  .grid { grid-template-columns: minmax(0, 1fr); grid-auto-rows: minmax(max(var(--least), 340px), auto); }
  .grid > .words { contain: none; }
}
.row { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 8px; margin-bottom: 6px; }
.row .field { flex: 0 1 var(--box, 12em); margin: -6px 0 0; padding-top: 4px; }
.veiled { position: relative; flex: 1 0 auto; }
/* Both wait a moment, so that nothing flickers while a slider is followed by quick solves. */
.dimmed :is(.card, .words) { opacity: 0.45; transition: opacity 0.2s 0.4s; }
.veil { position: absolute; top: 28px; left: 50%; translate: -50%; z-index: 5; padding: 3px 10px; border-radius: 1em;
        background: #f0b53c; color: black; white-space: nowrap; pointer-events: none; opacity: 0;
        animation: appear 0.2s 0.4s forwards; }
@keyframes appear { to { opacity: 1; } }
"""


def grid(*cells: str, columns: int = 2, least: int = 235) -> str:
    """Equal cells, each at least `least` pixels high."""
    return f'<div class="grid" style="--columns: {columns}; --least: {least}px">{"".join(cells)}</div>'


def row(*items: str) -> str:
    """A row of controls that wraps."""
    return f'<div class="row">{"".join(items)}</div>'


def stack(*items: str) -> str:
    """One below the other."""
    return f'<div class="stack">{"".join(items)}</div>'


def words(kind: str, content: str) -> str:
    """A cell of text, which scrolls if it must."""
    return f'<div class="words {kind}">{content}</div>'


def veiled(stale: bool, *items: str) -> str:
    """A stack that is dimmed, and says why, for as long as it belongs to earlier settings."""
    veil = '<span class="veil">Earlier settings</span>' * stale
    return f'<div class="stack veiled{" dimmed" * stale}">{"".join(items)}{veil}</div>'


class Tab:
    """`layout` is made once. `refresh` brings it up to date, whenever one of its `sources` has changed."""

    title: ClassVar[str]
    layout: Any

    def __init__(self, bench: Workbench, open_tab: Callable[[str], None]) -> None:
        self.bench, self.open_tab = bench, open_tab
        self.build()

    def build(self) -> None:
        """Make what the tab keeps."""

    def sources(self) -> tuple[Source, ...]:
        """What the tab shows."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Bring the tab up to date."""
        raise NotImplementedError


class FigureTab(Tab):
    """A tab that is one `Board`."""

    css: ClassVar[str] = ""

    def __init__(self, bench: Workbench, open_tab: Callable[[str], None]) -> None:
        self._charts: dict[str, LineChart] = {}
        self._placed: list[Plot] = []
        self.layout = Board(self.act, _CSS + self.css)
        super().__init__(bench, open_tab)

    def sources(self) -> tuple[Source, ...]:
        bench = self.bench
        return bench.run.param.steps, bench.references.param.known, bench.form, self.layout.param.asked

    def draw(self) -> str:
        """The tab's HTML, with its figures from `card` and `cards`."""
        raise NotImplementedError

    def act(self, name: str, value: str) -> None:
        """Take a click, or a control's new value."""

    def card(self, plot: Plot) -> str:
        """The place for a plot."""
        self._placed.append(plot)
        return plot.html()

    def cards(self, **charts: Lines) -> list[str]:
        """A card for each line chart. They go by the names of their captions."""
        for name, chart in charts.items():
            if name in self._charts:
                self._charts[name].draw(chart)
            else:
                self._charts[name] = LineChart(name, chart)
        return [self.card(self._charts[name]) for name in charts]

    def look_inside(self, cell: Cell) -> None:
        """Show the bond and the step of a heatmap's cell."""
        self.bench.param.update(step_index=cell.step, bond=cell.bond)
        self.open_tab("Inside")

    def refresh(self) -> None:
        self._placed = []
        content = self.draw()
        self.layout.show(content, self._placed)
