"""Pinned runs on top of each other."""

import html
from functools import partial

import panel_material_ui as mui

from explorer import digits
from explorer.charts import iteration
from explorer.charts.iteration import Trace
from explorer.charts.shapes import Lines
from explorer.commands.output import bound_text
from explorer.models.cases import CASES
from explorer.models.comparison import MOST_PINS
from explorer.views.layout import button, column, error_text, grid, row, table, text
from explorer.views.parts import Source
from explorer.views.tabs.base import Tab
from solver.options import METHODS


def _row(trace: Trace) -> list[str]:
    last = trace.steps[-1]
    verdict = last.bound_status if trace.met else "not converged"
    return [
        trace.label,
        digits.supported(last.energies[0], last.error_bounds[0]),
        f"{bound_text(last.error_bounds.max())}, {verdict}",
        str(last.iteration),
        str(trace.ranks[-1]),
        f"{last.seconds:.1f}",
    ]


class CompareTab(Tab):
    title = "Compare"
    veiled = False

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
        self._table = text(
            styles={"overflow": "auto", "min-height": "0"},
            sizing_mode="stretch_both",
            css_classes=["compared"],
        )
        controls = row(
            button("Pin this run", bench.comparison.pin),
            button("Clear pins", bench.comparison.clear),
            self._method,
            button("Run the rival", self._challenge),
            *(button(f"Case: {case.title}", partial(bench.stage, case), variant="text") for case in CASES),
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
        header = ["run", "E₁ (hartree)", "bound", "steps", "rank", "time (s)"]
        findings = self.bench.comparison.findings(self.bench.references)
        self._table.object = (
            "".join(f'<p class="finding">{html.escape(finding)}</p>' for finding in findings)
            + table(header, [_row(trace) for trace in self._traces()])
            + f"<p>{self._news()}</p>"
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
