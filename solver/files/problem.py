"""A problem: a Hamiltonian's description and the options of a run. The problem file holds one."""

import difflib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from solver.driver.orbital_growth import first_orbitals
from solver.errors import InputError, shown, whole_number
from solver.files.fcidump import parse_fcidump, read_fcidump
from solver.files.fcidump_syntax import is_fcidump
from solver.files.text import FilePath, read_text, spelled_number, tidy
from solver.files.toml_text import parse_toml
from solver.hamiltonian import Hamiltonian
from solver.limits import MAX_FCIDUMP_BYTES, MAX_ORBITALS, MAX_PROBLEM_BYTES, MAX_SITES
from solver.options import Options, Settings, half_number, orbitals_or_auto
from solver.systems.lattice import Lattice
from solver.systems.line import System1D

_LINE_KEYS = tuple(item.name for item in fields(System1D))
# Keys are read in any letter case, and so stand here in lower case.
_LATTICE_FIELDS = {"lattice": "shape"} | {item.name.lower(): item.name for item in fields(Lattice)[1:]}
_SETTING_KEYS = tuple(item.name for item in fields(Settings))
_COUNT_KEYS = ("particles", "spin")
_RUN_KEYS = tuple(
    item.name for item in fields(Options) if item.name not in (*_COUNT_KEYS, "orbitals", "settings")
)
SYMMETRY_KEYS = ("irrep", "total_spin")
"""Keys of [solver] that may also stand beside `spin` in [system]."""
LATTICE_KEYS = tuple(_LATTICE_FIELDS)
SYSTEM_KEYS = (*_LINE_KEYS, "orbitals", *_COUNT_KEYS, "fcidump", "irrep_numbering", *LATTICE_KEYS)
SOLVER_KEYS = (*_RUN_KEYS, "continuum", *_SETTING_KEYS)
_TEXT_KEYS = ("potential", "interaction", "fcidump")
_SYMBOLS = {"K": "orbitals", "N": "particles", "D": "states"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Either a `system` in its lowest `orbitals`, `integrals`, or a `lattice`; and the `options` to solve it with."""

    system: System1D | None = None
    orbitals: int = 0
    """K. With `integrals` it is theirs, and where `options.orbitals` is "auto" the first that the run tries."""
    integrals: Hamiltonian | None = None
    lattice: Lattice | None = None
    """It sets `integrals`."""
    options: Options
    fcidump: str = "FCIDUMP"
    """The name under which the problem file refers to `integrals`."""

    def __post_init__(self) -> None:
        if self.lattice is not None:
            object.__setattr__(self, "integrals", _lattice_integrals(self.lattice))
            if self.options.spin is None and np.any(self.lattice.U):
                raise InputError("U has no effect on spinless fermions. Set spin, or remove U.", "spin")
        if (self.system is None) == (self.integrals is None):
            raise InputError("A problem needs either a system or integrals, and not both.")
        count = self.orbitals if self.integrals is None else self.integrals.orbitals
        if self.continuum and self.system is None:
            raise InputError(
                "continuum needs a system on a line, not integrals or a lattice. Remove it.", "continuum"
            )
        if self.options.orbitals == "auto":
            count = first_orbitals(self.options)
        elif self.continuum:
            object.__setattr__(self, "options", replace(self.options, orbitals=count))
        most = MAX_ORBITALS if self.integrals is None else MAX_SITES
        object.__setattr__(self, "orbitals", whole_number(count, "orbitals", 1, most))
        self.options.check_fits(self.orbitals)
        if self.integrals is not None and self.integrals.unrestricted and self.options.spin is None:
            raise InputError("Unrestricted integrals need spin, the value of N_up - N_down.", "spin")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.system, self.orbitals, self.lattice or self.integrals, self.options, self.fcidump

    @property
    def continuum(self) -> bool:
        """Whether a run also brackets the true energies."""
        return self.options.orbitals is not None

    def subject(self) -> Hamiltonian | System1D:
        """What `solve` takes first, beside the `options`."""
        return self.system if self.continuum and self.system is not None else self.hamiltonian()

    def hamiltonian(self) -> Hamiltonian:
        """The integrals, computed if the problem has a system."""
        if self.integrals is not None:
            return self.integrals
        assert self.system is not None
        return self.system.hamiltonian(self.orbitals)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The tables of the problem file. Settings that have their default are left out, as are unset flags."""
        system: dict[str, Any] = {"fcidump": self.fcidump}
        if self.integrals is not None:
            system["irrep_numbering"] = self.integrals.irrep_numbering
        if self.lattice is not None:
            system = {key: getattr(self.lattice, name) for key, name in _LATTICE_FIELDS.items()}
        if self.system is not None:
            system = {key: getattr(self.system, key) for key in _LINE_KEYS} | {
                "orbitals": self.options.orbitals or self.orbitals
            }
            system["deltas"] = [{"position": at, "strength": size} for at, size in self.system.deltas] or None
            system["parameters"] = dict(self.system.parameters) or None
            system |= {key: None for key in ("mass", "constant") if system[key] == getattr(System1D, key)}
        system |= {key: getattr(self.options, key) for key in _COUNT_KEYS}
        if "fcidump" in system and self.options.spin is None:
            system["spin"] = "none"  # a missing key would mean the file's MS2
        solver = {key: getattr(self.options, key) for key in _RUN_KEYS}
        solver["continuum"] = isinstance(self.options.orbitals, int)
        solver = {key: value for key, value in solver.items() if value is not False}
        settings = vars(self.options.settings)
        solver |= {key: value for key, value in settings.items() if value != getattr(Settings, key)}
        return {"system": _present(system), "solver": _present(solver)}

    def to_toml(self) -> str:
        """The text of a problem file."""
        tables = self.to_dict()
        for key, value in tables["system"].items():
            if callable(value):
                raise InputError(f"A problem file cannot hold the callable {key}. Give it as a formula.", key)
        return tomli_w.dumps(tables)

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], directory: Path | None = None) -> "Problem":
        """The problem in a file's tables. `fcidump` is relative to `directory`, and refused without one."""
        return _build(_flattened(tables), directory)

    def with_values(self, /, **values: Any) -> "Problem":
        """A copy with other values for any keys of the file, or for named constants. None gives the default.

        A named constant goes before a key of the same name. K, N and D stand for their keys.
        """
        if "fcidump" in map(_standard, values):
            raise InputError("fcidump cannot be changed. Load the other file instead.", "fcidump")
        flat = _overridden(_flattened(self.to_dict()), values)
        if self.integrals is not None and flat.get("orbitals") == self.orbitals:
            del flat["orbitals"]
        return _build(flat, None, self.integrals)

    def key_for(self, name: str) -> str:
        """The key or named constant that `name` stands for in `with_values`."""
        parameters = self.system.parameters if self.system else {}
        key = _key_for(name, parameters)
        if self.system is not None and key in _LATTICE_FIELDS and key not in parameters:
            raise _needs_lattice(key)
        return key


