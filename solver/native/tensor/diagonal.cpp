#include "tensor/diagonal.hpp"

#include "dense/factor.hpp"
#include "dense/threads.hpp"
#include "tensor/algebra.hpp"

namespace pinvit {
namespace {

// A basis that spans every term's image of another, and their coordinates as (new, term * old).
struct ScaledBasis {
    Basis basis;
    Blocks change;
};

// All the terms go through each site at once.
ScaledBasis scaled_basis(const Basis& basis, const Cube& factors, bool from_right) {
    const Size terms = factors.columns;
    ScaledBasis scaled{{basis.root}, {{basis.root, Matrix(1, terms)}}};
    std::fill_n(scaled.change[basis.root].data, terms, 1.0);
    for (Size site = 0; site < basis.sites(); ++site) {
        const Core& core = basis.cores[site];
        const View factor = factors[from_right ? factors.layers - 1 - site : site];
        const Ranks ranks = core.ranks(), rows = fused_ranks(scaled.basis.ranks(), core.step, &ranks);
        const std::vector<std::pair<int, Size>> sectors(rows.begin(), rows.end());
        const std::vector<Slice> slices = core.slices();
        Blocks blocks, change;
        double entries = 0, work = 0;
        for (const auto& [charge, height] : sectors) {
            blocks[charge], change[charge];
            entries += double(height) * terms * ranks.at(charge),
                work += double(height) * terms * ranks.at(charge) * height;
        }
        check_limits(32 * entries, "applying the preconditioner");
        each(sectors.size(), work, [&](Size n) {
            const auto [charge, height] = sectors[n];
            const Size rank = ranks.at(charge);
            Matrix image(height, terms * rank);
            for (const Slice& slice : slices) {
                const Matrix* old = slice.new_charge == charge ? find(scaled.change, slice.old_charge) : nullptr;
                for (Size m = 0; old && m < terms; ++m)
                    multiply(old->columns_from(m * slice.matrix.rows, slice.matrix.rows), slice.matrix,
                             image.rows_from(slice.occupied ? height - old->rows : 0, old->rows)
                                 .columns_from(m * rank, rank),
                             false, factor(slice.occupied, m));
            }
            const Matrix& span = blocks.at(charge) = column_basis(image);
            change.at(charge) = span.rows == span.columns ? image : span.t() * image;
        });
        scaled.basis.grow(core.step, std::move(blocks));
        scaled.change = std::move(change);
    }
    return scaled;
}

// For each site of `basis`, from the outer end: the squared norm of the part in which it is occupied.
Numbers occupied_weights(const Basis& basis, Blocks density) {
    Numbers weights(basis.sites());
    for (Size site = basis.sites(); site--;) {
        Blocks outer;
        for (const Slice& slice : basis.cores[site].slices()) {
            const Matrix* inner = find(density, slice.new_charge);
            if (!inner) continue;
            const Matrix part = (slice.matrix * *inner) * slice.matrix.t();
            for (Size i = 0; slice.occupied && i < part.rows; ++i) weights[site] += part(i, i);
            if (const auto [place, fresh] = outer.try_emplace(slice.old_charge, part); !fresh)
                add_to(place->second, part);
        }
        density = std::move(outer);
    }
    return weights;
}

}  // namespace

State product_sum(const State& state, const Numbers& weights, const Cube& factors) {
    if (factors.layers != state.left.sites() + state.right.sites() || factors.rows != 2 ||
        factors.columns != Size(weights.size()))
        throw std::invalid_argument("the factors do not fit the state");
    ScaledBasis left, right;
    both([&] { left = scaled_basis(state.left, factors, false); },
         [&] { right = scaled_basis(state.right, factors, true); });
    Centre centre;
    for (const auto& [charge, block] : state.centre) {
        const Matrix *near = find(left.change, charge), *far = find(right.change, charge);
        if (!near || !far) continue;
        const Cube half(state.columns, near->rows, far->columns);
        for (Size d = 0; d < state.columns; ++d)
            for (Size m = 0; m < factors.columns; ++m)
                multiply(near->columns_from(m * block.rows, block.rows), block[d],
                         half[d].columns_from(m * block.columns, block.columns), false, weights[m]);
        centre[charge] = Cube(state.columns, half.flat * far->t());
    }
    return {std::move(left.basis), std::move(centre), std::move(right.basis), state.columns};
}

std::vector<Blocks> occupation_matrices(const Basis& basis, const Numbers& coefficients) {
    std::vector<Blocks> sums{{{basis.root, zeros(1, 1)}}};
    for (Size site = 0; site < basis.sites(); ++site) {
        Blocks after;
        for (const auto& [charge, rank] : basis.cores[site].ranks()) after[charge] = zeros(rank, rank);
        for (const Slice& slice : basis.cores[site].slices()) {
            const Matrix image = sums.back().at(slice.old_charge) * slice.matrix;
            if (slice.occupied) add_to(image, slice.matrix, coefficients.at(site));
            multiply(slice.matrix.t(), image, after[slice.new_charge], true);
        }
        sums.push_back(std::move(after));
    }
    return sums;
}

Matrix occupation_sum(const State& state, const Numbers& coefficients) {
    const Blocks left = occupation_matrices(state.left, coefficients).back();
    const Blocks right = occupation_matrices(state.right, {coefficients.rbegin(), coefficients.rend()}).back();
    Centre image;
    for (const auto& [charge, block] : state.centre)
        multiply(block.flat, right.at(charge), (image[charge] = left.at(charge) * block).flat, true);
    return centre_products(state, image, state.columns);
}

Matrix mean_occupations(const State& state) {
    const Size position = state.left.sites(), sites = position + state.right.sites();
    const Matrix occupations(state.columns, sites), gram = centre_products(state, state.centre, state.columns);
    each(state.columns, 1e9, [&](Size d) {
        Blocks left, right;
        for (const auto& [charge, block] : state.centre)
            left[charge] = block[d] * block[d].t(), right[charge] = block[d].t() * block[d];
        const Numbers near = occupied_weights(state.left, left), far = occupied_weights(state.right, right);
        for (Size k = 0; k < sites; ++k) occupations(d, k) = (k < position ? near[k] : far[sites - 1 - k]) / gram(d, d);
    });
    return occupations;
}

}  // namespace pinvit
