"""Inside the state: one bond and one core of one iterate."""

from typing import Any

import panel_material_ui as mui
from bokeh import models

from explorer.charts import inside, iteration
from explorer.charts.shapes import GREY, Lines
from explorer.views.layout import card, column, grid, row
from explorer.views.live import HeatMap, add_note, blank_figure, columns, pane, source, whole_ticks
from explorer.views.parts import Source
from explorer.views.tabs.base import Tab
from solver.steps import Step


class CorePlot:
    """Draws the block structure of a core."""

    _COLUMNS = ("left", "top", "right", "bottom", "colour", "size", "sectors")

    def __init__(self) -> None:
        self._plot = plot = blank_figure("core", "Core", "right index", "left index")
        plot.grid.visible = False
        plot.y_range.flipped = True
        whole_ticks(plot.yaxis)
        self._blocks = source("core-blocks", *self._COLUMNS)
        self._slices = source("core-slices", "left", "right", "bottom")
        plot.quad(top=0, source=self._slices, color=GREY, fill_alpha=0.12)
        blocks = plot.quad(source=self._blocks, color="colour", line_color=GREY)
        tips = [("block", "@sectors"), ("size", "@size")]
        plot.add_tools(models.HoverTool(renderers=[blocks], tooltips=tips, visible=False))
        plot.xaxis.ticker = self._ticks = models.FixedTicker(ticks=[])
        self._note = add_note(plot)
        self.card = card(pane(plot), "core")

    def draw(self, step: Step | None, site: int) -> None:
        picture = inside.core_picture(step, site)
        self._plot.title.text = picture.title
        self._note.text = "" if picture.blocks else "There is no core to show yet."
        self._blocks.data = columns(self._COLUMNS, picture.blocks)
        self._slices.data = columns(("left", "right"), picture.slices) | {"bottom": [picture.height] * 2}
        self._ticks.ticks, self._plot.xaxis.major_label_overrides = list(picture.ticks), picture.ticks


class InsideTab(Tab):
    title = "Inside"

    def build(self) -> None:
        options: dict[str, Any] = {
            "size": "small",
            "margin": (0, 14),
            "sizing_mode": "stretch_width",
            "show_value": False,
        }
        self._step = mui.IntSlider(label="Step", start=0, end=1, css_classes=["slider-step"], **options)
        self._bond = mui.IntSlider(
            label="Bond", start=1, end=2, value=1, css_classes=["slider-bond"], **options
        )
        self._sent = (0, 1)
        self._step.param.watch(self._slid, "value")
        self._bond.param.watch(self._slid, "value")
        self._map = HeatMap("rank_map_inside", self.look_inside)
        self._core = CorePlot()
        left = column(self._map.card, self._core.card, styles={"gap": "6px"})
        self.layout = column(row(self._step, self._bond), grid(left, *self.cards(), least=460))

    def sources(self) -> tuple[Source, ...]:
        return self.bench.run.param.steps, self.bench.param.step_index, self.bench.param.bond

    def charts(self) -> dict[str, Lines]:
        index, bond = self._chosen()
        steps = self.bench.run.steps
        return {"singular_values": inside.singular_values(steps[index] if steps else None, bond)}

    def draw(self) -> None:
        index, bond = self._chosen()
        steps = self.bench.run.steps
        step = steps[index] if steps else None
        self._map.draw(iteration.rank_map(self.bench.trace()), (index, bond))
        self._core.draw(step, bond)
        self._sent = (index, bond)
        self._step.param.update(
            end=max(len(steps) - 1, 1),
            value=index,
            label=f"Step: {iteration.step_name(step)}" if step else "Step",
        )
        self._bond.param.update(end=max(len(step.ranks) if step else 0, 2), value=bond, label=f"Bond: {bond}")

    def _chosen(self) -> tuple[int, int]:
        bench, steps = self.bench, self.bench.run.steps
        last = max(len(steps) - 1, 0)
        index = last if bench.step_index is None else min(bench.step_index, last)
        bonds = max(len(steps[index].ranks), 1) if steps else 1
        return index, min(bench.bond or (bonds + 1) // 2, bonds)

    def _slid(self, event: Any) -> None:
        if event.obj is self._step and event.new != self._sent[0]:
            self.bench.step_index = None if event.new >= len(self.bench.run.steps) - 1 else event.new
        elif event.obj is self._bond and event.new != self._sent[1]:
            self.bench.bond = event.new
