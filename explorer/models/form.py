"""The keys' values, kept consistent, and the problem that they describe."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import param
from param.parameterized import batch_call_watchers, edit_constant

from explorer.models.keys import DEFAULTS, KEYS, LINE_KEYS, Keys
from explorer.models.kinds import Formula, PythonFunction, attribute, numbers_of
from explorer.models.setup import Setup, texts_of, values_of
from explorer.models.texts import as_text, read
from solver.errors import InputError, one_of
from solver.files.problem import LATTICE_KEYS, SYSTEM_KEYS, Problem
from solver.hamiltonian import Hamiltonian
from solver.presets import DEFAULT_PRESET, PRESETS, Slider
from solver.sweeps.subjects import problem_of
from solver.systems.lattice import SHAPES_WITH, Lattice
from solver.systems.line import System1D

Subject: TypeAlias = str | os.PathLike[str] | Problem | System1D | Lattice | Hamiltonian

# The paper's presets are tuned by hand for its model. Each of these values gives way to the
# default when one of the listed keys changes, since it could then only get in the way.
_MODEL = (
    "potential",
    "deltas",
    "half_width",
    "mass",
    "interaction",
    "particles",
    "spin",
    "lattice",
    "constant",
)
_TUNED_FOR = {
    "shift": _MODEL,
    "diagonal": _MODEL,
    "constants": (*_MODEL, "continuum"),
    "basis": (*_MODEL[:4], "continuum"),
}
# With the default for one of these, no other key can become wrong. So the search for mistakes can go on.
_INDEPENDENT = ("potential", "interaction", "deltas", "constant", "hopping", "u", "site_energies", "tol")
# A lattice has no named constants, so its repulsions get the sliders.
_LATTICE_SLIDERS = {
    "U": Slider(0.0, 12.0, 0.1, "On-site repulsion", "hartree"),
    "V": Slider(-2.0, 6.0, 0.1, "Neighbours' repulsion", "hartree"),
}
# These presets also serve programs that solve their Hamiltonians, so only the page adds the bracket to them.
_BRACKETED = ("harmonic-trap", "soft-coulomb-atom", "diatomic", "double-well", "helium")


def page_values(preset: str) -> dict[str, str]:
    """What the page changes in a preset when it is chosen from the menu or by an address."""
    return {"continuum": "true"} if preset in _BRACKETED else {}


class ProblemForm(Keys):
    """`setup` is the last state of the keys that was valid, and `errors` says what is wrong now."""

    errors = param.Dict({}, constant=True, precedence=-1, doc="A message for each key at fault.")
    setup = param.ClassSelector(class_=Setup, precedence=-1)
    preset = param.String(None, precedence=-1, doc="The one that it began as, if any.")
    file_name = param.String(precedence=-1, doc="The name of the file that it began as.")
    adoptions = param.Integer(0, precedence=-1, doc="How often a preset or a file has replaced all values.")
    revision = param.Integer(0, precedence=-1, doc="Grows with every edit, whether that is valid or not.")

    def __init__(self, problem: Subject = DEFAULT_PRESET, **values: Any) -> None:
        origin = _origin(problem, values)
        first = values_of(origin[0])
        own = {
            name: values.pop(name)
            for name in values.keys() & set(type(self).param) - set(Keys.param)
            if name not in first["parameters"]
        }
        super().__init__(**first, **own)  # so that a subclass may depend on the named constants
        self._unread: dict[str, tuple[str, str]] = {}
        """Text that stands in a box and is no value, with the reason."""
        self._seen: dict[str, Any] = {}
        self._last_edited = "potential"
        self._watched: Any = None
        self.param.watch(self._assigned, list(KEYS))
        self._adopt(*origin)
        if values:
            self.enter(**values)
            self._raise()

    @property
    def texts(self) -> dict[str, str]:
        """What the controls show."""
        texts = {key: as_text(value) for key, value in self._values().items()}
        return texts | {key: text for key, (text, _) in self._unread.items()}

    @property
    def kind(self) -> str:
        """ "line", "lattice", or "molecule" for integrals that no key describes."""
        return "molecule" if self.fcidump is not None else "lattice" if self.lattice else "line"

    @property
    def knobs(self) -> dict[str, float]:
        """The numbers that have sliders: the named constants of the formulas, or a lattice's repulsion."""
        problem = self.setup.problem
        if problem.lattice is not None:
            name = "V" if problem.options.spin is None else "U"
            return {name: value} if isinstance(value := getattr(problem.lattice, name), float) else {}
        return dict(problem.system.parameters) if problem.system else {}

    @property
    def edited(self) -> bool:
        """Whether it is another problem than at first. Sliders, the tolerance and the bracket do not count."""
        ours, theirs = texts_of(self.setup.problem), texts_of(self._original)
        free = ["tol", "continuum"]
        if self.preset is not None and self.setup.problem.lattice is not None:
            free += map(str.lower, self.knobs)
        elif self.preset is not None and self.knobs.keys() == PRESETS[self.preset].sliders.keys():
            free.append("parameters")
        return any(ours[key] != theirs[key] for key in KEYS if key not in free)

    def uses(self, key: str) -> bool:
        """Whether the key has any bearing on the problem."""
        if key == "continuum":  # "auto" implies it
            return self.kind == "line" and self.orbitals != "auto"
        if key in LINE_KEYS:
            return self.kind == "line" and (not key.endswith("_level") or self.basis == "multiwavelet")
        if key == "irrep_numbering":
            return self.kind == "molecule"
        if key == "hopping":
            return self.kind == "lattice" and self.lattice != "graph"
        if key in LATTICE_KEYS:
            return self.kind == "lattice" and self.lattice in SHAPES_WITH.get(key, (self.lattice,))
        return True

    def choose(self, preset: str) -> None:
        """Take all values from a preset."""
        preset = one_of(preset, "preset", PRESETS)
        self._adopt(PRESETS[preset].problem, preset, "")

    def load(self, problem: Problem, file_name: str) -> None:
        """Take all values from a file's problem."""
        self._adopt(problem, None, file_name)

    def take_over(self, other: "ProblemForm") -> None:
        """Take all values from another form."""
        self._adopt(other.setup.problem, other.preset, other.file_name, other._original)

    def enter(self, /, **changes: Any) -> None:
        """Change keys or named constants, to values or to text. Whatever is wrong goes into `errors`."""
        constants = numbers_of(self.parameters)
        if named := {name: changes.pop(name) for name in constants if name in changes and name not in KEYS}:
            changes["parameters"] = constants | named
        values = {}
        for name, given in changes.items():
            key = one_of(name, "the key", KEYS)
            try:
                values[key] = read(key, given)
                self._unread.pop(key, None)
            except InputError as error:
                self._unread[key] = as_text(given), str(error)
        self._apply(values)

    def require(self, /, **changes: Any) -> None:
        """Like `enter`, for callers in Python: a mistake raises `InputError` and changes nothing."""
        trial = ProblemForm(self.setup.problem)
        trial.preset, trial._unread = self.preset, dict(self._unread)
        with trial._storing(self._values()):
            trial.enter(**changes)
        trial._raise()
        self.enter(**changes)

    def check(self, changed: tuple[str, ...] = ()) -> None:
        """Validate the values, forgetting the errors that only a worker could find."""
        errors = {key: message for key, (_, message) in self._unread.items() if self.uses(key)}
        errors |= {key: self._idle(key) for key in changed if self._is_idle(key)}
        values = {key: value for key, value in self._values().items() if self.uses(key)}
        for key in values:
            if isinstance(self.param[key], Formula) and not values[key].strip():
                errors[key], values[key] = "Enter a formula. For none, enter 0.", DEFAULTS[key]
        problem = self._problem(values, errors)
        with self._editing():
            if problem is not None and not errors and problem != self.setup.problem:
                self.setup = Setup(problem)
            self.param.update(errors=errors, revision=self.revision + 1)

    def blame(self, error: InputError) -> None:
        """Put a worker's error beside its control, if it has one."""
        if error.field in KEYS and self.errors.get(error.field) != str(error):
            with self._editing():
                self.param.update(errors=self.errors | {error.field: str(error)}, revision=self.revision + 1)

    def slider_range(self, name: str) -> Slider:
        """The range for a knob: the preset's if the value lies in it, else one around the value."""
        value = self.knobs[name]
        given = PRESETS[self.preset].sliders.get(name) if self.preset else None
        if self.setup.problem.lattice is not None:
            given = _LATTICE_SLIDERS[name]
        if given is not None and given.start <= value <= given.end:
            return given._replace(label=f"{given.label} ({name})")
        reach = abs(value) or 1.0
        return Slider(value - reach, value + reach, reach / 50, name, given.unit if given else "")

    def turn(self, knob: str, value: float) -> None:
        """Take a slider's value, without the rounding errors of its steps."""
        value = float(f"{value:.10g}")
        if self.kind == "lattice":
            self.enter(**{knob.lower(): value})
        else:
            self.enter(parameters=numbers_of(self.parameters) | {knob: value})

    def _advice(self, name: str, nearest: list[str]) -> str:
        if name in numbers_of(self.parameters):
            return f"That is a named constant: set parameters.{attribute(name)}."
        return super()._advice(name, nearest)

    @contextmanager
    def _editing(self) -> Iterator[None]:
        """Lets the read-only parameters change. Watchers hear of all changes together, afterwards."""
        with batch_call_watchers(self), edit_constant(self):
            yield

    def _values(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in KEYS} | {"parameters": numbers_of(self.parameters)}

    def _assigned(self, *_: object) -> None:
        """Someone has set parameters, of this object or of its named constants."""
        if changed := {key: value for key, value in self._values().items() if value != self._seen[key]}:
            for key in changed:
                self._unread.pop(key, None)
            self._apply(changed)
        else:
            self._watch_constants()

    def _apply(self, values: dict[str, Any]) -> None:
        values = _implied(values) | values
        changed = tuple(key for key, value in values.items() if value != self._seen[key])
        if self.preset is not None and PRESETS[self.preset].problem.options.settings.diagonal == "paper":
            tuned = values_of(PRESETS[self.preset].problem)
            for key, model in _TUNED_FOR.items():
                if (
                    key not in values
                    and self._seen[key] == tuned[key]
                    and any(each in model for each in changed)
                ):
                    values[key] = DEFAULTS[key]
        self._last_edited = changed[-1] if changed else self._last_edited
        with self._storing(values):
            self.check(changed)

    @contextmanager
    def _storing(self, values: dict[str, Any]) -> Iterator[None]:
        """Set keys. The named constants stay one object while their names do, so that sliders stay linked."""
        self._seen = self._seen | values
        values, constants = dict(values), self.parameters
        with batch_call_watchers(constants), batch_call_watchers(self):
            if tuple(values.get("parameters", [None])) == tuple(numbers_of(constants)):
                constants.param.update({attribute(name): x for name, x in values.pop("parameters").items()})
            self.param.update(values)
            self._watch_constants()
            yield
            self._describe_constants()

    def _watch_constants(self) -> None:
        if self._watched is not None and self._watched.inst is self.parameters:
            return
        if self._watched is not None:
            self._watched.inst.param.unwatch(self._watched)
        self._watched = self.parameters.param.watch(self._assigned, list(self.parameters.param))

    def _describe_constants(self) -> None:
        """Give each the range and the label of its slider. A range stays for as long as it holds the value."""
        for name, value in self.knobs.items():
            if self.kind == "line" and attribute(name) in self.parameters.param:
                number = self.parameters.param[attribute(name)]
                if number.softbounds is None or not number.softbounds[0] <= value <= number.softbounds[1]:
                    scale = self.slider_range(name)
                    number.softbounds, number.step, number.label = scale[:2], scale.step, scale.label

    def _adopt(
        self, problem: Problem, preset: str | None, file_name: str, original: Problem | None = None
    ) -> None:
        self._original, self._unread = original or problem, {}
        for name in numbers_of(self.parameters):
            self.parameters.param[attribute(name)].softbounds = None
        with self._storing(values_of(problem)), self._editing():
            self.fcidump = None if problem.system or problem.lattice else problem.fcidump
            self.param.update(errors={}, setup=Setup(problem), preset=preset, file_name=file_name)
            self.param.update(adoptions=self.adoptions + 1, revision=self.revision + 1)

    def _is_idle(self, key: str) -> bool:
        implied = key == "continuum" and self.continuum and self.kind == "line"
        return not (self.uses(key) or implied or self._values()[key] == DEFAULTS[key])

    def _idle(self, key: str) -> str:
        if self.kind == "line" and key in LINE_KEYS:
            return (
                f"{key} has no effect, {'with orbitals = auto' if key == 'continuum' else 'in this basis'}."
            )
        return f"{key} has no effect on a {self.lattice if self.kind == 'lattice' else self.kind}."

    def _raise(self) -> None:
        for key, message in self.errors.items():
            raise InputError(message, key)

    def _problem(self, values: dict[str, Any], errors: dict[str, str]) -> Problem | None:
        """The problem, as far as there is one. Adds every mistake that it finds to `errors`."""
        try:
            return self._built(values)
        except InputError as error:
            key = field if (field := str(error.field).lower()) in KEYS else self._last_edited
            known = key in errors
            errors.setdefault(key, str(error))
        if known or key not in _INDEPENDENT:
            return None
        return self._problem(values | {key: DEFAULTS[key]}, errors)

    def _built(self, values: dict[str, Any]) -> Problem:
        given = {key: v.function if isinstance(v, PythonFunction) else v for key, v in values.items()}
        if self.kind == "molecule":
            present = self.setup.problem
            return replace(present.with_values(**given), fcidump=present.fcidump)
        system = {key: value for key, value in given.items() if key in SYSTEM_KEYS}
        return Problem.from_dict({"system": system, "solver": {k: given[k] for k in given.keys() - system}})


