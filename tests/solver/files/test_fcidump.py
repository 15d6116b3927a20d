import re
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from solver import Hamiltonian, InputError, read_fcidump, write_fcidump
from solver.driver.run import Run
from solver.files import fcidump_syntax, runs
from solver.options import Options

CLEAN = """\
 &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,1,
  ISYM=1,
 &END
  6.5E-01   1   1   1   1
  1.25E-01   2   1   2   1
  6.0E-01   2   2   1   1
 -1.25E+00   1   1   0   0
  2.5E-01   2   1   0   0
  7.5E-01   0   0   0   0
"""


def random_hamiltonian(size, seed=0, unrestricted=False, real_orbitals=True):
    rng = np.random.default_rng(seed)
    one, two = rng.normal(size=(2, size, size)), rng.normal(size=(3, size, size, size, size))
    two = two + two.transpose(0, 2, 1, 4, 3)
    if real_orbitals:
        two = two + two.swapaxes(1, 2)
    part = slice(None) if unrestricted else 0
    return Hamiltonian((one + one.swapaxes(1, 2))[part], two[part], rng.normal())


def assert_same(found, expected):
    assert found.constant == expected.constant
    np.testing.assert_allclose(found.one_body, expected.one_body, rtol=0, atol=1e-14)
    np.testing.assert_allclose(found.two_body, expected.two_body, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.lower(),
        CLEAN.rstrip(),
        CLEAN.replace("&END", "/"),
        CLEAN.replace("&", "$"),
        CLEAN.replace(",\n", " ").replace("1,1", "2*1"),
        CLEAN.replace(",", ",\n").replace("ISYM=1", "ISYM=0 UHF=.FALSE."),
        re.sub(r"E([-+])", r"D\1", CLEAN),
        CLEAN.replace("6.5E-01", "6.5-001"),
        CLEAN.replace("   ", ","),
        CLEAN.replace("\n", "\n\n").replace("   ", "\t"),
        "# H2, 1/2 bohr\n" + CLEAN.replace("\n", " ! a/b\n"),
        CLEAN + "-0.5 1 0 0 0\n0.125 1 2 2 1\n0.25 1 2 0 0\n",
    ],
    ids=range(13),
)
def test_dialects(text):
    two = np.zeros((2, 2, 2, 2))
    two[0, 0, 0, 0] = 0.65
    two[0, 1, 0, 1] = two[1, 0, 1, 0] = two[0, 1, 1, 0] = two[1, 0, 0, 1] = 0.125
    two[0, 0, 1, 1] = two[1, 1, 0, 0] = 0.6
    hamiltonian, particles, spin = read_fcidump(text.encode())
    assert (particles, spin) == (2, 0)
    assert_same(hamiltonian, Hamiltonian([[-1.25, 0.25], [0.25, 0]], two, 0.75))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("&FCI", "", 1, "no header"),
        ("&END", "", 1, "cut off"),
        ("NORB=2,", "", 1, "needs NORB"),
        ("NORB=2", "NORB=two", 1, "whole number"),
        ("NORB=2", "NORB=3", 2, "ORBSYM has 2"),
        ("NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,1", "NORB=1001", 1, "limit is 1000"),
        ("NORB=2", "NORB=1", 6, "Check NORB"),
        ("NELEC=2", "NELEC=5", 1, "between 0 and 4"),
        ("NELEC=2", "NELEC=3", 1, "NELEC = 3 with MS2 = 0 is impossible"),
        ("ISYM=1", "NELEC=4", 3, "two values"),
        ("ISYM=1", "TREL=.TRUE.", 3, "complex"),
        ("ISYM=1", "IUHF=1", 10, "cut off"),
        ("6.0E-01", "(0.6,0.1)", 7, "complex"),
        ("6.0E-01", "0.6 0.1", 7, "complex"),
        ("6.0E-01", "0,6", 7, "decimal comma"),
        ("6.0E-01", "NaN", 7, "finite"),
        ("6.0E-01", "*******", 7, "finite"),
        ("2   2   1   1", "2 3 1 1", 7, "above NORB"),
        ("2   2   1   1", "0 1 1 1", 7, "counted from 1"),
        ("2   2   1   1", "2 -2 1 1", 7, "whole numbers"),
        ("2   2   1   1", "1 2 1 2", 6, "on line 7"),
        ("2   2   1   1", "0 0 0 0", 7, "core energy"),
    ],
)
@pytest.mark.parametrize("chunk", [20, 2**20])
def test_a_fault_is_named_with_its_line(old, new, line, cause, chunk, monkeypatch):
    monkeypatch.setattr(fcidump_syntax, "_CHUNK", chunk)
    with pytest.raises(InputError, match=f"line {line}: .*{cause}"):
        read_fcidump(CLEAN.replace(old, new).encode())


