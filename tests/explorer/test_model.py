"""`Model` is a Parameterized like any other."""

import asyncio
import inspect
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import holoviews as hv
import numpy as np
import panel as pn
import param
import pytest
from bokeh.models import ColumnDataSource, Plot

import solver
from explorer import Explorer, Model, plots, tabs
from solver.presets import PRESETS
from tests.explorer.browsing import ROOT
from tests.explorer.test_workbench import PATIENCE, exact

pytestmark = pytest.mark.usefixtures("new_model")


def test_the_parameters_are_typed_and_described():
    kinds = {
        "particles": param.Integer,
        "tol": param.Number,
        "method": param.Selector,
        "potential": param.String,
    }
    assert all(isinstance(Model.param[key], kind) for key, kind in kinds.items())
    model = Model("harmonic-trap")
    assert all(
        model.param[key].doc for key in model.param if key != "name" and model.param[key].precedence != -1
    )
    assert isinstance(model.parameters.param.omega, param.Number)
    assert model.parameters.param.omega.softbounds == PRESETS["harmonic-trap"].sliders["omega"][:2]
    assert not model.running and model.result is None and model.step is None


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("particles", -1), ("particles", 2.5), ("tol", "small"), ("tol", 0), ("method", "magic"), ("c", 1)],
        *[("orbitals", 0), ("orbitals", "many"), ("potential", 3), ("deltas", [1, 2]), ("hopping", "x")],
        *[("parameters", {"x": 1}), ("parameters", 3), ("links", [[1, 2]]), ("continuum", "yes")],
    ],
)
def test_a_wrong_value_raises_and_changes_nothing(key, value):
    model = Model("harmonic-trap")
    before = model.texts
    with pytest.raises(ValueError):
        setattr(model, key, value)
    assert model.texts == before and not model.errors


def test_no_assignment_is_lost_in_silence():
    model = Model("harmonic-trap")
    for name, words in (("orbital", "'orbitals'"), ("omega", "parameters.omega")):
        with pytest.raises(AttributeError, match=words):
            setattr(model, name, 10)
    for name, value in (("running", True), ("errors", {"a": "b"}), ("fcidump", "water")):
        with pytest.raises(TypeError):
            setattr(model, name, value)
    model.u = 4
    assert "no effect" in model.errors["u"]


def test_a_conflict_is_named_until_it_is_mended():
    model = Model("harmonic-trap", orbitals=4)
    model.particles = 5
    assert model.particles == 5 and "do not fit" in model.errors["particles"]
    with pytest.raises(solver.InputError, match="do not fit"):
        model.run()
    model.orbitals = 6
    assert not model.errors and model.setup.problem.options.particles == 5


def test_panel_makes_widgets_that_work_both_ways():
    for preset in ("trap-n8", "hubbard-chain", "paper-k14"):
        model = Model(preset)
        pn.Param(model).get_root()
        assert model.setup.problem == PRESETS[preset].problem and not model.errors
    model = Model("harmonic-trap")
    count = pn.widgets.IntSlider.from_param(model.param.particles)
    omega = pn.widgets.FloatSlider.from_param(model.parameters.param.omega)
    doubled, heard = model.param.particles.rx() * 2, []
    pn.bind(heard.append, model.parameters.param.omega, watch=True)
    count.value, omega.value = 4, 1.5
    assert (model.setup.problem.options.particles, model.setup.problem.system.parameters["omega"]) == (4, 1.5)
    model.require(omega=2, particles=2)
    assert (count.value, omega.value, doubled.rx.value, heard) == (2, 2, 4, [1.5, 2])


def test_a_subclass_can_depend_on_the_run_and_on_a_constant():
    class Logged(Model):
        log = param.List()

        @param.depends("result", "parameters.Z", watch=True)
        def note(self):
            self.log.append((self.parameters.Z, self.result is not None))

    model = Logged("helium", orbitals=4)
    model.parameters.Z = 3
    model.run()
    model.wait(PATIENCE)
    assert model.log[-2:] == [(3, False), (3, True)]


