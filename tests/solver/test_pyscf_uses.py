"""Each way in which PySCF's users drive a solver, against PySCF's own solver."""

import io
import itertools
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solver
from solver import InputError, Settings
from solver.files.problem import load_problem, parse_problem
from solver.pyscf import FCISolver, adapter

pyscf = pytest.importorskip("pyscf")
ao2mo, fci, mcscf, mrpt = (pytest.importorskip(f"pyscf.{name}") for name in ("ao2mo", "fci", "mcscf", "mrpt"))

LIH = "Li 0 0 0; H 0 0 1.6"
METHYLENE = "C 0 0 0; H 0 0.99 0.6; H 0 -0.99 0.6"
CHAIN = "H 0 0 0; H 0 0 2.1; H 0 0.3 0.9; H 0.2 0 3.2"
OXYGEN = "O 0 0 0; O 0 0 1.21"


@cache
def mean_field(atoms, symmetry=False, spin=0, basis="sto-3g", kind="RHF"):
    molecule = pyscf.M(atom=atoms, basis=basis, symmetry=symmetry, spin=spin, verbose=0)
    return getattr(molecule, kind)().run(conv_tol=1e-12)


def both(kind, field, orbitals, electrons, prepare=lambda mc: None):
    """The same calculation with our solver and with PySCF's, whose energies must agree."""
    ours, theirs = (kind(field, orbitals, electrons) for _ in range(2))
    ours.fcisolver = FCISolver()
    for mc in (ours, theirs):
        mc.fcisolver.conv_tol, mc.conv_tol = 1e-12, 1e-10
        prepare(mc)
        mc.run()
    assert ours.fcisolver.converged
    assert_allclose(ours.e_tot, theirs.e_tot, atol=1e-8, rtol=0)
    return ours, theirs


@cache
def chain_integrals():
    mc = mcscf.CASCI(mean_field(CHAIN), 4, 4)
    return mc.get_h1eff()[0], mc.get_h2eff(), 4


def flat(parts):
    return np.concatenate([flat(part) for part in parts]) if isinstance(parts, tuple) else np.ravel(parts)


def assert_same_up_to_sign(ours, theirs):
    ours, theirs = flat(ours), flat(theirs)
    assert_allclose(ours * (-1 if ours @ theirs < 0 else 1), theirs, atol=2e-5, rtol=0)


@pytest.mark.parametrize("electrons", [(2, 2), (1, 2)])
def test_every_density_matrix_under_pyscfs_argument_names(electrons):
    h1e, eri, norb = chain_integrals()
    solvers = FCISolver(settings=Settings(rotation="mean-field", ordering="fiedler")), fci.direct_spin1.FCI()
    size = {"norb": norb, "nelec": electrons}
    (energies, roots), (exact, vectors) = (
        each.kernel(h1e=h1e, eri=eri, nroots=3, tol=1e-12, ecore=2.0, **size) for each in solvers
    )
    assert_allclose(energies, exact, atol=1e-11, rtol=0)
    reorders = [{"reorder": True}, {"reorder": False}]
    for name in ("rdm1", "rdm1s", "rdm2", "rdm12", "rdm12s"):
        for flags in reorders if "2" in name else [{}]:
            ours, theirs = (
                getattr(each, f"make_{name}")(fcivec=states[1], link_index=None, **size, **flags)
                for each, states in zip(solvers, (roots, vectors))
            )
            assert_allclose(flat(ours), flat(theirs), atol=2e-5, rtol=0)
            for bra in (1, 2) * (name != "rdm2"):
                ours, theirs = (
                    getattr(each, f"trans_{name}")(cibra=states[bra], ciket=states[0], **size, **flags)
                    for each, states in zip(solvers, (roots, vectors))
                )
                assert_same_up_to_sign(ours, theirs)
    assert solvers[0].energy(h1e, eri, roots[2], **size) == pytest.approx(exact[2] - 2, abs=1e-11)
    for strings in (True, False):
        ours, theirs = (
            each.large_ci(states[2], tol=0.005, return_strs=strings, **size)
            for each, states in zip(solvers, (roots, vectors))
        )
        np.testing.assert_equal([row[1:] for row in ours], [row[1:] for row in theirs])
        assert_same_up_to_sign([row[0] for row in ours], [row[0] for row in theirs])