@pytest.mark.parametrize("unrestricted", [False, True])
def test_a_file_cut_anywhere_is_refused(unrestricted, tmp_path):
    write_fcidump(random_hamiltonian(1 if unrestricted else 2, unrestricted=unrestricted), tmp_path / "f", 2)
    data = (tmp_path / "f").read_bytes().rstrip()
    for length in range(len(data)):
        with pytest.raises(InputError, match=r"FCIDUMP line \d+"):
            read_fcidump(data[:length])


@pytest.mark.parametrize(
    ("header", "orbital_irreps", "stated"),
    [
        ("ORBSYM=1,3, ISYM=3", (1, 3), 3),
        ("ORBSYM=2*5 ISYM=0", (5, 5), None),
        ("ORBSYM=0,3 ISYM=1", (0, 3), 0),
        ("ORBSYM=1,2,1,2", (1, 2), None),
        ("ORBSYM=1,2,2,1 ISYM=1", None, None),
        ("ORBSYM=0,11 ISYM=1", (0, 1), 0),
        ("ORBSYM=0,19 ISYM=1", None, None),
        ("ORBSYM=A1,B2 ISYM=A1", None, None),
        ("ORBSYM=999999999*1", None, None),
        ("ISYM=1", None, None),
    ],
)
def test_the_symmetry_labels_are_kept_in_files_and_saved_runs(header, orbital_irreps, stated, tmp_path):
    text = f"&FCI NORB=2,NELEC=1,{header} /\n1.0 2 2 0 0\n0.0 0 0 0 0"
    with pytest.warns(match="not used") if "ORBSYM" in header and not orbital_irreps else nullcontext():
        found = read_fcidump(text.encode()).hamiltonian
    saved = solver.load(runs.dumps(Run(found, Options(particles=1)).finish())).hamiltonian
    for hamiltonian in (found, saved):
        assert (hamiltonian.orbital_irreps, hamiltonian.stated_irrep) == (orbital_irreps, stated)
    write_fcidump(found, tmp_path / "f", 1)
    again = read_fcidump(tmp_path / "f").hamiltonian
    from_one = [irrep + (0 in orbital_irreps) for irrep in orbital_irreps or ()] or [1, 1]
    assert (list(again.orbital_irreps), again.stated_irrep) == (from_one, stated or 1)


def test_overrides_mend_an_impossible_header():
    data = CLEAN.replace("NELEC=2", "NELEC=3").encode()
    assert read_fcidump(data, spin=-1)[1:] == (3, -1)
    assert read_fcidump(data, particles=4)[1:] == (4, 0)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(2, 4), st.integers(0, 99), st.booleans(), st.booleans(), st.sampled_from(["f", "f.gz"]))
def test_round_trip(tmp_path_factory, size, seed, unrestricted, real_orbitals, name):
    hamiltonian = random_hamiltonian(size, seed, unrestricted, real_orbitals)
    path = tmp_path_factory.mktemp("fcidump") / name
    write_fcidump(hamiltonian, path, 3, spin=-1)
    found = read_fcidump(path)
    assert found[1:] == (3, -1)
    assert_same(found.hamiltonian, hamiltonian)


@pytest.mark.parametrize("interleaved", [False, True])
def test_spin_orbital_numbering(interleaved):
    expected = random_hamiltonian(3, unrestricted=True)
    label = np.arange(1, 7).reshape(3, 2).T if interleaved else np.arange(1, 7).reshape(2, 3)
    lines = ["&FCI NORB=6,NELEC=2,UHF=.TRUE. /" if interleaved else "&FCI NORB=3,NELEC=2 /"]
    for (kind, i, j, k, m), value in np.ndenumerate(expected.two_body):
        left, right = label[kind // 2][[i, j]], label[(kind + 1) // 2][[k, m]]
        lines.append("{} {} {} {} {}".format(value, *((*right, *left) if interleaved else (*left, *right))))
    for (spin, i, j), value in np.ndenumerate(expected.one_body):
        lines.append(f"{value} {label[spin, i]} {label[spin, j]} 0 0")
    assert_same(
        read_fcidump("\n".join([*lines, f"{expected.constant} 0 0 0 0"]).encode()).hamiltonian, expected
    )


def test_exchange_with_pyscf(tmp_path):
    theirs, ao2mo = pytest.importorskip("pyscf.tools.fcidump"), pytest.importorskip("pyscf.ao2mo")
    expected, path = random_hamiltonian(4), str(tmp_path / "FCIDUMP")
    write_fcidump(expected, path, 4)
    found = theirs.read(path, verbose=False)
    assert_same(Hamiltonian(found["H1"], ao2mo.restore(1, found["H2"], 4), found["ECORE"]), expected)
    theirs.from_integrals(
        path, expected.one_body, expected.two_body, 4, 4, expected.constant, float_format=" %.17g"
    )
    assert_same(read_fcidump(path).hamiltonian, expected)


def test_writing_refuses_bad_input(tmp_path):
    with pytest.raises(InputError, match="do not fit"):
        write_fcidump(random_hamiltonian(2), tmp_path / "f", 5)
    with pytest.raises(InputError, match="Cannot write"):
        write_fcidump(random_hamiltonian(2), tmp_path / "missing" / "f", 2)
