"""What a run returns."""

import csv
import io
import math
import os
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

from solver.arrays import Array
from solver.digits import bound_text, interval_text
from solver.hamiltonian import Hamiltonian
from solver.operators.numbering import numbering_notice
from solver.options import Options
from solver.plan import Plan
from solver.proof.witness import Witness
from solver.steps import (
    BOUND_SCOPE,
    BRACKET_SCOPE,
    STATUS_MEANING,
    BoundStatus,
    Constants,
    Step,
    bare_intervals,
    no_intervals,
)
from solver.storage.writer import save
from solver.tensor.state import State

if TYPE_CHECKING:
    import pandas as pd

_HISTORY_COLUMNS = (
    *("step", "kind", "iteration", "state", "energy", "error_bound", "bound_status", "residual_norm"),
    *("max_rank", "max_residual_rank", "stored", "threshold", "seconds"),
)
_IDLE_U = (
    "U has no effect on spinless fermions, so it was left out. For electrons, set spin (N_up - N_down), "
    "such as spin = 0."
)
_DEGENERATE = (
    "The lowest level is degenerate to within tol, so its density and other observables are those of "
    "an arbitrary state in it."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The best states of a run, with their energies and bounds."""

    energies: Array
    """Ascending, never shifted, and the expectation values of the columns of `state`."""
    error_bounds: Array
    """exact_i lies in [energies[i] - error_bounds[i], energies[i]]; inf where there is no bound."""
    bound_status: BoundStatus
    converged: bool
    """True only if every bound is at most `tol`."""
    reason: str
    """Why the run ended, as a sentence."""
    state: State
    """The joint MPS, with one orthonormal column for each energy, in the working orbitals."""
    history: tuple[Step, ...]
    seconds: float
    hamiltonian: Hamiltonian
    """As the user gave it."""
    options: Options
    constants: Constants | None
    """None for the exact method, and if the run ended before they were found."""
    operator_ranks: tuple[int, ...]
    """The MPO ranks of H; empty for the exact method."""
    rotation: Array | None
    """None if the working orbitals are the user's. Else of shape (spins, K, K), with spins 1 or 2:
    working orbital j of spin s is sum_i rotation[s, i, j] * (the user's orbital i)."""
    continuum_bounds: Array | None = None
    """The true level i, with no cut in the orbitals, lies in [energies[i] - continuum_bounds[i], energies[i]].
    inf where there is no bracket, and None unless a system on a line was solved."""
    orbital_errors: Array | None = None
    """About the part of `continuum_bounds` that only more orbitals can remove. None where there is no bracket."""
    irreps: tuple[int | None, ...] | None = None
    """Each state's irrep, or None for one that is still a mixture. None if the integrals belie the stated irreps."""
    total_spins: tuple[float | None, ...] | None = None
    """Each state's S, or None for one that is still a mixture. None without spin, and for unrestricted integrals."""
    degenerate: bool = False
    """Whether the run found a second state within `tol` of the lowest. False does not rule one out."""
    intervals: Array = field(default_factory=no_intervals)
    """Shape (D, 2): both ends for each level, with every allowance. They are for the true levels where there is a
    bracket, and otherwise for the K orbitals. A lower end is -inf where there is no bound."""
    next_floor: float | None = None
    """A floor for the level after the last one in the K orbitals, if the run has one above its energies."""
    next_continuum_floor: float | None = None
    """The same for the true levels."""
    witness: Witness | None = None
    """What `solver.verify` proves the intervals from. None unless it is certified or has `proven_intervals`."""
    proven_intervals: Array | None = None
    """If the bounds are only estimated, but a floor is proven: the wider `intervals` that it gives. Else None."""
    plan: Plan | None = None
    """How the run went about it. None in saved runs of earlier releases."""

    def __post_init__(self) -> None:
        if not self.intervals.size:
            object.__setattr__(
                self, "intervals", bare_intervals(self.energies, self.error_bounds, self.continuum_bounds)
            )

    @property
    def orbitals(self) -> int:
        """K."""
        return self.hamiltonian.orbitals

    @property
    def ranks(self) -> tuple[int, ...]:
        """The rank at each gap between two sites."""
        return self.state.ranks

    @property
    def notice(self) -> str:
        """Sentences on what a user might not expect of this result. Empty if there is nothing to say."""
        numbering = numbering_notice(self.hamiltonian, self.options.counts, self.options.irrep)
        idle = self.options.spin is None and self.hamiltonian.is_lattice_with_u
        return " ".join(
            filter(None, [self._isym_notice, numbering, _IDLE_U * idle, _DEGENERATE * self.degenerate])
        )

    @property
    def _isym_notice(self) -> str:
        """If no irrep was chosen, and the lowest state is not in that of the file's ISYM."""
        stated = self.hamiltonian.stated_irrep
        if stated is None or self.options.irrep is not None or self.irreps is None:
            return ""
        lowest = (
            self.energies <= self.energies[0] + self.options.tol
        )  # any state of a degenerate level will do
        if stated in [irrep for irrep, low in zip(self.irreps, lowest) if low]:
            return ""
        found = "is a mixture of irreps" if self.irreps[0] is None else f"has irrep {self.irreps[0]}"
        return (
            f"The file has ISYM={stated or 1}, but all irreps were searched, and the lowest state {found}. "
            f"For the file's irrep, set irrep = {stated} (--irrep {stated})."
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, the state and the history to one file, for `solver.load`."""
        save(self, path)

    def history_frame(self) -> "pd.DataFrame":
        """The history as a table with a row for each step and state."""
        import pandas as pd  # slow to import, and no run needs it

        return pd.DataFrame(self._history_rows(), columns=list(self._history_columns))

    def history_csv(self) -> str:
        """`history_frame` as the text of a CSV file, with every digit."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self._history_columns, *self._history_rows()])
        return text.getvalue()

    @property
    def _history_columns(self) -> tuple[str, ...]:
        return _HISTORY_COLUMNS + (() if self.continuum_bounds is None else ("continuum_bound", "orbitals"))

    def _history_rows(self) -> list[tuple[object, ...]]:
        rows: list[tuple[object, ...]] = []
        for number, step in enumerate(self.history):
            ranks = max(step.ranks, default=1), max(step.residual_ranks, default=0)
            shared = (*ranks, step.stored, float(step.threshold), step.seconds)
            values = zip(step.energies.tolist(), step.error_bounds.tolist(), step.residual_norms.tolist())
            for state, (energy, bound, norm) in enumerate(values):
                true = (
                    ()
                    if step.continuum_bounds is None
                    else (float(step.continuum_bounds[state]), step.orbitals)
                )
                rows.append(
                    (
                        number,
                        step.kind,
                        step.iteration,
                        state,
                        energy,
                        bound,
                        step.bound_status,
                        norm,
                        *shared,
                        *true,
                    )
                )
        return rows

    def _repr_html_(self) -> str:
        options, orbitals = self.options, self.hamiltonian.orbitals
        bounds = list(map(bound_text, self.error_bounds))
        columns = {"energy (hartree)": [f"{energy:.12f}" for energy in self.energies], "error bound": bounds}
        brackets = self._brackets()
        columns["true level" if brackets else "interval"] = list(map(interval_text, self.intervals))
        if self.proven_intervals is not None:
            columns["estimated interval"] = columns.pop("interval")
            columns["proven interval"] = list(map(interval_text, self.proven_intervals))
        rows = "".join(
            "<tr>" + "".join(f"<td>{cell}</td>" for cell in (state, *cells)) + "</tr>"
            for state, cells in enumerate(zip(*columns.values()))
        )
        head = "".join(f"<th>{name}</th>" for name in ("state", *columns))
        spin = "" if options.spin is None else f", spin = {options.spin}"
        facts = (
            f"K = {orbitals}, N = {options.particles}{spin}, tol = {options.tol:g}. Method {options.method}: "
            f"{len(self.history)} steps in {self.seconds:.2f} s. Largest rank {max(self.ranks, default=1)}; "
            f"{self.state.stored:,} stored numbers for {options.dimension(orbitals):,} determinants."
        )
        meaning = f"{STATUS_MEANING[self.bound_status]} {BRACKET_SCOPE if brackets else BOUND_SCOPE}"
        notice = f"<p><b>Note.</b> {escape(self.notice)}</p>" if self.notice else ""
        # The classes keep a notebook from typesetting dollar signs in a loaded file's text.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{'Converged' if self.converged else 'Not converged'}.</b> {escape(self.reason)}</p>"
            f"{notice}"
            f"<table><thead><tr>{head}</tr></thead>"
            f"<tbody>{rows}</tbody></table>"
            f"<p><b>Bounds: {escape(self.bound_status)}.</b> {escape(meaning)}</p>"
            f"<p>{escape(facts)} {escape(str(self.plan or ''))}</p></div>"
        )

    def _brackets(self) -> list[str]:
        """Empty if there are none."""
        widths = self.continuum_bounds
        return [] if widths is None or widths.max() == math.inf else list(map(interval_text, self.intervals))

    def __repr__(self) -> str:
        pairs = ", ".join(
            f"{e:.12g} (bound {bound_text(b)})" for e, b in zip(self.energies, self.error_bounds)
        )
        if brackets := self._brackets():
            pairs = f"true levels in {', '.join(brackets)} with K = {self.orbitals}"
        verdict = "converged" if self.converged else "not converged"
        notice = f". {self.notice}" if self.notice else ""
        if self.proven_intervals is not None:
            verdict += f", proven only within {', '.join(map(interval_text, self.proven_intervals))}"
        return f"<Result {pairs}; {self.bound_status}, {verdict}, largest rank {max(self.ranks, default=1)}{notice}>"
