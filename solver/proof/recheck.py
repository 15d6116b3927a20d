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
    def next_floor(self) -> float | None: ...
    @property
    def next_continuum_floor(self) -> float | None: ...
    @property
    def converged(self) -> bool: ...


def recheck(run: Stated, witness: Witness, is_fresh: bool) -> None:
    """Raise `NotProven` unless the energies, the bounds and the intervals of `run` hold.

    `is_fresh` says that its integrals have just been computed from its system, if it has one.
    """
    hamiltonian, frame, cut = run.hamiltonian, witness.solved.frame, None
    verifier = Verifier(hamiltonian, run.options, rng := np.random.default_rng())
    if isinstance(hamiltonian, LineHamiltonian) and (system := hamiltonian.system) is not None:
        hamiltonian = hamiltonian if is_fresh else LineHamiltonian(system, hamiltonian.functions)
        verifier = Verifier(hamiltonian if witness.orbitals is None else system, run.options, rng)
        if witness.orbitals is not None:
            cut = verifier.cut(witness.orbitals, hamiltonian)[0]
            require(cut.hamiltonian is hamiltonian, "the orbitals are not the witness's")
    require(
        np.array_equal(_or_empty(run.rotation), _or_empty(frame.rotation)),
        "the rotation is not the witness's",
    )
    sector = verifier.sector(hamiltonian, frame)
    claim = Claim(sector, run.state, run.energies, run.error_bounds, run.continuum_bounds, "certified")
    if run.options.total_spin is None:
        sector.upper_ends(run.state, run.energies)  # quick, so a changed problem shows before any long proof
    floors = [-np.inf if each is None else each for each in (run.next_floor, run.next_continuum_floor)]
    _prove(sector, witness.solved, np.append(run.energies - run.error_bounds, floors[0]))
    if run.options.orbitals is not None:
        if cut is None or cut.sampled:
            raise NotProven("the formulas of the system cannot be enclosed")
        aim = np.append(np.maximum(claim.lower_ends, run.intervals[:, 0]), floors[1])
        for end in witness.lower_ends:
            own = cut if end.orbitals.equals(cut.orbitals) else verifier.cut(end.orbitals)[0]
            lower = verifier.lower(own, end.ceiling)
            _prove(verifier.sector(lower.hamiltonian, end.solved.frame), end.solved, aim + lower.allowance)
    verifier.check(claim, run.intervals)
    proven = (ends[-1] for ends in verifier.lower_ends(claim))
    require(all(map(np.less_equal, floors, proven)), "the floor of the next level goes beyond what is proven")
    require(verifier.verdict(claim).converged or not run.converged, "a bound is above the tolerance")


def _prove(sector: Sector, solved: Solved, lower_ends: Array) -> None:
    aim = lower_ends - sector.floor_shift + sector.problem.margin / 2
    for proof in solved.proofs:
        if (sector.prover.prove(proof, aim) >= aim).all():
            return


def _or_empty(rotation: Array | None) -> Array:
    return np.zeros(0) if rotation is None else rotation
