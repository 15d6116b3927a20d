"""The tabs about a run's steps: the paper's figures of errors and of ranks, and the inside of one iterate."""

from collections.abc import Sequence
from dataclasses import replace

import panel as pn
import panel_material_ui as mui
import param

from explorer.charts import inside, iteration
from explorer.charts.iteration import Trace
from explorer.views.controls import set_slider, slider
from explorer.views.figures.card import Card
from explorer.views.figures.maps import CorePlot, HeatMap
from explorer.views.style import Veiled, box, grid, row
from explorer.views.tabs.base import Tab, stack
from solver.presets import Slider


class Convergence(Tab):
    """The energies, their errors, the bound against the error, and the residuals."""

    def build(self) -> pn.viewable.Viewable:
        self._veiled = Veiled(grid(*self._charts()))
        return self._veiled.layout

    def draw(self) -> None:
        self._charts()
        self._veiled.dim(self.bench.stale)

    def _charts(self) -> list[Card]:
        figures = (iteration.energies, iteration.state_errors, iteration.sharpness, iteration.residuals)
        return self.charts(**{figure.__name__: figure(self.bench.trace()) for figure in figures})


class Ranks(Tab):
    """The run beside a companion that differs only in the outer truncations."""

    def build(self) -> pn.viewable.Viewable:
        self._maps = (
            self.keep(HeatMap("rank_map_first", self.look_inside)),
            self.keep(HeatMap("rank_map_second")),
        )
        self._veiled = Veiled(grid(*self._charts(), *self._maps))
        return self._veiled.layout

    def sources(self) -> Sequence[param.Parameter]:
        companion = self.bench.companion.param
        return [*super().sources(), companion.steps, companion.activity, companion.place, companion.error]

    def draw(self) -> None:
        companion = self.bench.companion
        companion.follow()
        first, second = iteration.rank_maps(*self._traces())
        if not second.cells:
            note = companion.error or companion.waiting or "A second run starts when the first has finished."
            second = replace(second, title="Ranks, for comparison", note=str(note))
        elif not companion.active and not companion.converged:
            second = replace(second, title=f"{second.title} (not converged)")
        for card, chart in zip(self._maps, (first, second)):
            card.draw(chart)
        self._charts()
        self._veiled.dim(self.bench.stale)

    def _charts(self) -> list[Card]:
        figures = (iteration.rank_against_error, iteration.rank_history)
        return self.charts(**{figure.__name__: figure(self._traces()) for figure in figures})

    def _traces(self) -> tuple[Trace, Trace]:
        second = self.bench.trace(self.bench.companion)
        return self.bench.trace(), second if self.bench.companion.current else replace(second, steps=[])


class Inside(Tab):
    """One bond and one core of one iterate."""

    def build(self) -> pn.viewable.Viewable:
        self._map, self._core = self.keep(HeatMap("rank_map_inside", self.look_inside)), self.keep(CorePlot())
        self._step = self.listen(slider("step", mui.IntSlider), self._choose_step)
        self._bond = self.listen(
            slider("bond", mui.IntSlider), lambda bond: self.bench.param.update(bond=bond)
        )
        values = self.charts(singular_values=inside.singular_values(None, 1))
        self._veiled = Veiled(grid(box(self._map, self._core), *values, least=460))
        return stack(
            row(self._step, self._bond, css=":host > * { flex: 1 1 200px !important; }"), self._veiled
        )

    def sources(self) -> Sequence[param.Parameter]:
        return [*super().sources(), self.bench.param.step_index, self.bench.param.bond]

    def draw(self) -> None:
        bench, steps = self.bench, self.bench.run.steps
        last = max(len(steps) - 1, 0)
        index = last if bench.step_index is None else min(bench.step_index, last)
        step = steps[index] if steps else None
        bonds = max(len(step.ranks), 1) if step else 1
        bond = min(bench.bond or (bonds + 1) // 2, bonds)
        self._map.draw(iteration.rank_map(bench.trace()), (index, bond))
        self._core.draw(inside.core_picture(step, bond))
        self.charts(singular_values=inside.singular_values(step, bond))
        when = iteration.step_name(step) if step else "none yet"
        set_slider(self._step, index, Slider(0, max(last, 1), 1, "Step"), when)
        set_slider(self._bond, bond, Slider(1, max(bonds, 2), 1, "Bond"), str(bond))
        self._veiled.dim(bench.stale)

    def _choose_step(self, index: int) -> None:
        self.bench.step_index = None if index >= len(self.bench.run.steps) - 1 else index
