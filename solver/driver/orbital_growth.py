"""How many orbitals to try next, from the widths of the brackets so far."""

import math

import numpy as np

from solver.errors import MemoryLimitError
from solver.limits import MAX_ORBITALS, require_memory
from solver.options import Options
from solver.systems.definition import interaction_of, well_of
from solver.systems.line import System1D

# K is chosen to take the first share of the tolerance, and is kept if it takes at most the second.
_AIM, _MOST_SHARE = 0.5, 0.7
# Time grows like K^3.5, so with steps of this factor all earlier solves together cost half as much as the last.
_STEP = 1.4
# A prediction is trusted for a jump of up to this factor.
_LONGEST_JUMP = 1.7
# Kinks make the widths fall like a power of K. If the power grows by this factor, they fall exponentially.
_STEEPENING = 1.2
# Until a second width shows the power, it is taken to be a little below that of a cusp, which is about 6.
# Smooth systems have shown 9 to 13.
_FIRST_POWER = {False: 5.0, True: 9.0}
# A tolerance counts as out of reach if it needs this many times the orbitals that there can be.
_HOPELESS = 1.3
# With fewer orbitals than this, a wide box can still hide how fast the widths will fall. Such solves are quick.
_TELLING_COUNT = 40
# A next level only just above mu would give a useless bracket. This share of mu's height gives a first width.
_CLEARANCE = 0.1
# The peak memory over K^4, without spin and with it: two sets of integrals, their operators, and environments.
_BYTES = {1: 60.0, 2: 200.0}


def first_orbitals(options: Options) -> int:
    """A K that holds the states with room to spare, and is solved in a moment. It is even, as are all that follow."""
    count = min(_even(1.5 * max(options.counts) + 4), MAX_ORBITALS - 2)
    while options.dimension(count) < options.states and count < MAX_ORBITALS - 2:
        count += 2
    return count


class Growth:
    """The widths that were seen, and what they predict. `obstacle` says why K cannot grow, once that is so."""

    def __init__(self, options: Options, system: System1D) -> None:
        self._first_power = _FIRST_POWER[_is_smooth(system)]
        self._tol, self._species = options.tol, len(options.counts)
        self._widths: dict[int, float] = {}
        self._roomy = 2 * first_orbitals(options) + options.states
        self.obstacle = ""

    def fits(self, width: float) -> bool:
        """Whether this width leaves the iteration enough of the tolerance."""
        return width <= _MOST_SHARE * self._tol

    def is_promising(self, count: int) -> bool:
        """Whether the widths so far predict that this K fits."""
        return bool(self._widths) and self._needed(_MOST_SHARE * self._tol) <= count

    def iteration_tolerance(self, width: float) -> float:
        """What a width that fits leaves. It may still grow by half as the state converges."""
        return max(self._tol - 1.5 * width, (1 - _MOST_SHARE) * self._tol)

    def after(self, count: int, width: float, fixed: float) -> int | None:
        """The K after one that gave `width`, of which no K removes the part `fixed`. None if none will do."""
        self._widths[count] = max(width - fixed, 1e-300)
        if fixed > _AIM * self._tol and (count >= _TELLING_COUNT or width < 3 * fixed):
            self.obstacle = (
                f"Rounding and the errors of the orbitals allow no tolerance below {2 * fixed:.0e}."
            )
            return None
        needed, most = self._needed(max(_AIM * self._tol - fixed, 0.1 * self._tol)), self._most()
        telling = count >= _TELLING_COUNT and len(self._widths) > 1
        if count >= most - 1 or (telling and math.inf > needed > _HOPELESS * most):
            self._refuse(needed, most)
            return None
        following = needed if needed <= _LONGEST_JUMP * count else min(_STEP * count, needed / _STEP)
        return min(max(_even(following), count + 2), most)

    def for_a_floor(self, count: int) -> int | None:
        """A K after one that fits, but has no room for a floor. None if K is not to blame."""
        following = _even(_STEP * count)
        return following if count < self._roomy and following <= self._most() else None

    def above(self, system: System1D, count: int, mu: float) -> int | None:
        """A K after `count` whose next level is well above `mu`. None if there is none."""
        most, tried = self._most(), count
        while tried < most:
            tried = min(_even(_STEP * tried), most)
            levels = system.orbitals(tried + 1).levels
            enough = _even(np.searchsorted(levels, mu + _CLEARANCE * (mu - levels[0])).item())
            if enough <= tried or (tried == most and levels[-1] > mu):
                return min(max(enough, count + 2), most)
        self._refuse(math.inf, most)
        return None

    def _needed(self, target: float) -> float:
        """The K at which the last widths, continued, reach `target`. inf if they do not tell."""
        counts, logs = np.array(list(self._widths), dtype=float), np.log(list(self._widths.values()))
        powers = -np.diff(logs) / np.diff(np.log(counts))
        if not len(powers):
            powers = np.array([self._first_power])
        if powers[-1] < 1:
            return math.inf
        drop = logs[-1] - math.log(target)
        if len(powers) > 1 and powers[-1] > _STEEPENING * powers[-2]:
            return float(counts[-1] + drop * (counts[-1] - counts[-2]) / (logs[-2] - logs[-1]))
        return float(counts[-1] * math.exp(min(drop / powers[-1], 50.0)))

    def _most(self) -> int:
        """The largest K that the limit and the memory allow. The bracket needs one orbital more."""
        for count in range(MAX_ORBITALS - 2, 2, -2):
            try:
                require_memory(_BYTES[self._species] * count**4, "the search for K")
                return count
            except MemoryLimitError:
                continue
        return 2

    def _refuse(self, needed: float, most: int) -> None:
        amount = f"about {needed:.0f}" if most < needed < 1e4 else f"more than {most}"
        limit = "the limit is" if most == MAX_ORBITALS - 2 else "the memory allows"
        self.obstacle = f"tol = {self._tol:g} would need {amount} orbitals, and {limit} {most}."


def _is_smooth(system: System1D) -> bool:
    """Whether there is no delta and no kink, not even of W(|x - y|) where the particles meet."""
    well, interaction = well_of(system), interaction_of(system)
    values = interaction.at(np.zeros(3), interaction.edges[1] * np.array([0.0, 1e-4, 2e-4]))
    has_cusp = abs(values[2] - values[0]) < 3 * abs(values[1] - values[0])
    return not (well.deltas or len(well.potential.kinks) or len(interaction.kinks) or has_cusp)


def _even(count: float) -> int:
    """In a symmetric well orbitals alternate in parity, and the widths are smooth only along every second K."""
    return 2 * math.ceil(count / 2)
