"""The tabs that need a finished run: the physics of a state, and the preconditioner."""

import html
from collections.abc import Sequence
from dataclasses import replace

import panel as pn
import panel_material_ui as mui
import param

from explorer.charts import physics, preconditioner
from explorer.mathml import typeset
from explorer.views.controls import field_look
from explorer.views.figures.card import Card
from explorer.views.figures.maps import ImageChart
from explorer.views.style import Veiled, error_text, grid, row, table, text
from explorer.views.tabs.base import Tab, stack
from solver.steps import Constants

_SOURCES = {
    "exact": "computed in the determinant space",
    "estimate": "estimated in low-rank form",
    "extrapolate": "extrapolated from smaller K, as in the paper",
    "given": "given by you",
    "proof": "estimated only to steer the run, whose bounds were proven without them",
}


class Physics(Tab):
    """The observables of any state of a finished run."""

    def build(self) -> pn.viewable.Viewable:
        examination = self.bench.physics
        self._state = mui.Select(label="State", **field_look("state", width=90))
        self._map = mui.Select(label="Map", options=["Pair density"], **field_look("map", width=210))
        self.listen(self._state, lambda number: examination.param.update(state=number - 1))
        self.listen(self._map, lambda _: None)
        self._news, self._determinants = text(sizing_mode=None), text(classes=["words", "determinants"])
        density, *others = self._charts()
        cells = density, self.keep(image := ImageChart()), self._determinants, *others
        self._image, self._veiled = image, Veiled(grid(*cells, columns=3, least=225))
        return stack(row(self._state, self._map, self._news, margin=(6, 0, 0, 0)), self._veiled)

    def sources(self) -> Sequence[param.Parameter]:
        return [
            self.bench.run.param.result,
            self.model.param.revision,
            *self.bench.physics.param.objects().values(),
        ]

    def draw(self) -> None:
        result, examination = self.bench.run.result, self.bench.physics
        count = len(result.energies) if result else examination.state + 1
        examination.state = min(examination.state, count - 1)
        examination.follow()
        found = examination.found
        self._state.param.update(options=list(range(1, count + 1)), value=examination.state + 1)
        if found:
            self._map.options = list(found.images)
        self._image.draw(found.images[self._map.value] if found else None)
        self._charts()
        leading = table(["occupied", "amplitude", "weight"], found.determinants) if found else ""
        self._determinants.object = leading and f"<h3>Leading determinants</h3>{leading}"
        self._news.object = self._state_of_affairs()
        self._veiled.dim(self.bench.stale)

    def _charts(self) -> list[Card]:
        found = self.bench.physics.found
        blank = {draw.__name__: replace(draw(None), note="") for draw in physics.LINES}
        return self.charts(**(found.lines if found else blank))

    def _state_of_affairs(self) -> str:
        answer, run = self.bench.physics, self.bench.run
        if run.result is None:
            return "The observables appear when the run ends, or when you stop it."
        if answer.error:
            return error_text(str(answer.error))
        return html.escape(
            answer.waiting or ("" if run.converged else "These belong to a run that has not converged.")
        )


class Preconditioner(Tab):
    """The exponential sum, the operator's ranks, and the constants."""

    def build(self) -> pn.viewable.Viewable:
        self._constants = text(classes=["words", "constants"])
        self._veiled = Veiled(grid(*self._charts(), self._constants))
        return self._veiled.layout

    def sources(self) -> Sequence[param.Parameter]:
        return [self.bench.run.param.result, self.model.param.revision]

    def draw(self) -> None:
        self._charts()
        result, found = self.bench.run.result, "<p>None to show.</p>"
        if result and result.constants:
            found = _described(result.constants, result.bound_status == "certified")
        plan = (
            f'<h3>The plan</h3><p class="plan">{html.escape(str(result.plan))}</p>'
            if result and result.plan
            else ""
        )
        self._constants.object = f"{plan}<h3>The constants of the iteration</h3>{found}"
        self._veiled.dim(self.bench.stale)

    def _charts(self) -> list[Card]:
        result = self.bench.run.result
        constants, ranks = (
            (result.constants, (result.operator_ranks, result.ranks)) if result else (None, ((), ()))
        )
        charts = {
            "exponential_sum": preconditioner.exponential_sum(constants),
            "sum_error": preconditioner.sum_error(constants, result.options.settings.c0 if result else 0),
            "operator_ranks": preconditioner.operator_ranks(*ranks),
        }
        waiting = {name: replace(chart, note="Appears when the run ends.") for name, chart in charts.items()}
        return self.charts(**(charts if result else waiting))


def _described(constants: Constants, certified: bool) -> str:
    rows = [
        ("$γ$", f"{constants.shift:.6g}", "the shift, in hartree, that makes $H + γ$ positive"),
        ("$c$", f"{constants.c:.4f}", "the spectrum of $S(H + γ)S$ lies in $[1 - c, 1 + c]$"),
        ("$δ$", f"{constants.delta:.4g}", "$λ_{m+1}/(λ_{m+1} - λ_m)$, one over the relative gap"),
        ("$m$", f"{constants.block}", "states carried, with the guards"),
        ("$t$", f"{constants.t_min:.4g} to {constants.t_max:.4g}", "the spectrum of $Θ$, in hartree"),
    ]
    lines = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>" for cells in rows)
    role = "They only steer the iteration: the certified bound has a proof of its own. "
    role *= certified and constants.source != "proof"
    return typeset(f"<table>{lines}</table><p>$c$ and $δ$ were {_SOURCES[constants.source]}. {role}</p>")
