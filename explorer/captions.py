"""The short explanation that stands beside each figure, on the page and in the report."""

from explorer.mathml import typeset

CLICK_HINT = " Click to look inside."
_CAPTIONS = {
    "orbitals": "Each sits at its level, shaded by its occupation.",
    "integrals": "Each bar is a diagonal one-body integral $h_{kk}$, shaded by its orbital's occupation.",
    "density": "",
    "map": "",
    "lattice": "A site's area is its occupation, and a bond's thickness is $⟨a_i^† a_j⟩$.",
    "levels": "[&nbsp;] closes with the bound. Arrows are allowed transitions.",
    "floor": "A bound needs a gap: levels that the run does not carry lie above the floor. ",
    "errors": "The exact energy, that in $K$ orbitals, lies in $[E_n - ε_n, E_n]$.",
    "true_errors": "The true energy, with no cut at $K$, lies in $[E_n - ε_n, E_n]$.",
    "rank_map": "Outer truncations (dashed) cut the ranks." + CLICK_HINT,
    "energies": "$E_n = ⟨x_n, H x_n⟩$ never lies below the exact energy. "
    "An outer truncation (dashed) raises it a little.",
    "state_errors": "A straight line is linear convergence. A small gap above a state slows it down.",
    "sharpness": "The run moves from left to right. The height above the diagonal is the price of "
    "not knowing the exact solution.",
    "residuals": "$ρ$ measures $Hx - Ex$ through the preconditioner. The bound shrinks like $ρ^2$.",
    "rank_against_error": "Each outer truncation returns to nearly the best rank for its error.",
    "rank_history": "The residual needs only a fixed relative accuracy, which keeps its rank "
    "far below that of $Hx$.",
    "rank_map_first": "The numbers are the energy errors just after the outer truncations.",
    "rank_map_second": "A run without truncations is dashed where it passes those errors.",
    "rank_map_inside": "Click a cell, or use the sliders.",
    "singular_values": "Each singular value $σ_j$ belongs to one number $n$ of particles left of the bond. "
    "Dropping some costs $(∑σ_j^2)^{1/2}$ in norm.",
    "core": "An empty site keeps $n$, and an occupied one takes it to $n + 1$. Only these blocks, coloured like "
    "the singular values, are stored.",
    "state_density": "It adds up to the number of particles.",
    "pair_density": "Where two particles are found together. Equal spins avoid each other.",
    "natural_orbitals": "The eigenfunctions of $γ_{ij} = ⟨a_i^† a_j⟩$ with the largest occupations.",
    "natural_occupations": "The eigenvalues of $γ$. In a single determinant each is full or empty.",
    "entanglement": "$S_k = {-∑σ_j^2 \\ln(σ_j^2)}$ across each bond. Rank $r$ holds at most $\\ln(r)$.",
    "mutual_information": "How much two sites know of each other. Far from the diagonal, that costs rank.",
    "exponential_sum": "$S = ∑α_m \\exp({-β_m Θ}) ≈ Θ^{-1/2}$. As $Θ = ∑θ_i a_i^† a_i$ is a sum "
    "over orbitals, each term has rank one.",
    "sum_error": "A rough sum will do: it only has to bring the spectrum of $SHS$ near 1.",
    "operator_ranks": "The exact product $Hx$ would have the product of the two ranks. It is never formed.",
    "by_iteration": "Solid: the largest bound. Dotted: the largest exact error, where it is known.",
    "by_time": "The time includes building the operator and finding the constants.",
    "compared_ranks": "Diamonds mark the iterates just after an outer truncation.",
    "orbital_sweep": "The error of choosing $K$, against the largest $K$ so far. Only a bracket covers it.",
    "energy_curve": "Each point is a full run with the present settings.",
}


def caption(figure: str) -> str:
    """The explanation of a figure, as HTML."""
    return typeset(_CAPTIONS[figure])
