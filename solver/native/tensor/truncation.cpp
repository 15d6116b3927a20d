#include "tensor/truncation.hpp"

#include <cmath>
#include <limits>

#include "dense/threads.hpp"
#include "tensor/algebra.hpp"

namespace pinvit {
namespace {

// The share of the resolution that may be spent on cutting the matrices down before their SVD.
constexpr double early_share = 0.08;

// For the bond after each core: factors of the Gram matrices of all that lies beyond it. They pass from the centre
// to the end, each losing a trace of at most `negligible`. Returns the sum of the losses.
double find_factors(std::vector<Bond>& bonds, const Basis& basis, const Centre& centre, double negligible) {
    bonds.resize(basis.sites());
    Blocks matrices = unfolded(centre);
    double lost = 0;
    for (Size site = basis.sites(); site--;) {
        check_limits();
        const auto factors = each_sector(std::exchange(matrices, {}), 4.0,
                                         [&](int, const Matrix& matrix) { return leading_factor(matrix, negligible); });
        for (const auto& [charge, factor] : factors) bonds[site][charge].vectors = factor.columns, lost += factor.rest;
        for (const Slice& slice : basis.cores[site].slices()) {
            const Factor* factor = factors.find(slice.new_charge);
            if (!factor) continue;
            const Matrix part = shared_product(slice.matrix, factor->columns);
            Matrix& matrix = matrices[slice.old_charge];
            matrix = matrix.data ? side_by_side({matrix, part}) : part;
        }
    }
    return lost;
}

// How many values of each sector reach `cut`: at least one in all, and at most `max_rank`.
Ranks kept_ranks(const Bond& bond, double cut, Size max_rank) {
    std::vector<std::pair<double, int>> owners;
    Size count = 0;
    for (const auto& [charge, pairs] : bond)
        for (const double value : pairs.values) owners.emplace_back(-value, charge), count += value >= cut;
    count = std::min({std::max<Size>(count, 1), max_rank, Size(owners.size())});
    std::nth_element(owners.begin(), owners.begin() + count, owners.end());
    Ranks kept;
    for (Size i = 0; i < count; ++i) ++kept[owners[i].second];
    return kept;
}

// The basis of the kept singular vectors, and the old basis's coordinates in it.
struct Restriction {
    Basis basis;
    Blocks change;
    std::vector<Size> ranks;
};

Restriction restricted(const Basis& basis, const std::vector<Bond>& bonds, double cut, Size max_rank) {
    Restriction smaller{{basis.root}, basis.trivial_change(), {}};
    for (Size site = 0; site < basis.sites(); ++site) {
        const Ranks kept = kept_ranks(bonds[site], cut, max_rank);
        const Blocks old = basis.cores[site].after(std::exchange(smaller.change, {}), smaller.basis.ranks());
        Blocks blocks;
        for (const auto& [charge, block] : old)
            if (const Size rank = rank_of(kept, charge))
                blocks[charge] = block.rows <= rank
                                     ? identity(block.rows)
                                     : shared_product(block, bonds[site].at(charge).vectors.columns_from(0, rank));
        blocks = column_bases(blocks);
        for (const auto& [charge, span] : blocks)
            smaller.change[charge] =
                span.rows == span.columns ? old.at(charge) : shared_product(span.t(), old.at(charge));
        smaller.basis.grow(basis.cores[site].step, std::move(blocks));
        smaller.ranks.push_back(total(kept));
    }
    return smaller;
}

}  // namespace

Spectrum::Spectrum(State state, double resolution) : state_(std::move(state)) {
    double square = 0;
    for (const auto& [charge, block] : state_.centre)
        square += dot(block.flat.data, block.flat.data, block.flat.size());
    if (!std::isfinite(square)) throw Breakdown("a state is not finite");
    double blocks = 0, losses[2], work = 0;
    for (const Basis* basis : {&state_.left, &state_.right})
        for (const Core& core : basis->cores) blocks += core.blocks.size();
    const double early = early_share * std::min(resolution, std::sqrt(square)), negligible = early * early / blocks;
    both([&] { losses[0] = find_factors(left, state_.left, state_.centre, negligible); },
         [&] { losses[1] = find_factors(right, state_.right, transposed(state_.centre), negligible); });
    early_error_ = std::sqrt(losses[0]) + std::sqrt(losses[1]);
    std::vector<Pairs*> factors;
    for (auto* side : {&left, &right})
        for (Bond& bond : *side)
            for (auto& [charge, pairs] : bond)
                factors.push_back(&pairs), work += 2000 + 20.0 * pairs.vectors.size() * pairs.vectors.columns;
    std::sort(factors.begin(), factors.end(), [](auto a, auto b) { return a->vectors.columns > b->vectors.columns; });
    each(factors.size(), work, [&](Size n) { check_limits(), *factors[n] = principal_columns(factors[n]->vectors); });
    // With one column, the two sides of the centre are the same bond.
    const size_t twins = state_.columns == 1 && !left.empty() && !right.empty();
    for (size_t n = 0; n < left.size() + right.size() - twins; ++n) {
        Numbers& values = bond_values_.emplace_back();
        for (const auto& [charge, pairs] : n < left.size() ? left[n] : right[n - left.size()])
            values.insert(values.end(), pairs.values.begin(), pairs.values.end());
        std::sort(values.rbegin(), values.rend());
        if (!values.empty()) values_.insert(values_.end(), values.begin() + 1, values.end());
    }
    std::sort(values_.begin(), values_.end());
}

Truncation Spectrum::truncated(double tolerance, Size max_rank) const {
    tolerance = std::max(tolerance - early_error_, 0.0);
    auto first_kept = values_.begin();
    for (double tail = 0; first_kept != values_.end(); ++first_kept)
        if ((tail += *first_kept * *first_kept) > tolerance * tolerance) break;
    // Equal values stay together, and the gap also keeps both sides of a single column's centre alike.
    const double cut = first_kept == values_.end() ? std::numeric_limits<double>::infinity() : *first_kept * (1 - 1e-6);
    Restriction near, far;
    both([&] { near = restricted(state_.left, left, cut, max_rank); },
         [&] { far = restricted(state_.right, right, cut, max_rank); });

    double square = 0, threshold = 0;
    for (size_t n = 0; n < bond_values_.size(); ++n) {
        const Numbers& values = bond_values_[n];
        for (size_t i = n < left.size() ? near.ranks[n] : far.ranks[n - left.size()]; i < values.size(); ++i)
            square += values[i] * values[i], threshold = std::max(threshold, values[i]);
    }
    Centre centre = changed_centre(near.change, state_.centre, far.change);
    return {{std::move(near.basis), std::move(centre), std::move(far.basis), state_.columns},
            early_error_ + std::sqrt(square),
            threshold,
            threshold >= cut && threshold > 0};
}

}  // namespace pinvit
