"""The paper's figures of errors and of ranks."""

from dataclasses import replace

from explorer.charts import iteration
from explorer.charts.iteration import Trace
from explorer.charts.shapes import Lines
from explorer.views.layout import grid
from explorer.views.live import HeatMap
from explorer.views.parts import Source
from explorer.views.tabs.base import Tab


class ConvergenceTab(Tab):
    title = "Convergence"

    def build(self) -> None:
        self.layout = grid(*self.cards())

    def charts(self) -> dict[str, Lines]:
        figures = (iteration.energies, iteration.state_errors, iteration.sharpness, iteration.residuals)
        trace = self.bench.trace()
        return {figure.__name__: figure(trace) for figure in figures}


class RanksTab(Tab):
    """The run beside a companion that differs only in the outer truncations."""

    title = "Ranks"

    def build(self) -> None:
        self._maps = [HeatMap("rank_map_first", self.look_inside), HeatMap("rank_map_second")]
        self.layout = grid(*self.cards(), *(heatmap.card for heatmap in self._maps))

    def sources(self) -> tuple[Source, ...]:
        return *super().sources(), self.bench.run.param.result, self.bench.companion

    def charts(self) -> dict[str, Lines]:
        traces = self._traces()
        return {
            "rank_against_error": iteration.rank_against_error(traces),
            "rank_history": iteration.rank_history(traces),
        }

    def draw(self) -> None:
        self.bench.companion.follow()
        first, second = iteration.rank_maps(*self._traces())
        companion = self.bench.companion
        if not second.cells:
            second = replace(second, title="Ranks, for comparison", note=self._note())
        elif not companion.active and not companion.converged:
            second = replace(second, title=f"{second.title} (not converged)")
        self._maps[0].draw(first)
        self._maps[1].draw(second)

    def _traces(self) -> tuple[Trace, Trace]:
        bench = self.bench
        second = bench.trace(bench.companion)
        return bench.trace(), second if bench.companion.current else replace(second, steps=[])

    def _note(self) -> str:
        companion = self.bench.companion
        return str(companion.error or companion.waiting or "A second run starts when the first has finished.")
