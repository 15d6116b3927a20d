"""What every tab has."""

from collections.abc import Callable
from typing import Any, ClassVar

from explorer.charts.shapes import Cell, Lines
from explorer.models.workbench import Workbench
from explorer.views.live import LineChart
from explorer.views.parts import Source


class Tab:
    """`layout` is made once. `draw` fills it, whenever one of its `sources` has changed."""

    title: ClassVar[str]
    veiled: ClassVar[bool] = True
    """Whether all of it is about the run, and so is veiled as a whole when the settings change."""
    layout: Any

    def __init__(self, bench: Workbench, open_tab: Callable[[str], None]) -> None:
        self.bench, self.open_tab = bench, open_tab
        self._charts: dict[str, LineChart] = {}
        self.build()

    def build(self) -> None:
        """Make `layout`."""
        raise NotImplementedError

    def charts(self) -> dict[str, Lines]:
        """The tab's line charts, by the names of their captions."""
        return {}

    def sources(self) -> tuple[Source, ...]:
        """What the tab shows."""
        return self.bench.run.param.steps, self.bench.references.param.known

    def draw(self) -> None:
        """Draw whatever is not a line chart."""

    def cards(self) -> list[Any]:
        """A card for each line chart, to be called by `build`."""
        self._charts = {name: LineChart(name, chart) for name, chart in self.charts().items()}
        return [chart.card for chart in self._charts.values()]

    def look_inside(self, cell: Cell) -> None:
        """Show the bond and the step of a heatmap's cell."""
        self.bench.param.update(step_index=cell.step, bond=cell.bond)
        self.open_tab("Inside")

    def refresh(self) -> None:
        """Bring the tab up to date."""
        self.draw()
        for name, chart in self.charts().items():
            self._charts[name].draw(chart)
