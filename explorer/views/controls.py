"""A widget for each field of the form."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.models.fields import FIELDS
from explorer.models.form import ProblemForm

_STEPPED = ("particles", "states", "length")
FIELD_MARGIN = (10, 0, 3, 0)


class Control:
    """Shows a field's text, and in place of its line of help whatever is wrong with it."""

    def __init__(self, form: ProblemForm, name: str) -> None:
        self._form, self._field = form, FIELDS[name]
        self._drawing = False
        self._drawn: str | None = None
        options: dict[str, Any] = {"label": self._field.label, "size": "small", "margin": FIELD_MARGIN}
        options |= {
            "sizing_mode": "stretch_width",
            "css_classes": [f"field-{name}"],
            "styles": {"min-width": "0"},
        }
        self.widget: Any
        if self._field.choices:
            self.widget = mui.Select(options=list(self._field.choices), **options)
        elif name in _STEPPED:
            self.widget = mui.IntInput(
                start=0, sx={"& .MuiIconButton-root": {"color": "text.secondary"}}, **options
            )
        else:
            self.widget = mui.TextInput(**options)
        self.draw()
        self.widget.param.watch(self._edited, "value")

    def draw(self) -> None:
        name, value = self._field.name, self._form.values[self._field.name]
        error = self._form.errors.get(name, "")
        changes: dict[str, Any] = {"helper_text": error or self._field.help, "error_state": bool(error)}
        changes["disabled"] = not self._form.uses(name)
        if value != self._drawn:  # or else a frame would undo what is being typed
            self._drawn = value
            if self._field.choices:
                changes["value"] = value if value in self._field.choices else self._field.choices[0]
            elif name in _STEPPED:
                changes["value"] = int(value) if value.isdecimal() else None
            else:
                changes |= {"value": value, "value_input": value}
        self._drawing = True
        try:
            self.widget.param.update(**changes)
        finally:
            self._drawing = False

    def _edited(self, event: Any) -> None:
        if not self._drawing:
            self._form.set(**{self._field.name: event.new})
            self._drawn = self._form.values[self._field.name]


class Sliders:
    """A slider for each named constant of the formulas."""

    def __init__(self, form: ProblemForm, on_move: Callable[[str, float], None]) -> None:
        self._form, self._on_move = form, on_move
        self._sliders: dict[str, mui.FloatSlider] = {}
        self._drawn: dict[str, float] = {}
        self._preset: str | None = None
        self.layout = pn.Column(sizing_mode="stretch_width", margin=0)

    def draw(self) -> None:
        constants, form = self._form.constants, self._form
        inside = all(
            name in self._sliders and self._sliders[name].start <= value <= self._sliders[name].end
            for name, value in constants.items()
        )
        if not inside or constants.keys() != self._sliders.keys() or form.preset != self._preset:
            self._preset = form.preset
            self._sliders = {name: self._slider(name, value) for name, value in constants.items()}
            self.layout.objects = list(self._sliders.values())
        before, self._drawn = self._drawn, constants
        for name, value in constants.items():
            if value != before.get(name):
                self._sliders[name].value = value

    def _slider(self, name: str, value: float) -> mui.FloatSlider:
        start, end, step, label = self._form.slider_range(name)
        slider = mui.FloatSlider(
            label=label,
            value=value,
            start=start,
            end=end,
            step=step,
            size="small",
            margin=(2, 10, -6, 10),
            sx={"& .MuiFormLabel-root": {"fontSize": "0.85rem"}},
            sizing_mode="stretch_width",
            css_classes=[f"slider-{name}"],
        )
        slider.param.watch(lambda event: self._moved(name, event.new), "value")
        return slider

    def _moved(self, name: str, value: float) -> None:
        if value != self._drawn.get(name):
            self._on_move(name, value)
            self._drawn = self._form.constants  # or else the next frame would pull the slider back
