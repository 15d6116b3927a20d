"""The figures of one state of a result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from explorer.charts.orbitals import POSITION
from explorer.charts.shapes import Image, Lines, Series, colour, stems
from solver import observables
from solver.arrays import Array
from solver.result import Result

_NATURAL_ORBITALS = 4
_MOST_DECIMALS = 5
_AFTER_THE_RUN = "Appears when the run has ended."


def _grid(result: Result, points: int) -> Array | None:
    functions = result.hamiltonian.functions
    return None if functions is None else np.linspace(-functions.half_width, functions.half_width, points)


def _indices(values: Array) -> Array:
    return np.arange(1.0, len(values) + 1)


def state_density(result: Result | None, state: int = 0) -> Lines:
    """The particle density, or the occupations if the orbitals are not known in space."""
    if result is None:
        return Lines("Density", POSITION, "n(x) (1/bohr)", note=_AFTER_THE_RUN)
    if (x := _grid(result, 301)) is None:
        series = stems(observables.occupations(result, state))
        return Lines("Occupations", "orbital k", "occupation", series, whole_x=True)
    series = [Series("all particles", x, observables.density(result, x, state))]
    if result.options.spin is not None:
        up, down = observables.density(result, x, state, by_spin=True)
        series += [
            Series("spin up", x, up, colour(1), "dashed"),
            Series("spin down", x, down, colour(2), "dotted"),
        ]
    return Lines("Density", POSITION, "n(x) (1/bohr)", series)


def natural_orbitals(result: Result | None, state: int = 0) -> Lines:
    """The most occupied natural orbitals, in space or else by their coefficients."""
    labels, series = (POSITION, "amplitude (1/√bohr)"), []
    if result is not None:
        values = observables.natural_orbitals(result, state).coefficients.T[:_NATURAL_ORBITALS]
        if (functions := result.hamiltonian.functions) is not None and (x := _grid(result, 301)) is not None:
            values = values @ functions(x)
        else:
            labels, x = ("orbital k", "coefficient"), _indices(values[0])
        series = [Series(f"no. {i + 1}", x, row, colour(i)) for i, row in enumerate(values)]
    return Lines("Natural orbitals", *labels, series, note=_AFTER_THE_RUN)


def natural_occupations(result: Result | None, state: int = 0) -> Lines:
    """The eigenvalues of the one-particle density matrix."""
    series, note = [], _AFTER_THE_RUN
    if result is not None:
        values, note = observables.natural_orbitals(result, state).occupations, "There are no particles."
        series = [Series("", _indices(values), values * (values > 1e-14), marker="circle")]
    return Lines(
        "Natural occupations", "natural orbital", "occupation", series, log_y=True, whole_x=True, note=note
    )


def entanglement(result: Result | None, state: int = 0) -> Lines:
    """The entropy across each bond."""
    series, note = [], _AFTER_THE_RUN
    if result is not None:
        entropies, note = observables.bond_entropies(result, state), "There are no bonds."
        series = [Series("", _indices(entropies), entropies, marker="circle")]
    return Lines("Entanglement", "bond k", "entropy (nat)", series, whole_x=True, note=note)


def pair_density(result: Result, state: int = 0) -> Image | None:
    """The density of pairs, if the orbitals are known in space."""
    if (x := _grid(result, 121)) is None:
        return None
    values = observables.pair_density(result, x, state)
    return Image("Pair density", "position x₁ (bohr)", "position x₂ (bohr)", "1/bohr²", x, values)


def mutual_information(result: Result, state: int = 0) -> Image:
    """The mutual information of all pairs of orbitals."""
    values = observables.mutual_information(result, state)
    return Image("Mutual information", "orbital i", "orbital j", "nat", _indices(values), values)


def _orbital_list(occupied: tuple) -> str:
    if occupied and isinstance(occupied[0], tuple):
        return f"↑ {_orbital_list(occupied[0])}  ↓ {_orbital_list(occupied[1])}"
    return " ".join(str(orbital + 1) for orbital in occupied) or "none"


def _in_printed_order(occupied: tuple, amplitude: float) -> float:
    """An amplitude's creators stand by site, and the printed ones by spin: all up, and then all down."""
    if not occupied or not isinstance(occupied[0], tuple):
        return amplitude
    return amplitude * (-1) ** sum(down < up for up in occupied[0] for down in occupied[1])


def amplitude_decimals(result: Result, state: int) -> int:
    """The place of an amplitude's first doubtful digit: the state errs by the root of its bound over the gap."""
    floor = result.history[-1].floor if result.history else None
    others = [*np.delete(result.energies, state), *([] if floor is None else [floor])]
    gap = min((abs(other - result.energies[state]) for other in others), default=1.0)
    doubt = math.sqrt(result.error_bounds[state] / gap) if gap > 0 else math.inf
    return int(np.clip(np.ceil(-np.log10(np.clip(doubt, 1e-9, 1))), 1, _MOST_DECIMALS))


def determinant_rows(result: Result, state: int) -> list[list[str]]:
    """The leading determinants: their orbitals, amplitudes and weights, with no more digits than they have."""
    decimals = amplitude_decimals(result, state)
    return [
        [
            _orbital_list(occupied),
            f"{_in_printed_order(occupied, amplitude):+.{decimals}f}",
            f"{100 * amplitude**2:.{max(0, decimals - 2)}f}%",
        ]
        for occupied, amplitude in observables.leading_determinants(result, state, count=7)
    ]


LINES = (state_density, natural_orbitals, natural_occupations, entanglement)


@dataclass(frozen=True)
class Physics:
    """All of the above for one state, which a worker computes in one go."""

    lines: dict[str, Lines]
    images: dict[str, Image]
    determinants: list[list[str]]

    @classmethod
    def of(cls, result: Result, state: int, unit: str = "orbital") -> "Physics":
        """`unit` is what the axes call an orbital."""

        def named(label: str) -> str:
            return unit + label.removeprefix("orbital") if label.startswith("orbital ") else label

        lines = {draw.__name__: draw(result, state) for draw in LINES}
        images = [image for draw in (pair_density, mutual_information) if (image := draw(result, state))]
        return cls(
            {name: replace(chart, x_label=named(chart.x_label)) for name, chart in lines.items()},
            {i.title: replace(i, x_label=named(i.x_label), y_label=named(i.y_label)) for i in images},
            determinant_rows(result, state),
        )
