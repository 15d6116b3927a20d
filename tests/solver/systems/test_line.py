import pickle

import numpy as np
import pytest

from solver import InputError, System1D
from solver.errors import MemoryLimitError
from solver.limits import memory_budget


def test_named_constants_reach_every_formula():
    named = System1D(
        potential="a*x^2", interaction="a/(r + 1)", deltas=[("a/2", "-a")], half_width=4, parameters={"a": 2}
    )
    plain = System1D(potential=lambda x: 2 * x**2, interaction="2/(r + 1)", deltas=[(1, -2)], half_width=4)
    assert named.delta_values() == ((1, -2),)
    assert named.potential_at([3]) == [18]
    assert named.hamiltonian(4).two_body == pytest.approx(plain.hamiltonian(4).two_body, abs=1e-13)


def test_system_and_hamiltonian_survive_pickling():
    system = System1D(potential="a*x", half_width=4, parameters={"a": 1})
    assert pickle.loads(pickle.dumps(system)) == system
    functions = pickle.loads(pickle.dumps(system.hamiltonian(3))).functions
    assert np.array_equal(functions([0.5, 1]), system.orbitals(3)([0.5, 1]))


@pytest.mark.parametrize("basis", ["elements", "multiwavelet"])
def test_mass_and_constant_in_an_oscillator(basis):
    system = System1D(
        potential="2*x^2", half_width=3, mass=16, constant="1/d", parameters={"d": 4}, basis=basis
    )
    hamiltonian = system.hamiltonian(3)
    assert hamiltonian.one_body.diagonal() == pytest.approx([0.25, 0.75, 1.25], abs=1e-10)
    assert hamiltonian.constant == 0.25


def test_a_heavy_particle_in_a_delta():
    assert System1D(deltas=[(0.2, -3)], half_width=4, mass=5).orbitals(1).levels == pytest.approx(
        [-22.5], abs=1e-11
    )


def test_a_callable_is_asked_again_each_time():
    offset = [0.0]
    system = System1D(potential=lambda x: offset[0], half_width=1)
    before = system.orbitals(1).levels[0]
    offset[0] = 5.0
    assert system.orbitals(1).levels[0] == pytest.approx(before + 5)


@pytest.mark.parametrize(
    ("arguments", "field", "cause"),
    [
        ({"potential": "1/x"}, "potential", "near x = 0"),
        ({"potential": "-1/abs(x - 0.3)"}, "potential", "near x = 0.3"),
        ({"potential": "-1/sqrt(abs(x - 1))"}, "potential", "too singular"),
        ({"potential": "sqrt(x)"}, "potential", "not finite"),
        ({"potential": "9**9**9"}, "potential", "not finite"),
        ({"potential": "sin(1/x)"}, "potential", "too fast"),
        ({"potential": lambda x: 1j * x}, "potential", "real numbers"),
        ({"potential": lambda x: 1 if x > 0 else 0}, "potential", "NumPy array"),
        ({"potential": None}, "potential", "formula"),
        ({"interaction": "1/r"}, "interaction", "softened"),
        ({"interaction": "x"}, "interaction", "may use"),
        ({"deltas": [(4, 1)]}, "deltas", "inside the box"),
        ({"deltas": (0, 1)}, "deltas", "list of"),
        ({"deltas": [(0, 1, 2)]}, "deltas", "position and a strength"),
        ({"deltas": [(0, "1/0")]}, "deltas", "finite"),
        ({"mass": 0}, "mass", "above"),
        ({"constant": "x"}, "constant", "unknown"),
        ({"constant": None}, "constant", "number"),
        ({"half_width": 0}, "half_width", "above"),
        ({"basis": "element"}, "basis", "Did you mean"),
        ({"max_level": 9}, "max_level", "multiwavelet"),
        ({"basis": "multiwavelet", "max_level": 3}, "max_level", "between 5"),
        ({"parameters": {"x": 1}}, "parameters", "Rename"),
        ({"parameters": {"a": "b"}}, "a", "number"),
    ],
)
def test_bad_input(arguments, field, cause):
    with pytest.raises(InputError, match=cause) as caught:
        System1D(**{"half_width": 4} | arguments).hamiltonian(3)
    assert caught.value.field == field


def test_sizes_are_refused_before_any_work():
    with pytest.raises(InputError, match="between 1 and 200"):
        System1D(half_width=1).hamiltonian(10**6)
    token = memory_budget.set(1e6)
    try:
        with pytest.raises(MemoryLimitError):
            System1D(half_width=1).hamiltonian(100)
    finally:
        memory_budget.reset(token)
