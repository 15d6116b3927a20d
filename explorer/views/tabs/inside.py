"""Inside the state: one bond and one core of one iterate."""

from bokeh import models
from bokeh.plotting import figure

from explorer.charts import inside, iteration
from explorer.charts.shapes import GREY
from explorer.views.controls import labelled_slider
from explorer.views.figures import add_hover, add_note, blank_figure, name_parts, source, whole_ticks
from explorer.views.live import HeatMap
from explorer.views.parts import Source
from explorer.views.plot import Plot
from explorer.views.tabs.base import FigureTab, grid, row, stack, veiled
from solver.presets import Slider
from solver.steps import Step

_BLOCKS = ("left", "top", "right", "bottom", "colour", "size", "sectors")


def _core_figure(name: str) -> figure:
    plot = blank_figure(name, "right index", "left index")
    plot.grid.visible = False
    plot.y_range.flipped = True
    whole_ticks(plot.yaxis)
    plot.quad(top=0, source=source(plot, "slices", "left", "right", "bottom"), color=GREY, fill_alpha=0.12)
    blocks = plot.quad(source=source(plot, "blocks", *_BLOCKS), color="colour", line_color=GREY)
    add_hover(plot, blocks, [("block", "@sectors"), ("size", "@size")])
    plot.xaxis.ticker = ticker = models.FixedTicker(ticks=[])
    name_parts(plot, x_ticker=ticker)
    add_note(plot)
    return plot


class CorePlot(Plot):
    """Draws the block structure of a core."""

    def __init__(self) -> None:
        super().__init__(_core_figure, "core")

    def draw(self, step: Step | None, site: int) -> None:
        picture = inside.core_picture(step, site)
        self.set("title", text=picture.title)
        self.set("note", text="" if picture.blocks else "There is no core to show yet.")
        self.fill_rows("blocks", _BLOCKS, picture.blocks)
        self.fill_rows(
            "slices", ("left", "right", "bottom"), [(*ends, picture.height) for ends in picture.slices]
        )
        self.set("x_ticker", ticks=tuple(picture.ticks))
        self.set("x_axis", major_label_overrides=picture.ticks)


class InsideTab(FigureTab):
    title = "Inside"

    def build(self) -> None:
        self._map = HeatMap("rank_map_inside", self.look_inside)
        self._core = CorePlot()

    def sources(self) -> tuple[Source, ...]:
        return *super().sources(), self.bench.param.step_index, self.bench.param.bond

    def draw(self) -> str:
        index, bond = self._chosen()
        steps = self.bench.run.steps
        step = steps[index] if steps else None
        self._map.draw(iteration.rank_map(self.bench.trace()), (index, bond))
        self._core.draw(step, bond)
        when, bonds = (iteration.step_name(step), len(step.ranks)) if step else ("none yet", 0)
        sliders = row(
            labelled_slider("step", index, Slider(0, max(len(steps) - 1, 1), 1, "Step"), when),
            labelled_slider("bond", bond, Slider(1, max(bonds, 2), 1, "Bond"), str(bond)),
        )
        left = stack(self.card(self._map), self.card(self._core))
        right = self.cards(singular_values=inside.singular_values(step, bond))
        return sliders + veiled(self.bench.stale, grid(left, *right, least=460))

    def act(self, name: str, value: str) -> None:
        if name == "bond":
            self.bench.bond = max(1, int(value))
        else:
            self.bench.step_index = (
                None if int(value) >= len(self.bench.run.steps) - 1 else max(0, int(value))
            )

    def _chosen(self) -> tuple[int, int]:
        bench, steps = self.bench, self.bench.run.steps
        last = max(len(steps) - 1, 0)
        index = last if bench.step_index is None else min(bench.step_index, last)
        bonds = max(len(steps[index].ranks), 1) if steps else 1
        return index, min(bench.bond or (bonds + 1) // 2, bonds)