@lru_cache(maxsize=4)
def _lattice_integrals(lattice: Lattice) -> Hamiltonian:
    """Problems that differ only in their options share one object, as they do with a file's integrals."""
    return lattice.hamiltonian()


def load_problem(path: FilePath, /, **values: Any) -> Problem:
    """Read a problem file or an FCIDUMP, told apart by content. `values` override the file's."""
    return _from_text(read_text(path, MAX_FCIDUMP_BYTES), Path(path).parent, Path(path).name, values)


def parse_problem(data: bytes | str, directory: Path | None = None, **values: Any) -> Problem:
    """`load_problem` for a file's contents. With no `directory`, no other file is ever opened."""
    text = tidy(data) if isinstance(data, str) else read_text(data, MAX_FCIDUMP_BYTES)
    return _from_text(text, directory, Problem.fcidump, values)


def _from_text(text: str, directory: Path | None, name: str, values: Mapping[str, Any]) -> Problem:
    if not text or text.isspace():
        raise InputError("The file is empty.")
    if is_fcidump(text):
        flat = _overridden({"fcidump": name}, values)
        found = parse_fcidump(text, *_overriding_counts(flat))
        return _build(_with_counts(flat, found.particles, found.spin), None, found.hamiltonian)
    if len(text) > MAX_PROBLEM_BYTES:
        raise InputError(
            f"With no &FCI header this is a problem file, whose limit is {MAX_PROBLEM_BYTES // 2**20} MiB."
        )
    return _build(_overridden(_flattened(parse_toml(text)), values), directory)


