"""A problem as a file, and as Python code."""

from solver.errors import InputError
from solver.files.problem import Problem

RUN_SUFFIX = ".pinvit"


def _changed(owner: object) -> list[str]:
    """The fields of a dataclass that differ from their defaults, as keyword arguments."""
    values = {name: value for name, value in vars(owner).items() if name != "settings" and value != {}}
    return [
        f"{name}={value!r}" for name, value in values.items() if value != getattr(type(owner), name, None)
    ]


def _call(function: str, arguments: list[str]) -> str:
    return f"{function}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def problem_text(problem: Problem) -> str:
    """The problem file, or a comment that says why there is none."""
    try:
        return problem.to_toml()
    except InputError as error:
        return f"# {error}\n"


def python_code(problem: Problem) -> str:
    """A script that solves the problem. Users' text enters it only through `repr`, so it stays text."""
    lines = ["import solver", ""]
    if problem.lattice is not None:
        lines.append(f"hamiltonian = {_call('solver.Lattice', _changed(problem.lattice))}.hamiltonian()")
    elif problem.system is None:
        reader = "load" if problem.fcidump.endswith(RUN_SUFFIX) else "read_fcidump"
        lines.append(f"hamiltonian = solver.{reader}({problem.fcidump!r}).hamiltonian")
    else:
        lines.append(f"system = {_call('solver.System1D', _changed(problem.system))}")
        lines += [f"hamiltonian = system.hamiltonian(orbitals={problem.orbitals})"] * (not problem.continuum)
    arguments = ["system" if problem.continuum else "hamiltonian", *_changed(problem.options)]
    if settings := _changed(problem.options.settings):
        arguments.append(f"settings=solver.Settings({', '.join(settings)})")
    return "\n".join([*lines, f"result = {_call('solver.solve', arguments)}", "print(result)", ""])
