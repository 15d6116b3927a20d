"""The widgets for a model's parameters."""

from typing import Any

import panel_material_ui as mui
import param

from explorer.models.kinds import Formula
from explorer.models.model import Model
from explorer.models.texts import as_text
from explorer.views.view import View
from solver.presets import Slider

_HELP_CSS = """
.MuiFormHelperText-root { margin: 2px 2px 0 !important; line-height: 1.25 !important; letter-spacing: 0 !important;
                          overflow-wrap: anywhere; }
"""
_SLIDER_CSS = (
    ".MuiSlider-root { padding: 10px 0 !important; } .MuiFormLabel-root { font-size: 13px !important; }"
)
# These have buttons that count down and up.
_STEPPED = ("particles", "states", "length")


def field_look(name: str, **options: Any) -> dict[str, Any]:
    """The options of a box or a menu."""
    return {
        "size": "small",
        "margin": 0,
        "css_classes": [f"field-{name}"],
        "stylesheets": [_HELP_CSS],
        "description": "",
    } | options


def slider(name: str, kind: type = mui.FloatSlider, **options: Any) -> Any:
    """A slim slider."""
    options = {"size": "small", "margin": 0, "sizing_mode": "stretch_width", "show_value": False} | options
    return kind(css_classes=[f"slider-{name}"], stylesheets=[_SLIDER_CSS], **options)


def set_slider(widget: Any, value: float, scale: Slider, shown: str) -> None:
    """Show a value, and `shown` as that value in words."""
    widget.param.update(
        start=scale.start, end=scale.end, step=scale.step, value=value, label=f"{scale.label}: {shown}"
    )


def control(view: View, key: str) -> Any:
    """The widget for a key. A number goes through a text box, which can hold `10^-6`, and a mistake to point at."""
    parameter = view.model.param[key]
    look = field_look(key, sizing_mode="stretch_width")
    if isinstance(parameter, Formula):
        return view.mended(mui.TextInput.from_param(parameter, **look))
    if isinstance(parameter, param.Selector) and None not in parameter.objects:
        return view.mended(mui.Select.from_param(parameter, **look))
    if isinstance(parameter, param.Selector | param.Boolean):
        choices = [
            each
            for each in getattr(parameter, "objects", (False, True))
            if each is not None or key != "lattice"
        ]
        options = {as_text(choice) or "automatic": as_text(choice) for choice in choices}
        widget = mui.Select(label=parameter.label, options=options, **look)
    else:
        widget = (mui.IntInput if key in _STEPPED else mui.TextInput)(label=parameter.label, **look)
    return view.listen(widget, lambda value: view.model.enter(**{key: as_text(value)}))


def set_control(widget: Any, model: Model, key: str, shown: str) -> None:
    """Show a key's text, and its help or else what is wrong with it."""
    error = model.errors.get(key, "")
    widget.param.update(error_state=bool(error), helper_text=error or model.param[key].doc)
    widget.disabled = not model.uses(key)
    if key in _STEPPED:
        widget.value = int(shown) if shown.lstrip("-").isdecimal() else None
    elif not isinstance(model.param[key], Formula):
        widget.value = shown
