"""`FCISolver`: PySCF's requests as runs. Whatever PySCF passes is honoured, or refused by name."""

import copy
import dataclasses
import sys
import warnings
from typing import Any, Self

import numpy as np
import psutil

from solver.arrays import Array
from solver.driver.run import Run
from solver.driver.selection import states_by_irrep
from solver.errors import InputError, one_of, shown, whole_number
from solver.hamiltonian import Hamiltonian
from solver.operators.symmetry import stated_symmetry
from solver.options import Options
from solver.pyscf import linear, symmetry
from solver.pyscf.measurements import Measurements, also_called, teach_spin_functions
from solver.pyscf.roots import NotOffered, Root
from solver.result import Result

_OPTIONS = ("method", "constants", "max_rank", "max_iterations", "max_seconds", "seed", "settings")
_DAVIDSON_OPTIONS = ("lindep", "max_space", "pspace_size", "level_shift", "lessio")
# What PySCF's wrappers keep on a solver. Its davidson_only asks for an iteration, which is what we do anyway.
_WRAPPERS_ATTRIBUTES = ("weights", "e_states", "fcisolvers", "state", "base", "ss_value", "ss_penalty")
_ATTRIBUTES = (
    *("nroots", "tol", "options", "mol", "spin", "orbsym", "wfnsym", "max_cycle", "max_memory", "threads"),
    *("result", "verbose", "stdout", "davidson_only", "norb", "nelec", "eci", "ci"),
)
# Each wanted state of a linear molecule is sought among at most this many of its D2h irrep.
_MOST_STATES_PER_ROOT = 16

Answer = tuple[np.float64, Root] | tuple[Array, list[Root]]


