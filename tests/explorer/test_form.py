import math
from urllib.parse import parse_qsl

import pytest

import solver
from explorer.mathml import typeset
from explorer.models import url, wells
from explorer.models.exports import python_code
from explorer.models.form import ProblemForm
from explorer.models.keys import Keys
from explorer.models.setup import tell_apart
from explorer.models.sweep import spaced, suggested_range
from solver.files.problem import SOLVER_KEYS, SYSTEM_KEYS
from solver.presets import OPENING_PRESET, PRESETS


def round_trip(form):
    return url.read(dict(parse_qsl(url.write(form), keep_blank_values=True)))


def test_every_key_of_the_problem_file_has_a_parameter():
    assert set(Keys.param) - {"name"} == {*SYSTEM_KEYS, *SOLVER_KEYS}


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_survives_the_controls_and_the_url(name):
    form = ProblemForm(name)
    form.check()
    again, complaints = round_trip(form)
    assert form.setup.problem == again.setup.problem == PRESETS[name].problem
    assert not complaints


def test_the_url_holds_edits_and_emptied_fields():
    form = ProblemForm(
        potential="2", deltas="", interaction="a*(r<1) + 1e-3", parameters="a=2", spin=2, seed=7
    )
    again, complaints = round_trip(form)
    assert again.setup.problem == form.setup.problem
    assert again.setup.problem.system.deltas == ()
    assert not complaints


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("tol", "tiny", "must be a number"),
        ("orbitals", "2", "do not fit"),
        ("potential", "__import__('os')", "potential"),
        ("orbitls", "9", "Did you mean 'orbitals'"),
        ("fcidump", "integrals.txt", "must be one of"),
        ("preset", "nothing", "preset must be"),
    ],
)
def test_a_bad_value_in_the_url_is_named_and_the_others_apply(key, text, words):
    form, complaints = url.read({"seed": "3", key: text, "states": "2"})
    assert len(complaints) == 1 and words in complaints[0]
    assert form.setup.problem == ProblemForm(seed=3, states=2).setup.problem


@pytest.mark.parametrize(
    ("field", "text", "words"),
    [
        ("particles", 15, "do not fit"),
        ("states", 250, "above the dimension"),
        ("potential", "x**", "potential"),
        ("tol", "1e-20", "double precision"),
        ("tol", "0,001", "decimal point"),
        ("deltas", "0 -4", "must look like"),
        ("deltas", "9: -4", "not inside the box"),
        ("parameters", "a = b", "must be a number"),
        ("orbitals", "", "Enter a number"),
        ("tol", "", "Enter a number"),
        ("states", " ", "Enter a number"),
        ("potential", "", "Enter a formula"),
        ("interaction", "", "Enter a formula"),
        ("half_width", "4 5", "must be a number"),
    ],
)
def test_bad_input_gets_one_message_at_its_control_and_keeps_the_last_good_problem(field, text, words):
    form = ProblemForm(orbitals=8)
    good, before = form.setup, form.texts[field]
    form.enter(**{field: text})
    assert list(form.errors) == [field] and words in form.errors[field]
    assert form.setup is good
    form.enter(**{field: before})
    assert not form.errors


def test_python_callers_get_an_exception_and_an_unchanged_form():
    form = ProblemForm()
    with pytest.raises(solver.InputError, match="do not fit"):
        form.require(particles=99)
    assert form.texts["particles"] == "4" and not form.errors


def test_the_papers_tuning_gives_way_when_the_model_changes():
    form = ProblemForm(orbitals=10)
    assert form.setup.problem.options.settings.shift == 4
    form.enter(deltas="1: -9")
    assert form.setup.problem.options.settings == solver.Settings()
    assert form.setup.problem.system.basis == "elements"


def test_sliders_and_dragging_edit_the_system():
    form = ProblemForm("parity-trap")
    form.turn("depth", 0.1 + 0.2)
    wells.add_well(form)
    assert form.setup.problem.system.delta_values() == ((0, -0.3), (2, -2))
    wells.move_deltas(form, [(0.0, -0.3), (7.0, -1.234)])
    assert form.setup.problem.system.deltas == ((0, "-depth"), (3.96, -1.23))
    form.enter(depth=50)
    assert form.slider_range("depth").start < 50 < form.slider_range("depth").end


def test_a_constant_may_share_its_name_with_a_control():
    form = ProblemForm(potential="alpha*x", parameters="alpha = 3")
    form.enter(alpha=2)
    form.turn("alpha", 5)
    assert (form.setup.problem.options.settings.alpha, form.knobs) == (2, {"alpha": 5})


def test_runs_are_named_by_what_differs():
    setups = [ProblemForm(orbitals=8).setup, ProblemForm(orbitals=9, method="dmrg").setup]
    assert tell_apart(setups) == ["pinvit, K = 8", "dmrg, K = 9"]


def test_the_python_code_solves_the_same_problem():
    problem = ProblemForm("helium", orbitals=4, deltas="1: -Z/4", alpha=2, method="exact").setup.problem
    names = {}
    exec(python_code(problem), names)
    assert names["system"] == problem.system
    assert names["result"].options == problem.options
    assert math.isfinite(names["result"].energies[0])


def test_sweep_values_are_whole_where_they_must_be_and_checked():
    assert spaced("orbitals", "6", "8", "9") == [6, 7, 8]
    assert spaced("bond", "0.1", "0.3", "3") == [0.1, 0.2, 0.3]
    with pytest.raises(solver.InputError, match="Points must be between"):
        spaced("bond", "0", "1", "1e6")


@pytest.mark.parametrize(("spin", "expected"), [(None, (1, 5, 5)), (0, (2, 6, 3)), (-4, (4, 6, 2))])
def test_the_suggested_particle_numbers_suit_the_spin(spin, expected):
    assert suggested_range(ProblemForm("helium", particles=4, spin=spin), "particles") == expected


