"""The methods of PySCF's solvers that look at finished states. Their names and arguments are PySCF's.

`link_index` is only a table that speeds up PySCF's own loops, so it has no bearing on any answer.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from solver import observables
from solver.arrays import Array
from solver.pyscf import densities
from solver.pyscf.roots import Root, checked_root, refuse_vector

# PySCF lists the coefficients above 0.1, of which there are at most a hundred.
_FIRST_DETERMINANTS = 16
_MOST_DETERMINANTS = 2**16

Method = Callable[..., Any]


def also_called(**names: str) -> Callable[[Method], Method]:
    """Lets a method take its arguments under the names that they had before they took PySCF's."""

    def decorate(method: Method) -> Method:
        @functools.wraps(method)
        def renamed(*arguments: Any, **keywords: Any) -> Any:
            return method(*arguments, **{names.get(name, name): value for name, value in keywords.items()})

        return renamed

    return decorate


def _needs_vector(name: str) -> Method:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        refuse_vector(name)

    return refuse


class Measurements:
    """No method calls another through `self`: PySCF's state averaging overrides them to take lists."""

    @also_called(root="fcivec")
    def make_rdm1(self, fcivec: Root, norb: Any = None, nelec: Any = None, link_index: Any = None) -> Array:
        return densities.one_body(root := checked_root(fcivec, norb, nelec), root, by_spin=False)

    @also_called(root="fcivec")
    def make_rdm1s(self, fcivec: Root, norb: Any = None, nelec: Any = None, link_index: Any = None) -> tuple:
        return tuple(densities.one_body(root := checked_root(fcivec, norb, nelec), root, by_spin=True))

    def make_rdm2(
        self, fcivec: Root, norb: Any = None, nelec: Any = None, link_index: Any = None, reorder: bool = True
    ) -> Array:
        return _summed(fcivec, fcivec, norb, nelec, reorder)[1]

    @also_called(root="fcivec")
    def make_rdm12(
        self, fcivec: Root, norb: Any = None, nelec: Any = None, link_index: Any = None, reorder: bool = True
    ) -> tuple[Array, Array]:
        return _summed(fcivec, fcivec, norb, nelec, reorder)

    @also_called(root="fcivec")
    def make_rdm12s(
        self, fcivec: Root, norb: Any = None, nelec: Any = None, link_index: Any = None, reorder: bool = True
    ) -> tuple[tuple, tuple]:
        one, (up, mixed, _, down) = _by_spin(fcivec, fcivec, norb, nelec, reorder)
        return one, (up, mixed, down)

    def trans_rdm1(
        self, cibra: Root, ciket: Root, norb: Any = None, nelec: Any = None, link_index: Any = None
    ) -> Array:
        return densities.one_body(*_both(cibra, ciket, norb, nelec), by_spin=False)

    def trans_rdm1s(
        self, cibra: Root, ciket: Root, norb: Any = None, nelec: Any = None, link_index: Any = None
    ) -> tuple:
        return tuple(densities.one_body(*_both(cibra, ciket, norb, nelec), by_spin=True))

    def trans_rdm12(
        self,
        cibra: Root,
        ciket: Root,
        norb: Any = None,
        nelec: Any = None,
        link_index: Any = None,
        reorder: bool = True,
    ) -> tuple[Array, Array]:
        return _summed(cibra, ciket, norb, nelec, reorder)

    def trans_rdm12s(
        self,
        cibra: Root,
        ciket: Root,
        norb: Any = None,
        nelec: Any = None,
        link_index: Any = None,
        reorder: bool = True,
    ) -> tuple[tuple, tuple]:
        return _by_spin(cibra, ciket, norb, nelec, reorder)

    @also_called(root="fcivec")
    def spin_square(self, fcivec: Root, norb: Any = None, nelec: Any = None) -> tuple[float, float]:
        """<S^2>, and the multiplicity 2 S + 1 that it implies. As in PySCF, both spins count as sharing orbitals."""
        root = checked_root(fcivec, norb, nelec)
        up, down = root.result.options.counts
        mixed = observables.two_body_density(root.result, root.state, by_spin=True)[1]
        square = float((up - down) ** 2 / 4 + (up + down) / 2 - np.einsum("ijji", mixed))
        return square, float(np.sqrt(4 * square + 1))

    def large_ci(
        self, fcivec: Root, norb: Any = None, nelec: Any = None, tol: float = 0.1, return_strs: bool = True
    ) -> list[tuple]:
        """The coefficient and the up and down orbitals of each determinant above `tol`, or of the largest."""
        rows = sorted(_large_determinants(checked_root(fcivec, norb, nelec), tol), key=lambda row: row[1:])
        if return_strs:
            return [(value, bin(up), bin(down)) for value, up, down in rows]
        return [(value, _orbitals(up), _orbitals(down)) for value, up, down in rows]

    def energy(
        self, h1e: Any, eri: Any, fcivec: Root, norb: int, nelec: Any = None, link_index: Any = None
    ) -> float:
        """The expectation value of any Hamiltonian in a root."""
        from pyscf import ao2mo

        if np.ndim(h1e) == 2:
            h1e, eri = [h1e] * 2, [eri] * 3
        one, two = _by_spin(fcivec, fcivec, norb, nelec, reorder=True)
        pairs = zip((0.5, 1.0, 0.5), eri, (two[0], two[1], two[3]))
        between = sum(
            share * np.vdot(ao2mo.restore(1, np.asarray(part), norb), dm) for share, part, dm in pairs
        )
        return float(np.vdot(h1e, one) + between)

    make_rdm123 = _needs_vector("make_rdm123")
    make_rdm123s = _needs_vector("make_rdm123s")
    make_rdm1234 = _needs_vector("make_rdm1234")
    make_rdm1234s = _needs_vector("make_rdm1234s")
    absorb_h1e = _needs_vector("absorb_h1e")
    contract_1e = _needs_vector("contract_1e")
    contract_2e = _needs_vector("contract_2e")
    contract_ss = _needs_vector("contract_ss")
    gen_linkstr = _needs_vector("gen_linkstr")
    get_init_guess = _needs_vector("get_init_guess")
    make_hdiag = _needs_vector("make_hdiag")
    pspace = _needs_vector("pspace")


