"""The paper's figures of errors and of ranks."""

from dataclasses import replace

from explorer.charts import iteration
from explorer.charts.iteration import Trace
from explorer.views.live import HeatMap
from explorer.views.parts import Source
from explorer.views.tabs.base import FigureTab, grid, veiled


class ConvergenceTab(FigureTab):
    title = "Convergence"

    def draw(self) -> str:
        figures = (iteration.energies, iteration.state_errors, iteration.sharpness, iteration.residuals)
        trace = self.bench.trace()
        cards = self.cards(**{figure.__name__: figure(trace) for figure in figures})
        return veiled(self.bench.stale, grid(*cards))


class RanksTab(FigureTab):
    """The run beside a companion that differs only in the outer truncations."""

    title = "Ranks"

    def build(self) -> None:
        self._maps = [HeatMap("rank_map_first", self.look_inside), HeatMap("rank_map_second")]

    def sources(self) -> tuple[Source, ...]:
        return *super().sources(), self.bench.run.param.result, self.bench.companion

    def draw(self) -> str:
        self.bench.companion.follow()
        traces = self._traces()
        first, second = iteration.rank_maps(*traces)
        companion = self.bench.companion
        if not second.cells:
            second = replace(second, title="Ranks, for comparison", note=self._note())
        elif not companion.active and not companion.converged:
            second = replace(second, title=f"{second.title} (not converged)")
        self._maps[0].draw(first)
        self._maps[1].draw(second)
        cards = self.cards(
            rank_against_error=iteration.rank_against_error(traces),
            rank_history=iteration.rank_history(traces),
        )
        return veiled(self.bench.stale, grid(*cards, *map(self.card, self._maps)))

    def _traces(self) -> tuple[Trace, Trace]:
        bench = self.bench
        second = bench.trace(bench.companion)
        return bench.trace(), second if bench.companion.current else replace(second, steps=[])

    def _note(self) -> str:
        companion = self.bench.companion
        return str(companion.error or companion.waiting or "A second run starts when the first has finished.")
