"""The controls that describe a problem. Their values are text, as in a text box or a URL."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from solver.errors import InputError, shown
from solver.files.problem import LATTICE_KEYS
from solver.options import CONSTANTS, DIAGONALS, METHODS, ORDERINGS, ROTATIONS
from solver.systems.lattice import SHAPES
from solver.systems.line import BASES


def _pairs(text: str, field: str, mark: str, example: str) -> list[tuple[str, str]]:
    pairs = [item.partition(mark) for item in text.split(";") if item.strip()]
    if not all(found and mark not in second for _, found, second in pairs):
        raise InputError(f"{field} must look like {example!r}, not {shown(text)}.", field)
    return [(first.strip(), second.strip()) for first, _, second in pairs]


def _deltas(text: str, field: str) -> list[dict[str, Any]]:
    pairs = _pairs(text, field, ":", "0: -4; 1.5: -2")
    return [{"position": position, "strength": strength} for position, strength in pairs]


def _parameters(text: str, field: str) -> dict[str, str]:
    return dict(_pairs(text, field, "=", "depth = 2; width = 0.5"))


def _pattern(text: str, field: str) -> str | list[str]:
    return [item for item in text.split(";") if item.strip()] if ";" in text else text


def _verbatim(text: str, field: str) -> str:
    return text


def as_text(value: Any) -> str:
    """What a control shows for a value of a problem file or of Python."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0").replace("e-0", "e-")
    if isinstance(value, Mapping):
        return "; ".join(f"{name} = {as_text(number)}" for name, number in value.items())
    if isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value):
        return "; ".join(map(as_text, value)) + ";" * (len(value) == 1)
    if isinstance(value, list | tuple) and all(len(item) > 2 for item in value):  # a graph's links
        return str([list(item) for item in value])
    if isinstance(value, list | tuple):
        pairs = [(item["position"], item["strength"]) if isinstance(item, dict) else item for item in value]
        return "; ".join(f"{as_text(position)}: {as_text(strength)}" for position, strength in pairs)
    return str(value)


@dataclass(frozen=True)
class Field:
    """One control. Its name is its key in the problem file and in the URL. Empty text means the default."""

    name: str
    table: str
    label: str
    help: str
    parse: Callable[[str, str], Any] = _verbatim
    """Splits a list. Numbers stay text, for the problem file's own checks."""
    choices: tuple[str, ...] = ()


def _choice(name: str, table: str, label: str, help: str, choices: tuple[str, ...]) -> Field:
    return Field(name, table, label, help, _verbatim, choices)


_ALL = (
    Field("potential", "system", "Potential V(x)", "A formula in x, in hartree"),
    Field("deltas", "system", "Deltas δ", "position: strength; …", _deltas),
    Field("interaction", "system", "Interaction W(r)", "A formula in the distance r of two particles"),
    Field(
        "parameters",
        "system",
        "Named constants",
        "For the formulas and the sliders: a = 1; b = 2",
        _parameters,
    ),
    Field("half_width", "system", "Half width b", "The box is [−b, b]"),
    _choice("basis", "system", "Basis", "Multiwavelets are the paper's", BASES),
    Field("min_level", "system", "Coarsest level", "Of the multiwavelets"),
    Field("max_level", "system", "Finest level", "Of the multiwavelets"),
    Field("orbitals", "system", "Orbitals K", "A number, or auto"),
    _choice("lattice", "system", "Lattice", "Its shape", SHAPES),
    Field("length", "system", "Length", "Sites, or a ladder's rungs"),
    Field("hopping", "system", "Hopping t", "Or a pattern: 1; 0.5", _pattern),
    Field("rung_hopping", "system", "Rung hopping", "Empty: the same", _pattern),
    Field("next_hopping", "system", "Hopping t′", "To second neighbours", _pattern),
    Field("width", "system", "Width", "Sites around the cylinder"),
    Field("links", "system", "Links", "[[i, j, t], [i, j, t, V], …], from 0"),
    Field("u", "system", "Repulsion U", "On one site", _pattern),
    Field("v", "system", "Repulsion V", "Between neighbours"),
    Field("site_energies", "system", "Site energies", "One number, or a pattern: 0.5; -0.5", _pattern),
    Field("particles", "system", "Particles N", "Number of fermions"),
    Field("spin", "system", "Spin N↑ − N↓", "Empty: spinless"),
    Field("states", "solver", "States D", "Lowest energies to find"),
    Field("tol", "solver", "Tolerance τ", "Allowed error, hartree"),
    _choice("method", "solver", "Method", "pinvit is the paper's", METHODS),
    _choice("constants", "solver", "Constants c and δ", "For the bound", CONSTANTS),
    _choice("continuum", "solver", "True energies", "Also bracket them, beyond K", ("false", "true")),
    Field("irrep", "solver", "Irrep", "Empty: all. On a line, 1 is even and 2 odd"),
    Field("total_spin", "solver", "Total spin S", "Empty: all"),
    Field("max_rank", "solver", "Largest rank", "Empty: no limit"),
    Field("max_iterations", "solver", "Most iterations", "Empty: no limit"),
    Field("max_seconds", "solver", "Most seconds", "Empty: no limit"),
    Field("seed", "solver", "Seed", "Of the random sketches"),
    Field("shift", "solver", "Shift γ", "Empty: automatic"),
    Field("c0", "solver", "Accuracy c₀", "Of the exponential sum"),
    Field("alpha", "solver", "Rank weight α", "Larger: lower ranks"),
    Field("t_eig", "solver", "Truncation t_eig", "Share of a step's gain"),
    Field("eps_num", "solver", "Residual error ε", "Empty: (1 − c) / 2"),
    Field("joint_position", "solver", "Joint core", "Sites on its left"),
    Field("c", "solver", "Given c", "Empty: computed"),
    Field("delta", "solver", "Given δ", "Empty: computed"),
    _choice("diagonal", "solver", "Diagonal θ", "Of the preconditioner", DIAGONALS),
    _choice("residual", "solver", "Residual", "reference: the paper's sum", ("sketch", "reference")),
    _choice("ordering", "solver", "Orbital order", "Along the chain", ORDERINGS),
    _choice("rotation", "solver", "Orbital rotation", "mean-field: Hartree–Fock", ROTATIONS),
)
FIELDS = {field.name: field for field in _ALL}

LINE_FIELDS = tuple(
    name
    for name, f in FIELDS.items()
    if f.table == "system" and name not in ("particles", "spin", *LATTICE_KEYS)
)
"""The fields that fix a Hamiltonian on a line. A lattice, or integrals from a file, take their place."""
