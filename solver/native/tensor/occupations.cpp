#include "tensor/occupations.hpp"

#include "dense/threads.hpp"
#include "tensor/algebra.hpp"

namespace pinvit {
namespace {

// For each site of `basis`, from the outer end: the squared norm of the part in which it is occupied.
Numbers occupied_weights(const Basis& basis, Blocks density) {
    Numbers weights(basis.sites());
    for (Size site = basis.sites(); site--;) {
        Blocks outer;
        for (const Slice& slice : basis.cores[site].slices()) {
            const Matrix* inner = density.find(slice.new_charge);
            if (!inner) continue;
            const Matrix part = (slice.matrix * *inner) * slice.matrix.t();
            for (Size i = 0; slice.occupied && i < part.rows; ++i) weights[site] += part(i, i);
            Matrix& sum = outer[slice.old_charge];
            sum.data ? add_to(sum, part) : void(sum = part);
        }
        density = std::move(outer);
    }
    return weights;
}

}  // namespace

std::vector<Blocks> occupation_matrices(const Basis& basis, const Numbers& coefficients) {
    std::vector<Blocks> sums{{{basis.root, zeros(1, 1)}}};
    for (Size site = 0; site < basis.sites(); ++site) {
        Blocks after;
        for (const auto& [charge, rank] : basis.cores[site].ranks()) after[charge] = zeros(rank, rank);
        for (const Slice& slice : basis.cores[site].slices()) {
            Matrix image = sums.back().at(slice.old_charge) * slice.matrix;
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
    Matrix occupations(state.columns, sites);
    const Matrix gram = centre_products(state, state.centre, state.columns);
    each(state.columns, 1e9, [&](Size d) {
        Blocks left, right;
        for (const auto& [charge, block] : state.centre)
            left[charge] = block[d] * block[d].t(), right[charge] = block[d].t() * block[d];
        const Numbers near = occupied_weights(state.left, left), far = occupied_weights(state.right, right);
        for (Size k = 0; k < sites; ++k)
            occupations.edit()(d, k) = (k < position ? near[k] : far[sites - 1 - k]) / gram(d, d);
    });
    return occupations;
}

}  // namespace pinvit
