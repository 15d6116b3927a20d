"""Pinned runs on top of each other."""

import html
from collections.abc import Sequence
from functools import partial

import panel as pn
import panel_material_ui as mui
import param

from explorer import digits
from explorer.charts import iteration
from explorer.models.cases import CASES
from explorer.models.comparison import MOST_PINS, Pin
from explorer.views.controls import field_look
from explorer.views.figures.card import Card
from explorer.views.style import error_text, grid, row, table, text
from explorer.views.tabs.base import Tab, stack
from solver.digits import bound_text
from solver.options import METHODS

_HEADER = ["run", "E₁ (hartree)", "bound", "steps", "rank", "time (s)"]
_TIGHT_CSS = "th, td { padding: 1px 8px 1px 0; font-size: 0.95em; }"
_NONE = "…"


def _row(name: str, pin: Pin) -> list[str]:
    reading, last = pin.reading, pin.steps[-1]
    return [
        name,
        digits.supported(reading.energies[0], reading.error_bounds[0]),
        f"{bound_text(reading.error_bounds.max())}, {pin.outcome or reading.status}",
        str(last.iteration),
        str(reading.rank),
        f"{last.seconds:.1f}",
    ]


class Compare(Tab):
    """Pinned runs, a rival method, and the prepared cases."""

    def build(self) -> pn.viewable.Viewable:
        bench, comparison = self.bench, self.bench.comparison
        rival = mui.Select(
            label="Rival method", options=list(METHODS), value="dmrg", **field_look("rival", width=130)
        )
        self._removal = mui.Select(label="Remove pin", **field_look("unpin", width=105))
        self._clear = self.button("Clear pins", comparison.clear)
        controls = row(
            self.button("Pin this run", comparison.pin),
            self.listen(
                self._removal, lambda number: None if number == _NONE else comparison.remove(number - 1)
            ),
            self._clear,
            rival,
            self.button("Run the rival", lambda: bench.challenge(rival.value)),
            *(
                self.button(f"Case: {case.title}", partial(bench.stage, case), variant="text")
                for case in CASES
            ),
            margin=(6, 0, 0, 0),
        )
        self._verdict = text(css=_TIGHT_CSS, classes=["words", "compared"])
        return stack(controls, grid(*self._charts(), self._verdict, least=240))

    def sources(self) -> Sequence[param.Parameter]:
        comparison = self.bench.comparison
        return [
            *super().sources(),
            *(p for each in (comparison, comparison.rival) for p in each.param.objects().values()),
        ]

    def draw(self) -> None:
        comparison = self.bench.comparison
        self._charts()
        self._removal.param.update(options=[_NONE, *range(1, len(comparison.pins) + 1)], value=_NONE)
        self._clear.label = "Close the case" if comparison.point else "Clear pins"
        findings = comparison.findings(self.bench.references)
        self._verdict.object = (
            error_text(comparison.complaint or str(comparison.rival.error or ""))
            + "".join(f'<p class="finding">{html.escape(finding)}</p>' for finding in findings)
            + table(_HEADER, [_row(*entry) for entry in comparison.entries.items()])
            + f'<p class="quiet">{html.escape(self._news())}</p>'
        )

    def _charts(self) -> list[Card]:
        traces = self.bench.comparison.traces(self.bench.references)
        return self.charts(
            by_iteration=iteration.comparison(traces, against_time=False),
            by_time=iteration.comparison(traces, against_time=True),
            compared_ranks=iteration.rank_against_error(traces),
        )

    def _news(self) -> str:
        comparison = self.bench.comparison
        if comparison.rival.active:
            return f"Rival: {comparison.rival.status}"
        if comparison.point:
            return "Your own pins come back when you close the case." * bool(comparison.set_aside)
        return f"Pin up to {MOST_PINS} runs, change a setting, and run again."
