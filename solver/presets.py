"""Ready-made problems: the paper's experiments, and some textbook systems."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from solver.files.problem import Problem


class Slider(NamedTuple):
    """The useful range of a named constant."""

    start: float
    end: float
    step: float
    label: str
    unit: str = ""


@dataclass(frozen=True)
class Preset:
    title: str
    description: str
    problem: Problem
    sliders: Mapping[str, Slider] = field(default_factory=dict)
    """One for each named constant of the problem's system."""


def _problem(solver: Mapping[str, Any] | None = None, **system: Any) -> Problem:
    return Problem.from_dict({"system": system, "solver": solver or {}})


_PAPER = _problem(
    {"method": "pinvit", "tol": 1e-10, "constants": "exact", "shift": 4.0, "diagonal": "paper"},
    deltas=[(0.0, -4.0)],
    interaction="4*exp(-r)",
    half_width=4.0,
    basis="multiwavelet",
    orbitals=14,
    particles=4,
)
# The paper's method takes many small steps, each with a bound, and so there is something to watch.
_TEACHING: dict[str, Any] = {"method": "pinvit"}
_SOFT_COULOMB = "1/sqrt(r**2 + 1)"
_CHARGE = Slider(1.0, 5.0, 0.1, "Nuclear charge", "e")
_TRAP = _problem(
    _TEACHING | {"states": 2, "tol": 1e-4, "constants": "proof"},
    potential="x**2/2",
    interaction=_SOFT_COULOMB,
    half_width=7.0,
    orbitals="auto",
    particles=8,
)

