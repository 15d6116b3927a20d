import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import solver
from solver import observables
from solver.observables.two_body import spin_pair_densities
from tests.fock import full_tensor, in_user_orbitals, random_rotation, removed, result_of
from tests.strategies import chains, seeds, states


@given(st.data(), chains(), seeds, st.booleans())
def test_transition_densities_agree_with_dense_algebra(data, integrals, seed, rotate):
    sites, counts, species = integrals.sites, integrals.counts, len(integrals.counts)
    state, values = data.draw(states(integrals, columns=3))
    rotation = random_rotation(species, sites // species, seed) if rotate else None
    tensors = [full_tensor(v, sites, counts) for v in in_user_orbitals(values, sites, counts, rotation).T]
    once = np.array([[removed(tensor, site).ravel() for site in range(sites)] for tensor in tensors])
    result = result_of(state, counts, rotation)
    for final, initial in ((2, 0), (0, 1), (1, 1)):
        whole = once[final] @ once[initial].T
        parts = np.array([whole[spin::species, spin::species] for spin in range(species)])
        assert_allclose(observables.transition_density(result, final, initial), parts.sum(axis=0), atol=1e-11)
        if species == 2:
            assert_allclose(
                observables.transition_density(result, final, initial, by_spin=True), parts, atol=1e-11
            )


@given(st.data(), chains(most_sites=6))
def test_two_particle_transition_densities_agree_with_dense_algebra(data, integrals):
    sites, species = range(integrals.sites), len(integrals.counts)
    state, values = data.draw(states(integrals, columns=2))
    tensors = [full_tensor(vector, integrals.sites, integrals.counts) for vector in values.T]
    bra, ket = ([[removed(removed(t, i), k).ravel() for k in sites] for i in sites] for t in tensors)
    whole = np.einsum("ikx,jlx->ijkl", bra, ket)
    for found, (s, t) in zip(spin_pair_densities(state, species), [(0, 0), (0, 1), (1, 1)]):
        assert_allclose(found, whole[s::species, s::species, t::species, t::species], atol=1e-11)


class Sines:
    half_width = 1.5

    def __call__(self, x):
        return np.sin(np.arange(1, 5)[:, None] * np.pi * (1.5 - x) / 3) / np.sqrt(1.5)


@pytest.mark.parametrize("kind", ["elements", "multiwavelet", "own"])
def test_a_particle_in_a_box_has_the_textbook_strengths(kind):
    if kind == "own":
        hamiltonian = solver.Hamiltonian(np.diag((np.arange(1, 5) * np.pi / 3) ** 2 / 2), functions=Sines())
    else:
        hamiltonian = solver.System1D(half_width=1.5, basis=kind).hamiltonian(4)
    result = solver.solve(hamiltonian, 1, 4, tol=1e-11)
    second, fourth = (64 * n**2 / (np.pi**2 * (n**2 - 1) ** 3) for n in (2, 4))
    assert_allclose(observables.oscillator_strengths(result), [0, second, 0, fourth], atol=1e-7)
    assert observables.oscillator_strengths(result, 1)[0] == pytest.approx(-second, abs=1e-7)
    assert abs(observables.transition_dipoles(result)[0, 1]) == pytest.approx(48 / (9 * np.pi**2), abs=1e-7)


@pytest.mark.parametrize(("particles", "spin", "rotation"), [(3, None, "none"), (2, 0, "mean-field")])
def test_kohns_theorem(particles, spin, rotation):
    """In a harmonic trap light moves only the centre of mass, whatever the interaction."""
    trap = solver.System1D(potential="1.3^2*(x - 0.4)^2/2", interaction="exp(-r^2/4)", half_width=8.0)
    settings = solver.Settings(rotation=rotation)
    result = solver.solve(trap.hamiltonian(11), particles, 4, spin=spin, tol=1e-9, settings=settings)
    strengths = observables.oscillator_strengths(result)
    line = strengths.argmax()
    assert result.energies[line] - result.energies[0] == pytest.approx(1.3, abs=1e-5)
    assert_allclose(strengths, particles * np.eye(4)[line], atol=1e-4)
    assert_allclose(np.diag(observables.transition_dipoles(result)), 0.4 * particles, atol=1e-4)


def test_the_strengths_of_all_states_sum_to_the_number_of_particles():
    well = solver.System1D(potential="x^4/4 - x^2/2 + x/3", interaction="1/sqrt(r^2 + 4)", half_width=5.0)
    result = solver.solve(well.hamiltonian(12), 2, 66, method="exact")
    for state in (0, 1):
        strengths = observables.oscillator_strengths(result, state)
        assert strengths.sum() == pytest.approx(2, abs=1e-5)
        assert (np.abs(strengths) > 1e-2).sum() > 1


def test_bad_requests_are_explained():
    result = solver.solve(solver.Hamiltonian(np.diag([1.0, 2.0])), 1, 2)
    with pytest.raises(solver.InputError, match="own dipole integrals"):
        observables.oscillator_strengths(result)
    with pytest.raises(solver.InputError, match="final must be between 0 and 1"):
        observables.transition_density(result, 2)
    with pytest.raises(solver.InputError, match="by_spin needs"):
        observables.transition_density(result, 1, by_spin=True)


def test_the_dipole_of_a_shifted_trap_is_its_centre_for_each_particle():
    trap = solver.System1D(potential="(x - 0.7)^2/2", interaction="exp(-r^2)", half_width=9.0)
    result = solver.solve(trap.hamiltonian(10), 2, 2, tol=1e-12)
    assert [observables.dipole(result, state) for state in (0, 1)] == pytest.approx([1.4, 1.4], abs=1e-5)
