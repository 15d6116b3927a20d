#include "tensor/truncation.hpp"

#include <cmath>
#include <limits>

#include "dense/threads.hpp"
#include "tensor/algebra.hpp"

namespace pinvit {
namespace {

// Gram matrices resolve singular values to about 1e-8 of the norm, which is ample for tolerances above this.
constexpr double rough_tolerance = 2e-5;

// The weights pass from the centre to the end.
std::vector<Bond> bonds_of(const Basis& basis, const Centre& centre, bool rough) {
    std::vector<Bond> bonds(basis.sites());
    Blocks matrices = unfolded(centre);
    for (Size site = basis.sites(); site--;) {
        check_limits();
        bonds[site] = singular_pairs(std::exchange(matrices, {}), rough);
        for (const Slice& slice : basis.cores[site].slices()) {
            const Pairs* pairs = find(bonds[site], slice.new_charge);
            if (!pairs) continue;
            const Matrix part = slice.matrix * pairs->vectors;
            for (Size i = 0; i < part.rows; ++i)
                for (Size j = 0; j < part.columns; ++j) part.row(i)[j] *= pairs->values[j];
            Matrix& matrix = matrices[slice.old_charge];
            matrix = matrix.data ? side_by_side({matrix, part}) : part;
        }
    }
    return bonds;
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
        Blocks blocks;
        for (const auto& [charge, old] :
             basis.cores[site].after(std::exchange(smaller.change, {}), smaller.basis.ranks())) {
            const Size rank = rank_of(kept, charge);
            if (!rank) continue;
            const bool whole = old.rows <= rank;
            blocks[charge] =
                whole ? identity(old.rows) : column_basis(old * bonds[site].at(charge).vectors.columns_from(0, rank));
            smaller.change[charge] = whole ? old : blocks[charge].t() * old;
        }
        smaller.basis.grow(basis.cores[site].step, std::move(blocks));
        smaller.ranks.push_back(total(kept));
    }
    return smaller;
}

}  // namespace

Bond singular_pairs(const Blocks& matrices, bool rough) {
    Bond bond;
    std::vector<std::pair<double, int>> sectors;
    for (const auto& [charge, matrix] : matrices)
        bond[charge], sectors.emplace_back(30.0 * matrix.size() * std::min(matrix.rows, matrix.columns), charge);
    std::sort(sectors.rbegin(), sectors.rend());
    each(sectors.size(), sectors.size() > 1 ? sectors[1].first : 0.0,
         [&](Size n) { bond.at(sectors[n].second) = left_singular(matrices.at(sectors[n].second), rough); });
    return bond;
}

Spectrum::Spectrum(State state, double resolution) : state_(std::move(state)) {
    double square = 0;
    for (const auto& [charge, block] : state_.centre)
        square += dot(block.flat.data, block.flat.data, block.flat.size());
    if (!std::isfinite(square)) throw Breakdown("a state is not finite");
    const bool rough = resolution > rough_tolerance * std::sqrt(square);
    both([&] { left = bonds_of(state_.left, state_.centre, rough); },
         [&] { right = bonds_of(state_.right, transposed(state_.centre), rough); });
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
            std::sqrt(square),
            threshold,
            threshold >= cut && threshold > 0};
}

}  // namespace pinvit
