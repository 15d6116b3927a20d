"""The exact method, in the determinant space."""

from solver.bounds.spectrum import lowest_levels
from solver.search.context import Search
from solver.search.iterates import Events, Iterate, Stalled
from solver.tensor.entries import from_entries
from solver.tensor.truncation import truncated


def exact(search: Search) -> Events:
    """Diagonalise, and convert the eigenvectors to a state at rounding level."""
    problem, integrals, options = search.problem, search.integrals, search.options
    space = search.prover.space()
    levels = lowest_levels(
        search.prover, search.wanted, options.tol - problem.rounding - problem.margin, search.rng
    )
    search.ledger.record(levels.floors)
    state = from_entries(integrals.charges, space.occupied, levels.vectors.T, integrals.sites // 2)
    cut = truncated(search.sweeps.placed(state), 1e-14, options.max_rank)
    state, energies = problem.ritz(cut.state) if cut.capped else (cut.state, levels.values)
    yield Iterate(state, energies, threshold=cut.threshold, capped=cut.capped, second=levels.second)
    if not search.ledger.met(energies):
        raise Stalled("The determinant-space iteration did not reach the tolerance.")
