"""Adding deltas, and moving them by hand."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from explorer.models.form import ProblemForm
from solver.errors import InputError
from solver.systems.line import System1D


def add_well(form: ProblemForm) -> None:
    """Add an attractive delta in the middle of the widest gap."""
    if (system := form.setup.problem.system) is not None:
        marks = sorted([-system.half_width, system.half_width, *(x for x, _ in system.delta_values())])
        left, right = max(pairwise(marks), key=lambda gap: (gap[1] - gap[0], gap[0]))
        form.enter(deltas=[*system.deltas, (float(f"{(left + right) / 2:.4g}"), -2.0)])


def move_deltas(form: ProblemForm, dragged: Sequence[tuple[float, float]]) -> None:
    """Take the deltas as they were dragged. A formula stays if a constant of its own can take the move."""
    if (system := form.setup.problem.system) is None or len(dragged) != len(system.deltas):
        return
    edge = 0.99 * system.half_width
    for index, (x, strength) in enumerate(dragged):
        for part, value in enumerate((min(max(x, -edge), edge), strength)):
            if dragged[index][part] != system.delta_values()[index][part]:
                system = _moved(system, index, part, round(value, 2))
    form.enter(deltas=system.deltas, parameters=system.parameters)


def idle_constants(system: System1D) -> set[str]:
    """The named constants that no formula uses."""
    idle = set()
    for name in system.parameters:
        try:
            replace(system, parameters={key: x for key, x in system.parameters.items() if key != name})
            idle.add(name)
        except InputError:
            pass
    return idle


def _moved(system: System1D, index: int, part: int, value: float) -> System1D:
    deltas = [list(delta) for delta in system.deltas]
    deltas[index][part] = value
    plain = replace(system, deltas=[(position, strength) for position, strength in deltas])
    for name in sorted(idle_constants(plain) - idle_constants(system)):

        def turned(number: float, name: str = name) -> System1D:
            return replace(system, parameters={**system.parameters, name: float(f"{number:.10g}")})

        try:  # one secant step, which is exact for a formula that is linear in the constant
            before, now = system.parameters[name], system.delta_values()[index][part]
            slope = (turned(before + 1e-3).delta_values()[index][part] - now) / 1e-3
            found = turned(round(before + (value - now) / slope, 6))
            if np.isclose(found.delta_values()[index][part], value, atol=1e-3):
                return found
        except (InputError, ZeroDivisionError):
            pass
    return plain
