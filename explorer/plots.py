"""The explorer's figures as HoloViews objects. Each is a plain function of a `solver.Result`.

`exact` is the result of the same problem with `method="exact"`. With it the figures show true errors, and
without it distances from the run's last energies, as the paper does for large K. States count from 0.
"""

from collections.abc import Mapping

import holoviews as hv
import numpy as np

from explorer.charts import inside, iteration, physics, preconditioner
from explorer.charts.iteration import Reference, Trace
from explorer.charts.orbitals import POSITION, Orbitals
from explorer.charts.shapes import GREY, colour
from explorer.holoviews_shapes import SIZE, draw_image, draw_lines, draw_rank_map
from solver import observables
from solver.errors import InputError, whole_number
from solver.result import Result
from solver.steps import Step
from solver.systems.line import System1D

__all__ = [
    "bound_against_error",
    "compare",
    "core_blocks",
    "density",
    "energies",
    "entanglement",
    "errors",
    "exponential_sum",
    "exponential_sum_error",
    "mutual_information",
    "natural_occupations",
    "natural_orbitals",
    "operator_ranks",
    "orbitals",
    "pair_density",
    "rank_against_error",
    "rank_heatmap",
    "rank_history",
    "residuals",
    "singular_values",
    "state_errors",
]

Runs = Result | Mapping[str, Result]
"""One result, or several by their names in the legend."""


def _traces(runs: Runs, exact: Result | None = None) -> list[Trace]:
    named = runs if isinstance(runs, Mapping) else {runs.options.method: runs}
    if exact is not None and any(len(exact.energies) != len(result.energies) for result in named.values()):
        raise InputError("exact must have as many states as the results that it is compared with.", "exact")
    reference = None if exact is None else Reference.of(exact)
    return [
        Trace(name, result.history, result.options.tol, reference, result.options.orbitals == "auto")
        for name, result in named.items()
    ]


def _step(result: Result, step: int) -> Step:
    return result.history[whole_number(step, "step", -len(result.history), len(result.history) - 1)]


def orbitals(result: Result, system: System1D | None = None, state: int = 0) -> hv.Overlay:
    """The orbitals at their levels, darker the more they are occupied. `system` adds its potential."""
    functions = result.hamiltonian.functions
    known = hasattr(functions, "levels")
    shown = Orbitals.of(functions, system) if known else Orbitals.of_integrals(result.hamiltonian)
    axes = [POSITION if known else "orbital k", "energy (hartree)"]
    weights = np.sqrt(np.clip(observables.occupations(result, state) / len(result.options.counts), 0, 1))
    in_view = shown.in_view(result.options.counts)
    parts = [hv.Curve((shown.x, shown.potential), *axes).opts(color=GREY, line_width=3, backend="bokeh")]
    for x, y, weight in zip(*shown.drawn(in_view), weights):
        look = {"color": colour(0), "alpha": 0.3 + 0.7 * weight, "line_width": 1 + 2 * weight}
        parts.append(hv.Curve((x, y), *axes).opts(**look, backend="bokeh"))
    for position, strength in shown.deltas:
        tip = {"marker": "triangle" if strength > 0 else "inverted_triangle", "size": 14}
        parts.append(hv.Curve(([position] * 2, [0, strength]), *axes).opts(color=colour(4), backend="bokeh"))
        parts.append(hv.Scatter([(position, strength)], *axes).opts(color=colour(4), **tip, backend="bokeh"))
    return hv.Overlay(parts).opts(title="Orbitals", ylim=shown.lowest(in_view).energy_range(), **SIZE)


def energies(result: Result) -> hv.Overlay:
    """Each energy against the iteration."""
    return draw_lines(iteration.energies(*_traces(result)))


def errors(result: Result, exact: Result | None = None) -> hv.Overlay:
    """Each state's bound against the iteration, with the tolerance, and the true error given `exact`."""
    return draw_lines(iteration.errors(*_traces(result, exact)))


def state_errors(result: Result, exact: Result | None = None) -> hv.Overlay:
    """The error of each state against the iteration."""
    return draw_lines(iteration.state_errors(*_traces(result, exact)))


