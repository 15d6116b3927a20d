"""The compiled part of the solver, from solver/native. Arrays are copied on the way in and out."""

from collections.abc import Callable, Sequence

from numpy.random import Generator

from solver.arrays import Array, Mask
from solver.tensor.state import Blocks, Ranks, State

def take_limits_from(source: Callable[[], tuple[int, Callable[[float, str], None]]], /) -> None: ...
def release_spare_memory() -> None:
    """Give the buffers that are kept for reuse back to the system."""

def instruction_sets() -> list[str]:
    """Those that this processor has. The last is in use unless a test chooses another."""

def use_instruction_set(name: str, /) -> None: ...
def column_basis(matrix: Array, /) -> Array:
    """Orthonormal columns whose span holds those of `matrix`."""

def eigenpairs(matrix: Array, /) -> tuple[Array, Array]:
    """Ascending eigenvalues and eigenvectors of the symmetric matrix with this upper triangle."""

def left_singular(matrix: Array, rough: bool, /) -> tuple[Array, Array]:
    """Left singular vectors and descending values. `rough` is faster, but blind below 1e-8 of the largest."""

def lowest_pairs(
    apply: Callable[[Array], Array],
    start: Array,
    diagonal: Array,
    spacing: float,
    gain: float,
    max_steps: int,
    rng: Generator,
    /,
) -> tuple[Array, Array, Array]: ...

class Core:
    """One site of a basis.

    `blocks[q]` has a column for each new basis vector of sector q. Its rows are the old vectors of
    sector q with the site empty, then those of sector q - `step` with the site occupied.
    """

    step: int
    inputs: Ranks
    blocks: Blocks
    ranks: Ranks
    def __init__(self, step: int, inputs: Ranks, blocks: Blocks) -> None: ...
    def slices(self) -> list[tuple[int, int, int, Array]]:
        """(old charge, occupation, new charge, matrix) for each block of the paper's core."""

    def reversed(self) -> Core:
        """The same tensor, read from the other end of the chain."""

    def after(self, change: Blocks, inputs: Ranks, /) -> Blocks:
        """The blocks in another old basis, of sizes `inputs`. `change[q]` is (other, old); missing means 0."""

class Basis:
    """Nested bases on the sites from one end of the chain, whose bond has the charge `root`."""

    root: int
    cores: tuple[Core, ...]
    steps: list[int]
    inputs: list[Ranks]
    ranks: Ranks
    """The sizes at the inner end."""
    totals: list[int]
    """The rank at each bond, from the outer one on."""
    stored: int
    trivial_change: Blocks
    """The identity on the outer bond, where every sweep starts."""
    def __init__(self, root: int, cores: Sequence[Core] = ()) -> None: ...
    def grown(self, step: int, blocks: Blocks, /) -> Basis:
        """This basis with one more site."""

    def shortened(self) -> Basis:
        """This basis without its innermost site."""

def fused_ranks(inputs: Ranks, step: int, allowed: Ranks | None = None) -> Ranks:
    """The sizes of a basis times one more site, in the sectors that are `allowed`."""

class Census:
    """How many configurations a sector has on either side of a bond, up to 2^40, without listing the sectors."""

    def __init__(self, charges: Sequence[int], total: int, /) -> None: ...
    def left(self, bond: int, charge: int, /) -> int: ...
    def right(self, bond: int, charge: int, /) -> int: ...
    def fused(self, inputs: Ranks, step: int, bond: int, /) -> Ranks:
        """`fused_ranks` in the sectors of `bond` that some configuration of the whole chain passes through."""

def from_entries(charges: Sequence[int], occupied: Mask, values: Array, position: int, /) -> State:
    """The state with `values[i, d]` at the distinct configurations `occupied[i]`, and zeros elsewhere."""

def chain_sectors(charges: Sequence[int], total: int, /) -> tuple[list[Ranks], list[Ranks]]: ...
def inner(bra: State, ket: State, /) -> Array:
    """The matrix of inner products between the columns of two states."""

