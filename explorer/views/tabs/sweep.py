"""Convergence in K, and an energy curve."""

import html

from explorer.charts import sweeps
from explorer.models.fields import as_text
from explorer.models.form import ProblemForm
from explorer.models.sweep import Sweep, spaced, suggested_range
from explorer.views.controls import button, field, menu, text_box
from explorer.views.layout import error_text
from explorer.views.parts import Source
from explorer.views.tabs.base import FigureTab, grid, row, stack, veiled
from solver.errors import InputError

_NAMES = {"orbitals": "Orbitals K", "particles": "Particles N", "half_width": "Half width b"}
_BOXES = ("from", "to", "points")
_FIXED = "A file or a lattice fixes the orbitals, so K cannot be swept."


class _Range:
    """The controls of one sweep. Their names begin with its own."""

    def __init__(self, form: ProblemForm, sweep: Sweep, name: str) -> None:
        self._form, self._sweep, self._name = form, sweep, name
        self._offered: tuple | None = None
        self._parameter, self._error = "", ""
        self._texts: dict[str, str] = {}

    def act(self, control: str, value: str) -> None:
        self._error = ""
        if control in _BOXES:
            self._texts[control] = value
        elif control == "start":
            self._begin()
        elif self._offered and value in self._offered[0]:
            self._choose(value)

    def draw(self, parameters: list[str]) -> str:
        if not parameters:
            return f"<div>{_FIXED}</div>"
        self._offer(parameters)
        name, options = self._name, {each: _NAMES.get(each, each) for each in parameters}
        controls = row(
            field(f"{name}-parameter", "Parameter", menu(f"{name}-parameter", self._parameter, options)),
            *(
                field(f"{name}-{box}", box.title(), text_box(f"{name}-{box}", self._texts[box]))
                for box in _BOXES
            ),
            button(f"{name}-start", "Sweep", look="main"),
        )
        status = error_text(self._error) or html.escape(self._sweep.status) or "&nbsp;"
        return f'<div>{controls}<div class="{name}-status">{status}</div></div>'

    def _offer(self, parameters: list[str]) -> None:
        sweep, before, self._offered = self._sweep, self._offered, (parameters, self._form.adoptions)
        if before is None and sweep.values and sweep.parameter in parameters:
            # A tab that is opened again shows the range of the sweep in its plot.
            self._choose(sweep.parameter, (sweep.values[0], sweep.values[-1], len(sweep.values)))
        elif before != self._offered:
            self._choose(parameters[0])

    def _choose(self, parameter: str, values: tuple[float, ...] | None = None) -> None:
        self._parameter, self._error = parameter, ""
        self._texts = dict(zip(_BOXES, map(as_text, values or suggested_range(self._form, parameter))))

    def _begin(self) -> None:
        try:
            values = spaced(self._parameter, *(self._texts[box] for box in _BOXES))
            self._sweep.start(self._form.setup.problem, self._parameter, values)
        except InputError as error:
            self._error = str(error)


class SweepTab(FigureTab):
    title = "Sweep"
    css = ".row { --box: 5.6em; } .field:has(select) { --box: 11em; }"

    def build(self) -> None:
        bench = self.bench
        self._ranges = {
            "basis": _Range(bench.form, bench.orbital_sweep, "basis"),
            "curve": _Range(bench.form, bench.curve, "curve"),
        }

    def sources(self) -> tuple[Source, ...]:
        return self.bench.form, self.bench.orbital_sweep, self.bench.curve, self.layout.param.asked

    def act(self, name: str, value: str) -> None:
        which, _, control = name.partition("-")
        self._ranges[which].act(control, value)

    def draw(self) -> str:
        form, basis, curve = self.bench.form, self.bench.orbital_sweep, self.bench.curve
        on_a_line = form.uses("orbitals")
        controls = (
            self._ranges["basis"].draw(["orbitals"] * on_a_line),
            self._ranges["curve"].draw([*form.constants, *["half_width"] * on_a_line, "particles"]),
        )
        cards = self.cards(
            orbital_sweep=sweeps.orbital_convergence(basis.points),
            energy_curve=sweeps.energy_curve(curve.parameter if curve.values else "parameter", curve.points),
        )
        stale = (not sweep.is_about(form.setup.problem) for sweep in (basis, curve))
        return grid(*map(stack, controls, map(veiled, stale, cards)), least=400)