@pytest.mark.parametrize("rotation", ["none", "mean-field"])
def test_a_transition_between_two_runs(rotation):
    h1e, eri, norb = chain_integrals()
    other = h1e + 0.1 * np.eye(4)[::-1]
    ours, theirs = FCISolver(tol=1e-12, settings=Settings(rotation=rotation)), fci.direct_spin1.FCI()
    found = [
        each.trans_rdm12(*(each.kernel(h, eri, norb, 4)[1] for h in (h1e, other)), norb, 4)
        for each in (ours, theirs)
    ]
    assert_same_up_to_sign(*found)


def test_the_first_names_of_the_arguments_still_serve():
    h1e, eri, norb = chain_integrals()
    root = FCISolver().kernel(h1=h1e, h2=eri, norb=norb, nelec=4)[1]
    assert FCISolver().make_rdm1(root=root).trace() == pytest.approx(4)


@pytest.mark.parametrize(
    ("atoms", "group", "wfnsym"),
    [
        (LIH, "C2v", "B1"),
        (LIH, "C2v", 3),
        (LIH, True, "E1x"),
        (METHYLENE, True, None),
        (METHYLENE, True, "B1"),
    ],
)
def test_wfnsym_and_the_irrep_that_pyscf_implies(atoms, group, wfnsym):
    def prepare(mc):
        mc.fcisolver.wfnsym = wfnsym

    ours, _ = both(mcscf.CASCI, mean_field(atoms, group), 4, 2 if atoms == LIH else 4, prepare)
    first = ours.e_tot
    assert ours.run().e_tot == pytest.approx(first, abs=1e-10)  # now with its own state as the guess


@pytest.mark.parametrize("wfnsym", ["A1g", "E2gx", "A2g", "E2gy"])
def test_sigma_and_delta_states_are_told_apart(wfnsym):
    """Singlet oxygen's Delta state lies below its Sigma state, in the same irrep of D2h."""

    def prepare(mc):
        mc.fcisolver.wfnsym = wfnsym

    both(mcscf.CASCI, mean_field(OXYGEN, True, 2), 4, (3, 3), prepare)


@pytest.mark.parametrize(
    ("electrons", "ss"), [((2, 2), 0), ((2, 2), None), ((2, 2), 2), ((1, 3), 6), ((1, 2), 3.75)]
)
def test_fix_spin(electrons, ss):
    field = mean_field(CHAIN) if sum(electrons) == 4 else mean_field(CHAIN + "; H 0 1 5", spin=1)
    ours = mcscf.CASCI(field, 4, electrons)
    ours.fcisolver = FCISolver(tol=1e-12)
    ours.fix_spin_(ss=ss).run()
    # PySCF's penalty can miss a spin that is absent from its guess, so the state is picked from all of them.
    own, size = fci.direct_spin1.FCI(), (4, electrons)
    energies, vectors = own.kernel(ours.get_h1eff()[0], ours.get_h2eff(), *size, nroots=16)
    state = next(
        i for i, vector in enumerate(vectors) if abs(own.spin_square(vector, *size)[0] - (ss or 0)) < 1e-6
    )
    assert ours.e_cas == pytest.approx(energies[state], abs=1e-10)
    assert mcscf.spin_square(ours)[0] == pytest.approx(ss or 0, abs=1e-8)
    found, exact = ours.fcisolver.make_rdm12s(ours.ci, *size), own.make_rdm12s(vectors[state], *size)
    assert_allclose(flat(found), flat(exact), atol=2e-5, rtol=0)


