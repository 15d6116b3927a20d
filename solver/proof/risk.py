"""The random numbers of a run's proofs, and its one budget for their failure."""

import numpy as np

RISK = 1e-9
"""All the randomised proofs of a run together fail with a smaller chance than this."""

# The first eight proofs share half of the budget. Most runs need no more.
_FIRST_PROOFS = 8


class RiskBudget:
    """No method draws from `rng`, so each proof's numbers are independent of what it is asked to prove."""

    def __init__(self, rng: np.random.Generator, risk: float = RISK) -> None:
        self.rng, self._risk, self._spent = rng, risk, 0

    def allowance(self) -> float:
        """The chance with which the next proof may fail. The shares telescope, and sum to less than 1."""
        turn = _FIRST_PROOFS + self._spent
        self._spent += 1
        return self._risk * _FIRST_PROOFS / (turn * (turn + 1))
