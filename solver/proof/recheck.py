"""Proving a finished run again from its witness, with no search, and with random numbers that nobody could know."""

from typing import Protocol

import numpy as np

from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.options import Options
from solver.proof.answers import NotProven, require
from solver.proof.sector import Sector
from solver.proof.verifier import Claim, Verifier
from solver.proof.witness import Solved, Witness
from solver.systems.integrals import LineHamiltonian
from solver.systems.orbitals import Orbitals
from solver.tensor.state import State


class Stated(Protocol):
    """What a `Result` says."""

    @property
    def hamiltonian(self) -> Hamiltonian: ...
    @property
    def options(self) -> Options: ...
    @property
    def state(self) -> State: ...
    @property
    def rotation(self) -> Array | None: ...
    @property
    def energies(self) -> Array: ...
    @property
    def error_bounds(self) -> Array: ...
    @property
    def continuum_bounds(self) -> Array | None: ...
    @property
    def intervals(self) -> Array: ...
    @property
    def converged(self) -> bool: ...


def recheck(run: Stated, witness: Witness) -> None:
    """Raise `NotProven` unless the energies, the bounds and the intervals of `run` hold."""
    hamiltonian, frame = run.hamiltonian, witness.solved.frame
    system = hamiltonian.system if isinstance(hamiltonian, LineHamiltonian) else None
    on_a_line = system is not None and witness.orbitals is not None
    verifier = Verifier(system if system and on_a_line else hamiltonian, run.options, np.random.default_rng())
    if on_a_line:
        assert witness.orbitals is not None
        cut = verifier.cut(witness.orbitals)[0]
        require(_same(cut.hamiltonian.functions, hamiltonian.functions), "the orbitals are not the witness's")
        hamiltonian = cut.hamiltonian
    require(
        np.array_equal(_or_empty(run.rotation), _or_empty(frame.rotation)),
        "the rotation is not the witness's",
    )
    sector = verifier.sector(hamiltonian, frame)
    claim = Claim(sector, run.state, run.energies, run.error_bounds, run.continuum_bounds, "certified")
    if run.options.total_spin is None:
        sector.upper_ends(run.state, run.energies)  # quick, so a changed problem shows before any long proof
    _prove(sector, witness.solved, run.energies - run.error_bounds)
    if claim.has_bracket:
        if not on_a_line or cut.sampled:
            raise NotProven("the formulas behind the bracket cannot be enclosed")
        aim = np.maximum(claim.lower_ends, run.intervals[:, 0])
        for end in witness.lower_ends:
            own = cut if _same(end.orbitals, cut.orbitals) else verifier.cut(end.orbitals)[0]
            lower = verifier.lower(own, end.ceiling)
            _prove(verifier.sector(lower.hamiltonian, end.solved.frame), end.solved, aim + lower.allowance)
    verifier.check(claim, run.intervals)
    require(verifier.verdict(claim).converged or not run.converged, "a bound is above the tolerance")


def _prove(sector: Sector, solved: Solved, lower_ends: Array) -> None:
    aim = lower_ends - sector.floor_shift + sector.problem.margin / 2
    for proof in solved.proofs:
        if (sector.prover.prove(proof, aim) >= aim).all():
            return


def _same(first: object, second: object) -> bool:
    if not (isinstance(first, Orbitals) and isinstance(second, Orbitals)):
        return False
    return all(map(np.array_equal, first.record().values(), second.record().values()))


def _or_empty(rotation: Array | None) -> Array:
    return np.zeros(0) if rotation is None else rotation