class FCISolver(Measurements):
    """Assign one to `mc.fcisolver`. `tol` and `options` go to `solver.solve`.

    After a run, `result` has the bounds. Its energies leave out PySCF's core energy.
    """

    def __init__(self, nroots: Any = 1, tol: float = 1e-10, *, mol: Any = None, **options: Any) -> None:
        if hasattr(nroots, "nelectron"):  # PySCF's own solvers take the molecule first
            nroots, mol = 1, nroots
        self.nroots, self.tol, self.mol = nroots, tol, mol
        self.options = {one_of(name, "an option", _OPTIONS): value for name, value in options.items()}
        self.spin: int | None = None
        """N_up - N_down. None takes it from the electrons that PySCF passes."""
        self.orbsym: Any = None
        self.wfnsym: int | str | None = None
        self.max_cycle: int | None = None
        self.max_memory: float | None = None
        self.threads: int | None = None
        self.verbose, self.stdout = getattr(mol, "verbose", 0), getattr(mol, "stdout", sys.stdout)
        self.result: Result | None = None
        self._latest: Root | None = None

    @property
    def conv_tol(self) -> float:
        """PySCF's name for `tol`."""
        return self.tol

    @conv_tol.setter
    def conv_tol(self, value: float) -> None:
        self.tol = value

    @property
    def converged(self) -> bool:
        """Whether the last run solved what PySCF asked for to `tol`. CASCI copies this to its own flag."""
        if (parts := getattr(self, "fcisolvers", None)) is not None:
            return all(np.all(part.converged) for part in parts)
        return self.result is not None and _is_solved(self.result)

    @converged.setter
    def converged(self, _: object) -> None:
        """PySCF's state_average_mix sets this to true whatever happened, so only the runs decide."""

    def set(self, **attributes: Any) -> Self:
        for name, value in attributes.items():
            setattr(self, name, value)
        return self

    def copy(self) -> Self:
        return copy.copy(self).set(options=dict(self.options))

    def view(self, kind: Any) -> Any:
        """The same attributes in an object of another class, which is how PySCF drops its wrappers."""
        other = kind.__new__(kind)
        vars(other).update(vars(self))
        return other

    def reset(self, mol: Any = None) -> Self:
        return self.set(mol=mol or self.mol, result=None, _latest=None)

    def dump_flags(self, verbose: Any = None) -> Self:
        _log(self, verbose).info(
            "pinvit: nroots = %s, tol = %s, options = %s", self.nroots, self.tol, self.options
        )
        return self

    def guess_wfnsym(
        self,
        norb: int,
        nelec: Any,
        fcivec: Any = None,
        orbsym: Any = None,
        wfnsym: Any = None,
        verbose: Any = None,
    ) -> int:
        """The id of the irrep that `kernel` would take."""
        group, wfnsym = symmetry.point_group(self.mol), _given(wfnsym, self.wfnsym)
        if wfnsym is not None:
            return symmetry.irrep_id(wfnsym, group)
        return symmetry.implied_irrep(_given(orbsym, self.orbsym), self._counts(nelec), fcivec, group)

    @also_called(h1="h1e", h2="eri")
    def kernel(
        self, h1e: Any, eri: Any, norb: int, nelec: Any, ci0: Any = None, ecore: float = 0.0, **request: Any
    ) -> Answer:
        """The lowest energy and its state, or an array and a list of them if `nroots` is above 1.

        The request may have tol, nroots, orbsym, wfnsym, max_cycle, max_memory and verbose.
        """
        self.result = None
        roots = self._roots(h1e, eri, norb, nelec, ci0, **request)
        self.result = roots[0].result
        if not _is_solved(self.result):  # CASSCF would still call itself converged
            warnings.warn(f"The active space is not solved to tol. {self.result.reason}", RuntimeWarning, 3)
        elif not self.result.converged:
            _log(self, request.get("verbose")).warn("pinvit: %s", self.result.reason)
        answer = _answer(roots, ecore)
        self.set(norb=norb, nelec=self._counts(nelec), eci=answer[0], ci=answer[1])
        return answer

    def approx_kernel(
        self, h1e: Any, eri: Any, norb: int, nelec: Any, ci0: Any = None, ecore: float = 0.0, **request: Any
    ) -> Answer:
        """`kernel` for CASSCF's micro-iterations. They only steer the orbitals, so `result` is left as it is."""
        return _answer(self._roots(h1e, eri, norb, nelec, ci0, **request), ecore)

    def _roots(
        self,
        h1e: Any,
        eri: Any,
        norb: int,
        nelec: Any,
        ci0: Any,
        *,
        orbsym: Any = None,
        wfnsym: Any = None,
        max_memory: float | None = None,
        verbose: Any = None,
        **request: Any,
    ) -> list[Root]:
        teach_spin_functions()
        self._check_attributes()
        guess, orbsym = self._guess(ci0), _given(orbsym, self.orbsym)
        irrep = self._irrep(norb, nelec, guess, orbsym, wfnsym)
        # The core energy stays outside, where its size does not limit the tolerance.
        hamiltonian = _hamiltonian(h1e, eri, norb, None if irrep is None else orbsym)
        up, down = self._counts(nelec)
        options = self._options(up, down, irrep, **request)
        options = dataclasses.replace(
            options, states=min(options.states, _dimension(hamiltonian, options) or 1)
        )
        log, held = _log(self, verbose), psutil.Process().memory_info().rss
        start = (
            guess.result if isinstance(guess, Root) and _fits(guess.result, hamiltonian, options) else None
        )
        if irrep is not None and symmetry.point_group(self.mol) in symmetry.LINEAR_GROUPS:
            result, states = self._solved_on_axis(hamiltonian, options, start, orbsym, irrep)
        else:
            result, states = self._solved(hamiltonian, options, start), list(range(options.states))
        log.debug("pinvit: %s", result)
        _compare_memory(log, psutil.Process().memory_info().rss - held, _given(max_memory, self.max_memory))
        spin = None if result.options.spin == up - down else up - down
        roots = [Root(result, state, spin, irrep) for state in states]
        self._latest = roots[0]
        return roots

    def _solved(self, hamiltonian: Hamiltonian, options: Options, start: Result | None) -> Result:
        threads = None if self.threads is None else whole_number(self.threads, "threads", 1)
        run = Run(hamiltonian, options, start=start, threads=threads)
        for _ in run.steps():  # unlike `finish`, this lets Ctrl-C end the whole CASSCF
            pass
        return run.result()

    def _solved_on_axis(
        self, hamiltonian: Hamiltonian, options: Options, start: Result | None, orbsym: Any, irrep: int
    ) -> tuple[Result, list[int]]:
        """More and more states of the D2h irrep, until enough have the angular momentum of PySCF's."""
        generator, wanted = linear.axial_generator(hamiltonian, orbsym), options.states
        count, dimension = max(wanted, start.options.states if start else 0), _dimension(hamiltonian, options)
        while count <= _MOST_STATES_PER_ROOT * wanted:
            start = self._solved(hamiltonian, dataclasses.replace(options, states=count), start)
            states = linear.states_with_momentum(start, generator, irrep)
            if len(states) >= wanted or (states and count == dimension):
                return start, states[:wanted]
            if not _is_solved(start) or count == dimension:
                break
            count = min(count + wanted - len(states), dimension)
        raise InputError(f"Found too few states with the angular momentum of wfnsym = {irrep}.", "wfnsym")

    def _guess(self, ci0: Any) -> Any:
        """In a macro-iteration, PySCF replaces any guess that is no array by a flag, which means the last state."""
        first = ci0[0] if isinstance(ci0, list | tuple) and ci0 else ci0
        if isinstance(first, bool | np.bool_):
            return self._latest
        if first is not None and not isinstance(first, Root | np.ndarray):
            raise InputError(
                f"ci0 must be a Root or a CI vector, or a list of them, not {shown(ci0)}.", "ci0"
            )
        return first

    def _counts(self, nelec: Any) -> tuple[int, int]:
        particles = whole_number(np.sum(nelec), "nelec", 0)
        spin = _given(self.spin, particles % 2 if np.ndim(nelec) == 0 else nelec[0] - nelec[1])
        up, down = Options(particles=particles, spin=spin).counts
        return up, down

    def _irrep(self, norb: int, nelec: Any, guess: Any, orbsym: Any, wfnsym: Any) -> int | None:
        if orbsym is not None and len(orbsym):
            return FCISolver.guess_wfnsym(self, norb, nelec, guess, orbsym, wfnsym)
        if (wanted := _given(wfnsym, self.wfnsym)) is not None:
            raise InputError(
                f"wfnsym = {shown(wanted)} needs the orbitals' irreps. Build the molecule with symmetry=True, "
                "or give orbsym.",
                "wfnsym",
            )
        return None

    def _options(
        self,
        up: int,
        down: int,
        irrep: int | None,
        tol: float | None = None,
        nroots: int | None = None,
        max_cycle: int | None = None,
        davidson_only: bool | None = None,
        **others: Any,
    ) -> Options:
        for name in (name for name, value in others.items() if value is not None):
            raise _no_such_option(name)
        arguments = self.options | {name: getattr(self, name) for name in _OPTIONS if hasattr(self, name)}
        if (cycles := _given(max_cycle, self.max_cycle)) is not None:
            arguments["max_iterations"] = whole_number(cycles, "max_cycle", 0)
        if hasattr(
            self, "ss_value"
        ):  # set by fix_spin_. The spin is kept exactly, so its shift is not needed
            arguments["total_spin"] = symmetry.fixed_spin(self.ss_value, (up, down))
        else:
            arguments["spin"] = up - down
        arguments["irrep"] = None if irrep is None else symmetry.in_d2h(irrep)
        return Options(
            particles=up + down,
            states=whole_number(_given(nroots, self.nroots), "nroots", 1),
            tol=_given(tol, self.tol),
            **{name: value for name, value in arguments.items() if value is not None},
        )

    def _check_attributes(self) -> None:
        """PySCF's users configure a solver by assignment, so a slip there would go unseen."""
        for name, value in vars(self).items():
            if name in _DAVIDSON_OPTIONS and value is not None:
                raise _no_such_option(name)
            known = name.startswith("_") or name in (
                *_ATTRIBUTES,
                *_WRAPPERS_ATTRIBUTES,
                *_OPTIONS,
                *_DAVIDSON_OPTIONS,
            )
            if not known and not hasattr(type(self), name):
                warnings.warn(f"FCISolver has no attribute {name!r}, so it has no effect.", UserWarning, 5)


