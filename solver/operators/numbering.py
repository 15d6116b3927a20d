"""What to tell a user whose ORBSYM may count from 1, as in Molpro, or from 0, as in PySCF."""

from solver.hamiltonian import Hamiltonian
from solver.operators.symmetry import STATED_BITS, breaking_norm, label_dimensions, stated_symmetry

# A wrong numbering breaks the symmetry by the size of an integral, and a right one by a program's noise.
_FITS = 1e-4


def numbering_notice(hamiltonian: Hamiltonian, counts: tuple[int, ...], irrep: int | None) -> str:
    """Empty unless the integrals fit both numberings, the user has chosen neither, and the choice matters.

    With an `irrep` it does if that names other states in PySCF's, and with none if no orbital has irrep 1.
    If 1 is the commonest, it is the totally symmetric irrep, and there is no doubt.
    """
    ids = hamiltonian.orbital_irreps
    if (
        hamiltonian.irrep_numbering is not None
        or ids is None
        or not 0 < min(ids) < max(ids) < 1 << STATED_BITS
    ):
        return ""
    if all(ids.count(1) > ids.count(other) for other in set(ids) - {1}):
        return ""
    if (1 in ids) if irrep is None else _names_no_others(ids, counts, irrep):
        return ""
    if (
        stated_symmetry(hamiltonian, sum(counts)).first == 0
        or breaking_norm(hamiltonian, ids, sum(counts)) > _FITS
    ):
        return ""
    return (
        "ORBSYM fits both Molpro's numbering of the irreps, from 1, and PySCF's, from 0. Molpro's was taken. "
        'To choose, set irrep_numbering to "molpro" or "pyscf" (--irrep-numbering).'
    )


def _names_no_others(ids: tuple[int, ...], counts: tuple[int, ...], irrep: int) -> bool:
    both = label_dimensions(tuple(number << STATED_BITS | number - 1 for number in ids), counts)
    molpro = {label for label in both if label % (1 << STATED_BITS) == irrep - 1}
    pyscf = {label for label in both if label >> STATED_BITS == irrep}
    return not pyscf or pyscf == molpro
