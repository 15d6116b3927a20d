#include "tensor/labels.hpp"

#include "tensor/algebra.hpp"
#include "tensor/census.hpp"

namespace pinvit {
namespace {

// The joined sectors of a bond, and where each labelled one begins in them.
struct Layout {
    Ranks sizes, starts;

    explicit Layout(const Ranks& ranks) {
        for (const auto& [charge, rank] : ranks) {
            Size& size = sizes[counts_of(charge)];
            starts[charge] = size, size += rank;
        }
    }
};

Basis without_labels(const Basis& basis) {
    Basis plain{counts_of(basis.root)};
    for (const Core& core : basis.cores) {
        const int step = counts_of(core.step);
        const Layout before(core.inputs), after(core.ranks());
        Blocks blocks;
        for (const auto& [counts, rows] : fused_ranks(before.sizes, step, &after.sizes))
            blocks[counts] = zeros(rows, after.sizes.at(counts));
        for (const auto& [old, occupied, fresh, matrix] : core.slices()) {
            const Size top = before.starts.at(old) + (occupied ? rank_of(before.sizes, counts_of(fresh)) : 0);
            const Span block = blocks.at(counts_of(fresh));
            assign(block.rows_from(top, matrix.rows).columns_from(after.starts.at(fresh), matrix.columns), matrix);
        }
        plain.grow(step, std::move(blocks));
    }
    return plain;
}

// Each vector of `plain` once for every label, as its part with that label. They are not orthonormal.
Basis split(const Basis& plain, int root, const std::vector<int>& steps, const Census& census) {
    Basis basis{root};
    for (Size site = 0; site < plain.sites(); ++site) {
        const Ranks inputs = basis.ranks();
        Blocks blocks;
        for (const auto& [charge, rows] : census.fused(inputs, steps[site], site + 1))
            if (const Matrix* block = plain.cores[site].blocks.find(counts_of(charge)))
                blocks[charge] = copy_of(block->rows_from(inputs.count(charge) ? 0 : block->rows - rows, rows));
        basis.grow(steps[site], std::move(blocks));
    }
    return basis;
}

}  // namespace

State without_labels(const State& state) {
    State plain{without_labels(state.left), {}, without_labels(state.right), state.columns};
    const Layout left(state.left.ranks()), right(state.right.ranks());
    for (const auto& [charge, block] : state.centre) {
        const int counts = counts_of(charge);
        Cube& whole = plain.centre[counts];
        if (!whole.layers)
            whole = Cube(block.layers, zeros(block.layers * left.sizes.at(counts), right.sizes.at(counts)));
        for (Size d = 0; d < block.layers; ++d)
            assign(whole.edit(d)
                       .rows_from(left.starts.at(charge), block.rows)
                       .columns_from(right.starts.at(charge), block.columns),
                   block[d]);
    }
    return plain;
}

State labelled_part(const State& state, const std::vector<int>& charges, int total) {
    if (Size(charges.size()) != state.left.sites() + state.right.sites() || counts_of(total) != state.right.root)
        throw std::invalid_argument("the charges do not fit the state");
    const Census census(charges, total);
    std::vector<int> backwards;
    for (auto charge = charges.rbegin(); charge != charges.rend(); ++charge) backwards.push_back(-*charge);
    State part{split(state.left, 0, charges, census),
               {},
               split(state.right, total, backwards, census.flipped()),
               state.columns};
    const Ranks right = part.right.ranks();
    for (const auto& [charge, rank] : part.left.ranks())
        if (const Cube* block = state.centre.find(counts_of(charge)); block && right.count(charge))
            part.centre[charge] = *block;
    return joined({part});
}

}  // namespace pinvit