def _given(value: Any, otherwise: Any) -> Any:
    return otherwise if value is None else value


def _no_such_option(name: str) -> NotOffered:
    cause = (
        "tunes PySCF's Davidson iteration, which is not used" if name in _DAVIDSON_OPTIONS else "is unknown"
    )
    return NotOffered(f"The option {name} {cause}. Leave it out: FCISolver has {', '.join(_OPTIONS)}.", name)


def _log(solver: FCISolver, verbose: Any) -> Any:
    from pyscf.lib import logger

    return logger.new_logger(solver, verbose)


def _compare_memory(log: Any, grown: float, max_memory: float | None) -> None:
    """As for PySCF's own solver, max_memory is advice. The hard limits are the machine's."""
    if max_memory is not None and grown > 1e6 * max_memory:
        log.warn(
            "The solver took %.0f MB, above max_memory = %.0f MB. Set max_rank.", grown / 1e6, max_memory
        )


def _fits(start: Result, hamiltonian: Hamiltonian, options: Options) -> bool:
    """Whether an earlier result is a state of this very sector."""

    def sector(integrals: Hamiltonian, asked: Options) -> tuple[object, ...]:
        orbitals = integrals.orbitals, integrals.unrestricted, integrals.orbital_irreps
        return *orbitals, asked.counts, asked.irrep, asked.total_spin

    return sector(start.hamiltonian, start.options) == sector(hamiltonian, options)


