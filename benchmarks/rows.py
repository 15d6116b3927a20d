"""The problems of the speed benchmark."""

from dataclasses import dataclass
from pathlib import Path

import solver

FCIDUMPS = Path(__file__).parents[2] / "shared" / "fcidump"
# With converged orbitals, this strength gives the energies of the paper's multiwavelet basis.
PAPER_MODEL = solver.System1D(deltas=[(0.0, -3.9999937368)], interaction="4*exp(-r)", half_width=4.0)


@dataclass(frozen=True)
class Row:
    """The paper's model with this many `orbitals`, or an FCIDUMP with spin. `methods` are ours."""

    orbitals: int | str
    particles: int
    states: int
    tol: float
    methods: tuple[str, ...]

    @property
    def spin(self) -> int | None:
        return 0 if isinstance(self.orbitals, str) else None

    def hamiltonian(self) -> solver.Hamiltonian:
        if isinstance(self.orbitals, str):
            return solver.load_problem(FCIDUMPS / f"{self.orbitals}.fcidump").hamiltonian()
        return PAPER_MODEL.hamiltonian(self.orbitals)


_ALL = ("default", "accelerated", "pinvit", "exact")
ROWS = {
    "k14": Row(14, 4, 1, 1e-10, _ALL),
    "k30": Row(30, 4, 1, 1e-10, _ALL),
    "k30-d4": Row(30, 4, 4, 1e-7, _ALL),
    "k40": Row(40, 8, 1, 2e-5, ("default", "accelerated", "pinvit")),
    "k64": Row(64, 8, 1, 1e-4, ("default", "accelerated")),
    "n2-block2": Row("block2_n2_sto3g", 14, 1, 1e-6, ("default", "accelerated", "exact")),
    "n2-chemps2": Row("chemps2_n2_sto3g", 14, 1, 1e-6, ("default", "accelerated", "exact")),
    "hubbard": Row("block2_hubbard_l8", 8, 1, 1e-6, ("default", "accelerated", "exact")),
}