def test_formulas_become_mathml():
    scripts = "<msubsup><mi>a</mi><mi>k</mi><mrow><mn>10</mn></mrow></msubsup>"
    assert (
        typeset("if $a_k^{10}<$") == f'if <math><mrow>{scripts}<mo stretchy="false">&lt;</mo></mrow></math>'
    )


def test_a_lattice_has_controls_a_slider_and_an_address_of_its_own():
    form = ProblemForm("hubbard-chain", U=2)
    assert form.knobs == {"U": 2} and not form.edited and not form.uses("potential")
    form.enter(lattice="ladder", length=4, site_energies="0.5; -0.5")
    assert form.edited and form.setup.problem.lattice.site_energies == (0.5, -0.5)
    form.load(form.setup.problem, "ladder.toml")
    assert "preset" not in url.write(form) and round_trip(form)[0].setup.problem == form.setup.problem


def test_only_its_sliders_and_the_tolerance_leave_a_preset_its_name():
    assert not ProblemForm("double-well", height=7, tol=1e-9).edited
    assert all(ProblemForm("double-well", **edit).edited for edit in ({"orbitals": 9}, {"potential": "x"}))


def test_an_empty_address_opens_the_showpiece_and_old_ones_keep_the_papers_model():
    assert url.read({"theme": "dark"})[0].preset == OPENING_PRESET
    assert url.read({"orbitals": "9"})[0].setup.problem == PRESETS["paper-k14"].problem.with_values(
        orbitals=9
    )
    assert url.read({"preset": "helium"})[0].setup.problem.continuum


def test_auto_brings_the_bracket_and_a_number_keeps_it():
    form = ProblemForm(orbitals="Auto", tol=1e-2, particles=2)
    assert form.setup.problem.system.basis == "elements"
    names = {}
    exec(python_code(form.setup.problem), names)
    assert names["result"].continuum_bounds[0] <= 1e-2
    form.enter(orbitals=9)
    assert form.setup.problem.options.orbitals == round_trip(form)[0].setup.problem.options.orbitals == 9


def test_all_mistakes_are_marked_at_once():
    form = ProblemForm()
    form.enter(potential="x**", interaction="y", deltas="9: 1", tol="", states="two", particles=99)
    assert set(form.errors) == {"potential", "interaction", "deltas", "tol", "states", "particles"}
    assert "[system]" not in str(form.errors)


def test_numbers_may_be_written_as_people_write_them():
    form = ProblemForm("hubbard-chain", tol="10^-6", hopping="1; 1/2")
    assert (form.tol, form.hopping) == (1e-6, (1, 0.5))
    form.enter(hopping="1, 0.5")
    assert "1; 0.5" in form.errors["hopping"]


def test_an_address_is_read_in_any_letter_case_and_names_what_it_cannot_use():
    query = dict(parse_qsl("lattice=Ladder&length=2&rung_hopping=0.3&U=4&particles=4&spin=0&method=DMRG"))
    form, complaints = url.read(query)
    assert (form.lattice, form.method, form.setup.problem.lattice.rung_hopping) == ("ladder", "dmrg", 0.3)
    assert not complaints
    form, (complaint,) = url.read(query | {"lattice": "chain"})
    assert form.lattice == "chain" and "rung_hopping has no effect on a chain" in complaint


@pytest.mark.parametrize(
    "values",
    [
        {"lattice": "graph", "length": 6, "links": [[0, 1, 1.0], [1, 5, 0.5, 2]]},
        {"lattice": "graph", "links": "[[0, 1, 1.0], [1, 2, 0.5]]"},
        {"lattice": "cylinder", "length": 2, "width": 3, "next_hopping": [0.1, 0.2]},
    ],
)
def test_every_lattice_survives_the_url(values):
    form = ProblemForm("hubbard-chain", **values)
    expected = PRESETS["hubbard-chain"].problem.with_values(**values)
    assert form.setup.problem == round_trip(form)[0].setup.problem == expected


def test_a_dragged_well_keeps_its_slider_alive():
    form = ProblemForm("parity-trap")
    wells.move_deltas(form, [(1.0, -3.0)])
    assert (form.deltas, form.parameters.depth) == ([(1, "-depth")], 3)
    form.enter(deltas="0: -depth**2/4")
    wells.move_deltas(form, [(0.0, -7.0)])
    assert form.deltas == [(0, -7)] and wells.idle_constants(form.setup.problem.system) == {"depth"}


def test_a_name_has_the_one_value_that_differs():
    wells_apart = [ProblemForm("double-well", tilt=tilt).setup for tilt in (0.1, 0.2)]
    assert tell_apart(wells_apart) == ["pinvit, tilt = 0.1", "pinvit, tilt = 0.2"]
    long = "x**2/2 + exp(-x**2) + cos(x)/10 + sin(x)/20 + "
    first, second = tell_apart([ProblemForm(potential=long + end).setup for end in ("x/7", "x/9")])
    assert first.endswith("x/7") and second.endswith("x/9")


def test_an_address_of_the_first_release_opens_whole():
    query = "potential=2&deltas=&interaction=4*exp%28-r%29&parameters=&half_width=4&basis=elements&orbitals=auto&particles=2&tol=1e-10&method=pinvit&constants=auto&shift=&diagonal=mean-field"  # noqa: E501
    form, complaints = url.read(dict(parse_qsl(query, keep_blank_values=True)))
    system, options = form.setup.problem.system, form.setup.problem.options
    assert (system.potential, system.deltas, options.orbitals, options.settings) == (
        "2",
        (),
        "auto",
        solver.Settings(),
    )
    assert not complaints
