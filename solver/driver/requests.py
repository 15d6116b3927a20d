"""Whether a run can be made as it was asked for."""

from solver.driver.orbital_growth import first_orbitals
from solver.errors import InputError, shown
from solver.hamiltonian import Hamiltonian
from solver.limits import MAX_ORBITALS
from solver.options import Options
from solver.result import Result
from solver.systems.line import System1D


def _orbitals(subject: Hamiltonian | System1D, options: Options) -> int | None:
    """K, unless the run chooses it."""
    if isinstance(subject, System1D):
        if options.orbitals is None:
            raise InputError('A System1D needs orbitals: a number, or "auto".', "orbitals")
        return options.orbitals if isinstance(options.orbitals, int) else None
    if not isinstance(subject, Hamiltonian):
        raise InputError(
            f"hamiltonian must be a solver.Hamiltonian or a solver.System1D, not {shown(subject)}.",
            "hamiltonian",
        )
    if options.orbitals is not None:
        raise InputError(
            "A Hamiltonian has its orbitals already. Drop orbitals, or give the System1D to bracket its true energies.",
            "orbitals",
        )
    if subject.unrestricted and options.spin is None:
        raise InputError("Unrestricted integrals need spin (N_up - N_down), such as spin = 0.", "spin")
    return subject.orbitals


def check_request(subject: Hamiltonian | System1D, options: Options, start: Result | None) -> None:
    """Raise `InputError` if the three do not fit together."""
    orbitals = _orbitals(subject, options)
    options.check_fits(orbitals or first_orbitals(options))
    if options.max_rank is not None and options.max_rank < options.states:
        raise InputError(
            f"max_rank must be at least states = {options.states}, not {options.max_rank}.", "max_rank"
        )
    if options.max_rank is not None and options.settings.residual == "reference":
        raise InputError(
            'max_rank cannot be kept with residual = "reference", which never rounds the state. Drop one of them.',
            "max_rank",
        )
    if start is None:
        return
    if not isinstance(start, Result):
        raise InputError(f"start must be a solver.Result, not {shown(start)}.", "start")
    if start.options.counts != options.counts:
        raise InputError(
            f"The start has particles = {start.options.particles} and spin = {start.options.spin}, "
            f"but this run has {options.particles} and {options.spin}.",
            "start",
        )
    if start.orbitals > (most := orbitals or MAX_ORBITALS - 1):
        raise InputError(
            f"The start has {start.hamiltonian.orbitals} orbitals, so this run needs at least as many, "
            f"not {most}.",
            "start",
        )