def _build(flat: dict[str, Any], directory: Path | None, integrals: Hamiltonian | None = None) -> Problem:
    if "irrep_numbering" in flat and "fcidump" not in flat:
        raise InputError("irrep_numbering belongs to an FCIDUMP's ORBSYM. Remove it.", "irrep_numbering")
    if "lattice" in flat:
        return _lattice_problem(flat)
    for key in _only(flat, _LATTICE_FIELDS):
        raise _needs_lattice(key)
    if "fcidump" not in flat:
        for key in ("half_width", "orbitals", "particles"):
            if key not in flat:
                raise InputError(f"[system] needs {key}, unless it names an fcidump or a lattice.", key)
        system = System1D(**_only(flat, _LINE_KEYS))
        return Problem(system=system, orbitals=flat["orbitals"], options=_options(flat))
    for key in _only(flat, (*_LINE_KEYS, "orbitals")):
        raise InputError(f"{key} does not go with an FCIDUMP, which fixes the integrals. Remove it.", key)
    if integrals is None:
        integrals, particles, spin = read_fcidump(
            _located(flat["fcidump"], directory), *_overriding_counts(flat)
        )
        flat = _with_counts(flat, particles, spin)
    elif "particles" not in flat:
        raise InputError("particles must be a whole number, not None.", "particles")
    integrals = integrals.numbered(flat.get("irrep_numbering", integrals.irrep_numbering))
    return Problem(integrals=integrals, options=_options(flat), fcidump=flat["fcidump"])


def _needs_lattice(key: str) -> InputError:
    hint = " A system on a line has half_width." * (key == "width")
    return InputError(f'{key} belongs to a lattice. Set lattice, such as "chain", or remove it.{hint}', key)


def _lattice_problem(flat: dict[str, Any]) -> Problem:
    for key in _only(flat, (*_LINE_KEYS, "orbitals", "fcidump")):
        raise InputError(f"{key} does not go with a lattice, which fixes the integrals. Remove it.", key)
    for key in ("length", "particles"):
        if key not in flat:
            raise InputError(f"A lattice needs {key}.", key)
    lattice = Lattice(**{name: flat[key] for key, name in _LATTICE_FIELDS.items() if key in flat})
    return Problem(lattice=lattice, options=_options(flat))


def _located(name: object, directory: Path | None) -> Path:
    if directory is None:
        raise InputError(
            "A problem given this way cannot refer to another file. Give the FCIDUMP itself instead.",
            "fcidump",
        )
    if not isinstance(name, str):
        raise InputError(f"fcidump must be a path in quotes, not {shown(name)}.", "fcidump")
    return Path(directory) / name.replace("\\", "/")


def _with_counts(flat: Mapping[str, Any], particles: int, spin: int | None) -> dict[str, Any]:
    """With an FCIDUMP's counts where none are given. A total spin sets its own."""
    return {"particles": particles, **({} if "total_spin" in flat else {"spin": spin}), **flat}


def _overriding_counts(flat: Mapping[str, Any]) -> tuple[Any, Any]:
    if "total_spin" in flat:
        return flat.get("particles"), round(2 * half_number(flat["total_spin"], "total_spin"))
    return flat.get("particles"), 0 if _spinless(flat.get("spin")) else flat.get("spin")


def _spinless(spin: object) -> bool:
    return isinstance(spin, str) and spin.strip().lower() == "none"


def _options(flat: Mapping[str, Any]) -> Options:
    arguments = _only(flat, (*_COUNT_KEYS, *_RUN_KEYS))
    arguments["orbitals"] = _bracketed_orbitals(flat)
    if _spinless(arguments.get("spin")):
        if "total_spin" in arguments:
            raise InputError('total_spin does not go with spin = "none". Remove one of them.', "total_spin")
        del arguments["spin"]
    return Options(**arguments, settings=Settings(**_only(flat, _SETTING_KEYS)))


def _bracketed_orbitals(flat: Mapping[str, Any]) -> object:
    """`Options.orbitals`: "auto" implies continuum, and a number needs it."""
    orbitals, wanted = flat.get("orbitals", 1), flat.get("continuum")
    if isinstance(wanted, str):
        wanted = {"true": True, "false": False}.get(wanted.strip().lower(), wanted)
    if wanted not in (None, True, False):
        raise InputError(f"continuum must be true or false, not {shown(wanted)}.", "continuum")
    if not isinstance(orbitals, str):
        return orbitals if wanted else None
    orbitals = orbitals_or_auto(orbitals, "orbitals")
    if wanted is not None and not wanted:
        raise InputError(
            'orbitals = "auto" needs the bracket. Remove continuum, or give a number.', "continuum"
        )
    return orbitals


