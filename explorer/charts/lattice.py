"""A lattice as it lies: its sites by their occupation, and its bonds by how much hops along them."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Indices
from solver.systems.lattice import Lattice

# A longer row would leave no room between its sites, so it goes on below, in the other direction.
_LONGEST_ROW = 8


@dataclass(frozen=True, eq=False)
class Sites:
    """Where the sites are drawn, at a distance of about 1, and which of them the bonds join."""

    shape: str
    x: Array
    y: Array
    first: Indices
    second: Indices

    @classmethod
    def of(cls, lattice: Lattice) -> "Sites":
        along, leg = np.divmod(np.arange(lattice.sites), lattice.legs)
        if lattice.shape in ("ring", "graph"):  # on a circle no link of a graph runs through a site
            angle, radius = 2 * np.pi * along / lattice.length, max(lattice.length / (2 * np.pi), 0.6)
            x, y = radius * np.sin(angle), radius * np.cos(angle)
        else:
            width = max(_LONGEST_ROW, int(np.ceil(np.sqrt(lattice.sites * 1.5))))
            row, column = np.divmod(along, width)
            x = np.where(row % 2, width - 1 - column, column).astype(float)
            y = -(1.5 * lattice.legs * row + np.where(row % 2, lattice.legs - 1 - leg, leg))
        return cls(lattice.shape, x, y, *lattice.bonds()[:2])
