"""What would narrow a finished run's bracket most."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from explorer.charts.reading import Reading
from solver.files.problem import Problem
from solver.limits import MAX_ORBITALS
from solver.result import Result

# The error of the cut falls like K to the -6 or faster, so this gains at least a digit.
_MORE_ORBITALS = 1.5


@dataclass(frozen=True)
class Remedy:
    """A button's label, and the values that it changes. With none, it does what Tighten does."""

    label: str
    values: Mapping[str, Any] = field(default_factory=dict)


def best(problem: Problem, result: Result) -> Remedy | None:
    """None if the run ended short of its tolerance by itself, since its reason then says what to do."""
    reading, options = Reading.of_result(result), problem.options
    if not result.converged:
        return None
    if problem.system is None or options.irrep is not None or options.total_spin is not None:
        return Remedy("Tighter tolerance")
    if not problem.continuum or problem.system.basis != "elements":
        return Remedy("Bracket the true energy", {"continuum": True, "basis": "elements"})
    if options.orbitals == "auto":
        return Remedy("Tighter tolerance")
    iteration, cut = reading.split
    if reading.bracketed and iteration > cut:
        return Remedy("Tighter tolerance")
    more = min(2 * round(_MORE_ORBITALS * result.orbitals / 2 + 0.25), MAX_ORBITALS - 1)
    return Remedy("More orbitals", {"orbitals": more}) if more > result.orbitals else None