def _flattened(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of both tables in one dictionary, in their standard spelling."""
    tables = _table(tables, "the problem file", ("system", "solver"))
    if "system" not in tables:
        raise InputError("The file has neither a [system] table nor an FCIDUMP's &FCI header.")
    system = _table(tables["system"], "[system]", (*SYSTEM_KEYS, *SYMMETRY_KEYS))
    solver = _table(tables.get("solver", {}), "[solver]", (*SOLVER_KEYS, *_COUNT_KEYS))
    for key in system.keys() & solver.keys():
        raise InputError(f"{key} is in both [system] and [solver]. Keep one.", key)
    return {key: _converted(key, value) for key, value in _present(system | solver).items()}


def _table(given: object, where: str, known: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"Expected keys and values for {where}, not {shown(given)}.")
    table = {}
    for name, value in given.items():
        if (key := _standard(name)) not in known:
            raise _unknown(name, where, known)
        if key in table:
            raise InputError(f"{key} is given twice in {where}.", key)
        table[key] = value
    return table


def _standard(name: object) -> str:
    return str(name).strip().lower().replace("-", "_").replace(" ", "_")


def _unknown(name: object, where: str, known: Iterable[str]) -> InputError:
    key = _SYMBOLS.get(str(name), _standard(name))
    if key in SYSTEM_KEYS + SOLVER_KEYS and key not in known:
        hint = f"It belongs in [{'system' if key in SYSTEM_KEYS else 'solver'}]."
    elif nearest := difflib.get_close_matches(key[:60], known, 1):
        hint = f"Did you mean {nearest[0]!r}?"
    else:
        hint = f"The keys are {', '.join(known)}."
    return InputError(f"Unknown key {shown(name)} in {where}. {hint}", str(name)[:60])


def _key_for(name: str, parameters: Mapping[str, Any]) -> str:
    if name in parameters:
        return name
    if (key := _SYMBOLS.get(name, _standard(name))) not in SYSTEM_KEYS + SOLVER_KEYS:
        raise _unknown(name, "this problem", (*parameters, *SYSTEM_KEYS, *SOLVER_KEYS))
    return key


def _overridden(flat: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    flat = dict(flat)
    if "parameters" in values:
        flat["parameters"] = _converted("parameters", values["parameters"] or {})
    if _standard(values.get("basis", "multiwavelet")) != "multiwavelet":
        flat["min_level"] = flat["max_level"] = None
    if any(_standard(name) == "total_spin" and value is not None for name, value in values.items()):
        flat["spin"] = None  # it follows from the total spin, unless it is given too
    for name, value in values.items():
        parameters = flat.get("parameters", {})
        if name in parameters:
            flat["parameters"] = {**parameters, name: _number(value, name)}
        elif (key := _key_for(name, parameters)) != "parameters":
            flat[key] = None if value is None else _converted(key, value)
    return _present(flat)


def _converted(key: str, value: Any) -> Any:
    if key == "parameters":
        if not isinstance(value, Mapping):
            raise InputError(f"parameters must be a table of named numbers, not {shown(value)}.", key)
        return {name: _number(number, name) for name, number in value.items()}
    if key == "deltas" and isinstance(value, list | tuple):
        return [_delta(delta) if isinstance(delta, Mapping) else delta for delta in value]
    if key in _LATTICE_FIELDS and isinstance(value, str) and value.lstrip().startswith("["):
        value = _spelled_list(value, key)
    if key in _LATTICE_FIELDS and isinstance(value, list | tuple):
        return [
            [_number(part, key) for part in item] if isinstance(item, list | tuple) else _number(item, key)
            for item in value
        ]
    return value if key in _TEXT_KEYS else _number(value, key)


def _spelled_list(text: str, key: str) -> Any:
    """A list as it is typed into a flag or a box."""
    with suppress(InputError):
        if len(table := parse_toml(f"value = {text}")) == 1:
            return table["value"]
    raise InputError(
        f"{key} must be a list of numbers, with commas and closed brackets, not {shown(text)}.", key
    )


def _delta(given: Mapping[str, Any]) -> tuple[Any, Any]:
    try:
        delta = _table(given, "a delta", ("position", "strength"))
    except InputError as error:
        raise InputError(str(error), "deltas") from None
    if len(delta) != 2:
        raise InputError(f"A delta needs a position and a strength, unlike {shown(given)}.", "deltas")
    return _number(delta["position"], "deltas"), _number(delta["strength"], "deltas")


def _number(value: Any, key: str) -> Any:
    """A number in quotes becomes a number. Anything else is left for its own check."""
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?", value.strip()):
        raise InputError(f"{key} = {shown(value)} has a comma. Write a decimal point, as in 0.5.", key)
    number = spelled_number(value)
    return value if number is None else number


def _only(flat: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: flat[key] for key in keys if key in flat}


def _present(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