def test_spin_square_of_restricted_and_unrestricted_runs():
    for kind, field in (
        (mcscf.CASCI, mean_field(METHYLENE)),
        (mcscf.UCASCI, mean_field(METHYLENE, spin=2, kind="UHF")),
    ):
        ours, theirs = both(kind, field, 4, 4)
        assert mcscf.spin_square(ours) == pytest.approx(mcscf.spin_square(theirs), abs=1e-6)


def mixed(mc):
    own = not isinstance(mc.fcisolver, FCISolver)
    singlets, triplet = (fci.direct_spin1_symm.FCI(mc.mol) if own else FCISolver(mc.mol) for _ in range(2))
    singlets.set(wfnsym="A1", nroots=2, spin=0, conv_tol=1e-12)
    triplet.set(wfnsym="B1", spin=2, conv_tol=1e-12)
    mc.state_average_mix_([fci.addons.fix_spin_(singlets, shift=1.0, ss=0), triplet], [0.4, 0.2, 0.4])


USES = {
    "plain": (False, lambda mc: None),
    "average": (False, lambda mc: mc.state_average_([0.7, 0.3])),
    "specific": (False, lambda mc: mc.state_specific_(1)),
    "natural": (True, lambda mc: mc.set(natorb=True)),
    "singlet average": (
        True,
        lambda mc: mc.fix_spin_(shift=1.0, ss=0).state_average_([0.5, 0.5], wfnsym="A1"),
    ),
    "mix": (True, mixed),
}


@pytest.mark.parametrize("kind", [mcscf.CASCI, pytest.param(mcscf.CASSCF, marks=pytest.mark.slow)])
@pytest.mark.parametrize("use", USES)
def test_casci_and_casscf(kind, use):
    symmetry, prepare = USES[use]
    ours, theirs = both(kind, mean_field(METHYLENE, symmetry), 3, 4, prepare)
    assert ours.converged
    assert_allclose(getattr(ours, "e_states", 0), getattr(theirs, "e_states", 0), atol=1e-5, rtol=0)
    assert_allclose(ours.make_rdm1(), theirs.make_rdm1(), atol=1e-3, rtol=0)
    ours.set(verbose=5, stdout=io.StringIO()).run().analyze()
    assert "Largest CI components" in ours.stdout.getvalue() or "average" in use


def test_each_casscf_step_starts_from_the_last_state(monkeypatch):
    runs, original = [], adapter.Run

    def recorded(*arguments, **keywords):
        runs.append((original(*arguments, **keywords), keywords["start"]))
        return runs[-1][0]

    monkeypatch.setattr(adapter, "Run", recorded)
    ours, theirs = both(mcscf.CASSCF, mean_field(CHAIN, basis="6-31g"), 3, 4)
    assert len(runs) > 4 and runs[0][1] is None
    for (earlier, _), (_, start) in itertools.pairwise(runs):
        assert start.hamiltonian is earlier.result().hamiltonian
    assert_allclose(*(mc.nuc_grad_method().kernel() for mc in (ours, theirs)), atol=1e-5, rtol=0)


def test_unrestricted_casscf():
    both(mcscf.UCASSCF, mean_field("Li 0 0 0", spin=1, basis="6-31g", kind="UHF"), 2, (2, 1))


def test_a_run_of_pyscfs_own_solver_can_be_continued():
    mc = mcscf.CASCI(mean_field(METHYLENE, True), 4, 4)
    mc.fcisolver.wfnsym = "B2"
    energy = mc.run().e_tot
    mc.fcisolver = FCISolver()
    assert mc.run().e_tot == pytest.approx(energy, abs=1e-8)


