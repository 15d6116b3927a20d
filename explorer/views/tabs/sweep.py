"""Convergence in K, and an energy curve."""

import html
from typing import Any

import panel_material_ui as mui

from explorer.charts import sweeps
from explorer.charts.shapes import Lines
from explorer.models.fields import as_text
from explorer.models.form import ProblemForm
from explorer.models.sweep import Sweep, spaced, suggested_range
from explorer.views.layout import Veil, button, changing_text, column, error_text, grid, row
from explorer.views.parts import Source
from explorer.views.tabs.base import Tab
from solver.errors import InputError

_NAMES = {"orbitals": "Orbitals K", "particles": "Particles N", "half_width": "Half width b"}


class _Range:
    """The controls of one sweep."""

    def __init__(self, form: ProblemForm, sweep: Sweep, name: str) -> None:
        self._form, self._sweep = form, sweep
        options: dict[str, Any] = {"size": "small", "margin": (8, 0, 2, 0)}
        self._parameter = mui.Select(
            label="Parameter", width=140, css_classes=[f"{name}-parameter"], **options
        )
        self._boxes = [
            mui.TextInput(label=label, width=76, css_classes=[f"{name}-{label.lower()}"], **options)
            for label in ("From", "To", "Points")
        ]
        self._parameter.param.watch(lambda _: self._suggest(), "value")
        self._status = changing_text(css_classes=[f"{name}-status"], min_height=20)
        self._start = button(
            "Sweep", self._begin, variant="contained", color="primary", css_classes=[f"{name}-start"]
        )
        self._drawn: tuple | None = None
        self._controls = row(self._parameter, *self._boxes, self._start)
        self.layout = column(self._controls, self._status, sizing_mode="stretch_width")

    def draw(self, parameters: list[str]) -> None:
        options, sweep = {_NAMES.get(name, name): name for name in parameters}, self._sweep
        if self._drawn != (wanted := (parameters, self._form.adoptions)):
            # A tab that is opened again shows the range of the sweep in its plot.
            again = self._drawn is None and bool(sweep.values) and sweep.parameter in parameters
            self._drawn = wanted
            chosen = sweep.parameter if again else next(iter(parameters), None)
            self._parameter.param.update(options=options, value=chosen)
            if again:
                self._fill(sweep.values[0], sweep.values[-1], len(sweep.values))
            else:
                self._suggest()
        self._controls.visible = bool(parameters)
        self._status.object = html.escape(
            self._sweep.status
            if parameters
            else "A file or a lattice fixes the orbitals, so K cannot be swept."
        )

    def _suggest(self) -> None:
        if self._parameter.value:
            self._fill(*suggested_range(self._form, self._parameter.value))

    def _fill(self, *values: float) -> None:
        for box, value in zip(self._boxes, values):
            box.param.update(value=as_text(value), value_input=as_text(value))

    def _begin(self) -> None:
        parameter = self._parameter.value
        try:
            self._sweep.start(
                self._form.setup.problem, parameter, spaced(parameter, *(box.value for box in self._boxes))
            )
        except InputError as error:
            self._status.object = error_text(str(error))


class SweepTab(Tab):
    title = "Sweep"
    veiled = False

    def build(self) -> None:
        bench = self.bench
        self._ranges = [
            _Range(bench.form, bench.orbital_sweep, "basis"),
            _Range(bench.form, bench.curve, "curve"),
        ]
        self._veils = [Veil(card) for card in self.cards()]
        halves = (column(controls.layout, veil.layout) for controls, veil in zip(self._ranges, self._veils))
        self.layout = grid(*halves, least=400)

    def sources(self) -> tuple[Source, ...]:
        return self.bench.form, self.bench.orbital_sweep, self.bench.curve

    def charts(self) -> dict[str, Lines]:
        curve = self.bench.curve
        return {
            "orbital_sweep": sweeps.orbital_convergence(self.bench.orbital_sweep.points),
            "energy_curve": sweeps.energy_curve(
                curve.parameter if curve.values else "parameter", curve.points
            ),
        }

    def draw(self) -> None:
        form = self.bench.form
        for veil, sweep in zip(self._veils, (self.bench.orbital_sweep, self.bench.curve)):
            veil.draw(not sweep.is_about(form.setup.problem))
        on_a_line = form.uses("orbitals")
        self._ranges[0].draw(["orbitals"] * on_a_line)
        self._ranges[1].draw([*form.constants, *["half_width"] * on_a_line, "particles"])