def _implied(values: Mapping[str, Any]) -> dict[str, Any]:
    """What must follow these values, which would otherwise be refused for the sake of a folded-away control."""
    implied: dict[str, Any] = {} if values.get("total_spin") is None else {"spin": None}
    if values.get("irrep") is not None or values.get("total_spin") is not None:
        implied["continuum"] = False
    return implied | ({"continuum": True} if values.get("orbitals") == "auto" else {})


def _origin(subject: Subject, values: Mapping[str, Any]) -> tuple[Problem, str | None, str]:
    """The problem, the name of its preset, and that of its file."""
    if isinstance(subject, str) and (
        subject in PRESETS or not (os.path.exists(subject) or set(subject) & set("./\\"))
    ):
        preset = one_of(subject, "preset", PRESETS)
        return PRESETS[preset].problem, preset, ""
    problem = problem_of(subject, _first_counts(subject, values))
    return problem, None, os.path.basename(subject) if isinstance(subject, str | os.PathLike) else ""


def _first_counts(subject: object, values: Mapping[str, Any]) -> dict[str, Any]:
    """What a bare system lacks: two particles on a line, and half filling elsewhere."""
    if isinstance(subject, System1D):
        return {key: DEFAULTS[key] for key in ("orbitals", "particles")}
    if not isinstance(subject, Lattice | Hamiltonian):
        return {}
    size = subject.sites if isinstance(subject, Lattice) else subject.orbitals
    if not (np.any(subject.U) if isinstance(subject, Lattice) else subject.unrestricted):
        return {"particles": size // 2}
    particles = read("particles", values.get("particles", size))
    return {"particles": particles, "spin": particles % 2}
