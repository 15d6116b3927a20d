#include "tensor/variance.hpp"

#include "dense/factor.hpp"
#include "tensor/algebra.hpp"

namespace pinvit {
namespace {

// The sizes of `inputs` times one more site, in the sectors to which the operator leads from those of `core`.
Ranks reached_rows(const Ranks& inputs, const Core& core, const Site& site) {
    Ranks reached;
    for (const auto& [charge, block] : core.blocks)
        for (const auto& [group, width] : site.outputs) reached[plus(charge, charge_of(group))] = 1;
    return fused_ranks(inputs, core.step, &reached);
}

// A few columns M, where the mean of M M^T projects on what `kept` leaves of `rows` dimensions.
Matrix sampled_complement(const Matrix* kept, Size rows, Size width, Random& random) {
    if (!kept) return rows <= width ? identity(rows) : random.embedding(rows, width);
    width = std::max(width, kept->columns / 3);  // beside the kept vectors these cost little
    if (rows - kept->columns <= width) return complement(*kept);
    Matrix sample = random.embedding(rows, width);
    multiply(*kept, kept->t() * sample, sample, true, -1.0);
    return sample;
}

// A sample of what the right basis leaves out at the site of `core`.
Core left_out(const Core& core, const Site& site, Size width, Random& random) {
    Core rest{core.step, core.inputs, {}};
    for (const auto& [charge, rows] : reached_rows(core.inputs, core, site))
        if (const Matrix* kept = core.blocks.find(charge); !kept || kept->columns < rows)
            rest.blocks[charge] = sampled_complement(kept, rows, width, random);
    return rest;
}

// The vectors of `core`, and then a sample of all others. The first of the `inputs` of each sector are those of `core`.
Core widened(const Core& core, const Ranks& inputs, const Site& site, Size width, Random& random) {
    Core wide{core.step, inputs, {}};
    for (const auto& [charge, rows] : reached_rows(inputs, core, site)) {
        const Matrix* own = core.blocks.find(charge);
        if (!own) {
            wide.blocks[charge] = sampled_complement(nullptr, rows, width, random);
            continue;
        }
        const Size empty = rank_of(core.inputs, charge), occupied = own->rows - empty;
        Matrix padded = zeros(rows, own->columns);
        assign(padded.edit().rows_from(0, empty), own->rows_from(0, empty));
        assign(padded.edit().rows_from(rank_of(inputs, charge), occupied), own->rows_from(empty, occupied));
        wide.blocks[charge] =
            rows == own->columns ? padded : side_by_side({padded, sampled_complement(&padded, rows, width, random)});
    }
    return wide;
}

void add_squares(Numbers& squares, const Centre& image) {
    for (const auto& [charge, block] : image)
        for (Size d = 0; d < block.layers; ++d) squares[d] += dot(block[d].data, block[d].data, block[d].size());
}

}  // namespace

Numbers sampled_variances(const Operator& op, State state, const Numbers& values, EnvironmentStack far, Size width,
                          Random& random) {
    Environment near = boundary(op.left, state.left.root, false);
    Ranks probe{{state.left.root, 1}};
    const auto pass = [&](Size site) {
        const Core& core = state.left.cores[site];
        const Core wide = widened(core, probe, op.left[site], width, random);
        near = extended(near, op.left[site], wide, core), probe = wide.ranks();
    };
    for (Size site = 0; site < state.left.sites(); ++site) pass(site);

    Numbers squares(state.columns);
    Centre inside = applied(near, state.centre, far.top(op.right, state.right));
    for (const auto& [charge, block] : state.centre)
        for (Size d = 0; d < block.layers; ++d)
            add_to(inside.at(charge).edit(d).rows_from(0, block.rows), block[d], -values.at(d));
    add_squares(squares, inside);

    for (Size site = state.right.sites(); site--;) {
        const Core core = state.right.cores.back(), rest = left_out(core, op.right[site], width, random);
        far.pop();
        const Environment& beyond = far.top(op.right, state.right);
        Centre wide;
        Blocks spans;
        both([&] { add_squares(squares, applied(near, state.centre, crossed(beyond, op.right[site], rest, core))); },
             [&] { wide = widened_centre(state), spans = column_bases(unfolded(wide)); });
        grow_left(state, -core.step, std::move(spans), wide);
        state.right.cores.pop_back();
        if (site) pass(state.left.sites() - 1);
    }
    return squares;
}

}  // namespace pinvit
