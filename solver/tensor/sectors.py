"""Which sectors a chain has, and how large they can be."""

from dataclasses import dataclass
from functools import lru_cache

from solver import _native
from solver.tensor.state import Ranks


@dataclass(frozen=True)
class Sectors:
    """For each bond from 0 to the number of sites: the configurations left and right of it, by sector.

    Only sectors that can reach the total charge are listed. Counts stop at 2^40.
    """

    left: tuple[Ranks, ...]
    right: tuple[Ranks, ...]

    def full_ranks(self, bond: int) -> Ranks:
        """The ranks that no single vector exceeds."""
        return {charge: min(size, self.right[bond][charge]) for charge, size in self.left[bond].items()}


@lru_cache(maxsize=64)
def chain_sectors(charges: tuple[int, ...], total: int) -> Sectors:
    """The sectors of the chain whose sites carry `charges`."""
    return Sectors(*map(tuple, _native.chain_sectors(charges, total)))
