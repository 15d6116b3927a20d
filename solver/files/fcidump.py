"""FCIDUMP: a Fortran namelist, then one line `value i j k l` for each integral."""

import gzip
import os
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple, TextIO

import numpy as np

from solver.arrays import Array, Indices, Mask
from solver.errors import InputError, whole_number
from solver.files.fcidump_syntax import Header, Records, parse_header, parse_records
from solver.files.text import FilePath, read_text
from solver.hamiltonian import Hamiltonian
from solver.interaction import Interaction, SparseInteraction, worth_listing
from solver.limits import MAX_FCIDUMP_BYTES, MAX_SITES, require_memory
from solver.operators.symmetry import stated_symmetry
from solver.options import Options

_AGREEMENT = 1e-7
"""How far two lines for the same integral may differ. Programs round them separately."""
_MOST_IRREPS = 8
_OWN_HEADER = re.compile(r"\s*&FCI NORB=\d+,NELEC=\d+,MS2=-?\d+,\s+ORBSYM=(1,)+\s+ISYM=")

_Entries = tuple[Indices, Indices, Array]
"""The rows, columns and values of a matrix."""


class Fcidump(NamedTuple):
    """The contents of an FCIDUMP."""

    hamiltonian: Hamiltonian
    particles: int
    spin: int


def read_fcidump(
    source: FilePath | bytes,
    particles: int | None = None,
    spin: int | None = None,
    *,
    irrep_numbering: str | None = None,
) -> Fcidump:
    """Read a file, given by its path or its bytes. `particles` and `spin` override NELEC and MS2.

    `irrep_numbering` says whether ORBSYM is "molpro"'s or "pyscf"'s, for a file that fits both.
    """
    found = parse_fcidump(read_text(source, MAX_FCIDUMP_BYTES), particles, spin)
    return found._replace(
        hamiltonian=found.hamiltonian.numbered(irrep_numbering or found.hamiltonian.irrep_numbering)
    )


def parse_fcidump(text: str, particles: int | None = None, spin: int | None = None) -> Fcidump:
    """`read_fcidump` for text that is already decoded."""
    header = parse_header(text)
    if header.flag("TREL") or header.flag("COMPLEX"):
        header.fail("TREL", "the header announces complex integrals, and only real ones are supported")
    orbitals = _orbital_count(header)
    particles, spin = _electrons(header, orbitals, particles, spin)
    return Fcidump(_hamiltonian(header, parse_records(text, header.end), orbitals), particles, spin)


def _orbital_count(header: Header) -> int:
    count = header.integer("NORB")
    if count is None or count < 1:
        header.fail("NORB", "the header needs NORB, the number of orbitals, and it must be at least 1")
    if 0 < (labels := header.length("ORBSYM")) < count:
        header.fail("ORBSYM", f"ORBSYM has {labels} entries, but NORB = {count}")
    if _interleaved(header):
        if count % 2:
            header.fail("NORB", f"with UHF=.TRUE., NORB counts spin orbitals and must be even, not {count}")
        count //= 2
    if count > MAX_SITES:
        header.fail("NORB", f"there are {count} orbitals, and the limit is {MAX_SITES}")
    return count


def _interleaved(header: Header) -> bool:
    return header.flag("UHF") and not header.flag("IUHF")


def _electrons(header: Header, orbitals: int, particles: int | None, spin: int | None) -> tuple[int, int]:
    count = header.integer("NELEC") if particles is None else whole_number(particles, "particles", 0)
    if count is None or (particles is None and not 0 <= count <= 2 * orbitals):
        header.fail("NELEC", f"the header needs NELEC, between 0 and {2 * orbitals}", "particles")
    if spin is not None:
        return count, whole_number(spin, "spin", -2 * MAX_SITES, 2 * MAX_SITES)
    spin = header.integer("MS2")
    if spin is None:
        return count, count % 2
    if (count + spin) % 2 or abs(spin) > count:
        electrons = f"{'NELEC' if particles is None else 'particles'} = {count}"
        header.fail(
            "MS2",
            f"{electrons} with MS2 = {spin} is impossible: MS2 = N_up - N_down must be "
            f"{'odd' if count % 2 else 'even'} and at most {count} in size. "
            f"Correct the file, or override it with spin = {count % 2} (--spin {count % 2})",
            "spin",
        )
    return count, spin


