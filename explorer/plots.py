"""The explorer's figures as HoloViews objects. Each is a plain function of a `solver.Result`.

Given a `Model` in its place, each returns a `DynamicMap` that follows the model: step by step if the figure is
of the run's history, and else from result to result.

`exact` is the result of the same problem with `method="exact"`. With it the figures show exact errors, and
without it distances from the run's last energies, as the paper does for large K. States count from 0.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import holoviews as hv
import numpy as np

from explorer.charts import inside, iteration, physics, preconditioner
from explorer.charts.iteration import Reference, Trace
from explorer.charts.orbitals import POSITION, Orbitals
from explorer.charts.shapes import GREY, Image, Lines, RankMap, colour
from explorer.holoviews_shapes import SIZE, draw
from explorer.models.model import Model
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

Runs: TypeAlias = Result | Model | Mapping[str, Result]
"""One result, or several by their names in the legend."""


def _figure(blank: Any = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Draws the chart that a function gives. For a model, one that needs a result is `blank` until there is one."""

    def decorate(chart_of: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(chart_of)
        def figure(*arguments: Any, **options: Any) -> Any:
            if not arguments or not isinstance(model := arguments[0], Model):
                return draw(chart_of(*arguments, **options))
            latest = [blank]

            def frame(**_: object) -> Any:
                if (source := model if blank is None else model.result) is not None:
                    latest[0] = chart_of(source, *arguments[1:], **options)
                return draw(latest[0], live=True)

            return hv.DynamicMap(
                frame, streams=[hv.streams.Params(model, ["step" if blank is None else "result"])]
            )

        return figure

    return decorate


def _no_image(title: str, x_label: str, y_label: str) -> Image:
    return Image(title, x_label, y_label, "", np.zeros(1), np.zeros((1, 1)))


def _blocks(picture: inside.CorePicture) -> hv.Overlay:
    axes = ["right index", "left index", "right end", "left end"]
    slices = hv.Rectangles([(left, 0, right, picture.height) for left, right in picture.slices], axes)
    blocks = hv.Rectangles(picture.blocks, axes, ["colour", "size", "sectors"])
    return (
        slices.opts(color=GREY, alpha=0.15, backend="bokeh")
        * blocks.opts(color="colour", tools=["hover"], backend="bokeh")
    ).opts(title=picture.title, invert_yaxis=True, xticks=list(picture.ticks.items()), **SIZE)


def _traces(runs: Runs, exact: Result | None = None) -> list[Trace]:
    if isinstance(runs, Model):
        options = (runs.bench.run.setup or runs.setup).problem.options
        histories = {options.method: (runs.bench.run.steps, options)}
    else:
        named = runs if isinstance(runs, Mapping) else {runs.options.method: runs}
        histories = {name: (result.history, result.options) for name, result in named.items()}
    if exact is not None and any(len(exact.energies) != options.states for _, options in histories.values()):
        raise InputError("exact must have as many states as the results that it is compared with.", "exact")
    reference = None if exact is None else Reference.of(exact)
    return [
        Trace(name, steps, options.tol, reference, options.orbitals == "auto")
        for name, (steps, options) in histories.items()
    ]


def _step(result: Result, step: int) -> Step:
    return result.history[whole_number(step, "step", -len(result.history), len(result.history) - 1)]


@_figure(hv.Overlay([hv.Curve([], POSITION, "energy (hartree)")]).opts(title="Orbitals", **SIZE))
def orbitals(result: Result, system: System1D | None = None, state: int = 0) -> hv.Overlay:
    """The orbitals at their levels, darker the more they are occupied, on the potential of `system` or the result's."""
    functions = result.hamiltonian.functions
    known, system = hasattr(functions, "levels"), system or getattr(result.hamiltonian, "system", None)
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
    return hv.Overlay(parts).opts(
        title="Orbitals",
        xlim=(shown.x[0], shown.x[-1]) if known else (0.5, len(weights) + 0.5),
        ylim=shown.lowest(in_view).energy_range(),
        **SIZE,
    )


@_figure()
def energies(result: Result | Model) -> Lines:
    """Each energy against the iteration."""
    return iteration.energies(*_traces(result))


@_figure()
def errors(result: Result | Model, exact: Result | None = None) -> Lines:
    """Each state's bound against the iteration, with the tolerance, and the exact error given `exact`."""
    return iteration.errors(*_traces(result, exact))


@_figure()
def state_errors(result: Result | Model, exact: Result | None = None) -> Lines:
    """The error of each state against the iteration."""
    return iteration.state_errors(*_traces(result, exact))


@_figure()
def bound_against_error(result: Result | Model, exact: Result | None = None) -> Lines:
    """The bound of every step against its error."""
    return iteration.sharpness(*_traces(result, exact))


@_figure()
def residuals(result: Result | Model) -> Lines:
    """The preconditioned residual of each state against the iteration."""
    return iteration.residuals(*_traces(result))


@_figure()
def compare(runs: Runs, exact: Result | None = None, *, seconds: bool = False) -> Lines:
    """Each run's largest bound, and dotted its largest exact error, against the iteration or the time."""
    return iteration.comparison(_traces(runs, exact), seconds)


@_figure()
def rank_against_error(runs: Runs, exact: Result | None = None) -> Lines:
    """The largest rank against the error. `exact` adds the ranks of the truncated exact solution."""
    return iteration.rank_against_error(_traces(runs, exact))


@_figure()
def rank_history(runs: Runs) -> Lines:
    """The largest ranks of the iterates and of their residuals against the iteration."""
    return iteration.rank_history(_traces(runs))


@_figure()
def rank_heatmap(result: Result | Model, top: int = 0) -> RankMap:
    """Every rank by bond and iteration. A common `top` gives several heatmaps one colour scale."""
    (trace,) = _traces(result)
    return iteration.rank_map(trace, f"Ranks, {trace.label}", top=top)


@_figure(inside.singular_values(None, 1))
def singular_values(result: Result, bond: int) -> Lines:
    """The singular values of the returned state at a bond, counted from 1, by particle number."""
    bond = whole_number(bond, "bond", 1, len(result.ranks))
    return inside.singular_values(inside.final_spectrum(result), bond)


@_figure(_blocks(inside.core_picture(None, 1)))
def core_blocks(result: Result, site: int, step: int = -1) -> hv.Overlay:
    """The stored blocks of a site's core, counted from 1, at one step of the history."""
    site = whole_number(site, "site", 1, len(result.ranks))
    return _blocks(inside.core_picture(_step(result, step), site))


@_figure(preconditioner.exponential_sum(None))
def exponential_sum(result: Result) -> Lines:
    """The preconditioner's sum and its terms against 1/sqrt(t)."""
    return preconditioner.exponential_sum(result.constants)


@_figure(preconditioner.sum_error(None, 0))
def exponential_sum_error(result: Result) -> Lines:
    """The relative error of that sum."""
    return preconditioner.sum_error(result.constants, result.options.settings.c0)


@_figure(preconditioner.operator_ranks((), ()))
def operator_ranks(result: Result) -> Lines:
    """The ranks of H and of the state, by bond."""
    return preconditioner.operator_ranks(result.operator_ranks, result.ranks)


@_figure(physics.state_density(None))
def density(result: Result, state: int = 0) -> Lines:
    """The particle density, or the occupations if the orbitals are not known in space."""
    return physics.state_density(result, state)


@_figure(_no_image("Pair density", "position x₁ (bohr)", "position x₂ (bohr)"))
def pair_density(result: Result, state: int = 0) -> Image:
    """The density of pairs of particles."""
    if (image := physics.pair_density(result, state)) is None:
        raise InputError("The pair density needs the orbitals in space, which bare integrals do not have.")
    return image


@_figure(physics.natural_orbitals(None))
def natural_orbitals(result: Result, state: int = 0) -> Lines:
    """The four most occupied natural orbitals."""
    return physics.natural_orbitals(result, state)


@_figure(physics.natural_occupations(None))
def natural_occupations(result: Result, state: int = 0) -> Lines:
    """The natural occupations, on a log axis."""
    return physics.natural_occupations(result, state)


@_figure(physics.entanglement(None))
def entanglement(result: Result, state: int = 0) -> Lines:
    """The entropy across each bond."""
    return physics.entanglement(result, state)


@_figure(_no_image("Mutual information", "orbital i", "orbital j"))
def mutual_information(result: Result, state: int = 0) -> Image:
    """The mutual information of all pairs of orbitals."""
    return physics.mutual_information(result, state)