PRESETS: dict[str, Preset] = {
    "trap-n8": Preset(
        "Eight fermions in a trap",
        "Millions of determinants, and a proof for the true energies. By Kohn's theorem their gap is 1.",
        _TRAP,
    ),
    "trap-n10": Preset(
        "Ten fermions in a trap",
        "Two more particles, and about a billion determinants. A few thousand numbers stand for them.",
        _TRAP.with_values(particles=10, tol=1e-3, half_width=8.0),
    ),
    "well-n8": Preset(
        "Eight fermions in the paper's well",
        "Twice the paper's particles, and the true energy in place of that in K orbitals.",
        _PAPER.with_values(
            particles=8,
            orbitals="auto",
            tol=1e-4,
            constants="proof",
            basis="elements",
            shift=None,
            diagonal=None,
        ),
    ),
    "paper-k14": Preset(
        "Paper: K = 14",
        "Four fermions in a delta well, with an exponential repulsion. The paper prints the energy plus 4.",
        _PAPER,
    ),
    "paper-k30": Preset(
        "Paper: K = 30",
        "The same model in 30 orbitals, with c and delta extrapolated from K = 12 and 14.",
        _PAPER.with_values(orbitals=30, constants="extrapolate"),
    ),
    "paper-k14-d4": Preset(
        "Paper: K = 14, four states",
        "The four lowest states at once, in one joint matrix product state.",
        _PAPER.with_values(states=4, tol=1e-7),
    ),
    "paper-k30-d4": Preset(
        "Paper: K = 30, four states",
        "The paper's largest run: four states in 30 orbitals, with extrapolated constants.",
        _PAPER.with_values(orbitals=30, states=4, tol=1e-7, constants="extrapolate"),
    ),
    "paper-n6": Preset(
        "Paper: six particles",
        "Six fermions in the same well. Their energy is positive, so no shift is needed.",
        _PAPER.with_values(particles=6, shift=0.0),
    ),
    "harmonic-trap": Preset(
        "Harmonic trap",
        "Fermions joined by springs. As K grows, the energy tends to "
        "omega/2 + (N² - 1)/2 sqrt(omega² + 2 N g).",
        _problem(
            _TEACHING,
            potential="0.5*omega**2*x**2",
            interaction="g*r**2",
            half_width=8.0,
            orbitals=16,
            particles=3,
            parameters={"omega": 1.0, "g": 0.05},
        ),
        {
            "omega": Slider(0.8, 2.0, 0.05, "Trap frequency", "hartree"),
            "g": Slider(0.0, 0.2, 0.01, "Spring strength", "hartree/bohr²"),
        },
    ),
    "soft-coulomb-atom": Preset(
        "Soft-Coulomb atom",
        "Three spinless electrons around a nucleus, with the Coulomb pole softened.",
        _problem(
            _TEACHING | {"states": 2, "tol": 1e-7},
            potential="-Z/sqrt(x**2 + 1)",
            interaction=_SOFT_COULOMB,
            half_width=10.0,
            orbitals=16,
            particles=3,
            parameters={"Z": 3.0},
        ),
        {"Z": _CHARGE},
    ),
    "diatomic": Preset(
        "Diatomic molecule",
        "Two electrons with spin and two nuclei. The potential includes each electron's half of the nuclei's "
        "repulsion, so a sweep of the bond length gives the binding curve.",
        _problem(
            _TEACHING | {"tol": 1e-7},
            potential="-Z/sqrt((x - bond/2)**2 + 1) - Z/sqrt((x + bond/2)**2 + 1) + Z**2/sqrt(bond**2 + 1)/2",
            interaction=_SOFT_COULOMB,
            half_width=10.0,
            orbitals=10,
            particles=2,
            spin=0,
            parameters={"bond": 1.6, "Z": 1.0},
        ),
        {"bond": Slider(0.2, 8.0, 0.1, "Bond length", "bohr"), "Z": _CHARGE},
    ),
    "double-well": Preset(
        "Double well",
        "The third particle can sit in either well, so tunnelling splits the lowest level into a close pair.",
        _problem(
            _TEACHING | {"states": 2, "tol": 1e-7},
            potential="height*((x/a)**2 - 1)**2 + tilt*x",
            interaction="1/(r + 1)",
            half_width=6.0,
            orbitals=12,
            particles=3,
            parameters={"height": 4.05, "a": 3.0, "tilt": 0.0},
        ),
        {
            "height": Slider(0.0, 10.0, 0.05, "Barrier height", "hartree"),
            "a": Slider(1.0, 4.0, 0.1, "Position of the wells", "bohr"),
            "tilt": Slider(-0.5, 0.5, 0.01, "Tilt", "hartree/bohr"),
        },
    ),
    "parity-trap": Preset(
        "Parity trap",
        "The four lowest determinants do not have the parities of the four lowest states. "
        "A solver that keeps the parities of its start finds the wrong ones.",
        _problem(
            _TEACHING | {"states": 4, "tol": 1e-7},
            deltas=[(0.0, "-depth")],
            interaction="g*exp(-r)",
            half_width=4.0,
            orbitals=12,
            particles=3,
            parameters={"depth": 4.0, "g": 12.0},
        ),
        {
            "depth": Slider(0.0, 8.0, 0.1, "Strength of the well", "hartree bohr"),
            "g": Slider(0.0, 20.0, 0.5, "Repulsion", "hartree"),
        },
    ),
    "helium": Preset(
        "Helium with spin",
        "Two electrons with spin around a softened nucleus: a singlet, a triplet and another singlet.",
        _problem(
            _TEACHING | {"states": 3, "tol": 1e-7},
            potential="-Z/sqrt(x**2 + 1)",
            interaction=_SOFT_COULOMB,
            half_width=8.0,
            orbitals=8,
            particles=2,
            spin=0,
            parameters={"Z": 2.0},
        ),
        {"Z": _CHARGE},
    ),
    "hubbard-chain": Preset(
        "Hubbard chain",
        "Six electrons on six sites. The repulsion U keeps one on each, and their spins alternate.",
        _problem(_TEACHING | {"tol": 1e-4}, lattice="chain", length=6, U=4.0, particles=6, spin=0),
    ),
    "hubbard-20": Preset(
        "Hubbard chain of 20 sites",
        "34 billion determinants, and a proof. The pause is the search for a floor below all other levels.",
        _problem(
            {"tol": 1e-4, "constants": "proof"}, lattice="chain", length=20, U=4.0, particles=20, spin=0
        ),
    ),
    "ssh-chain": Preset(
        "SSH chain",
        "Weak and strong bonds in turn leave a state at each end. One fermion has the choice, so two levels pair up.",
        _problem(
            _TEACHING | {"states": 2, "tol": 1e-5},
            lattice="chain",
            length=12,
            hopping=[0.5, 1.0],
            particles=6,
        ),
    ),
    "anderson-impurity": Preset(
        "Anderson impurity",
        "Only the first site repels. It holds one electron, whose spin the rest of the chain screens.",
        _problem(
            _TEACHING | {"tol": 1e-4},
            lattice="chain",
            length=6,
            hopping=[0.5, 1.0, 1.0, 1.0, 1.0],
            U=[4.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            site_energies=[-2.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            particles=6,
            spin=0,
        ),
    ),
    "spinless-ring": Preset(
        "Spinless ring",
        "Seven fermions on a ring of 14 sites. Above V = 2 they order on every other site, in two ways.",
        _problem(_TEACHING | {"states": 2, "tol": 1e-4}, lattice="ring", length=14, V=3.0, particles=7),
    ),
}
DEFAULT_PRESET = "paper-k14"
"""What values apply to if they come without a preset."""
OPENING_PRESET = "trap-n8"
"""What the page shows if it is asked for nothing."""
