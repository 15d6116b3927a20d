"""Block-sparse matrix product states, in the joint format for D columns.

A state is two nested orthonormal bases, grown site by site from the two ends of the chain, and the
joint core (the centre) between them:

    left.cores[0] - ... - left.cores[-1] - centre - right.cores[-1] - ... - right.cores[0]
        site 0                               |D                               last site

Each site is empty or occupied, and carries a charge (charges.py) when occupied. Every bond is split into
sectors, keyed by the total charge of the sites on its *left*, in both bases. So the left basis starts
at charge 0 and steps up, and the right one starts at the state's total charge and steps down. An
algorithm that is written for one basis therefore serves both. Sectors of rank 0 are left out.

States and their arrays are never changed in place.
"""

from dataclasses import dataclass

import numpy as np

from solver._native import Basis, Core, fused_ranks
from solver.arrays import Array

__all__ = ["Basis", "Blocks", "Core", "Ranks", "State", "fused_ranks"]

Blocks = dict[int, Array]
"""One array for each sector."""
Ranks = dict[int, int]
"""One size for each sector."""


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class State:
    """D vectors of one total charge. `centre[q]` has shape (D, left rank, right rank)."""

    left: Basis
    centre: Blocks
    right: Basis
    columns: int

    @property
    def position(self) -> int:
        """How many sites lie left of the centre."""
        return len(self.left.steps)

    @property
    def charges(self) -> tuple[int, ...]:
        """The charge of each site."""
        return (*self.left.steps, *(-step for step in self.right.steps[::-1]))

    @property
    def sector_ranks(self) -> tuple[Ranks, ...]:
        """The sizes at each gap between two sites. At the centre, those of its larger side."""
        middle = max(self.left.ranks, self.right.ranks, key=lambda ranks: sum(ranks.values()))
        return (*self.left.inputs, middle, *self.right.inputs[::-1])[1:-1]

    @property
    def ranks(self) -> tuple[int, ...]:
        """The rank at each gap between two sites."""
        left, right = self.left.totals, self.right.totals
        return (*left[:-1], max(left[-1], right[-1]), *right[-2::-1])[1:-1]

    @property
    def stored(self) -> int:
        """How many numbers the state holds. A single column's centre merges into a neighbour."""
        cores = self.left.stored + self.right.stored
        return cores + (sum(block.size for block in self.centre.values()) if self.columns > 1 else 0)

    def with_centre(self, centre: Blocks, columns: int | None = None) -> "State":
        """Other vectors in the same bases."""
        return State(self.left, centre, self.right, self.columns if columns is None else columns)

    def flipped(self) -> "State":
        """The mirror image, so that an algorithm for the left side can work on the right."""
        centre = {charge: block.transpose(0, 2, 1) for charge, block in self.centre.items()}
        return State(self.right, centre, self.left, self.columns)

    def mixed(self, matrix: Array) -> "State":
        """The columns times `matrix`."""
        centre = {
            charge: (matrix.T @ block.reshape(self.columns, -1)).reshape(-1, *block.shape[1:])
            for charge, block in self.centre.items()
        }
        return self.with_centre(centre, matrix.shape[1])

    def scaled(self, factors: Array | float) -> "State":
        """Each column times its factor."""
        factors = np.reshape(factors, (-1, 1, 1))
        return self.with_centre({charge: factors * block for charge, block in self.centre.items()})

    def selected(self, columns: slice) -> "State":
        """Some of the columns."""
        centre = {charge: block[columns] for charge, block in self.centre.items()}
        return self.with_centre(centre, len(range(self.columns)[columns]))

    def gram(self) -> Array:
        """The inner products of the columns with each other."""
        rows = (block.reshape(self.columns, -1) for block in self.centre.values())
        return sum((part @ part.T for part in rows), np.zeros((self.columns,) * 2))

    def norms(self) -> Array:
        """The norm of each column."""
        return np.sqrt(np.diag(self.gram()))

    def __repr__(self) -> str:
        return f"<State of {self.columns} column(s) on {len(self.charges)} sites, ranks {self.ranks}>"