def _hamiltonian(header: Header, records: Records, size: int) -> Hamiltonian:
    pattern = (records.indices > 0) @ np.array([8, 4, 2, 1], np.uint8)
    two, one, core = pattern == 0b1111, pattern == 0b1100, pattern == 0
    records.refuse(
        ~(two | one | core | (pattern == 0b1000)),  # `e i 0 0 0` is an orbital energy, no part of H
        "the indices must read i j k l, i j 0 0, i 0 0 0 or 0 0 0 0, with orbitals counted from 1",
    )
    if not core.any():
        records.fail(
            len(core) - 1,
            "the file ends without a core energy, so it seems to be cut off. "
            "If it is complete, add the line `0.0 0 0 0 0`",
        )
    orbital, left, right = _spin_labels(header, records, size, one, two, core)
    unrestricted = bool(header.flag("IUHF") or left.any() or right.any())
    general = header.flag("IGENERAL")
    pair = _pair_numbers(size, general)
    first, second = pair[orbital[:, 0], orbital[:, 1]], pair[orbital[:, 2], orbital[:, 3]]
    first, second = np.where(left > right, second, first), np.where(left > right, first, second)

    mirrored = _implies_mirror_image(header, records, (first < second)[two & (left == right)])

    one_body = np.zeros((2 if unrestricted else 1, size, size))
    for spin, matrix in enumerate(one_body):
        rows = _entries(
            records, one & (left == spin), orbital[:, 0], orbital[:, 1], not header.flag("ITGENERAL")
        )
        matrix[rows[0], rows[1]] = rows[2]
    kinds = [
        _entries(records, two & (left + right == kind), first, second, mirrored and kind != 1)
        for kind in range(3 if unrestricted else 1)
    ]
    sparse = all(worth_listing(len(values) * (1 if general else 4), size) for _, _, values in kinds)
    two_body = [_listed(entries, pair) for entries in kinds] if sparse else _whole(kinds, pair)
    energies = records.values[core]
    records.refuse(
        core & (records.values != 0) & (np.abs(records.values - energies[-1]) > _AGREEMENT),
        f"this core energy contradicts the last one, {energies[-1]:.12g}",
    )
    irreps, numbering = _orbital_irreps(header, size)
    return Hamiltonian(
        one_body if unrestricted else one_body[0],
        two_body,
        energies[-1],
        orbital_irreps=irreps,
        stated_irrep=None if irreps is None else _stated_irrep(header, 0 in irreps or numbering == "pyscf"),
        irrep_numbering=numbering,
    )


def _orbital_irreps(header: Header, size: int) -> tuple[list[int] | None, str | None]:
    """ORBSYM, if it gives each orbital an irrep of D2h or a subgroup for both spins; and its numbering, if it tells."""
    labels = header.labels("ORBSYM")
    if _interleaved(header):
        up, down = labels[0 : 2 * size : 2], labels[1 : 2 * size : 2]
    else:
        up, down = labels[:size], labels[size:] if len(labels) == 2 * size else labels[:size]
    if len(up) == size and up == down:
        if max(up) <= _MOST_IRREPS - (0 in up):
            return up, None
        if all(
            irrep % 10 < _MOST_IRREPS for irrep in up
        ):  # PySCF's ids in a linear molecule end in those of D2h
            return [irrep % 10 for irrep in up], "pyscf"
    if header.length("ORBSYM"):
        warnings.warn(
            "ORBSYM does not give each orbital one irrep of D2h or a subgroup for both spins, so it is not used: "
            "all states have irrep 1.",
            stacklevel=2,
        )
    return None, None


def _stated_irrep(header: Header, from_zero: bool) -> int | None:
    """ISYM, in the numbering of ORBSYM."""
    match header.labels("ISYM"):
        case [1] if from_zero:  # PySCF counts ORBSYM from 0, and still means the first irrep by 1
            return 0
        case [irrep] if 1 <= irrep <= _MOST_IRREPS:
            return irrep
    return None


def _listed(entries: _Entries, pair: Indices) -> SparseInteraction:
    """The integrals between these numbered pairs, for both orders of the orbitals that share a number."""
    first, second, values = entries
    orders = np.zeros((2, pair.max() + 1), dtype=int)
    orders[0, pair.ravel()] = np.arange(pair.size)
    orders[1] = orders[0]
    if (pair == pair.T).all():
        orders[1] = np.arange(pair.size).reshape(pair.shape).T.ravel()[orders[0]]
    places = [left[first] * pair.size + right[second] for left in orders for right in orders]
    keys, place = np.unique(places, return_index=True)
    return SparseInteraction(len(pair), keys, np.tile(values, len(places))[place])


