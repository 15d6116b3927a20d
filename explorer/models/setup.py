"""A valid problem, and how it differs from others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from explorer.models.keys import DEFAULTS, KEYS
from explorer.models.texts import as_text, read
from solver.files.problem import Problem

_SYMBOLS = {"orbitals": "K", "particles": "N", "states": "D", "tol": "tol", "u": "U", "v": "V"}
# So many characters of a long value are shown, and of those so many before the first that differs.
_SHOWN, _LEAD = 28, 6


def values_of(problem: Problem) -> dict[str, Any]:
    """The value of each key."""
    tables = problem.to_dict()
    given = {"orbitals": problem.orbitals} if problem.system else {}
    given |= tables["system"] | tables["solver"] | {"continuum": problem.continuum}
    return {key: read(key, given[key]) if key in given else DEFAULTS[key] for key in KEYS}


def texts_of(problem: Problem) -> dict[str, str]:
    """What the controls show for a problem."""
    return {key: as_text(value) for key, value in values_of(problem).items()}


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


def tell_apart(setups: Sequence[Setup]) -> list[str]:
    """A name for each: its method, and the values that not all of them share."""
    every = [_facts(setup.problem) for setup in setups]
    names = dict.fromkeys(name for facts in every for name in facts if name != "method")
    differing = {
        name: texts for name in names if len(set(texts := [facts.get(name, "") for facts in every])) > 1
    }
    # Other presets differ in nearly all. Name only what it takes to tell each pair apart, and two at least.
    telling: dict[str, list[str]] = {}
    for name, texts in differing.items():
        if len(telling) < 2 or len(set(zip(texts, *telling.values()))) > len(set(zip(*telling.values()))):
            telling[name] = texts
    more = ["…"] * (len(telling) < len(differing))
    return [
        ", ".join(
            [
                facts["method"],
                *(f"{name} = {_excerpt(texts, i)}" for name, texts in telling.items() if texts[i]),
                *more,
            ]
        )
        for i, facts in enumerate(every)
    ]


def _facts(problem: Problem) -> dict[str, str]:
    values = values_of(problem)
    constants = values.pop("parameters")
    facts = {symbol: values.pop(key) for key, symbol in _SYMBOLS.items()} | values
    facts |= {name + "′" * (name in facts): value for name, value in constants.items()}
    if problem.system is None:
        facts |= {"K": problem.orbitals, "file": problem.fcidump * (problem.lattice is None)}
    return {name: as_text(value) for name, value in facts.items()}


def _excerpt(texts: list[str], index: int) -> str:
    """A long text from where it departs from the most alike of the others."""
    text = texts[index]
    if len(text) <= _SHOWN:
        return text
    start = max(0, max(_shared(text, other) for other in texts if other != text) - _LEAD)
    return "…" * (start > 0) + text[start : start + _SHOWN] + "…" * (start + _SHOWN < len(text))


def _shared(first: str, second: str) -> int:
    return next((i for i, (a, b) in enumerate(zip(first, second)) if a != b), min(len(first), len(second)))
