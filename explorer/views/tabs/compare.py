"""Pinned runs on top of each other."""

import html

import panel_material_ui as mui

from explorer.charts import iteration
from explorer.charts.iteration import Trace
from explorer.charts.shapes import Lines
from explorer.commands.output import bound_text
from explorer.models.comparison import MOST_PINS
from explorer.views.layout import button, column, error_text, grid, row, table, text
from explorer.views.parts import Source
from explorer.views.tabs.base import Tab
from solver.options import METHODS


class CompareTab(Tab):
    title = "Compare"

    def build(self) -> None:
        bench = self.bench
        self._method = mui.Select(
            label="Rival method",
            options=list(METHODS),
            value="dmrg",
            size="small",
            width=170,
            margin=(6, 0, 2, 16),
            css_classes=["field-rival"],
        )
        self._status = text(margin=(0, 8), align="center")
        self._table = text(
            styles={"overflow": "auto", "min-height": "0"},
            sizing_mode="stretch_both",
            css_classes=["compared"],
        )
        controls = row(
            button("Pin this run", bench.comparison.pin),
            button("Clear pins", lambda: bench.comparison.param.update(pins=[])),
            self._method,
            button("Run the rival", self._challenge),
            self._status,
        )
        self.layout = column(controls, grid(*self.cards(), self._table, least=225))

    def sources(self) -> tuple[Source, ...]:
        return *super().sources(), self.bench.comparison, self.bench.comparison.rival

    def charts(self) -> dict[str, Lines]:
        traces = self._traces()
        return {
            "by_iteration": iteration.comparison(traces, against_time=False),
            "by_time": iteration.comparison(traces, against_time=True),
            "compared_ranks": iteration.rank_against_error(traces),
        }

    def draw(self) -> None:
        self._status.object = self._news()
        rows = []
        for trace in self._traces():
            last = trace.steps[-1]
            bound = last.error_bounds.max()
            verdict = f"{bound_text(bound)}, {last.bound_status}" if bound <= trace.tol else "not converged"
            rows.append(
                [
                    trace.label,
                    f"{last.energies[0]:.10f}",
                    verdict,
                    str(trace.ranks[-1]),
                    f"{last.seconds:.1f}",
                ]
            )
        self._table.object = "<h3>Runs</h3>" + table(
            ["run", "E₁ (hartree)", "bound", "rank", "time (s)"], rows
        )

    def _traces(self) -> list[Trace]:
        return self.bench.comparison.traces(self.bench.references)

    def _challenge(self) -> None:
        self.bench.comparison.challenge(self.bench.form.setup.with_values(method=self._method.value))

    def _news(self) -> str:
        rival = self.bench.comparison.rival
        if rival.error:
            return error_text(str(rival.error))
        hint = f"Pin up to {MOST_PINS} runs, change a setting, and run again."
        return html.escape(f"Rival: {rival.status}") if rival.active else f'<span class="quiet">{hint}</span>'