def test_under_an_event_loop_watchers_fire_by_themselves_and_follow_solves_again(new_model):
    async def watch():
        model, results, threads = new_model(follow=True), asyncio.Queue(), set()
        model.param.watch(lambda event: event.new and results.put_nowait(event.new), "result")
        model.param.watch(lambda _: threads.add(threading.current_thread()), "step")
        for change in (
            lambda: None,
            lambda: setattr(model, "particles", 2),
            lambda: setattr(model.parameters, "Z", 2),
        ):
            change()
            result = await asyncio.wait_for(results.get(), PATIENCE)
            assert result.energies == pytest.approx(exact(model.setup.problem), abs=1e-6)
            assert not model.running and model.step is result.history[-1]
        assert threads == {threading.current_thread()}
        model.particles = 99
        assert not model.running

    with ThreadPoolExecutor(1) as pool:  # Playwright may have left a loop running on this thread
        pool.submit(asyncio.run, watch()).result()


def test_a_script_may_poll_for_the_result():
    live, end = Explorer("helium", orbitals=4, autorun=False), time.monotonic() + PATIENCE
    live.orbitals = 5
    live.run()
    while live.result is None:
        assert time.monotonic() < end
        time.sleep(0.01)
    assert isinstance(live, Model) and live.result.orbitals == 5


@pytest.mark.parametrize(
    ("problem", "values", "energy"),
    [
        (solver.System1D(half_width=np.pi / 2), {"orbitals": 4}, 2.5),
        (solver.System1D(potential=lambda x: 0 * x + 1, half_width=np.pi / 2), {"orbitals": 4}, 4.5),
        (solver.Lattice("chain", 2, U=4.0), {}, 2 - 8**0.5),
        (solver.Hamiltonian(np.diag([1.0, 2.0, 4.0])), {"particles": 2}, 3),
        (ROOT / "assets/examples/hubbard-dimer.toml", {"states": 1}, 2 - 8**0.5),
        (PRESETS["hubbard-chain"].problem, {"length": 2, "particles": 2, "U": 0, "tol": 1e-8}, -2),
    ],
)
def test_every_kind_of_problem_is_solved(problem, values, energy):
    assert Explorer(problem, **values).wait(PATIENCE).energies == pytest.approx([energy], abs=1e-7)


def test_a_function_that_cannot_reach_a_worker_gets_a_message():
    lock = threading.Lock()
    model = Model(solver.System1D(potential=lambda x: 0 * x * bool(lock), half_width=1), orbitals=3)
    model.run()
    with pytest.raises(solver.InputError, match="cannot be sent to a worker"):
        model.wait(PATIENCE)


def test_a_constant_may_have_a_name_that_param_uses():
    model = Model(potential="name*x + param", parameters={"name": 1, "param": 2})
    model.parameters.name_ = 3
    assert model.setup.problem.system.parameters == {"name": 3, "param": 2}


@pytest.mark.page
def test_every_plot_follows_a_model_and_they_compose(new_model):
    model, live = new_model(tol=1e-3), {}
    for name in plots.__all__:
        function = getattr(plots, name)
        live[name] = function(
            model, *[3] * bool({"bond", "site"} & set(inspect.signature(function).parameters))
        )
    shown = pn.panel(live["errors"] * hv.HLine(1e-3) + live["rank_heatmap"] + live["pair_density"])
    root = shown.get_root()
    assert all(isinstance(plot, hv.DynamicMap) and plot[()] is not None for plot in live.values())
    model.run()
    result = model.wait(PATIENCE)
    assert not any("nothing yet" in hv.render(plot[()]).title.text for plot in live.values())
    drawn = [source.data for source in root.select({"type": ColumnDataSource})]
    assert any(
        list(data.get("rank", ())) == [r for step in result.history for r in step.ranks] for data in drawn
    )
    (errors,) = (plot for plot in root.select({"type": Plot}) if plot.title.text.startswith("Bound"))
    assert errors.y_range.start < 1e-3 < errors.y_range.end and type(errors.y_scale).__name__ == "LogScale"
    bounds = [step.error_bounds[0] for step in result.history]
    assert any(np.array_equal(line[-2:], bounds[-2:]) for data in drawn for line in data.get("ys", ()))


def test_a_tab_stands_alone(new_model):
    model = new_model()
    root = pn.panel(tabs.Convergence(model)).get_root()
    model.run()
    result = model.wait(PATIENCE)
    energies = root.select_one({"name": "energies-points"}).data["y"]
    assert list(energies) == [step.energies[0] for step in result.history]
