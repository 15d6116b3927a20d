"""What the first screen shows, as plain data."""

from dataclasses import dataclass

from explorer.charts.iteration import Trace
from explorer.charts.orbitals import Occupied
from explorer.charts.reading import Reading
from solver.arrays import Array


@dataclass(frozen=True, eq=False)
class Scene:
    """A run, seen at one of its steps."""

    trace: Trace
    index: int | None
    """The step of a replay. None is the present."""
    reading: Reading | None
    latest: Reading | None
    """The present reading, which fixes the axes for a whole replay."""
    occupied: Occupied | None
    strengths: Array | None
    """The oscillator strengths from the lowest state."""
    moving: bool
    """Whether another scene will follow soon."""
