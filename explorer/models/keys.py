"""A parameter for each key of the problem file. Its label, its help and its bounds stand only here."""

from typing import Any

import param

from explorer.models.kinds import (
    Deltas,
    Formula,
    Links,
    NamedConstants,
    NumberOrFormula,
    Orbitals,
    Pattern,
    Real,
    Strict,
    Whole,
)
from solver.files.problem import LATTICE_KEYS, SOLVER_KEYS, SYSTEM_KEYS
from solver.limits import MAX_SITES, MAX_STATES
from solver.options import CONSTANTS, DIAGONALS, METHODS, ORDERINGS, ROTATIONS, Options, Settings
from solver.systems.lattice import SHAPES
from solver.systems.line import BASES

_POSITIVE: dict[str, Any] = {"bounds": (0, None), "inclusive_bounds": (False, True)}
_SHARE: dict[str, Any] = {"bounds": (0, 1), "inclusive_bounds": (False, False)}
_NO_LIMIT = "Empty: no limit"


def _choice(default: str | None, choices: tuple, label: str, doc: str) -> param.Selector:
    return param.Selector(default=default, objects=list(choices), label=label, doc=doc)


def _count(default: int, bounds: tuple, most_in_view: int, label: str, doc: str) -> param.Integer:
    return param.Integer(default, bounds=bounds, softbounds=(1, most_in_view), label=label, doc=doc)


class Keys(Strict):
    """None leaves the choice to the solver."""

    potential = Formula("0", label="Potential V(x)", doc="A formula in x, in hartree")
    deltas = Deltas([], label="Deltas δ", doc="position: strength; …")
    interaction = Formula("0", label="Interaction W(r)", doc="A formula in the distance r of two particles")
    parameters = NamedConstants(label="Named constants", doc="For the formulas and the sliders: a = 1; b = 2")
    half_width = Real(4.0, **_POSITIVE, label="Half width b", doc="The box is [−b, b]")
    mass = Real(1.0, **_POSITIVE, label="Mass m", doc="In electron masses")
    constant = NumberOrFormula(0.0, label="Constant", doc="Added to the energy")
    basis = _choice("elements", BASES, "Basis", "Multiwavelets are the paper's")
    min_level = Whole(None, bounds=(0, None), label="Coarsest level", doc="Of the multiwavelets")
    max_level = Whole(None, bounds=(0, None), label="Finest level", doc="Of the multiwavelets")
    orbitals = Orbitals(12, label="Orbitals K", doc="A number, or auto")

    lattice = _choice(None, (None, *SHAPES), "Lattice", "Its shape")
    length = _count(6, (1, MAX_SITES), 24, "Length", "Sites, rungs or rings")
    width = Whole(None, bounds=(3, MAX_SITES), label="Width", doc="Sites in each ring")
    links = Links(None, label="Links", doc="Two sites from 0 on, and t: 0 1 1.0; 1 2 0.5")
    hopping = Pattern(1.0, label="Hopping t", doc="Or a pattern: 1; 0.5")
    rung_hopping = Pattern(None, label="Rung hopping", doc="Empty: the same")
    next_hopping = Pattern(None, label="Hopping t′", doc="To second neighbours")
    u = Pattern(0.0, label="Repulsion U", doc="On one site")
    v = Real(0.0, label="Repulsion V", doc="Between neighbours")
    site_energies = Pattern(0.0, label="Site energies", doc="Or a pattern: 0.5; -0.5")

    fcidump = param.String(None, constant=True, label="FCIDUMP", doc="The file that the integrals are from")
    irrep_numbering = _choice(None, (None, "molpro", "pyscf"), "Irrep numbering", "Of the file's ORBSYM")

    particles = _count(2, (0, None), 12, "Particles N", "Number of fermions")
    spin = Whole(None, label="Spin N↑ − N↓", doc="Empty: spinless")
    states = _count(1, (1, MAX_STATES), 8, "States D", "Lowest energies to find")
    tol = Real(Options.tol, **_POSITIVE, label="Tolerance τ", doc="Allowed error, hartree")
    method = _choice(Options.method, METHODS, "Method", "pinvit is the paper's")
    constants = _choice(Options.constants, CONSTANTS, "Constants c and δ", "For the bound")
    continuum = param.Boolean(False, label="True energies", doc="Also bracket them, beyond K")
    irrep = Whole(None, bounds=(0, 8), label="Irrep", doc="Empty: all. On a line, 1 is even and 2 odd")
    total_spin = Real(None, bounds=(0, MAX_SITES), step=0.5, label="Total spin S", doc="Empty: all")
    max_rank = Whole(None, bounds=(1, None), label="Largest rank", doc=_NO_LIMIT)
    max_iterations = Whole(None, bounds=(0, None), label="Most iterations", doc=_NO_LIMIT)
    max_seconds = Real(None, **_POSITIVE, label="Most seconds", doc=_NO_LIMIT)
    seed = Whole(Options.seed, bounds=(0, None), label="Seed", doc="Of the random sketches")

    shift = Real(None, label="Shift γ", doc="Empty: automatic")
    c0 = Real(Settings.c0, **_SHARE, label="Accuracy c₀", doc="Of the exponential sum")
    alpha = Real(Settings.alpha, **_POSITIVE, label="Rank weight α", doc="Larger: lower ranks")
    t_eig = Real(Settings.t_eig, **_SHARE, label="Truncation t_eig", doc="Share of a step's gain")
    eps_num = Real(None, **_SHARE, label="Residual error ε", doc="Empty: (1 − c) / 2")
    joint_position = Whole(None, bounds=(0, None), label="Joint core", doc="Sites on its left")
    c = Real(None, **_SHARE, label="Given c", doc="Empty: computed")
    delta = Real(
        None, bounds=(1, None), inclusive_bounds=(False, True), label="Given δ", doc="Empty: computed"
    )
    diagonal = _choice(Settings.diagonal, DIAGONALS, "Diagonal θ", "Of the preconditioner")
    residual = _choice(Settings.residual, ("sketch", "reference"), "Residual", "reference: the paper's sum")
    ordering = _choice(Settings.ordering, ORDERINGS, "Orbital order", "Along the chain")
    rotation = _choice(Settings.rotation, ROTATIONS, "Orbital rotation", "mean-field: Hartree–Fock")


KEYS = tuple(key for key in Keys.param if key in SYSTEM_KEYS + SOLVER_KEYS and key != "fcidump")
"""Those that a user can change. No control and no address may name a file."""
LINE_KEYS = tuple(
    key
    for key in KEYS
    if key in SYSTEM_KEYS and key not in ("particles", "spin", "irrep_numbering", *LATTICE_KEYS)
)
"""Those that fix a Hamiltonian on a line. A lattice, or integrals from a file, take their place."""
DEFAULTS: dict[str, Any] = {key: Keys.param[key].default for key in KEYS} | {"parameters": {}}
