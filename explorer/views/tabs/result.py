"""The tabs that need a finished run: the physics of a state, and the preconditioner."""

import html
from dataclasses import replace

from explorer.captions import caption
from explorer.charts import physics, preconditioner
from explorer.charts.physics import Physics
from explorer.mathml import typeset
from explorer.views.controls import field, menu
from explorer.views.layout import error_text, table
from explorer.views.live import ImageChart
from explorer.views.parts import Source
from explorer.views.tabs.base import FigureTab, grid, row, veiled, words
from solver.steps import Constants

_SOURCES = {
    "exact": "computed in the determinant space",
    "estimate": "estimated in low-rank form",
    "extrapolate": "extrapolated from smaller K, as in the paper",
    "given": "given by you",
    "proof": "estimated only to steer the run, whose bounds were proven without them",
}


def _determinants(found: Physics) -> str:
    rows = [
        [orbitals, f"{amplitude:+.5f}", f"{100 * amplitude**2:.2f}%"]
        for orbitals, amplitude in found.determinants
    ]
    return "<h3>Leading determinants</h3>" + table(["occupied", "amplitude", "weight"], rows)


class PhysicsTab(FigureTab):
    title = "Physics"
    css = ".field-state { --box: 6em; } .field-map { --box: 15em; }"

    def build(self) -> None:
        self._image, self._map = ImageChart(), "Pair density"

    def sources(self) -> tuple[Source, ...]:
        return self.bench.run.param.result, self.bench.physics, self.bench.form, self.layout.param.asked

    def act(self, name: str, value: str) -> None:
        if name == "state":
            self.bench.physics.state = max(0, int(value))
        else:
            self._map = value

    def draw(self) -> str:
        result, examination = self.bench.run.result, self.bench.physics
        if result is not None:
            examination.state = min(examination.state, len(result.energies) - 1)
        examination.follow()
        found = examination.found
        image = (found.images.get(self._map) or found.images["Mutual information"]) if found else None
        self._image.draw(image)
        self._image.caption = caption(image.title.lower().replace(" ", "_")) if image else ""
        states = {
            str(i): str(i + 1) for i in range(len(result.energies) if result else examination.state + 1)
        }
        maps = {title: title for title in (found.images if found else [self._map])}
        controls = row(
            field("state", "State", menu("state", str(examination.state), states)),
            field("map", "Map", menu("map", image.title if image else self._map, maps)),
            f"<div>{self._news()}</div>",
        )
        blank = {draw.__name__: replace(draw(None), note="") for draw in physics.LINES}
        density, *others = self.cards(**(found.lines if found else blank))
        leading = words("determinants", _determinants(found) if found else "")
        cells = grid(density, self.card(self._image), leading, *others, columns=3, least=225)
        return controls + veiled(self.bench.stale, cells)

    def _news(self) -> str:
        answer, run = self.bench.physics, self.bench.run
        if run.result is None:
            return "The observables appear when the run ends, or when you stop it."
        if answer.error:
            return error_text(str(answer.error))
        return html.escape(
            answer.waiting or ("" if run.converged else "These belong to a run that has not converged.")
        )


class PreconditionerTab(FigureTab):
    title = "Preconditioner"

    def sources(self) -> tuple[Source, ...]:
        return self.bench.run.param.result, self.bench.form

    def draw(self) -> str:
        result = self.bench.run.result
        constants = result.constants if result else None
        charts = {
            "exponential_sum": preconditioner.exponential_sum(constants),
            "sum_error": preconditioner.sum_error(constants, result.options.settings.c0 if result else 0),
            "operator_ranks": preconditioner.operator_ranks(
                *(result.operator_ranks, result.ranks) if result else ((), ())
            ),
        }
        if result is None:
            charts = {
                name: replace(chart, note="Appears when the run ends.") for name, chart in charts.items()
            }
        found = _described(constants) if constants else "<p>None to show.</p>"
        described = words("constants", f"<h3>The constants behind the bound</h3>{found}")
        return veiled(self.bench.stale, grid(*self.cards(**charts), described))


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