def test_a_mix_is_not_converged_if_one_part_is_not():
    mc = mcscf.CASCI(mean_field(METHYLENE), 6, 6)
    mc.state_average_mix_([FCISolver().set(spin=4), FCISolver().set(max_cycle=0)], [0.5, 0.5])
    with pytest.warns(RuntimeWarning, match="budget of 0 iterations"):
        assert not mc.run().converged


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda mc: mrpt.NEVPT(mc.set(max_cycle_macro=1).run()).kernel(), "not offered.*NEVPT2"),
        (lambda mc: mc.newton().run(), "not offered.*newton"),
        pytest.param(
            lambda mc: mc.state_average_().run().nuc_grad_method(state=0).kernel(),
            "not offered.*gradients",
            marks=pytest.mark.slow,
        ),
        (lambda mc: mc.fcisolver.make_rdm123(None, 2, 2), "make_rdm123 is not offered"),
        (lambda mc: mc.fcisolver.make_rdm1(np.eye(2), 2, 2), "must be a Root"),
        (lambda mc: mc.fcisolver.make_rdm1(FCISolver().kernel(*chain_integrals(), 2)[1], 3, 2), "norb is 3"),
        (lambda mc: mc.fcisolver.set(wfnsym="A1") and mc.run(), "wfnsym = 'A1' needs .*symmetry=True"),
        (lambda mc: mc.fcisolver.set(max_space=30) and mc.run(), "max_space tunes"),
        (lambda mc: mc.fix_spin_(ss=0.75).run(), "ss = 0.75 is no S"),
        (lambda mc: mc.fcisolver.kernel(*chain_integrals(), 4, pspace_size=0), "pspace_size tunes"),
        (lambda mc: mc.fcisolver.kernel(*chain_integrals(), 4, n_roots=2), "n_roots is unknown"),
        (
            lambda mc: mc.fcisolver.kernel(*chain_integrals(), 4, orbsym=[0] * 4, wfnsym="B1"),
            "Set the solver's mol",
        ),
        (
            lambda mc: mc.fcisolver.kernel(*chain_integrals(), 4, orbsym=[0] * 4, wfnsym="Q"),
            "'Q' is no irrep",
        ),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(use, message):
    mc = mcscf.CASSCF(mean_field("H 0 0 0; H 0 0 0.9", basis="6-31g"), 2, 2)
    mc.fcisolver = FCISolver()
    with pytest.raises(InputError, match=message):
        use(mc)


def test_a_misspelt_attribute_is_named():
    with pytest.warns(UserWarning, match="no attribute 'nroot'"):
        FCISolver().set(nroot=2).kernel(*chain_integrals(), 2)


@pytest.mark.slow
def test_casscf_with_sixteen_active_orbitals():
    """All valence orbitals of two fluorine molecules. With only four holes, PySCF's own solver can follow."""
    field = mean_field("F 0 0 0; F 0 0 1.45; F 0 2.8 0; F 0 2.8 1.45", True, basis="6-31g")
    ours, theirs = (mcscf.CASSCF(field, 16, 28) for _ in range(2))
    ours.fcisolver = FCISolver(tol=1e-8)
    assert ours.run().e_tot == pytest.approx(theirs.run().e_tot, abs=ours.conv_tol)
    assert ours.converged and ours.fcisolver.converged
    assert_allclose(ours.make_rdm1(), theirs.make_rdm1(), atol=1e-3, rtol=0)


ROUNDED_WATER = "O 0 0 0; H 0.9572 0 0; H -0.239987 0.926627 0"
NITROGEN = "N 0 0 0; N 0 0 1.1"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("kind", "atoms", "relativistic"),
    [
        (mcscf.CASCI, ROUNDED_WATER, False),
        (mcscf.CASSCF, ROUNDED_WATER, False),
        (mcscf.CASCI, NITROGEN, True),
    ],
)
def test_a_symmetry_that_holds_only_roughly_is_accepted_and_in_the_bound(kind, atoms, relativistic):
    field = mean_field(atoms, True, basis="6-31g")
    ours, _ = both(kind, field.x2c().run() if relativistic else field, 4, 4)
    result = ours.fcisolver.result
    whole = fci.direct_spin1.FCI().kernel(result.hamiltonian.one_body, result.hamiltonian.two_body, 4, 4)[0]
    assert abs(result.energies[0] - whole) <= result.error_bounds[0] < 1e-3
    assert result.converged == (result.error_bounds[0] <= 1e-12)