def _whole(kinds: list[_Entries], pair: Indices) -> Array:
    """The array of `Hamiltonian.two_body`, from the integrals between these numbered pairs."""
    size = len(pair)
    require_memory(8.0 * size**4 * (7 if len(kinds) > 1 else 2.5), f"the integrals of {size} orbitals")
    two_body = np.empty((len(kinds), *(size,) * 4))
    for (first, second, values), tensor in zip(kinds, two_body):
        packed = np.zeros((pair.max() + 1,) * 2)
        packed[first, second] = values
        packed.take(pair, axis=1).take(pair, axis=0, out=tensor, mode="clip")
    return two_body if len(kinds) > 1 else two_body[0]


def _implies_mirror_image(header: Header, records: Records, above_diagonal: Mask) -> bool:
    """Whether a line (ij|kl) of one spin also stands for (kl|ij).

    With IGENERAL=1, which is block2's flag, it does not. But our first release left those copies out. Its files
    are known by the spacing of their header, and by having no line with ij before kl.
    """
    if not header.flag("IGENERAL"):
        return True
    return _OWN_HEADER.match(records.text) is not None and not above_diagonal.any()


def _spin_labels(
    header: Header, records: Records, size: int, one: Mask, two: Mask, core: Mask
) -> tuple[Indices, Indices, Indices]:
    """For each line: its spatial orbitals from 0, and the spin (0 up, 1 down) of ij and of kl."""
    index = np.maximum(records.indices - 1, 0)
    stated = f"NORB = {header.integer('NORB')}"
    # With no flag, a file is unrestricted if its indices run to exactly twice NORB.
    doubled = _interleaved(header) or (index.max() == 2 * size - 1 and not header.flag("IUHF"))
    records.refuse(index.max(axis=1) >= size * (1 + doubled), f"an index is above {stated}")
    if header.flag("IUHF"):
        return index, *_block_spins(records, one, two, core)
    orbital, spin = np.divmod(index, 2) if _interleaved(header) else np.divmod(index, size)[::-1]
    flips = (one | two) & ((spin[:, 0] != spin[:, 1]) | (spin[:, 2] != spin[:, 3]))
    records.refuse(
        flips & (records.values != 0),
        f"with {stated} these are spin orbitals, and the integral flips a spin. Check NORB and UHF",
    )
    one &= ~flips
    two &= ~flips
    return orbital, spin[:, 0], spin[:, 2]


def _block_spins(records: Records, one: Mask, two: Mask, core: Mask) -> tuple[Indices, Indices]:
    """With IUHF=1 the spins follow from the block: up-up, down-down, up-down, then h up and h down."""
    if core.sum() != 6:
        hint = ", so it seems to be cut off" if core.sum() < 6 else ""
        records.fail(
            len(core) - 1,
            "IUHF=1 needs five blocks, each closed by a line of zeros, and then the core energy. "
            f"The file has {core.sum()} such lines instead of 6{hint}",
        )
    block = np.cumsum(core)
    records.refuse(
        (two & (block > 2)) | (one & (block != 3) & (block != 4)),
        "with IUHF=1, three blocks of two-electron integrals must come before two of one-electron integrals",
    )
    return np.array([0, 1, 0, 0, 1, 0, 0])[block], np.array([0, 1, 1, 0, 0, 0, 0])[block]


def _pair_numbers(size: int, general: bool) -> Indices:
    """A number for each pair of orbitals. Unless the file is `general`, ij and ji share theirs."""
    i, j = np.indices((size, size), np.int32)
    return i * size + j if general else np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)


