"""Pinned runs on top of each other."""

import html

from explorer import digits
from explorer.charts import iteration
from explorer.charts.iteration import Trace
from explorer.commands.output import bound_text
from explorer.models.cases import CASES
from explorer.models.comparison import MOST_PINS
from explorer.views.controls import button, field, menu
from explorer.views.layout import error_text, table
from explorer.views.parts import Source
from explorer.views.tabs.base import FigureTab, grid, row, words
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


class CompareTab(FigureTab):
    title = "Compare"

    def build(self) -> None:
        self._method = "dmrg"

    def sources(self) -> tuple[Source, ...]:
        return *super().sources(), self.bench.comparison, self.bench.comparison.rival

    def act(self, name: str, value: str) -> None:
        bench, cases = self.bench, {case.title: case for case in CASES}
        if name == "pin":
            bench.comparison.pin()
        elif name == "clear":
            bench.comparison.clear()
        elif name == "rival" and value in METHODS:
            self._method = value
        elif name == "challenge":
            bench.comparison.challenge(bench.form.setup.with_values(method=self._method))
        elif name in cases:
            bench.stage(cases[name])

    def draw(self) -> str:
        controls = row(
            button("pin", "Pin this run"),
            button("clear", "Clear pins"),
            field("rival", "Rival method", menu("rival", self._method, {name: name for name in METHODS})),
            button("challenge", "Run the rival"),
            *(button(case.title, f"Case: {case.title}", look="plain") for case in CASES),
        )
        traces = self.bench.comparison.traces(self.bench.references)
        cards = self.cards(
            by_iteration=iteration.comparison(traces, against_time=False),
            by_time=iteration.comparison(traces, against_time=True),
            compared_ranks=iteration.rank_against_error(traces),
        )
        return controls + grid(*cards, words("compared", self._verdict(traces)), least=225)

    def _verdict(self, traces: list[Trace]) -> str:
        header = ["run", "E₁ (hartree)", "bound", "steps", "rank", "time (s)"]
        findings = self.bench.comparison.findings(self.bench.references)
        return (
            "".join(f'<p class="finding">{html.escape(finding)}</p>' for finding in findings)
            + table(header, [_row(trace) for trace in traces])
            + f"<p>{self._news()}</p>"
        )

    def _news(self) -> str:
        rival = self.bench.comparison.rival
        if rival.error:
            return error_text(str(rival.error))
        hint = f"Pin up to {MOST_PINS} runs, change a setting, and run again."
        return html.escape(f"Rival: {rival.status}") if rival.active else f'<span class="quiet">{hint}</span>'