def joined(states: Sequence[State], /) -> State: ...
def moved(state: State, position: int, /) -> State:
    """The same vectors, with `position` sites left of the centre."""

def without_labels(state: State, /) -> State: ...
def labelled_part(state: State, charges: Sequence[int], total: int, /) -> State: ...
def product_sum(state: State, weights: Array, factors: Array, /) -> State: ...
def occupation_sum(state: State, coefficients: Array, /) -> Array:
    """sum_k coefficients[k] * (occupation of site k), between the columns."""

def mean_occupations(state: State, /) -> Array:
    """The occupation of each site in each column, as (column, site)."""

def noise(like: State, columns: int, factors: Array, width: int, rng: Generator, /) -> State: ...

class Spectrum:
    def __init__(self, state: State, resolution: float, /) -> None: ...
    def values(self, right: bool, /) -> list[Blocks]: ...
    def truncated(self, tolerance: float, max_rank: int, /) -> tuple[State, float, float, bool]: ...

class Operator:
    """A symmetric matrix product operator that conserves the charge."""

    ranks: tuple[int, ...]
    """The number of channels at each gap between two sites."""
    def plus_occupations(self, coefficients: Array, /) -> Operator:
        """This operator plus sum_k coefficients[k] * (the occupation of site k)."""

def hamiltonian_operator(one_body: Array, two_body: Sequence[Array], charges: Sequence[int], /) -> Operator:
    """`two_body` is one array over the sites, or one over the orbitals for each of the four pairs of spins."""

def spin_excess_operator(charges: Sequence[int], /) -> Operator:
    """S- S+, which is S^2 - Sz (Sz + 1), on pairs of sites with spin up and down."""

def listed_operator(
    one_body: Array, sites: Sequence[Sequence[int]], values: Sequence[float], charges: Sequence[int], /
) -> Operator:
    """From the coefficients of a*_p a*_q a_r a_s, with p < q and r < s, in the ascending order of their `sites`."""

def matrix_elements(operator: Operator, bra: State, ket: State | None, /) -> Array: ...

class Widths:
    """A sketch's size in each sector of each bond."""

    cost: float
    """A measure of the work: the sum of the squared sizes."""
    @staticmethod
    def full(state: State, /) -> Widths:
        """The ranks that no product can exceed. A sketch this wide is exact, whatever its random numbers."""

    @staticmethod
    def reached(operator: Operator, state: State, /) -> Widths:
        """The same, in only the sectors that the operator reaches from those of the state."""

    def limited(self, state: State, factor: float, extra: int, /) -> Widths:
        """At most `factor` times the state's rank, plus `extra`."""

def sketched_product(
    operator: Operator, state: State, values: Array, widths: Widths, whole_rows: int, rng: Generator, /
) -> State: ...
def projected_product(
    operator: Operator, state: State, values: Array, left: Basis, right: Basis, /
) -> Blocks:
    """The inner products of (operator - values[j]) column_j with the products of any two bases, as a centre."""

def sampled_squares(
    operator: Operator,
    state: State,
    values: Array,
    factors: Array,
    width: int,
    minus: State | None,
    rng: Generator,
    /,
) -> Array:
    """Unbiased samples of |F ((operator - values[j]) column_j - minus_j)|^2, as (probe, column).

    Each probe's F is the product of its `factors`, which are (probe, site, occupation).
    """

class SweepPlan:
    def __init__(self, *fields: float) -> None: ...

class Sweeper:
    threshold: float
    capped: bool
    def __init__(self, operator: Operator, state: State, rng: Generator, memory: float, /) -> None: ...
    def state(self) -> State: ...
    def mix(self, matrix: Array, /) -> None: ...
    def fork(self, tilt: Array, /) -> Sweeper: ...
    def variances(self, values: Array, width: int, /) -> Array: ...
    def sweep(self, plan: SweepPlan, /) -> tuple[Array, Array]: ...