def _entries(records: Records, chosen: Mask, row: Indices, column: Indices, symmetric: bool) -> _Entries:
    """The chosen lines as the entries of a matrix. Of repeats the last one counts, and they must agree."""
    row, column, values = row[chosen], column[chosen], records.values[chosen]
    if symmetric:
        row, column = np.maximum(row, column), np.minimum(row, column)
    keys = row.astype(np.int64) * (int(column.max(initial=0)) + 1) + column
    _, from_end, repeats = np.unique(keys[::-1], return_index=True, return_inverse=True)
    last = len(keys) - 1 - from_end
    final = last[repeats[::-1]]
    if (clash := np.abs(values[final] - values) > _AGREEMENT * (1 + np.abs(values))).any():
        lines, at = np.flatnonzero(chosen), clash.argmax()
        other = lines[final[at]]
        records.fail(
            lines[at],
            f"the integral is {values[at]:.12g} here and {records.values[other]:.12g} on line "
            f"{records.line(other)}. For real orbitals in chemists' order the two must agree",
        )
    row, column, values = row[last], column[last], values[last]
    if symmetric:
        return np.append(row, column), np.append(column, row), np.append(values, values)
    return row, column, values


def write_fcidump(hamiltonian: Hamiltonian, path: FilePath, particles: int, spin: int | None = None) -> None:
    """Write every nonzero integral in full precision, packed with gzip if `path` ends in .gz.

    The format always has spin, so `spin=None` writes the lowest: MS2 = 0 or 1.
    """
    particles = whole_number(particles, "particles", 0)
    options = Options(particles=particles, spin=particles % 2 if spin is None else spin)
    options.check_fits(size := hamiltonian.orbitals)
    tensors = hamiltonian.interactions
    general = not all(_has_pair_symmetry(tensor) for tensor in tensors)
    flags = "  IUHF=1,\n" * hamiltonian.unrestricted + "  IGENERAL=1,\n" * general
    labels, stated = _symmetry_from_one(hamiltonian, particles)
    separator = _line(0.0, 0, 0, 0, 0) * hamiltonian.unrestricted
    try:
        with _open_for_writing(path) as stream:
            stream.write(f" &FCI NORB={size},NELEC={particles},MS2={options.spin},\n")
            stream.write(f"  ORBSYM={labels},\n  ISYM={stated},\n{flags} &END\n")
            for kind in (0, 2, 1)[: len(tensors)]:
                stream.writelines(_two_body_lines(tensors[kind], general, same_spin=kind != 1))
                stream.write(separator)
            for matrix in hamiltonian.one_body.reshape(-1, size, size):
                stream.writelines(
                    _line(matrix[i, j], i + 1, j + 1, 0, 0) for i, j in np.argwhere(np.tril(matrix))
                )
                stream.write(separator)
            stream.write(_line(hamiltonian.constant, 0, 0, 0, 0))
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(path)!r}: {error.strerror}.") from None


def _symmetry_from_one(hamiltonian: Hamiltonian, particles: int) -> tuple[str, int]:
    """ORBSYM and ISYM as the format counts them."""
    if hamiltonian.orbital_irreps is None:
        return ",".join("1" * hamiltonian.orbitals), hamiltonian.stated_irrep or 1
    symmetry = stated_symmetry(hamiltonian, max(particles, 2))
    stated = hamiltonian.stated_irrep + 1 - symmetry.first if hamiltonian.stated_irrep else 1
    return ",".join(str(label + 1) for label in symmetry.labels), stated


def _open_for_writing(path: FilePath) -> TextIO:
    if os.fspath(path).lower().endswith(".gz"):
        return gzip.open(path, "wt", compresslevel=6, encoding="ascii", newline="\n")
    return open(path, "w", encoding="ascii", newline="\n")


def _has_pair_symmetry(tensor: Interaction) -> bool:
    largest = defect = 0.0
    for piece in tensor.pieces():
        largest = np.abs(piece.values).max(initial=largest)
        defect = np.abs(piece.values - tensor.at(*piece.indices[[0, 1, 3, 2]])).max(initial=defect)
    return defect <= 1e-13 * largest


def _two_body_lines(tensor: Interaction, general: bool, same_spin: bool) -> Iterator[str]:
    pair = _pair_numbers(tensor.size, general)
    for piece in tensor.pieces():
        p, q, r, s = indices = piece.indices
        keep = general | ((q <= p) & (s <= r) & ((pair[r, s] <= pair[p, q]) | (not same_spin)))
        for value, orbitals in zip(piece.values[keep].tolist(), (indices.T[keep] + 1).tolist()):
            yield _line(value, *orbitals)


def _line(value: float, *indices: int) -> str:
    return "{:24.16E} {:3d} {:3d} {:3d} {:3d}\n".format(value, *indices)
