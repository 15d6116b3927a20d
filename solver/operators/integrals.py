"""A Hamiltonian's integrals on the sites of the chain, together with the sector to be solved."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from solver.arrays import Array, Indices, Mask
from solver.hamiltonian import Hamiltonian
from solver.interaction import Interaction, SparseInteraction
from solver.operators.spin import SpinInteraction, with_spin
from solver.operators.symmetry import Symmetry, label_dimensions
from solver.tensor.charges import LABEL_UNIT, plain

CHARGE_BASE = 1024
"""A charge is n without spin, and n_up + CHARGE_BASE * n_down with it, and then has its label added."""


@lru_cache(maxsize=4096)
def counts_of(charge: int, species: int) -> tuple[int, ...]:
    """The particles of each species that a sector's charge stands for."""
    counts = plain(charge)
    return (counts,) if species == 1 else (counts % CHARGE_BASE, counts // CHARGE_BASE)


def mean_fields(two: Interaction | SpinInteraction, filling: Array) -> tuple[Array, Array]:
    """The direct and the exchange field: the sums over k of filling[k] times (ij|kk), and times (ik|kj)."""
    if not isinstance(two, SparseInteraction):
        i, j, k = np.ix_(*[np.arange(two.size)] * 3)
        return two.at(i, j, k, k) @ filling, two.at(i, k, k, j) @ filling
    (p, q, r, s), (direct, exchange) = two.indices, np.zeros((2, two.size, two.size))
    np.add.at(direct, (p, q), two.values * (r == s) * filling[r])
    np.add.at(exchange, (p, s), two.values * (q == r) * filling[r])
    return direct, exchange


@dataclass(frozen=True, eq=False)
class Integrals:
    """h_ij and (ij|kl) over sites. With spin, orbital i has the sites 2i (up) and 2i + 1 (down).

    `counts` is the number of particles of each species. The Hamiltonian's constant is not in here.

    If the orbitals have `labels` (see symmetry.py), the sector holds only the determinants of one `label`, and H
    is its block on those. Integrals that lead out of the block are never read. `noise` bounds their norm, and
    allows for any that screening.py has dropped.
    """

    one_body: Array
    interaction: Interaction | SpinInteraction
    counts: tuple[int, ...]
    labels: tuple[int, ...] = ()
    label: int = 0
    noise: float = 0.0

    @cached_property
    def two_body(self) -> Array:
        """(pq|rs) over the sites as one array, for small problems."""
        return self.interaction.dense()

    @classmethod
    def on_sites(cls, hamiltonian: Hamiltonian, counts: tuple[int, ...]) -> "Integrals":
        """The integrals of `hamiltonian` for one species, or for two."""
        one = hamiltonian.one_body
        if len(counts) == 1:
            return cls(one, hamiltonian.interactions[0], counts)
        one_body = np.zeros((2 * hamiltonian.orbitals,) * 2)
        one_body[::2, ::2], one_body[1::2, 1::2] = one if hamiltonian.unrestricted else (one, one)
        return cls(one_body, with_spin(hamiltonian.interactions), counts)

    def block(self, symmetry: Symmetry, label: int) -> "Integrals":
        """The block of H on the determinants of one label."""
        block = replace(self, labels=symmetry.labels, label=label, noise=self.noise + symmetry.noise)
        # These take a pass over all integrals, and are the same for every block.
        vars(block).update(pair_energies=self.pair_energies, pair_radii=self.pair_radii, scale=self.scale)
        return block

    def negated(self) -> "Integrals":
        """The integrals of -H."""
        return replace(self, one_body=-self.one_body, interaction=self.interaction.scaled(-1.0))

    @property
    def sites(self) -> int:
        """The length of the chain."""
        return len(self.one_body)

    @property
    def orbitals(self) -> int:
        """K, the sites of one species."""
        return self.sites // len(self.counts)

    @property
    def particles(self) -> int:
        """N, over all species."""
        return sum(self.counts)

    @property
    def species(self) -> Indices:
        """Which species lives on each site."""
        return np.arange(self.sites) % len(self.counts)

    @cached_property
    def site_labels(self) -> Indices:
        """The label of each site."""
        return np.repeat(self.labels, len(self.counts)) if self.labels else np.zeros(self.sites, dtype=int)

    def label_of(self, occupied: Mask) -> Indices:
        """The label of the determinant in each row."""
        return np.bitwise_xor.reduce(occupied * self.site_labels.astype(np.uint8), axis=-1).astype(int)

    @cached_property
    def charges(self) -> tuple[int, ...]:
        """The charge of each site."""
        return tuple((CHARGE_BASE**self.species + LABEL_UNIT * self.site_labels).tolist())

    @property
    def total_charge(self) -> int:
        """The charge of the sector."""
        return sum(count * CHARGE_BASE**n for n, count in enumerate(self.counts)) + LABEL_UNIT * self.label

    @cached_property
    def dimension(self) -> int:
        """The number of determinants."""
        if self.labels:
            return label_dimensions(self.labels, self.counts).get(self.label, 0)
        return math.prod(math.comb(self.sites // len(self.counts), count) for count in self.counts)

    def pair_coefficient(self, p: Indices, q: Indices, r: Indices, s: Indices) -> Array:
        """The coefficient of a*_p a*_q a_r a_s in H, with its four orderings summed. The indices broadcast."""
        return self.interaction.at(p, s, q, r) - self.interaction.at(p, r, q, s)

    @cached_property
    def pair_energies(self) -> Array:
        """Coulomb minus exchange: what two occupied sites add to a determinant's energy."""
        return self.interaction.coulomb() - self.interaction.exchange()

    def determinant_energies(self, occupied: np.ndarray) -> Array:
        """The diagonal of H at the rows of `occupied`."""
        return occupied @ np.diag(self.one_body) + 0.5 * ((occupied @ self.pair_energies) * occupied).sum(
            axis=-1
        )

    @cached_property
    def pair_radii(self) -> Array:
        """For two occupied sites, the sum of the sizes of the amplitudes that move them to another pair."""
        return np.maximum(self.interaction.pair_sums() - np.abs(self.pair_energies), 0.0)

    @cached_property
    def scale(self) -> float:
        """A bound on the norm of H, and the size of the numbers summed in an energy. It sets the rounding error."""
        levels = np.sort(np.abs(self.one_body).sum(axis=1))[::-1][: self.particles].sum()
        sizes = np.triu(np.abs(self.pair_energies) + self.pair_radii, 1)
        return float(levels + np.sort(sizes[sizes > 0])[::-1][: math.comb(self.particles, 2)].sum())

    @property
    def norm_by_parts(self) -> float:
        """N times a bound on the norm of h, and the number of pairs times one on the norm of their interaction."""
        one, two = np.abs(self.one_body).sum(axis=1), np.abs(self.pair_energies) + self.pair_radii
        return float(self.particles * one.max() + math.comb(self.particles, 2) * two.max())
