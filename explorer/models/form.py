"""The values of the controls, and the problem that they describe."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import param

from explorer.models.fields import FIELDS, LINE_FIELDS, as_text
from solver.errors import InputError, one_of
from solver.files.problem import LATTICE_KEYS, Problem
from solver.options import Options, Settings
from solver.presets import DEFAULT_PRESET, PRESETS, Slider
from solver.systems.lattice import SHAPES_WITH

_PLAIN = asdict(Options(particles=0)) | asdict(Settings()) | {"basis": "elements"}
DEFAULTS = {name: as_text(_PLAIN.get(name)) for name in FIELDS}

# The paper's presets are tuned by hand for its model. Each of these values gives way to the
# default when one of the listed fields changes, since it could then only get in the way.
_MODEL = ("potential", "deltas", "half_width", "interaction", "particles", "spin", "lattice")
_TUNED_FOR = {
    "shift": _MODEL,
    "diagonal": _MODEL,
    "constants": (*_MODEL, "continuum"),
    "basis": (*_MODEL[:3], "continuum"),
}
# A lattice has no named constants, so its repulsions get the sliders.
_LATTICE_SLIDERS = {
    "U": Slider(0.0, 12.0, 0.1, "On-site repulsion"),
    "V": Slider(-2.0, 6.0, 0.1, "Neighbours' repulsion"),
}


# These presets also serve programs that solve their Hamiltonians, so only the page adds the bracket to them.
_BRACKETED = ("harmonic-trap", "soft-coulomb-atom", "diatomic", "double-well", "helium")


def page_values(preset: str) -> dict[str, str]:
    """What the page changes in a preset when it is chosen from the menu or by an address."""
    return {"continuum": "true"} if preset in _BRACKETED else {}


def values_of(problem: Problem) -> dict[str, str]:
    """What the controls show for a problem."""
    tables = problem.to_dict()
    given = (
        {"orbitals": problem.orbitals} | tables["system"] | tables["solver"] | {"spin": problem.options.spin}
    )
    given["continuum"] = "true" if problem.continuum else None
    return {name: as_text(given[name]) if name in given else DEFAULTS[name] for name in FIELDS}


def _implied(texts: Mapping[str, str]) -> dict[str, str]:
    """What must follow these values, which would otherwise be refused for the sake of a folded-away control."""
    implied = {"spin": ""} if texts.get("total_spin") else {}
    if texts.get("irrep") or texts.get("total_spin"):
        implied["continuum"] = ""
    return implied | ({"continuum": "true"} if texts.get("orbitals", "").lower() == "auto" else {})


@dataclass(frozen=True, eq=False)
class Setup:
    """A valid problem, with the keys that tell what two of them share."""

    problem: Problem

    @property
    def hamiltonian_key(self) -> object:
        return self.problem.system, self._orbitals, self.problem.lattice or self.problem.integrals

    @property
    def _orbitals(self) -> object:
        return self.problem.orbitals, self.problem.options.orbitals == "auto"

    @property
    def space_key(self) -> object:
        """Equal for problems of which one's states can be the start for the other."""
        return self._orbitals, self._sector, self.problem.options.states

    @property
    def ground_key(self) -> object:
        """Equal for problems with the same lowest state."""
        return self.hamiltonian_key, self._sector

    @property
    def _sector(self) -> object:
        options = self.problem.options
        return options.counts, options.irrep, options.total_spin

    @property
    def exact_key(self) -> object:
        """Equal for problems with the same exact solution."""
        return self.ground_key, self.problem.options.states

    def with_values(self, **values: Any) -> "Setup":
        """The same with other values for keys of the problem file."""
        return Setup(replace(self.problem.with_values(**values), fcidump=self.problem.fcidump))

    @staticmethod
    def tell_apart(setups: Sequence["Setup"]) -> list[str]:
        """A name for each: its method, and the first few values that not all of them share."""
        every = [values_of(setup.problem) for setup in setups]
        symbols = {"orbitals": "K", "particles": "N", "states": "D", "tol": "tol", "parameters": ""}
        names = [name for name in symbols | FIELDS if name != "method" and len({v[name] for v in every}) > 1]

        def part(name: str, value: str) -> str:
            text = f"{symbols.get(name, name)} = {value}".removeprefix(" = ")
            return text if len(text) <= 32 else text[:31] + "…"

        more = ["…"] * (len(names) > 2)
        return [
            ", ".join([values["method"], *(part(n, values[n]) for n in names[:2] if values[n]), *more])
            for values in every
        ]


