"""The controls: the problem, the buttons that drive a run, and the folded-away tuning."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as mui
import param

from explorer.models import wells
from explorer.models.keys import KEYS
from explorer.models.texts import as_text
from explorer.views.controls import control, field_look, set_control, set_slider, slider
from explorer.views.style import row
from explorer.views.view import View
from solver.files.problem import LATTICE_KEYS
from solver.presets import PRESETS, Slider

_OF_A_LINE = ("potential", "deltas", "add_well", "interaction", "orbitals")
_OF_ALL = ("particles", "states", "tol", "spin")
_FOLDS = {
    "Box, basis and symmetry": "half_width mass constant basis min_level max_level parameters irrep total_spin "
    "irrep_numbering",
    "Method and budgets": "method constants continuum max_rank max_iterations max_seconds seed",
    "Tuning constants": "shift c0 alpha t_eig eps_num joint_position c delta diagonal residual ordering rotation",
}
_WIDE = ("preset", "potential", "interaction", "parameters", "continuum", "links")
_CSS = f"""
:host {{ align-items: flex-start; gap: 8px; }}
:host > * {{ flex: 1 1 40% !important; width: auto !important; min-width: 0; }}
.wide, [class*=slider-], {", ".join(f".field-{key}" for key in _WIDE)} {{ flex-basis: 100% !important; }}
.third {{ flex-basis: 25% !important; }}
.field-deltas {{ flex-basis: 65% !important; }}
.add-well {{ flex-basis: 20% !important; height: 40px; }}
"""
_FOLD_LOOK = {
    "& .MuiAccordionSummary-root": {"minHeight": 34, "px": 0.5},
    "& .MuiAccordionDetails-root": {"p": 0},
}
_FOLD_LOOK["& .MuiAccordionSummary-content"] = {
    "my": 0,
    "& *": {"fontSize": "15px !important", "fontWeight": "400 !important"},
}


class Sidebar(View):
    """A control is made when it is first seen."""

    needs_a_file = param.Event(doc="The user asks for a molecule, and there is none yet.")

    def build(self) -> pn.viewable.Viewable:
        bench, button = self.bench, self.button
        third = {"css_classes": ["third"]}
        self._stop, self._pause = (
            button("Stop", bench.stop, size="medium"),
            button("Pause", bench.toggle_pause, **third),
        )
        self._tighten = button("Tighten", bench.tighten, **third)
        kinds = {kind.capitalize(): kind for kind in ("line", "lattice", "molecule")}
        look = {"size": "small", "variant": "outlined", "color": "primary", "margin": (0, 0, 4, 0)}
        self._kind = mui.RadioButtonGroup(
            options=kinds, css_classes=["wide", "kinds"], sx={"& button": {"py": "1px"}}, **look
        )
        self._preset = mui.Select(label="Preset", **field_look("preset", sizing_mode="stretch_width"))
        self._head = [
            button("Run", bench.start, variant="contained", size="medium"),
            self._stop,
            self._pause,
            button("Step", bench.step, **third),
            self._tighten,
            self.listen(self._kind, self._choose_kind),
            self.listen(self._preset, lambda name: bench.run_preset(name) if name in PRESETS else None),
        ]
        self._add_well = button("Add well", partial(wells.add_well, self.model), css_classes=["add-well"])
        self._controls: dict[str, Any] = {}
        self._sliders: dict[tuple[int, str], tuple[Any, Slider]] = {}
        self._faults: set[str] = set()
        bodies = [(title, row(css=_CSS, margin=(8, 0))) for title in _FOLDS]
        self._folds = mui.Accordion(
            *bodies, elevation=0, disable_gutters=True, sx=_FOLD_LOOK, css_classes=["wide"], margin=0
        )
        self.listen(self._folds, lambda _: None, "active")
        return row(css=_CSS, margin=(8, 14))

    def sources(self) -> Sequence[param.Parameter]:
        bench, run = self.bench, self.bench.run.param
        jobs = [job.param.activity for job in bench.side_jobs]
        of_the_run = [run.activity, run.stopped, run.pausing, run.result, bench.tightening.param.exhausted]
        return [self.model.param.revision, *of_the_run, *jobs]

    def draw(self) -> None:
        bench, model = self.bench, self.model
        self._stop.disabled = not bench.working
        self._pause.param.update(
            label="Resume" if bench.run.pausing and bench.run.active else "Pause",
            disabled=not bench.run.active,
        )
        can_tighten = bench.can_continue and not bench.tightening.at_the_limit
        self._tighten.param.update(
            label="Continue" if bench.unfinished else "Tighten", disabled=not can_tighten
        )
        self._add_well.disabled, self._kind.value = not model.uses("deltas"), model.kind
        self._draw_preset()
        of_a_lattice = [key for key in KEYS if key in LATTICE_KEYS and model.uses(key)]
        keys = [*(of_a_lattice or _OF_A_LINE), *_OF_ALL]
        _place(self.layout, [*self._head, *self._drawn_sliders(), *map(self._control, keys), self._folds])
        self._draw_folds()
        texts = model.texts
        for key, widget in self._controls.items():
            if model.lattice or key != "lattice":
                set_control(widget, model, key, texts[key])

    def _control(self, key: str) -> Any:
        if key != "add_well" and key not in self._controls:
            self._controls[key] = control(self, key)
        return self._controls.get(key, self._add_well)

    def _draw_folds(self) -> None:
        """A fold opens when a control in it goes wrong."""
        new, self._faults = self.model.errors.keys() - self._faults, set(self.model.errors)
        for index, keys in enumerate(map(str.split, _FOLDS.values())):
            if new & set(keys) and index not in self._folds.active:
                self._folds.active = [*self._folds.active, index]
            if index in self._folds.active:
                _place(self._folds[index], [self._control(key) for key in keys if key in KEYS])

    def _draw_preset(self) -> None:
        model = self.model
        if model.preset is not None and not model.edited:
            chosen, words = model.preset, PRESETS[model.preset].description
        elif model.file_name:
            chosen, words = "Uploaded file, edited" if model.edited else "Uploaded file", model.file_name
        else:
            chosen, words = "Your own problem", "Choose a preset to start over."
        options = {preset.title: name for name, preset in PRESETS.items()}
        self._preset.param.update(
            options=options | ({} if chosen in PRESETS else {chosen: chosen}), value=chosen
        )
        self._preset.helper_text = words

    def _drawn_sliders(self) -> list[Any]:
        """One for each named constant. A range stays while it holds the value, or it would move with that."""
        model, before, self._sliders = self.model, self._sliders, {}
        system = model.setup.problem.system
        idle = wells.idle_constants(system) if system else set()
        for name, value in model.knobs.items():
            widget, scale = before.get(key := (model.adoptions, name), (None, None))
            widget = widget or self.listen(slider(name), partial(self.bench.slide, name))
            if scale is None or not scale.start <= value <= scale.end:
                scale = model.slider_range(name)
            set_slider(widget, value, scale, "no formula uses it" if name in idle else as_text(value))
            widget.disabled = name in idle
            self._sliders[key] = widget, scale
        return [widget for widget, _ in self._sliders.values()]

    def _choose_kind(self, kind: str) -> None:
        if not self.bench.turn_to(kind):
            self.param.trigger("needs_a_file")


def _place(layout: pn.Column, items: list[Any]) -> None:
    if layout.objects != items:
        layout.objects = items
