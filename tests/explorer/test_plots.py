import inspect
from dataclasses import replace

import holoviews as hv
import numpy as np
import panel as pn
import pytest

import solver
from explorer import plots
from explorer.charts import inside, iteration, sweeps
from explorer.charts.iteration import Reference, Trace
from explorer.charts.orbitals import Orbitals
from explorer.models.form import ProblemForm
from explorer.summary import headline
from explorer.views.dashboard import Dashboard
from explorer.views.report import report
from explorer.views.tabs import TABS


@pytest.fixture(scope="module")
def problem():
    return ProblemForm("parity-trap", orbitals=8, states=2).setup.problem


@pytest.fixture(scope="module")
def result(problem):
    return solver.solve(problem.hamiltonian(), 3, 2, tol=1e-6, method="pinvit")


@pytest.fixture(scope="module")
def exact(problem):
    return solver.solve(problem.hamiltonian(), 3, 2, method="exact")


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_draws_data_on_labelled_axes(name, problem, result, exact):
    function = getattr(plots, name)
    extras = {"exact": exact, "system": problem.system, "bond": 4, "site": 4}
    plot = function(
        result, **{k: v for k, v in extras.items() if k in inspect.signature(function).parameters}
    )
    figure = hv.render(plot, backend="bokeh")
    assert figure.title.text and figure.xaxis[0].axis_label and figure.yaxis[0].axis_label
    assert figure.renderers and not plot.traverse(specs=[hv.Text])


def test_the_error_plot_shows_the_history(result, exact):
    curves = plots.errors(result, exact).traverse(specs=[hv.Curve])
    bound, truth = (next(c for c in curves if c.label == label) for label in ("bound on E₁", "exact error"))
    assert bound.dimension_values(1)[-1] == result.history[-1].error_bounds[0]
    assert truth.dimension_values(1)[0] == result.history[0].energies[0] - exact.energies[0]
    assert not (truth.dimension_values(1) <= 0).any()


def test_the_heatmap_has_one_cell_per_step_and_bond_and_no_overlap(result):
    cells = iteration.rank_map(Trace("", result.history, 1e-6)).cells
    assert [cell.rank for cell in cells] == [rank for step in result.history for rank in step.ranks]
    first = [cell for cell in cells if cell.bond == 1]
    assert [cell.right for cell in first[:-1]] == [cell.left for cell in first[1:]]
    assert all(cell.left <= cell.right for cell in first)


def test_a_long_run_is_thinned_but_keeps_its_end(result):
    steps = [replace(result.history[0], iteration=n) for n in range(5000)]
    cells = iteration.rank_map(Trace("", steps, 1e-6)).cells
    assert len({cell.step for cell in cells}) <= 161 and cells[-1].step == 4999


@pytest.mark.parametrize("spin", [None, 1])
def test_the_blocks_of_the_cores_add_up_to_the_stored_numbers(problem, spin):
    step = solver.solve(problem.with_values(orbitals=5).hamiltonian(), 3, spin=spin, method="exact").history[
        -1
    ]
    pictures = [inside.core_picture(step, site) for site in range(1, len(step.ranks) + 1)]
    area = sum(round((r - left) * (b - t)) for picture in pictures for left, t, r, b, *_ in picture.blocks)
    # The last core and the joint core have no picture.
    assert 0 <= step.stored - area <= step.ranks[-1] + max(step.ranks) ** 2
    assert [picture.width for picture in pictures] == list(step.ranks)


def test_the_best_ranks_lie_below_those_of_the_run(result, exact):
    best = Reference.of(exact)
    assert best.ranks[best.errors > 1e-6].max() <= max(result.ranks)


def test_the_headline_rounds_a_bound_up(problem, result):
    step = replace(result.history[-1], error_bounds=np.array([1.01e-7, np.inf]))
    shown = headline([step], problem, "", None)
    assert "error ≤ 1.1e-07" in shown and "no bound" in shown


@pytest.mark.parametrize(
    "values",
    [
        {"orbitals": 1, "particles": 1},
        {"orbitals": 4, "particles": 0, "method": "accelerated"},
        {"orbitals": 4, "particles": 3, "spin": 1, "states": 8, "method": "exact"},
        {"orbitals": "auto", "particles": 2, "tol": 1e-2},
        {"orbitals": 10, "particles": 0, "continuum": True, "constants": "proof"},
    ],
)
def test_every_tab_draws_the_edge_cases(new_bench, values):
    bench = new_bench(**values)
    screen = Dashboard(bench.form)
    bench.start()
    bench.wait(120)
    for title in TABS:
        screen.open(title)
        bench.wait(120)
    assert "replay-step" in report(bench)
    assert bench.run.converged and not bench.messages
    assert bench.physics.value.determinants and bench.companion.converged


def test_a_tab_that_is_not_shown_starts_no_work(new_bench):
    bench = new_bench()
    screen = Dashboard(bench.form, tab="Ranks")
    screen.open("Solve")
    bench.start()
    bench.wait(120)
    assert bench.run.converged and not bench.companion.steps


def test_a_widget_that_sends_back_an_overtaken_value_changes_nothing(new_model):
    model = new_model()
    sidebar = Dashboard(model).sidebar.layout
    (box,) = sidebar.select(lambda part: "field-tol" in getattr(part, "css_classes", ()))
    (stop,) = sidebar.select(lambda part: getattr(part, "label", "") == "Stop")
    model.tol, model.tol = 1e-3, 1e-4
    box.value, stop.disabled = "0.001", False
    assert (model.tol, box.value, stop.disabled) == (1e-4, "0.0001", True)
    box.value = "0.001"
    assert model.tol == 1e-3


def test_a_view_that_cannot_draw_says_so_and_logs_why(new_bench, monkeypatch, caplog):
    bench = new_bench()
    screen = Dashboard(bench.form)
    monkeypatch.setattr(iteration, "errors", lambda trace: 1 / 0)
    bench.start()
    bench.wait(120)
    assert any("could not be drawn" in pane.object for pane in screen.layout.select(pn.pane.HTML))
    assert "ZeroDivisionError" in caplog.text
    bench.news.fault = ""


def test_a_sweep_draws_the_bounds_of_its_points(new_bench):
    bench = new_bench()
    bench.curve.start(bench.form.setup.problem, "Z", [2.5, 3.0])
    bench.wait(120)
    upper, lower = sweeps.energy_curve("Z", bench.curve.points).series
    assert lower.label == "less its certified bound on the exact energy"
    assert np.all((upper.y - lower.y > 0) & (upper.y - lower.y <= 1e-6))


def test_steps_before_the_first_bound_get_one_in_hindsight(result, exact):
    steps = [replace(step, error_bounds=np.full(2, np.inf)) for step in result.history[:3]]
    chart = iteration.errors(Trace("", [*steps, result.history[-1]], 1e-6))
    (hindsight,) = (series for series in chart.series if series.label == "in hindsight")
    errors = np.array([step.energies[0] for step in steps]) - exact.energies[0]
    assert np.all((errors <= hindsight.y[:3]) & (hindsight.y[:3] <= errors + 1e-6))


def test_the_occupied_orbitals_stay_apart_among_sixty(problem):
    orbitals = Orbitals.of(problem.system.orbitals(60), problem.system)
    low, high = orbitals.lowest(orbitals.in_view((4,))).energy_range()
    assert (orbitals.levels[3] - orbitals.levels[1]) / (high - low) > 0.03 and low < orbitals.levels[0]
