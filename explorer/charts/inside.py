"""The figures of one iterate: a bond's singular values, and the blocks of a core."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from explorer.charts.iteration import counts_name
from explorer.charts.shapes import GREY, Lines, Series, colour
from solver.operators.integrals import counts_of
from solver.result import Result
from solver.steps import Counts, Step
from solver.tensor.truncation import Spectrum


def _colour(counts: Counts, step: Step, bond: int) -> str:
    """Each sector of a bond has a colour of its own, the same in every figure."""
    sectors = sorted(
        step.sector_ranks[bond - 1].keys() | (step.singular_values or [{}] * bond)[bond - 1].keys()
    )
    if len(sectors) <= 5:
        return colour(sectors.index(counts))
    turn = sectors.index(counts) / len(sectors)
    red, green, blue = colorsys.hls_to_rgb(turn, (0.38, 0.62)[sectors.index(counts) % 2], 0.75)
    return f"#{round(255 * red):02x}{round(255 * green):02x}{round(255 * blue):02x}"


def final_spectrum(result: Result) -> Step:
    """The last step, with the singular values of the returned state."""
    species = len(result.options.counts)
    bonds = [
        {counts_of(q, species): values for q, values in bond.items()}
        for bond in Spectrum(result.state).values()
    ]
    return replace(result.history[-1], singular_values=tuple(bonds))


def singular_values(step: Step | None, bond: int) -> Lines:
    """The singular values at a bond, counted from 1, in one descending order and coloured by sector."""
    series, note = [], "Press Run." if step is None else "This step recorded no singular values."
    if step is not None and step.singular_values and bond <= len(step.singular_values):
        sectors = sorted(step.singular_values[bond - 1].items())
        every = np.concatenate([values for _, values in sectors])
        places = np.argsort(np.argsort(-every, kind="stable")) + 1
        ends = np.cumsum([len(values) for _, values in sectors])
        series = [
            Series(counts_name(n), x, values, _colour(n, step, bond), None, "circle")
            for (n, values), x in zip(sectors, np.split(places, ends))
        ]
        series.append(
            Series("truncation threshold", [0.5, len(every) + 0.5], [step.threshold] * 2, GREY, "dashed")
        )
    title = f"Singular values at bond {bond}"
    return Lines(title, "index j", "singular value σ", series, log_y=True, whole_x=True, note=note)


@dataclass(frozen=True)
class CorePicture:
    """The two slices of a core side by side, with the blocks that the conservation of particles allows."""

    title: str
    height: int
    width: int
    blocks: Sequence[tuple[float, float, float, float, str, str, str]]
    """Left, top, right and bottom edge; colour; and in words the size and the sectors that it joins."""

    @property
    def slices(self) -> list[tuple[float, float]]:
        """The left and right edge of each slice."""
        return [(shift * self.width, (shift + 1) * self.width) for shift in (0, _SECOND_SLICE)]

    @property
    def ticks(self) -> dict[float, str]:
        return {
            (left + right) / 2: name
            for (left, right), name in zip(self.slices, ("site empty", "site occupied"))
        }


_SECOND_SLICE = 1.15


def _spans(sectors: dict[Counts, int]) -> dict[Counts, tuple[int, int]]:
    sizes = {counts: size for counts, size in sorted(sectors.items()) if size}
    return {
        counts: (int(end) - size, int(end))
        for (counts, size), end in zip(sizes.items(), np.cumsum(list(sizes.values())))
    }


def core_picture(step: Step | None, site: int) -> CorePicture:
    """The core just left of bond `site`."""
    if step is None or site > len(step.sector_ranks):
        return CorePicture("Core", 1, 1, [])
    right = _spans(step.sector_ranks[site - 1])
    species = len(next(iter(right)))
    left = _spans(step.sector_ranks[site - 2] if site > 1 else {(0,) * species: 1})
    height, width = (max(end for _, end in side.values()) for side in (left, right))
    blocks = []
    for before, (top, bottom) in left.items():
        for occupied in (0, 1):
            after = tuple(n + occupied * (spin == (site - 1) % species) for spin, n in enumerate(before))
            if after in right:
                (start, end), shift = right[after], occupied * _SECOND_SLICE * width
                words = f"{bottom - top} × {end - start}", f"{counts_name(before)} → {counts_name(after)}"
                blocks.append((start + shift, top, end + shift, bottom, _colour(after, step, site), *words))
    title = f"Core {site}, left of bond {site}: two slices of {height} × {width}"
    return CorePicture(title, height, width, blocks)