@pytest.mark.parametrize("model", ["PCM", "ddCOSMO"])
def test_a_solvent(model):
    solvent = pytest.importorskip("pyscf.solvent")
    both(lambda *arguments: getattr(solvent, model)(mcscf.CASCI(*arguments)), mean_field(LIH), 2, 2)


@pytest.mark.parametrize(("atoms", "symmetry"), [(LIH, False), (METHYLENE, True), (NITROGEN, "D2h")])
def test_more_roots_than_states_give_all_the_states(atoms, symmetry):
    both(mcscf.CASCI, mean_field(atoms, symmetry), 2, 2, lambda mc: setattr(mc.fcisolver, "nroots", 9))


def test_where_casscf_ends_elsewhere_pyscfs_own_solver_stays_there():
    field = mean_field(ROUNDED_WATER)
    ours = mcscf.CASSCF(field, 4, 4).set(fcisolver=FCISolver()).run()
    theirs = mcscf.CASCI(field, 4, 4).run(ours.mo_coeff)
    assert theirs.e_tot == pytest.approx(ours.e_tot, abs=1e-8)
    densities = theirs.fcisolver.make_rdm12(theirs.ci, 4, 4)
    assert np.linalg.norm(mcscf.CASSCF(field, 4, 4).get_grad(ours.mo_coeff, densities)) < 1e-3


def dumped(path, field, electrons, orbitals):
    """An FCIDUMP with PySCF's own ids, and the energies of its solver by irrep."""
    tools = pytest.importorskip("pyscf.tools.fcidump")
    mc = mcscf.CASCI(field, len(orbitals), electrons)
    coefficients = mc.sort_mo(orbitals, base=0)
    (one, core), two, ids = (
        mc.get_h1eff(coefficients),
        mc.get_h2eff(coefficients),
        field.get_orbsym()[orbitals],
    )
    tools.from_integrals(str(path), one, two, len(ids), electrons, core, orbsym=ids.tolist())
    own = fci.direct_spin1_symm.FCI()
    return lambda irrep: own.kernel(one, two, len(ids), electrons, ecore=core, orbsym=ids % 10, wfnsym=irrep)[
        0
    ]


def test_an_orbsym_that_fits_both_numberings_says_so_and_can_be_chosen(tmp_path):
    field = mean_field(NITROGEN, True)
    energy = dumped(
        tmp_path / "pi", field, 4, np.flatnonzero(np.isin(field.get_orbsym(), (2, 3, 6, 7))).tolist()
    )
    with pytest.warns(UserWarning, match="Molpro's was taken"):
        solver.solve(solver.read_fcidump(tmp_path / "pi").hamiltonian, 4, spin=0, irrep=5)
    chosen = solver.read_fcidump(tmp_path / "pi", irrep_numbering="PySCF").hamiltonian
    solver.solve(chosen, 4, spin=0, irrep=5).save(tmp_path / "run")
    result = solver.load(tmp_path / "run")
    assert (result.energies[0], result.notice) == (pytest.approx(energy(5), abs=1e-8), "")
    problem = load_problem(tmp_path / "pi", irrep_numbering="pyscf")
    assert (
        parse_problem(problem.to_toml(), tmp_path).with_values(tol=1e-3).integrals.irrep_numbering == "pyscf"
    )
    solver.write_fcidump(chosen, tmp_path / "again", 4)
    again = solver.read_fcidump(tmp_path / "again").hamiltonian
    assert solver.solve(again, 4, spin=0, irrep=6).energies == pytest.approx(result.energies, abs=1e-8)


def test_the_ids_of_delta_orbitals_are_read_in_d2h(tmp_path):
    field = mean_field("H 0 0 0; H 0 0 0.74", True, basis="cc-pvtz")
    energy = dumped(tmp_path / "delta", field, 2, [0, *np.flatnonzero(field.get_orbsym() > 9).tolist()])
    hamiltonian = solver.read_fcidump(tmp_path / "delta").hamiltonian
    for irrep in (0, 1, 4):
        assert solver.solve(hamiltonian, 2, spin=0, irrep=irrep).energies[0] == pytest.approx(
            energy(irrep), abs=1e-8
        )
