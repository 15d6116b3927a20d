"""The controls: the problem, the buttons that drive a run, and the folded-away tuning."""

from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.models.workbench import Workbench
from explorer.views.controls import FIELD_MARGIN, Control, Sliders
from explorer.views.layout import button
from explorer.views.parts import Parts
from solver.presets import PRESETS

_FOLDED: dict[str, list[tuple[str, ...]]] = {
    "Spin, box and basis": [
        ("spin", "half_width"),
        ("irrep", "total_spin"),
        ("parameters",),
        ("basis",),
        ("min_level", "max_level"),
    ],
    "Method and budgets": [
        ("method", "constants"),
        ("continuum",),
        ("max_rank", "max_iterations"),
        ("max_seconds", "seed"),
    ],
    "Tuning constants": [
        ("shift", "c0"),
        ("alpha", "t_eig"),
        ("eps_num", "joint_position"),
        ("c", "delta"),
        ("diagonal", "residual"),
        ("ordering", "rotation"),
    ],
}
_SLIM = {
    "& .MuiAccordionSummary-root": {"minHeight": 34, "px": 1},
    "& .MuiAccordionSummary-content": {"my": 0},
    "& .MuiAccordionSummary-content *": {"fontSize": "0.95rem", "fontWeight": 400},
    "& .MuiAccordionDetails-root": {"p": "0 6px 6px"},
}
_OF_A_LINE = [("potential",), ("deltas",), ("interaction",), ("orbitals", "particles")]
_OF_A_LATTICE = [
    ("lattice", "length"),
    ("hopping", "rung_hopping"),
    ("u", "v"),
    ("site_energies", "particles"),
]


def _line(*items: Any, margin: Any = 0) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", margin=margin, styles={"gap": "8px"})


class Sidebar:
    """Draws the form, and passes clicks on to the workbench."""

    def __init__(self, bench: Workbench, parts: Parts) -> None:
        self._bench = bench
        self._controls: list[Control] = []
        self._errors: dict[str, str] = {}
        self._sliders = Sliders(bench.form, bench.slide)
        self._preset = mui.Select(
            label="Preset",
            size="small",
            margin=FIELD_MARGIN,
            sizing_mode="stretch_width",
            css_classes=["field-preset"],
        )
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self._run = button("Run", bench.start, variant="contained", color="primary", size="medium", **wide)
        self._stop = button("Stop", bench.stop, size="medium", **wide)
        self._pause = button("Pause", bench.toggle_pause, **wide)
        self._step = button("Step", bench.step, **wide)
        self._tighten = button("Tighten", bench.tighten, **wide)
        self._well = button("Add well", bench.form.add_well, margin=(12, 0, 0, 0), width=84, align="start")
        self._systems: dict[bool, list[pn.Row]] = {}
        self._system = pn.Column(margin=0, **wide)
        self._folds = [pn.Column(margin=0, **wide) for _ in _FOLDED]
        self._accordion = mui.Accordion(
            *zip(_FOLDED, self._folds), sx=_SLIM, margin=(6, 0), disable_gutters=True, **wide
        )
        self.layout = pn.Column(
            _line(self._run, self._stop, margin=(4, 0)),
            _line(self._pause, self._step, self._tighten, margin=(4, 0, 8, 0)),
            self._preset,
            self._sliders.layout,
            self._system,
            self._fields("states", "tol"),
            self._accordion,
            sizing_mode="stretch_width",
            margin=(4, 14),
        )
        parts.add(self._draw_form, (bench.form, self._accordion.param.active))
        run, jobs = bench.run.param, (job.param.activity for job in bench.side_jobs)
        parts.add(
            self._draw_buttons,
            (bench.form, run.activity, run.stopped, run.pausing, run.result, bench.tightening, *jobs),
        )
        self._draw_form()
        self._preset.param.watch(self._preset_chosen, "value")

    def _draw_form(self) -> None:
        form = self._bench.form
        self._draw_preset()
        self._draw_system()
        for control in self._controls:
            control.draw()
        self._sliders.draw()
        self._well.disabled = not form.uses("deltas")
        for i, (fold, lines) in enumerate(zip(self._folds, _FOLDED.values())):
            if form.errors != self._errors and any(name in form.errors for line in lines for name in line):
                self._accordion.active = sorted({*self._accordion.active, i})
            if i in self._accordion.active and not fold.objects:  # every widget slows the page's start
                fold.objects = [self._fields(*line) for line in lines]
        self._errors = form.errors

    def _draw_preset(self) -> None:
        form = self._bench.form
        names = {preset.title: name for name, preset in PRESETS.items()}
        if form.preset is not None and not form.edited:
            chosen, words = form.preset, PRESETS[form.preset].description
        elif form.file_name:
            chosen, words = "Uploaded file, edited" if form.edited else "Uploaded file", form.file_name
        else:
            chosen, words = "Your own problem", "Choose a preset to start over."
        if chosen not in PRESETS:
            names[chosen] = chosen
        self._shown_preset = chosen
        self._preset.param.update(options=names, value=chosen, helper_text=words)

    def _draw_system(self) -> None:
        on_a_lattice = bool(self._bench.form.values["lattice"])
        if on_a_lattice not in self._systems:
            lines = [self._fields(*line) for line in (_OF_A_LATTICE if on_a_lattice else _OF_A_LINE)]
            if not on_a_lattice:
                lines[_OF_A_LINE.index(("deltas",))].append(self._well)
            self._systems[on_a_lattice] = lines
        if self._system.objects != self._systems[on_a_lattice]:
            self._system.objects = self._systems[on_a_lattice]

    def _draw_buttons(self) -> None:
        bench, run = self._bench, self._bench.run
        self._stop.disabled = not bench.working
        self._pause.param.update(
            label="Resume" if run.pausing and run.active else "Pause", disabled=not run.active
        )
        self._tighten.param.update(
            label="Continue" if bench.unfinished else "Tighten",
            disabled=not bench.can_continue or bench.tightening.at_the_limit,
        )

    def _fields(self, *names: str) -> pn.Row:
        controls = [Control(self._bench.form, name) for name in names]
        self._controls += controls
        return _line(*(control.widget for control in controls))

    def _preset_chosen(self, event: Any) -> None:
        if event.new in PRESETS and event.new != self._shown_preset:
            self._shown_preset = event.new
            self._bench.run_preset(event.new)
