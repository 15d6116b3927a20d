"""`solve` and `iterate`."""

import warnings
from collections.abc import Generator
from dataclasses import replace
from typing import Any

from solver.driver.planning import default_method
from solver.driver.run import FilePath, Run
from solver.hamiltonian import Hamiltonian
from solver.options import Options, Settings
from solver.result import Result
from solver.steps import Step
from solver.storage.checkpoint import Checkpoint
from solver.systems.line import System1D


def _new_run(hamiltonian: Hamiltonian | System1D, particles: int, arguments: dict[str, Any]) -> Run:
    extras = {name: arguments.pop(name) for name in ("start", "checkpoint", "densities") if name in arguments}
    if arguments.get("settings") is None:
        arguments["settings"] = Settings()
    method = arguments.pop("method", None)
    options = Options(particles=particles, **arguments)
    if method is None and isinstance(hamiltonian, Hamiltonian):
        method = default_method(hamiltonian, options)
    return Run(hamiltonian, options if method is None else replace(options, method=method), **extras)


def _announced(result: Result, checkpoint: Checkpoint) -> Result:
    """A script may read only the energies, so a notice is also a warning, and so is a save that did not happen."""
    if result.notice:
        warnings.warn(result.notice, UserWarning, stacklevel=3)
    if checkpoint.remark:
        warnings.warn(checkpoint.remark, RuntimeWarning, stacklevel=3)
        return replace(result, reason=f"{result.reason} {checkpoint.remark}")
    return result


def solve(
    hamiltonian: Hamiltonian | System1D,
    particles: int,
    states: int = 1,
    *,
    orbitals: int | str | None = None,
    spin: int | None = None,
    irrep: int | None = None,
    total_spin: float | None = None,
    tol: float = 1e-8,
    method: str | None = None,
    constants: str = "auto",
    max_rank: int | None = None,
    max_iterations: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    settings: Settings | None = None,
    start: Result | None = None,
    checkpoint: FilePath | None = None,
    densities: bool = False,
) -> Result:
    """The lowest `states` energies of `particles` fermions, each with a bound on its error.

    A `System1D` takes `orbitals`, and also gets a bracket on its true energies. With "auto", `tol` refers to that.
    `spin` is N_up - N_down, or None for spinless fermions. `irrep` and `total_spin` select a symmetry, to whose
    levels the bounds then refer. `tol` is the absolute error allowed in every energy.
    With no `method` it is "accelerated", or "exact" for eight or more states of a small Hamiltonian.
    `constants` says where c and the gap come from. `start` is an earlier result to go on from, and
    `checkpoint` a file to save the run to as it goes. A spent budget, stagnation or Ctrl-C gives the best
    state so far, with `converged` false and a `reason`. Bad input raises `InputError`.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("hamiltonian", "particles")}
    run = _new_run(hamiltonian, particles, arguments)
    return _announced(run.finish(), run.checkpoint)


def iterate(
    hamiltonian: Hamiltonian | System1D, particles: int, states: int = 1, **arguments: Any
) -> Generator[Step, None, Result]:
    """The steps of `solve` with the same arguments, as they come. The generator's return value is the result.

    With `densities=True` each step carries its one-particle density matrices.
    """
    run = _new_run(hamiltonian, particles, {"states": states, **arguments})

    def steps() -> Generator[Step, None, Result]:
        yield from run.steps()
        return _announced(run.result(), run.checkpoint)

    return steps()
