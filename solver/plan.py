"""How a run goes about its problem. driver/planning.py decides it, before any iteration."""

from dataclasses import dataclass
from typing import Literal

Orbitals = Literal["given", "chosen", "mean-field", "fiedler", "localised", "start"]
Route = Literal["levels", "exact", "survey", "variance", "extrapolate", "floor"]

_ORBITALS: dict[str, str] = {
    "given": "the given orbitals",
    "chosen": "orbitals and an order chosen for low ranks",
    "mean-field": "Hartree-Fock orbitals",
    "fiedler": "the given orbitals in Fiedler order",
    "localised": "orbitals localised along the line",
    "start": "the orbitals of its start",
}
_ROUTES: dict[str, str] = {
    "levels": "from the lowest levels of the determinant space",
    "exact": "from its residuals, with constants from the determinant space",
    "survey": "from its residuals, with estimated constants",
    "variance": "by extrapolating its sweeps",
    "extrapolate": "from its residuals, with constants extrapolated from fewer orbitals",
    "floor": "from a floor under the next level",
}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """It depends on the problem and the options, but on no budget and no request for output. `str` gives a sentence."""

    method: str
    orbitals: Orbitals
    """The working orbitals."""
    compressed: bool
    """Whether the smallest integrals may be dropped, within a share of the tolerance."""
    route: Route
    """Where the method gets the bounds that it stops by."""
    proofs: tuple[Route, ...] = ()
    """The ways to prove an estimate, each tried if the one before has failed."""
    must_prove: bool = False
    """If not, a proof that would take long is left out."""
    given_constants: bool = False
    """Whether the settings give c or delta, which makes the method's bounds estimates."""
    bracket: bool = False
    """Whether a lower Hamiltonian is solved in the same way, for the true energies."""

    @property
    def proves_as_it_goes(self) -> bool:
        """Whether the method's own bounds are certified."""
        return self.route in ("levels", "exact") and not self.given_constants

    def __str__(self) -> str:
        verb = "proves" if self.proves_as_it_goes else "estimates"
        source = (
            "from its residuals, with the constants given" if self.given_constants else _ROUTES[self.route]
        )
        clauses = [f"works in {_ORBITALS[self.orbitals]}", f"{verb} its bounds {source}"]
        if self.proofs:
            quick = "" if self.must_prove or len(self.proofs) > 1 else " if that is quick"
            clauses.append(f"then proves them {' or else '.join(_ROUTES[way] for way in self.proofs)}{quick}")
        if self.bracket:
            clauses.append("brackets the true energies with a lower Hamiltonian")
        return f'The method "{self.method}" {", ".join(clauses[:-1])}{"," * (len(clauses) > 2)} and {clauses[-1]}.'
