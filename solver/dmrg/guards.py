"""The states that graded sweeps carry above the wanted ones, until it is clear that they stay above.

Sweeps keep the symmetry that their state has fallen into, so a state that starts higher and ends lower has to be
swept too. Nothing else is asked of a guard, and so it can be dropped while it is still rough.
"""

import math

import numpy as np

from solver._native import sketched_product, spin_excess_operator
from solver.arrays import Array
from solver.search.context import Search
from solver.tensor.algebra import inner, joined
from solver.tensor.sketch import Widths
from solver.tensor.state import State
from solver.tensor.truncation import truncated

# In a larger system two states share most of their errors, since they differ in only about this many orbitals.
_DIFFERING_ORBITALS = 12
# A chain's gap falls with its length. One that times the length is below this share of a low excitation comes from
# weak couplings instead. Sweeps would take very long to separate such states, while a block does so at once.
_WEAK_GAP = 0.3
# Sweeps on weakly coupled clusters leave their plateau at a loss of about this times gap^2 over a low excitation.
_RESOLVING = 3.0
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
    """Watches the distances of the guards from the highest wanted state."""

    def __init__(self, search: Search, block: int) -> None:
        self._first_block = block
        self._wanted, self._spacing, self._weak = search.wanted, search.spacing, weak_gap(search)
        self._unshared = min(1.0, _DIFFERING_ORBITALS / search.integrals.orbitals)
        self.gap = 0.0
        """The latest distance of the lowest guard."""
        self._spread = math.inf
        self.enough = 0.0
        """A loss for each state at which the guards still carried would clear, once their gains have died down."""

    @property
    def weak(self) -> bool:
        """Whether the low states differ only through weak couplings, or not at all."""
        return self.gap < self._weak

    def hidden_error(self, loss: float) -> float:
        """What no variance would show. Mixing weakly coupled states takes vectors whose loss is about gap^2.

        If no guard shows a gap, the block holds only a part of such states. Others may lie as far below as these above.
        """
        unmixed = self.gap if self.weak and loss > _RESOLVING * self.gap**2 / self._spacing else 0.0
        return max(unmixed, self._spread if self._spread < self._weak else 0.0)

    def block(self, energies: Array, gains: Array, loss: float) -> int:
        """How many states to go on with, after a sweep with these `gains` and this `loss` for each state."""
        distances = energies[self._wanted :] - energies[self._wanted - 1]
        if not len(distances):
            self._spread = math.inf
            return len(energies)
        margins = np.maximum(np.abs(gains[self._wanted :]), 2 * loss) * self._unshared
        unclear = np.flatnonzero(distances < np.maximum(margins, self._weak))
        self.gap = float(distances[0])
        self._spread = float(distances[-1]) if len(energies) == self._first_block else math.inf
        self.enough = 0.0 if self.weak or not len(unclear) else 0.4 * self.gap / self._unshared
        return self._wanted + (int(unclear[-1]) + 1 if len(unclear) else 0)


def spin_partner(search: Search, state: State) -> tuple[State, float] | None:
    """What S^2 adds to the lowest state if that mixes several total spins, and its energy.

    Weakly coupled moments freeze into such a mixture at low rank. Its residual is then tiny, no guard finds the way to
    their other alignments, and its energy is wrong by their coupling. The partner has those alignments.
    """
    if len(search.integrals.counts) == 1 or search.integrals.sites > _MOST_PARTNERED_SITES:
        return None
    state, operator = truncated(state.selected(slice(1)), _LEAN).state, spin_excess_operator(state.charges)
    widths = Widths.reached(operator, state).limited(state, *_PARTNER_WIDTHS)
    image = sketched_product(operator, state, np.zeros(1), widths, 0, search.rng)
    rest = joined(image, state).mixed(np.append(1.0, -inner(state, image))[:, None])
    if (size := float(rest.norms()[0])) < _LEAST_MIXTURE:
        return None
    partner, energies = search.problem.ritz(truncated(rest, _PARTNER_ACCURACY * size).state)
    return partner, float(energies[0])