def _both(bra: Root, ket: Root, norb: Any, nelec: Any) -> tuple[Root, Root]:
    ket = checked_root(ket, norb, nelec)
    return checked_root(bra, ket.result.hamiltonian.orbitals, ket.result.options.particles), ket


def _summed(bra: Root, ket: Root, norb: Any, nelec: Any, reorder: bool) -> tuple[Array, Array]:
    roots = _both(bra, ket, norb, nelec)
    one, two = densities.one_body(*roots, by_spin=False), densities.two_body(*roots, by_spin=False)
    return one, two if reorder else densities.unordered(one, two)


def _by_spin(bra: Root, ket: Root, norb: Any, nelec: Any, reorder: bool) -> tuple[tuple, tuple]:
    roots = _both(bra, ket, norb, nelec)
    one, two = densities.one_body(*roots, by_spin=True), densities.two_body(*roots, by_spin=True)
    if not reorder:
        two[0], two[3] = densities.unordered(one[0], two[0]), densities.unordered(one[1], two[3])
    return tuple(one), tuple(two)


def _large_determinants(root: Root, tol: float) -> list[tuple[float, int, int]]:
    """With PySCF's signs, and the orbitals of each spin as the bits of a number."""
    count = _FIRST_DETERMINANTS
    while True:
        found = observables.leading_determinants(root.result, root.state, count=count)
        if len(found) < count or abs(found[-1].amplitude) <= tol:
            break
        if (count := 4 * count) > _MOST_DETERMINANTS:
            refuse_vector(f"large_ci with tol = {tol:g}")
    rows = []
    for occupied, value in [term for term in found if abs(term.amplitude) > tol] or found[:1]:
        up, down = (np.array(part, dtype=object) for part in occupied)
        # PySCF keeps the creators of each spin together, where we order them all by their orbital.
        crossings = int((up[:, None] > down).sum())
        rows.append(((-1) ** crossings * value, sum(1 << up), sum(1 << down)))
    return rows


def _orbitals(bits: int) -> np.ndarray:
    return np.array([orbital for orbital in range(bits.bit_length()) if bits >> orbital & 1])


@functools.cache
def teach_spin_functions() -> None:
    """Let `mcscf.spin_square` take roots. It does not ask the solver, but calls two functions on the CI vector.

    So those two are wrapped, once. For anything but our roots they do what they did.
    """
    from pyscf.fci import spin_op

    restricted, unrestricted = spin_op.spin_square0, spin_op.spin_square

    @functools.wraps(restricted)
    def spin_square0(fcivec: Any, norb: int, nelec: Any) -> Any:
        if isinstance(fcivec, list | tuple) and fcivec and isinstance(fcivec[0], Root):
            return tuple(np.array([spin_square0(root, norb, nelec) for root in fcivec]).T)
        return (Measurements().spin_square if isinstance(fcivec, Root) else restricted)(fcivec, norb, nelec)

    @functools.wraps(unrestricted)
    def spin_square(fcivec: Any, norb: int, nelec: Any, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(fcivec, Root):
            return unrestricted(fcivec, norb, nelec, *arguments, **keywords)
        keywords |= dict(zip(("mo_coeff", "ovlp"), arguments)) | {"fcisolver": Measurements()}
        return unrestricted(fcivec, norb, nelec, **keywords)

    spin_op.spin_square0, spin_op.spin_square = spin_square0, spin_square