def bound_against_error(result: Result, exact: Result | None = None) -> hv.Overlay:
    """The bound of every step against its error."""
    return draw_lines(iteration.sharpness(*_traces(result, exact)))


def residuals(result: Result) -> hv.Overlay:
    """The preconditioned residual of each state against the iteration."""
    return draw_lines(iteration.residuals(*_traces(result)))


def compare(runs: Runs, exact: Result | None = None, *, seconds: bool = False) -> hv.Overlay:
    """Each run's largest bound, and dotted its largest true error, against the iteration or the time."""
    return draw_lines(iteration.comparison(_traces(runs, exact), seconds))


def rank_against_error(runs: Runs, exact: Result | None = None) -> hv.Overlay:
    """The largest rank against the error. `exact` adds the ranks of the truncated exact solution."""
    return draw_lines(iteration.rank_against_error(_traces(runs, exact)))


def rank_history(runs: Runs) -> hv.Overlay:
    """The largest ranks of the iterates and of their residuals against the iteration."""
    return draw_lines(iteration.rank_history(_traces(runs)))


def rank_heatmap(result: Result, top: int = 0) -> hv.Overlay:
    """Every rank by bond and iteration. A common `top` gives several heatmaps one colour scale."""
    return draw_rank_map(iteration.rank_map(_traces(result)[0], f"Ranks, {result.options.method}", top=top))


def singular_values(result: Result, bond: int) -> hv.Overlay:
    """The singular values of the returned state at a bond, counted from 1, by particle number."""
    bond = whole_number(bond, "bond", 1, len(result.ranks))
    return draw_lines(inside.singular_values(inside.final_spectrum(result), bond))


def core_blocks(result: Result, site: int, step: int = -1) -> hv.Overlay:
    """The stored blocks of a site's core, counted from 1, at one step of the history."""
    site = whole_number(site, "site", 1, len(result.ranks))
    picture = inside.core_picture(_step(result, step), site)
    axes = ["right index", "left index", "right end", "left end"]
    slices = hv.Rectangles([(left, 0, right, picture.height) for left, right in picture.slices], axes)
    blocks = hv.Rectangles(picture.blocks, axes, ["colour", "size", "sectors"])
    return (
        slices.opts(color=GREY, alpha=0.15, backend="bokeh")
        * blocks.opts(color="colour", tools=["hover"], backend="bokeh")
    ).opts(title=picture.title, invert_yaxis=True, xticks=list(picture.ticks.items()), **SIZE)


def exponential_sum(result: Result) -> hv.Overlay:
    """The preconditioner's sum and its terms against 1/sqrt(t)."""
    return draw_lines(preconditioner.exponential_sum(result.constants))


def exponential_sum_error(result: Result) -> hv.Overlay:
    """The relative error of that sum."""
    return draw_lines(preconditioner.sum_error(result.constants, result.options.settings.c0))


def operator_ranks(result: Result) -> hv.Overlay:
    """The ranks of H and of the state, by bond."""
    return draw_lines(preconditioner.operator_ranks(result.operator_ranks, result.ranks))


def density(result: Result, state: int = 0) -> hv.Overlay:
    """The particle density, or the occupations if the orbitals are not known in space."""
    return draw_lines(physics.state_density(result, state))


def pair_density(result: Result, state: int = 0) -> hv.Image:
    """The density of pairs of particles."""
    if (image := physics.pair_density(result, state)) is None:
        raise InputError("The pair density needs the orbitals in space, which bare integrals do not have.")
    return draw_image(image)


def natural_orbitals(result: Result, state: int = 0) -> hv.Overlay:
    """The four most occupied natural orbitals."""
    return draw_lines(physics.natural_orbitals(result, state))


def natural_occupations(result: Result, state: int = 0) -> hv.Overlay:
    """The natural occupations, on a log axis."""
    return draw_lines(physics.natural_occupations(result, state))


def entanglement(result: Result, state: int = 0) -> hv.Overlay:
    """The entropy across each bond."""
    return draw_lines(physics.entanglement(result, state))


def mutual_information(result: Result, state: int = 0) -> hv.Image:
    """The mutual information of all pairs of orbitals."""
    return draw_image(physics.mutual_information(result, state))