class ProblemForm(param.Parameterized):
    """Holds whatever was typed. `setup` is the last of it that was valid, and `errors` says what is not."""

    preset = param.String(None, allow_None=True, doc="The one that it began as, if any.")
    adoptions = param.Integer(0, doc="How often all values were replaced, by a preset, a file or an address.")
    file_name = param.String(doc="The name of the uploaded file.")
    values = param.Dict(doc="The text of each field.")
    errors = param.Dict({}, doc="The message for each field that is wrong.")
    setup = param.ClassSelector(class_=Setup)

    def __init__(self, preset: str = DEFAULT_PRESET, **values: Any) -> None:
        super().__init__()
        self._edited: str = "potential"
        self.choose(preset)
        self.require(**values)

    @property
    def constants(self) -> dict[str, float]:
        """The numbers that have sliders: the named constants of the formulas, or a lattice's repulsion."""
        problem = self.setup.problem
        if problem.lattice is not None:
            name = "V" if problem.options.spin is None else "U"
            return {name: value} if isinstance(value := getattr(problem.lattice, name), float) else {}
        return dict(problem.system.parameters) if problem.system else {}

    @property
    def edited(self) -> bool:
        """Whether it is another problem than at first. Sliders, the tolerance and the bracket do not count."""
        now, original = self.setup.problem, self._original
        back = {"tol": original.options.tol}
        if self.preset is not None and original.lattice is not None:
            back |= {name: getattr(original.lattice, name) for name in self.constants}
        elif self.preset is not None and original.system is not None:
            back |= {
                name: value for name, value in original.system.parameters.items() if name in self.constants
            }
        try:
            ours, theirs = values_of(now.with_values(**back)), values_of(original)
            return any(ours[name] != theirs[name] for name in FIELDS if name != "continuum")
        except InputError:
            return True

    @property
    def from_a_file(self) -> bool:
        """Whether the problem is a file's integrals, which no field describes."""
        return self.setup.problem.system is None and self.setup.problem.lattice is None

    def uses(self, name: str) -> bool:
        """Whether the field has any bearing on the problem."""
        if name == "continuum":  # "auto" implies it
            return self.uses("orbitals") and self.values["orbitals"].lower() != "auto"
        if self.from_a_file:
            return name not in (*LINE_FIELDS, *LATTICE_KEYS)
        if self.values["lattice"]:
            return name not in LINE_FIELDS and (
                name not in SHAPES_WITH or self.values["lattice"] in SHAPES_WITH[name]
            )
        if name in LATTICE_KEYS:
            return False
        return name not in ("min_level", "max_level") or self.values["basis"] == "multiwavelet"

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

    def set(self, /, **changes: Any) -> None:
        """Change fields or named constants. What is wrong with them goes into `errors`."""
        constants = self.constants
        if named := {name: changes.pop(name) for name in constants if name in changes and name not in FIELDS}:
            changes |= self._as_fields(named)
        texts = {one_of(name, "the key", FIELDS): as_text(value).strip() for name, value in changes.items()}
        texts = _implied(texts) | texts
        changed = [name for name, text in texts.items() if text != self.values[name]]
        values = self.values | texts
        if self.preset is not None and PRESETS[self.preset].problem.options.settings.diagonal == "paper":
            tuned = values_of(PRESETS[self.preset].problem)
            for name, model in _TUNED_FOR.items():
                if name not in texts and values[name] == tuned[name] and any(key in model for key in changed):
                    values[name] = DEFAULTS[name]
        self._edited = changed[-1] if changed else self._edited
        with param.parameterized.batch_call_watchers(self):
            self.values = values
            self.check()

    def require(self, /, **changes: Any) -> None:
        """Like `set`, for callers in Python: bad values raise `InputError` and change nothing."""
        before = {"values": self.values, "errors": self.errors}
        self.set(**changes)
        for field, message in self.errors.items():
            self.param.update(**before)
            raise InputError(message, field)

    def check(self) -> None:
        """Validate the values, forgetting the errors that only a worker could find."""
        try:
            problem = self._problem()
        except InputError as error:
            self.errors = {error.field if error.field in FIELDS else self._edited: str(error)}
        else:
            same = problem == self.setup.problem
            self.param.update(errors={}, **{} if same else {"setup": Setup(problem)})

    def blame(self, error: InputError) -> None:
        """Put a worker's error beside its control, if it has one."""
        if error.field in FIELDS:
            self.errors = {error.field: str(error)}

    def slider_range(self, name: str) -> Slider:
        """The range for a named constant: the preset's if the value lies in it, else one around it."""
        value = self.constants[name]
        given = PRESETS[self.preset].sliders.get(name) if self.preset else None
        if self.setup.problem.lattice is not None:
            given = _LATTICE_SLIDERS[name]
        if given is not None and given.start <= value <= given.end:
            return given._replace(label=f"{given.label} ({name})")
        reach = abs(value) or 1.0
        return Slider(value - reach, value + reach, reach / 50, name)

    def set_constant(self, name: str, value: float) -> None:
        """Take a slider's value, without the rounding errors of its steps."""
        self.set(**self._as_fields({name: float(f"{value:.10g}")}))

    def move_deltas(self, deltas: Sequence[tuple[float, float]]) -> None:
        """Take the deltas as they were dragged. Those that have not moved keep their formulas."""
        if (system := self.setup.problem.system) is not None:
            edge = 0.99 * system.half_width
            unmoved: Mapping = dict(zip(system.delta_values(), system.deltas))
            moved = [(round(min(max(x, -edge), edge), 2), round(strength, 2)) for x, strength in deltas]
            self.set(deltas=[unmoved.get(old, new) for old, new in zip(deltas, moved)])

    def add_well(self) -> None:
        """Add an attractive delta in the middle of the widest gap."""
        if (system := self.setup.problem.system) is not None:
            marks = sorted([-system.half_width, system.half_width, *(x for x, _ in system.delta_values())])
            left, right = max(pairwise(marks), key=lambda gap: (gap[1] - gap[0], gap[0]))
            self.set(deltas=[*system.deltas, (float(f"{(left + right) / 2:.4g}"), -2.0)])

    def _as_fields(self, constants: dict[str, Any]) -> dict[str, Any]:
        if self.setup.problem.lattice is not None:
            return {name.lower(): value for name, value in constants.items()}
        return {"parameters": self.constants | constants}

    def _adopt(
        self, problem: Problem, preset: str | None, file_name: str, original: Problem | None = None
    ) -> None:
        self._original = original or problem
        origin = {"preset": preset, "file_name": file_name, "adoptions": self.adoptions + 1}
        self.param.update(values=values_of(problem), errors={}, setup=Setup(problem), **origin)

    def _problem(self) -> Problem:
        used = {name: text for name, text in self.values.items() if self.uses(name)}
        given = {name: FIELDS[name].parse(text, name) if text else None for name, text in used.items()}
        if self.from_a_file:
            present = self.setup.problem
            return replace(present.with_values(**given), fcidump=present.fcidump)
        tables = ("system", "solver")
        return Problem.from_dict(
            {t: {k: v for k, v in given.items() if FIELDS[k].table == t} for t in tables}
        )
