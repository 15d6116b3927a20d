"""The level diagram: each energy's bracket, the floor above them, the gaps and the allowed transitions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from explorer.charts.iteration import subscript
from explorer.charts.reading import Reading
from explorer.charts.shapes import colour
from explorer.digits import supported, width_text
from solver.arrays import Array

# Weaker lines are those that symmetry forbids: what is left of them is the error of the states.
_FAINTEST_LINE = 1e-3
# In shares of the plot's height: two lines of text beside a level, and one between two levels.
_LABEL_ROOM = 0.085
_GAP_ROOM = 0.06
# A gap has room for no finer digit.
_GAP_DIGIT = 1e-4
_SMALL_GAP = 0.05
_MOST_LABELS = 10
# A lone level with no floor sets no scale of its own.
_PLAIN_SPAN = 1.0

Span = tuple[float, float]
Gap = tuple[float, float, str, float]
"""The lower end, the upper end, the size in words, and the place for those."""


@dataclass(frozen=True)
class Level:
    """One energy. Its bracket reaches from `lower`, or from the foot of the plot if there is no bound."""

    lower: float
    upper: float
    bounded: bool
    opening: float
    """The width on a log scale, from 0 well below the tolerance to 1 at a hartree: to scale it would soon vanish."""
    colour: str
    label: str
    label_at: float


@dataclass(frozen=True)
class Levels:
    title: str = "Levels"
    span: Span = (0.0, 1.0)
    levels: Sequence[Level] = ()
    floor: float | None = None
    floor_name: str = ""
    gaps: Sequence[Gap] = ()
    transitions: Sequence[tuple[float, float, float]] = ()
    """The two energies and the oscillator strength."""


def span_of(reading: Reading, before: Span | None = None) -> Span:
    """The energies to show. The span `before` stays while it suits, so that levels move and not the axis."""
    low, high = float(reading.energies[0]), float(reading.energies[-1])
    if reading.floor is not None:
        high = max(high, reading.floor)
    size = high - low if high - low > 1e-9 * (1 + abs(low)) else _PLAIN_SPAN
    if before is not None:
        room = before[1] - before[0]
        if before[0] + 0.06 * room < low and high < before[1] - 0.06 * room and size > 0.2 * room:
            return before
    return low - 0.35 * size, low + 1.25 * size


def levels(reading: Reading | None, span: Span, tol: float, strengths: Array | None = None) -> Levels:
    """The diagram. `strengths` are the oscillator strengths from the lowest state."""
    if reading is None:
        return Levels()
    energies, height = reading.energies.tolist(), span[1] - span[0]
    places = _apart(np.clip(energies, *span), _LABEL_ROOM * height, span[1] - _LABEL_ROOM * height / 2)
    drawn = [
        Level(
            max(float(reading.intervals[i, 0]), span[0] - height),
            float(reading.intervals[i, 1]) if bound < math.inf else energy,
            bound < math.inf,
            _opening(bound, tol),
            colour(i),
            _label(reading, i),
            place,
        )
        for i, (energy, bound, place) in enumerate(zip(energies, reading.bounds.tolist(), places))
    ]
    doubt = float(reading.bounds.max())
    rungs = energies + ([] if reading.floor is None else [reading.floor])
    gaps = _gaps(rungs, _GAP_ROOM * height, doubt)
    lines = [] if strengths is None else zip(energies[1:], strengths[1:].tolist())
    allowed = [(energies[0], energy, strength) for energy, strength in lines if strength > _FAINTEST_LINE]
    floor_name = "proven floor" if reading.status == "certified" else "estimated floor"
    title = "True levels" if reading.bracketed else "Levels"
    return Levels(title, span, drawn, reading.floor, floor_name, gaps, allowed)


def _gaps(rungs: list[float], room: float, doubt: float) -> list[Gap]:
    """A gap that is too narrow for its words has them above it, if they fit there: as for a tunnel pair."""
    gaps = []
    for (lower, upper), above in zip(pairwise(rungs), [*rungs[2:], -math.inf]):
        size = supported(upper - lower, min(max(doubt, _GAP_DIGIT), 0.1))
        if upper - lower < max(_SMALL_GAP, doubt):
            size = _narrow_gap(upper - lower, doubt)
        if upper - lower > room:
            gaps.append((lower, upper, size, (lower + upper) / 2))
        elif above - upper > 3 * room:
            gaps.append((lower, upper, _narrow_gap(upper - lower, doubt), upper + 0.7 * room))
    return gaps


def _narrow_gap(size: float, doubt: float) -> str:
    if size <= doubt:
        return "unresolved"
    return f"{size:.{2 if size > 10 * doubt else 1}g} apart"


def _opening(bound: float, tol: float) -> float:
    closed = min(tol, _PLAIN_SPAN) / 10
    return min(1.0, math.log(max(bound, closed) / closed) / math.log(_PLAIN_SPAN / closed))


def _label(reading: Reading, state: int) -> str:
    if len(reading.energies) > _MOST_LABELS:
        return ""
    bound = reading.bounds[state]
    name = f"E{subscript(state + 1)} {reading.labels[state] if reading.labels else ''}".strip()
    return f"{name}\n{f'width {width_text(bound)}' if bound < math.inf else 'no bound'}"


def _apart(wanted: Array, room: float, top: float) -> list[float]:
    """Ascending places near the wanted ones, at least `room` apart and not above `top`."""
    steps = room * np.arange(len(wanted))
    return (np.minimum(np.maximum.accumulate(wanted - steps), top - steps[-1]) + steps).tolist()
