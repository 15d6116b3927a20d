"""Convergence in K, and an energy curve."""

import html
from collections.abc import Sequence
from typing import Any

import panel as pn
import panel_material_ui as mui
import param

from explorer.charts import sweeps
from explorer.models import sweep as models
from explorer.models.keys import KEYS
from explorer.models.model import Model
from explorer.models.texts import as_text
from explorer.views.controls import field_look
from explorer.views.figures.card import Card
from explorer.views.style import Veiled, box, error_text, grid, row, text
from explorer.views.tabs.base import Tab
from explorer.views.view import View
from solver.errors import InputError

_FIXED = "A file or a lattice fixes the orbitals, so K cannot be swept."


class _Range(View):
    """The controls of one sweep: that of K, or that of anything else."""

    def __init__(self, model: Model, sweep: models.Sweep, name: str) -> None:
        self._sweep, self._error = sweep, ""
        self._offered: tuple | None = None
        super().__init__(model, name=name)

    def build(self) -> pn.viewable.Viewable:
        self._parameter = mui.Select(label="Parameter", **field_look(f"{self.name}-parameter", width=140))
        self._boxes = [
            mui.TextInput(label=box.title(), **field_look(f"{self.name}-{box}", width=76))
            for box in ("from", "to", "points")
        ]
        start = self.button("Sweep", self._begin, variant="contained", css_classes=[f"{self.name}-start"])
        self._controls = row(
            self.listen(self._parameter, self._suggest), *self._boxes, start, margin=(6, 0, 4, 0)
        )
        self._status = text(classes=[f"{self.name}-status"])
        return box(self._controls, self._status, sizing_mode="stretch_width")

    def sources(self) -> Sequence[param.Parameter]:
        return [self.model.param.revision, *self._sweep.param.objects().values()]

    def draw(self) -> None:
        model, on_a_line = self.model, self.model.kind == "line"
        names = (
            ["orbitals"] * on_a_line
            if self.name == "basis"
            else [*model.knobs, *["half_width"] * on_a_line, "particles"]
        )
        self._controls.visible = bool(names)
        if names and (names, model.adoptions) != self._offered:
            self._offered = names, model.adoptions
            labels = {model.param[n].label if n in KEYS and n not in model.knobs else n: n for n in names}
            self._parameter.param.update(options=labels, value=names[0])
            self._suggest(names[0])
        status = error_text(self._error) or html.escape(self._sweep.status) or "&nbsp;"
        self._status.object = status if names else _FIXED

    def _suggest(self, parameter: str) -> None:
        self._error = ""
        for widget, value in zip(self._boxes, models.suggested_range(self.model, parameter)):
            widget.value = as_text(value)

    def _begin(self) -> None:
        self._error, parameter = "", self._parameter.value
        try:
            values = models.spaced(parameter, *(widget.value for widget in self._boxes))
            if not self.bench.refuses():
                self._sweep.start(self.model.setup.problem, parameter, values)
        except InputError as error:
            self._error = str(error)
        self.refresh()


class Sweep(Tab):
    """The energy against K, and against a named constant, the box or N."""

    def build(self) -> pn.viewable.Viewable:
        self._sweeps: dict[str, Any] = {"basis": self.bench.orbital_sweep, "curve": self.bench.curve}
        self._veiled = list(map(Veiled, self._charts()))
        ranges = (_Range(self.model, sweep, name) for name, sweep in self._sweeps.items())
        return grid(*map(box, ranges, self._veiled), least=400)

    def sources(self) -> Sequence[param.Parameter]:
        return [self.model.param.revision, *(sweep.param.points for sweep in self._sweeps.values())]

    def draw(self) -> None:
        for card, veiled, sweep in zip(self._charts(), self._veiled, self._sweeps.values()):
            veiled.dim(
                bool(sweep.values)
                and (bool(self.model.errors) or not sweep.is_about(self.model.setup.problem))
            )
            if not sweep.points:
                card.reset()

    def _charts(self) -> list[Card]:
        model, curve = self.model, self.bench.curve
        name = curve.parameter if curve.values else "parameter"
        unit = model.slider_range(name).unit if name in model.knobs else ""
        return self.charts(
            orbital_sweep=sweeps.orbital_convergence(self.bench.orbital_sweep.points),
            energy_curve=sweeps.energy_curve(name, curve.points, unit),
        )
