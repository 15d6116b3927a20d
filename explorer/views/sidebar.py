"""The controls: the problem, the buttons that drive a run, and the folded-away tuning."""

from explorer.models.fields import FIELDS, as_text
from explorer.models.workbench import Workbench
from explorer.views.controls import CONTROL_CSS, button, field, labelled_slider, menu, text_box
from explorer.views.parts import Parts
from explorer.views.sheet import Sheet
from solver.presets import PRESETS, Slider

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
_OF_A_LINE = [("potential",), ("deltas", "add_well"), ("interaction",), ("orbitals", "particles")]
_OF_A_LATTICE = [
    ("lattice", "length"),
    ("hopping", "rung_hopping"),
    ("u", "v"),
    ("site_energies", "particles"),
]
_STEPPED = ("particles", "states", "length")
_CSS = """
.line { display: flex; gap: 8px; align-items: flex-start; }
.buttons { margin: 4px 0 8px; }
.buttons button { flex: 1 1 0; }
.buttons:first-child button { font-size: 14px; padding: 8px; }
[name=add_well] { margin-top: 11px; height: 36px; }
details { border-bottom: 1px solid #8884; }
details[open] { padding-bottom: 6px; }
details:first-of-type { margin-top: 6px; border-top: 1px solid #8884; }
summary { padding: 7px 2px; font-size: 15px; cursor: pointer; }
"""
# A constant may have any name, that of a field or a button too.
_CONSTANT = "constant:"


def _line(*items: str, kind: str = "") -> str:
    return f'<div class="line {kind}">{"".join(items)}</div>'


class Sidebar:
    """Draws the form, and passes clicks on to the workbench."""

    def __init__(self, bench: Workbench, parts: Parts) -> None:
        self._bench = bench
        self._clicks = {
            "run": bench.start,
            "stop": bench.stop,
            "pause": bench.toggle_pause,
            "step": bench.step,
            "tighten": bench.tighten,
            "add_well": bench.form.add_well,
        }
        self._form = ""
        self._scales: dict[tuple[int, str], Slider] = {}
        self.layout = Sheet(self._act, CONTROL_CSS + _CSS, margin=(4, 14))
        parts.add(self._describe_form, (bench.form,))
        run, jobs = bench.run.param, (job.param.activity for job in bench.side_jobs)
        of_the_run = (run.activity, run.stopped, run.pausing, run.result, bench.tightening, *jobs)
        parts.add(self._draw, (bench.form, self.layout.param.asked, *of_the_run))

    def _act(self, name: str, value: str) -> None:
        bench = self._bench
        if name in self._clicks:
            self._clicks[name]()
        elif name in FIELDS:
            bench.form.set(**{name: value})
        elif name == "preset" and value in PRESETS:
            bench.run_preset(value)
        elif (constant := name.removeprefix(_CONSTANT)) in bench.form.constants:
            bench.slide(constant, float(value))

    def _draw(self) -> None:
        bench, run = self._bench, self._bench.run
        can_tighten = bench.can_continue and not bench.tightening.at_the_limit
        first = button("run", "Run", look="main"), button("stop", "Stop", enabled=bench.working)
        second = (
            button("pause", "Resume" if run.pausing and run.active else "Pause", enabled=run.active),
            button("step", "Step"),
            button("tighten", "Continue" if bench.unfinished else "Tighten", enabled=can_tighten),
        )
        self.layout.draw(_line(*first, kind="buttons") + _line(*second, kind="buttons") + self._form)

    def _describe_form(self) -> None:
        system = _OF_A_LATTICE if self._bench.form.values["lattice"] else _OF_A_LINE
        folds = (
            f"<details><summary>{title}</summary>{self._lines(lines)}</details>"
            for title, lines in _FOLDED.items()
        )
        fields = self._lines([*system, ("states", "tol")])
        self._form = f"{self._preset()}<div>{self._sliders()}</div><div>{fields}</div>{''.join(folds)}"

    def _preset(self) -> str:
        form = self._bench.form
        if form.preset is not None and not form.edited:
            chosen, words = form.preset, PRESETS[form.preset].description
        elif form.file_name:
            chosen, words = "Uploaded file, edited" if form.edited else "Uploaded file", form.file_name
        else:
            chosen, words = "Your own problem", "Choose a preset to start over."
        titles = {name: preset.title for name, preset in PRESETS.items()}
        titles.setdefault(chosen, chosen)
        return field("preset", "Preset", menu("preset", chosen, titles), words)

    def _sliders(self) -> str:
        """One for each named constant of the formulas."""
        form, sliders = self._bench.form, []
        before, self._scales = self._scales, {}
        for name, value in form.constants.items():
            scale = before.get(key := (form.adoptions, name))
            if scale is None or not scale.start <= value <= scale.end:  # or else it would move with its value
                scale = form.slider_range(name)
            self._scales[key] = scale
            sliders.append(labelled_slider(_CONSTANT + name, value, scale, as_text(value)))
        return "".join(sliders)

    def _lines(self, lines: list[tuple[str, ...]]) -> str:
        return "".join(_line(*map(self._control, names)) for names in lines)

    def _control(self, name: str) -> str:
        form = self._bench.form
        if name == "add_well":
            return button(name, "Add well", enabled=form.uses("deltas"))
        about, value = FIELDS[name], form.values[name]
        if about.choices:
            chosen = value if value in about.choices else about.choices[0]
            control = menu(name, chosen, {choice: choice for choice in about.choices})
        else:
            control = text_box(name, value, stepped=name in _STEPPED)
        return field(
            name, about.label, control, about.help, form.errors.get(name, ""), enabled=form.uses(name)
        )
