"""Which format a saved run has, and whether this release can read it: see docs/saved-runs.md."""

from dataclasses import fields

from solver.errors import InputError
from solver.options import Options
from solver.storage.archive import Field
from solver.storage.records import Table, changed_fields

FORMAT = "pinvit-run"

# The keys with a default that even the oldest files have. A file without one is damaged, and to guess its
# spin or its tolerance would change what it claims. These lists never grow.
_FIRST_OPTIONS = (
    *("states", "spin", "tol", "method", "constants"),
    *("max_rank", "max_iterations", "max_seconds", "seed", "settings"),
)
_FIRST_SETTINGS = (
    *("shift", "c0", "alpha", "t_eig", "eps_num", "joint_position", "c", "delta"),
    *("diagonal", "residual", "ordering", "rotation"),
)
_FIRST_OF_A_STEP = ("densities", "singular_values")


def header(run: Table, options: Options) -> Table:
    """The first format that will do. A reader that ignored a later option would misstate what the bounds cover.

    Before format 3, readers could not compute the integrals from a system, and knew no constants of a proof.
    """
    needs = [name for name in changed_fields(options) if name not in _FIRST_OPTIONS]
    is_third = "system" in run["hamiltonian"] or (run["constants"] or {}).get("source") == "proof"
    version = 3 if is_third else 2 if needs else 1
    return {"format": FORMAT, "version": version} | ({"needs": needs} if version > 1 else {})


def check_readable(run: Field, version: int) -> None:
    """Raise `InputError` if the run has a later format, or needs an option that this release lacks."""
    if version == 1:
        return
    needs = run.value.get("needs") if version in (2, 3) else None
    cause = "which this release cannot read in full"
    if isinstance(needs, list):
        known = [item.name for item in fields(Options)]
        if not (unknown := [str(name)[:60] for name in needs if name not in known]):
            return
        cause = f"and needs the option {unknown[0]!r}, which this release lacks"
    raise InputError(f"The saved run has format {version}, {cause}. Upgrade pinvit-explorer.")


def check_complete(run: Field) -> None:
    """Raise `InputError` if the run lacks a key that every format has."""
    options = run["options"]
    tables = [(options, _FIRST_OPTIONS), (options["settings"], _FIRST_SETTINGS)]
    for table, keys in tables + [(step, _FIRST_OF_A_STEP) for step in run["history"].items()]:
        for key in keys:
            table.require_key(key)