def _is_solved(result: Result) -> bool:
    """PySCF asks for the levels within one irrep, and takes no account of integrals that lead out of it."""
    options = result.options
    if result.converged or (options.constants == "proof" and result.bound_status != "certified"):
        return result.converged
    defect = 0.0 if options.irrep is None else stated_symmetry(result.hamiltonian, options.particles).noise
    return defect > 0 and bool(result.error_bounds.max() <= options.tol + defect)


def _dimension(hamiltonian: Hamiltonian, options: Options) -> int:
    """Like PySCF's solvers, we return all the states if `nroots` asks for more."""
    sizes = states_by_irrep(stated_symmetry(hamiltonian, options.particles), options)
    return sum(sizes.values()) if options.irrep is None else sizes.get(options.irrep, 0)


def _answer(roots: list[Root], ecore: float) -> Answer:
    energies = np.array([root.result.energies[root.state] for root in roots]) + ecore
    # NumPy's number, as from PySCF's own solvers: its solvent models ask an energy for its shape.
    return (energies[0], roots[0]) if len(roots) == 1 else (energies, roots)


def _hamiltonian(h1e: Any, eri: Any, orbitals: int, orbsym: Any) -> Hamiltonian:
    """PySCF keeps only one of the integrals that are equal by symmetry."""
    from pyscf import ao2mo

    unrestricted = np.ndim(h1e) == 3
    parts = [np.asarray(part) for part in (eri if unrestricted else [eri])]
    if any(np.iscomplexobj(part) for part in parts):
        raise InputError("two_body must hold real numbers, but its entries are complex.", "two_body")
    full = np.array([ao2mo.restore(1, part, orbitals) for part in parts])
    irreps = None if orbsym is None else [symmetry.in_d2h(irrep) for irrep in orbsym]
    return Hamiltonian(
        h1e,
        full if unrestricted else full[0],
        orbital_irreps=irreps,
        irrep_numbering=None if irreps is None else "molpro",
    )
