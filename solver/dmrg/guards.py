"""The states that graded sweeps carry above the wanted ones, until it is clear that they stay above.

Sweeps keep the symmetry that their state has fallen into, so a state that starts higher and ends lower has to be
swept too. Nothing else is asked of a guard, and so it can be dropped while it is still rough.
"""

import numpy as np

from solver._native import sketched_product, spin_excess_operator
from solver.dmrg.loop import Dmrg
from solver.search.context import Search
from solver.search.starts import best_of
from solver.tensor.algebra import inner, joined
from solver.tensor.environment import matrix_elements
from solver.tensor.sketch import Widths
from solver.tensor.state import State
from solver.tensor.truncation import truncated

# In a larger system two states share most of their errors, since they differ in only about this many orbitals.
_DIFFERING_ORBITALS = 12
# A chain's gap falls with its length. One that times the length is below this share of a low excitation comes from
# weak couplings instead. Sweeps would take very long to separate such states, while a block does so at once.
_WEAK_GAP = 0.3
# A weakly coupled guard stays until its distance is this many times what it may still gain.
_CLEARANCE = 10.0
# A state with less of other spins than this has none to speak of. Their part is kept to this relative accuracy.
_LEAST_MIXTURE, _PARTNER_ACCURACY = 0.1, 0.02
# A column taken from a block has the others' vectors in its bases. Truncating by this much drops most of them.
_LEAN = 1e-3
# The sketch of that part has this many times the state's rank, and this much more in each sector.
_PARTNER_WIDTHS = (2.0, 2)
# On a longer chain the partner would cost as much as all the sweeps.
_MOST_PARTNERED_SITES = 200


def weak_gap(search: Search) -> float:
    """A narrower gap comes from weak couplings."""
    return _WEAK_GAP * search.spacing / search.integrals.orbitals


class Guards:
    """Watches the distances of the guards from the highest wanted state, and drops those that have cleared."""

    def __init__(self, dmrg: Dmrg) -> None:
        self._dmrg, self._search, self._partnered = dmrg, dmrg.search, False
        self.gap = 0.0
        """The latest distance of the lowest guard."""
        self.enough = 0.0
        """A loss for each state at which the guards still carried would clear, once their gains have died down."""

    @property
    def weak(self) -> bool:
        """Whether the low states differ only through weak couplings, or not at all."""
        return self.gap < weak_gap(self._search)

    def hidden_error(self, loss: float) -> float:
        """What no variance would show: a mixture of weakly coupled states, until the `loss` tells them apart."""
        return self.gap if self.weak and 3 * _CLEARANCE * loss > self.gap else 0.0

    def drop(self, loss: float) -> None:
        """After a sweep of this `loss`. Before the last guard goes, the lowest state's spin partner may join."""
        dmrg, search, wanted = self._dmrg, self._search, self._search.wanted
        if not len(distances := dmrg.energies[wanted:] - dmrg.energies[wanted - 1]):
            return
        unshared = min(1.0, _DIFFERING_ORBITALS / search.integrals.orbitals)
        margins = np.maximum(np.abs(dmrg.gains[wanted:]), 2 * loss) * unshared
        unclear = np.flatnonzero(
            distances < np.maximum(margins, np.minimum(weak_gap(search), _CLEARANCE * margins))
        )
        self.gap = float(distances[0])
        self.enough = 0.0 if self.weak or not len(unclear) else 0.4 * self.gap / unshared
        if (self.weak or not len(unclear)) and not self._partnered:
            self._partnered, state = True, dmrg.sweeper.state
            partner = spin_partner(search, state)
            if partner is not None and partner[1] - dmrg.energies[0] < max(self.gap / 2, weak_gap(search)):
                dmrg.restart(*best_of(search.problem, state.columns, state, partner[0]))
                return
        dmrg.keep(wanted + 1 + int(unclear.max(initial=-1)))


def spin_partner(search: Search, state: State) -> tuple[State, float] | None:
    """What S^2 adds to the lowest state if that mixes several total spins, and its energy.

    Weakly coupled moments freeze into such a mixture at low rank. Its residual is then tiny, no guard finds the way to
    their other alignments, and its energy is wrong by their coupling. The partner has those alignments.
    """
    if len(search.integrals.counts) == 1 or search.integrals.sites > _MOST_PARTNERED_SITES:
        return None
    state, operator = truncated(state.selected(slice(1)), _LEAN).state, spin_excess_operator(state.charges)
    if matrix_elements(operator, state, state)[0, 0] < _LEAST_MIXTURE:
        return None
    widths = Widths.reached(operator, state).limited(state, *_PARTNER_WIDTHS)
    image = sketched_product(operator, state, np.zeros(1), widths, 0, search.rng)
    rest = joined(image, state).mixed(np.append(1.0, -inner(state, image))[:, None])
    if (size := float(rest.norms()[0])) < _LEAST_MIXTURE:
        return None
    partner, energies = search.problem.ritz(truncated(rest, _PARTNER_ACCURACY * size).state)
    return partner, float(energies[0])
