"""Every layout that we write, as other programs read it; and theirs, as we read it."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver import Hamiltonian, InputError, read_fcidump, solve, write_fcidump
from tests.solver.files.test_fcidump import assert_same, random_hamiltonian

OLD_FILE = Path(__file__).parents[2] / "data/exchange-chain-0.1.0.fcidump"
layouts = pytest.mark.parametrize(
    ("unrestricted", "real_orbitals"), list(itertools.product([False, True], repeat=2))
)


def exchange_chain():
    """Four sites with exchange and no pair hopping, so that (ij|kl) differs from (ji|kl)."""
    two, sites, i = np.zeros((4,) * 4), np.arange(4), np.arange(3)
    two[sites, sites, sites, sites] = 4.0
    two[i, i + 1, i + 1, i] = two[i + 1, i, i, i + 1] = 1.0
    two[i, i, i + 1, i + 1] = two[i + 1, i + 1, i, i] = 0.5
    return Hamiltonian(-np.eye(4, k=1) - np.eye(4, k=-1), two)


def read_by_block2(path):
    found = pytest.importorskip("block2").FCIDUMP()
    found.read(str(path))
    return found


def test_a_general_file_lists_every_integral(tmp_path):
    write_fcidump(exchange_chain(), tmp_path / "f", 4)
    two = np.zeros((4,) * 4)
    for value, *indices in np.loadtxt(tmp_path / "f", skiprows=5):
        if all(indices):
            two[tuple(int(index) - 1 for index in indices)] = value
    assert_allclose(two, exchange_chain().two_body, rtol=0, atol=0)


@pytest.mark.parametrize(("old", "new"), [(b"", b""), (b"\n", b"\r\n"), (b"NELEC=4", b"NELEC=2")])
def test_a_general_file_of_the_first_release_keeps_its_meaning(old, new):
    assert_same(read_fcidump(OLD_FILE.read_bytes().replace(old, new)).hamiltonian, exchange_chain())


@pytest.mark.parametrize(
    "lines",
    [["3.0 2 2 1 1"], ["3.0 1 1 2 2"], ["1.0 1 1 2 2", "2.0 2 2 1 1"], ["1.5 1 1 2 2", "1.5 2 2 1 1"]],
)
def test_in_a_general_file_of_another_program_each_line_stands_for_itself(lines):
    text = "\n".join([" &FCI NORB=   2,NELEC=   2,MS2=   0,\n  IGENERAL=1,\n &END", *lines, "0.0 0 0 0 0"])
    assert solve(read_fcidump(text.encode()).hamiltonian, 2).energies == pytest.approx(3.0 / 2)


def test_a_one_body_line_that_stands_for_itself_is_not_mirrored():
    with pytest.raises(InputError, match="must be symmetric"):
        read_fcidump(b"&FCI NORB=2,NELEC=2,ITGENERAL=1 /\n1.0 2 1 0 0\n0.0 0 0 0 0")


@pytest.mark.slow
@layouts
def test_block2_reads_every_layout_and_we_read_its_copy(unrestricted, real_orbitals, tmp_path):
    expected = random_hamiltonian(3, 1, unrestricted, real_orbitals)
    write_fcidump(expected, tmp_path / "ours", 3, spin=1)
    found = read_by_block2(tmp_path / "ours")
    one = [[found.t(spin, *at) for at in np.ndindex(3, 3)] for spin in (0, 1)]
    two = [[found.v(*spins, *at) for at in np.ndindex(3, 3, 3, 3)] for spins in ((0, 0), (0, 1), (1, 1))]
    assert (found.n_sites, found.n_elec, found.twos, found.const_e) == (3, 3, 1, expected.constant)
    assert_allclose(one, np.broadcast_to(expected.one_body.reshape(-1, 9), (2, 9)), rtol=0, atol=1e-14)
    assert_allclose(two, np.broadcast_to(expected.two_body.reshape(-1, 81), (3, 81)), rtol=0, atol=1e-14)
    found.write(str(tmp_path / "theirs"))
    back = read_fcidump(tmp_path / "theirs").hamiltonian
    assert_allclose(back.one_body, expected.one_body, rtol=0, atol=1e-14)
    assert_allclose(back.two_body, expected.two_body, rtol=0, atol=1e-14)


@pytest.mark.slow
def test_block2_finds_our_energy_for_the_exchange_chain(tmp_path):
    core = pytest.importorskip("pyblock2.driver.core")
    write_fcidump(exchange_chain(), tmp_path / "f", 4)
    driver = core.DMRGDriver(scratch=str(tmp_path), symm_type=core.SymmetryTypes.SZ, n_threads=1)
    driver.read_fcidump(str(tmp_path / "f"), pg="c1", iprint=0)
    driver.initialize_system(n_sites=4, n_elec=4, spin=0)
    operator = driver.get_qc_mpo(driver.h1e, driver.g2e, ecore=driver.ecore, iprint=0)
    energy = driver.dmrg(operator, driver.get_random_mps("ket", bond_dim=16), bond_dims=[16], iprint=0)
    assert energy == pytest.approx(solve(exchange_chain(), 4, spin=0, tol=1e-10).energies[0], abs=1e-7)


@layouts
def test_pyscf_reads_the_plain_layout_and_only_passes_on_the_flags_of_others(
    unrestricted, real_orbitals, tmp_path
):
    theirs, ao2mo = pytest.importorskip("pyscf.tools.fcidump"), pytest.importorskip("pyscf.ao2mo")
    expected = random_hamiltonian(3, 1, unrestricted, real_orbitals)
    write_fcidump(expected, tmp_path / "f", 3, spin=1)
    found = theirs.read(str(tmp_path / "f"), verbose=False)
    assert [found[key] for key in ("NORB", "NELEC", "MS2", "ECORE")] == [3, 3, 1, expected.constant]
    assert ("IUHF" in found, "IGENERAL" in found) == (unrestricted, not real_orbitals)
    # If PySCF learns the other layouts, this fails, and the warning in docs/files.md can go.
    same = np.allclose(ao2mo.restore(1, found["H2"], 3), expected.two_body, rtol=0, atol=1e-14)
    assert same == (real_orbitals and not unrestricted)
