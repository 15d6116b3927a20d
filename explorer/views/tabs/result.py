"""The tabs that need a finished run: the physics of a state, and the preconditioner."""

import html
from dataclasses import replace
from typing import Any

import panel_material_ui as mui

from explorer.captions import caption
from explorer.charts import physics, preconditioner
from explorer.charts.shapes import Lines
from explorer.mathml import typeset
from explorer.views.layout import changing_text, column, error_text, grid, row, table, text
from explorer.views.live import ImageChart, pane
from explorer.views.parts import Source
from explorer.views.tabs.base import Tab
from solver.steps import Constants

_SOURCES = {
    "exact": "computed in the determinant space",
    "estimate": "estimated in low-rank form",
    "extrapolate": "extrapolated from smaller K, as in the paper",
    "given": "given by you",
}


class PhysicsTab(Tab):
    title = "Physics"

    def build(self) -> None:
        options: dict[str, Any] = {"size": "small", "margin": (6, 0, 2, 0)}
        self._state = mui.Select(
            label="State", options={"1": 0}, value=0, width=100, css_classes=["field-state"], **options
        )
        maps = ["Pair density", "Mutual information"]
        self._map = mui.Select(
            label="Map", options=maps, value=maps[0], width=200, css_classes=["field-map"], **options
        )
        self._state.param.watch(lambda event: self.bench.physics.param.update(state=event.new), "value")
        self._status = text(align="center")
        self._image = ImageChart()
        self._caption = changing_text()
        self._determinants = text(
            sizing_mode="stretch_both",
            styles={"overflow": "auto", "min-height": "0"},
            css_classes=["determinants"],
        )
        density, orbitals, occupations, entropy = self.cards()
        cells = (
            density,
            column(pane(self._image.plot), self._caption),
            self._determinants,
            orbitals,
            occupations,
            entropy,
        )
        self.layout = column(row(self._state, self._map, self._status), grid(*cells, columns=3, least=225))

    def sources(self) -> tuple[Source, ...]:
        return self.bench.run.param.result, self.bench.physics, self._map.param.value

    def charts(self) -> dict[str, Lines]:
        found = self.bench.physics.found
        return (
            found.lines if found else {draw.__name__: replace(draw(None), note="") for draw in physics.LINES}
        )

    def draw(self) -> None:
        if (result := self.bench.run.result) is not None:
            self._offer_states(len(result.energies))
        self.bench.physics.follow()
        self._status.object = self._news()
        if (found := self.bench.physics.found) is None:
            self._image.draw(None)
            self._caption.object = self._determinants.object = ""
            return
        image = found.images.get(self._map.value) or found.images["Mutual information"]
        self._map.param.update(options=list(found.images), value=image.title)
        self._image.draw(image)
        self._caption.object = f'<span class="quiet">{caption(image.title.lower().replace(" ", "_"))}</span>'
        rows = [
            [orbitals, f"{amplitude:+.5f}", f"{100 * amplitude**2:.2f}%"]
            for orbitals, amplitude in found.determinants
        ]
        self._determinants.object = "<h3>Leading determinants</h3>" + table(
            ["occupied", "amplitude", "weight"], rows
        )

    def _offer_states(self, count: int) -> None:
        chosen = min(self.bench.physics.state, count - 1)
        self._state.param.update(options={str(i + 1): i for i in range(count)}, value=chosen)

    def _news(self) -> str:
        answer, run = self.bench.physics, self.bench.run
        if run.result is None:
            return "The observables appear when the run ends, or when you stop it."
        if answer.error:
            return error_text(str(answer.error))
        return html.escape(
            answer.waiting or ("" if run.converged else "These belong to a run that has not converged.")
        )


class PreconditionerTab(Tab):
    title = "Preconditioner"

    def build(self) -> None:
        self._constants = text(
            sizing_mode="stretch_both",
            styles={"overflow": "auto", "min-height": "0"},
            css_classes=["constants"],
        )
        self.layout = grid(*self.cards(), self._constants)

    def sources(self) -> tuple[Source, ...]:
        return (self.bench.run.param.result,)

    def charts(self) -> dict[str, Lines]:
        result = self.bench.run.result
        constants = result.constants if result else None
        charts = {
            "exponential_sum": preconditioner.exponential_sum(constants),
            "sum_error": preconditioner.sum_error(constants, result.options.settings.c0 if result else 0),
            "operator_ranks": preconditioner.operator_ranks(
                *(result.operator_ranks, result.ranks) if result else ((), ())
            ),
        }
        return (
            charts
            if result
            else {name: replace(chart, note="Appears when the run ends.") for name, chart in charts.items()}
        )

    def draw(self) -> None:
        result = self.bench.run.result
        found = _described(result.constants) if result and result.constants else "<p>None to show.</p>"
        self._constants.object = f"<h3>The constants behind the bound</h3>{found}"


def _described(constants: Constants) -> str:
    rows = [
        ("$γ$", f"{constants.shift:.6g}", "the shift, in hartree, that makes $H + γ$ positive"),
        ("$c$", f"{constants.c:.4f}", "the spectrum of $S(H + γ)S$ lies in $[1 - c, 1 + c]$"),
        ("$δ$", f"{constants.delta:.4g}", "$λ_{m+1}/(λ_{m+1} - λ_m)$, one over the relative gap"),
        ("$m$", f"{constants.block}", "states carried, with the guards"),
        ("$t$", f"{constants.t_min:.4g} to {constants.t_max:.4g}", "the spectrum of $Θ$, in hartree"),
    ]
    lines = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>" for cells in rows)
    return typeset(f"<table>{lines}</table><p>$c$ and $δ$ were {_SOURCES[constants.source]}.</p>")
