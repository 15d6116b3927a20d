#include "tensor/window.hpp"

#include <cmath>
#include <tuple>

#include "dense/davidson.hpp"
#include "dense/threads.hpp"
#include "tensor/action.hpp"
#include "tensor/algebra.hpp"
#include "tensor/truncation.hpp"

namespace pinvit {
namespace {

// Orthonormal bases overlap in the identity up to this. It only steers: a sweep's energies are computed without it.
constexpr double identity_slack = 1e-13;
constexpr Size sampled_columns = 8;
// With symmetries a bond has hundreds of sectors, and two vectors for each would outnumber those that matter.
constexpr Size most_sector_spares = 48;
// Sampling by this power of the singular values lets the weaker vectors start excitations too.
constexpr double tempering = 0.5;

// A score, and the sector and column of the vector that has it.
using Candidate = std::tuple<double, int, Size>;

// Appends the chosen columns of `bond` to `blocks`.
void take(Blocks& blocks, const Bond& bond, const std::vector<Candidate>& chosen) {
    Map<int, std::vector<View>> parts;
    for (const auto& [charge, block] : blocks) parts[charge] = {block};
    for (const auto& [score, charge, column] : chosen)
        parts[charge].push_back(bond.at(charge).vectors.columns_from(column, 1));
    for (const auto& [charge, part] : parts) blocks[charge] = side_by_side(part);
}

}  // namespace

Window::Window(const Environment& near, const Environment& far, Ranks rows, const Ranks& columns, Size states,
               const SweepPlan& plan)
    : near_(near), far_(far), plan_(plan), rows_(std::move(rows)), states_(states) {
    for (const auto& [charge, height] : rows_)
        if (const Size width = rank_of(columns, charge))
            places_[charge] = {dimension_, height, width}, dimension_ += height * width;
    if (dimension_ < states) throw Breakdown("the ranks are too low to hold all the states");
}

Centre Window::blocks_of(const View& vectors) const {
    Centre blocks;
    for (const auto& [charge, place] : places_) {
        Cube& block = blocks[charge] = Cube(vectors.rows, place.rows, place.columns);
        assign(block.edit_vectors(), vectors.columns_from(place.first, place.rows * place.columns));
    }
    return blocks;
}

Matrix Window::vectors_of(const Centre& blocks, Size count) const {
    Matrix vectors = zeros(count, dimension_);
    for (const auto& [charge, block] : blocks)
        assign(vectors.edit().columns_from(places_.at(charge).first, block.rows * block.columns), block.vectors());
    return vectors;
}

void Window::solve(const Centre& start, Random& random) {
    Matrix vectors = vectors_of(start, states_), levels = zeros(1, dimension_);
    for (const auto& [charge, place] : places_)
        for (const int group : {0, -1})
            if (near_.widths.count(group))
                multiply(near_.at(charge, group).diagonal(), far_.at(charge, group).diagonal().t(),
                         {levels.edit().data + place.first, place.rows, place.columns, place.columns}, true);
    if (plan_.noise) {
        Matrix noise = random.matrix(1, dimension_);
        const double lowest = *std::min_element(levels.data, levels.data + dimension_);
        for (Size i = 0; i < dimension_; ++i)
            noise.edit().data[i] /= std::pow(1 + (levels.data[i] - lowest) / plan_.spacing, 2);
        add_to(vectors.edit().rows_from(states_ - 1, 1), noise,
               plan_.noise / std::sqrt(dot(noise.data, noise.data, dimension_)));
    }
    const Action action(near_, far_, blocks_of(vectors), identity_slack);
    const auto apply = [&](const Matrix& some) { return vectors_of(action(blocks_of(some)), some.rows); };
    const RitzPairs pairs = lowest_pairs(apply, vectors, levels.data, plan_.spacing, plan_.gain, plan_.steps, random);
    centre = blocks_of(pairs.vectors), costs_ = std::move(levels);
    double* costs = costs_.edit().data;
    for (Size i = 0; i < dimension_; ++i) costs[i] = std::max(costs[i] - pairs.values[0], plan_.spacing);
}

// The energy that dropping each of these left vectors would lose.
Numbers Window::losses(int charge, const Matrix& vectors) const {
    const Place& place = places_.at(charge);
    Matrix squares = copy_of(vectors);
    for (Size i = 0; i < squares.size(); ++i) squares.edit().data[i] *= squares.data[i];
    const Matrix costs = squares.t() * View{costs_.data + place.first, place.rows, place.columns, place.columns};
    const Cube parts = vectors.t() * centre.at(charge);
    Numbers found(vectors.columns);
    for (Size row = 0; row < parts.flat.rows; ++row)
        for (Size j = 0, i = row % parts.rows; j < place.columns; ++j)
            found[i] += parts.flat.row(row)[j] * parts.flat.row(row)[j] * costs.row(i)[j];
    return found;
}

void Window::truncate() {
    const bool rough = plan_.loss > 1e-13 * *std::max_element(costs_.data, costs_.data + dimension_);
    const Bond bond =
        each_sector(unfolded(centre), 30.0, [&](int, const Matrix& matrix) { return left_singular(matrix, rough); });
    std::vector<Candidate> candidates;
    for (const auto& [charge, pairs] : bond) {
        const Numbers lost = losses(charge, pairs.vectors);
        for (size_t j = 0; j < lost.size(); ++j) candidates.emplace_back(lost[j], charge, j);
    }
    std::sort(candidates.rbegin(), candidates.rend());
    const Size count = Size(candidates.size());
    Size wanted = count;
    for (double lost = 0; wanted && (lost += std::get<0>(candidates[wanted - 1])) < plan_.loss;) --wanted;
    least_rank_ = std::min(plan_.min_rank, 2 * wanted + 6 + states_);
    const Size rank = std::min({std::max(wanted, least_rank_), plan_.max_rank, count});
    capped = rank < wanted;
    for (Size n = rank; n < count; ++n)
        threshold = std::max(threshold, bond.at(std::get<1>(candidates[n])).values[std::get<2>(candidates[n])]);
    candidates.resize(rank);
    take(kept, bond, candidates);
}

// The Gram matrix of the images of the `samples` under all left parts, in one sector.
Matrix Window::reach(int charge, const Blocks& samples, const ChannelWeights& strengths) const {
    const Size rows = rows_.at(charge);
    Matrix gram = zeros(rows, rows);
    for (const auto& [group, weights] : strengths) {
        const Slab block = near_.at(charge, group);
        const Matrix* sample = samples.find(minus(charge, charge_of(group)));
        if (!block || !sample) continue;
        Cube images(rows, sampled_columns, block.width);
        transform(images, block, {}, *sample, false);
        for (Size i = 0; i < images.flat.rows; ++i)
            for (Size c = 0; c < block.width; ++c) images.flat.edit().row(i)[c] *= weights[c];
        add_dots(gram, images, images);
    }
    return gram;
}

void Window::expand(const Ranks& beyond, const ChannelWeights& strengths, Random& random) {
    if (!plan_.expansion && plan_.min_rank <= 1) return;
    Size rank = 0;
    for (const auto& [charge, block] : kept) rank += block.columns;
    // They come on top of `max_rank`. Bases that a limit has filled with kept vectors would never change again.
    const Size spared = rank + std::min<Size>(2 * rows_.size(), most_sector_spares);
    const Size spare =
        std::max(std::min(least_rank_, plan_.max_rank) - rank, Size(std::ceil(plan_.expansion * spared)));
    // No state needs more vectors in a sector than the other side of the bond can pair with.
    Ranks room;
    for (const auto& [charge, height] : rows_) room[charge] = std::min(height, states_ * beyond.at(charge));
    if (rank + spare >= total(rows_) && room == rows_) {
        for (const auto& [charge, height] : rows_) kept[charge] = identity(height);
        return;
    }
    if (spare <= 0) return;

    Blocks samples;
    for (const auto& [charge, block] : kept) {
        const Matrix parts = unfolded(block.t() * centre.at(charge));
        Matrix mixture = random.matrix(block.columns, sampled_columns);
        for (Size i = 0; i < parts.rows; ++i) {
            const double weight = std::pow(dot(parts.row(i), parts.row(i), parts.columns), tempering / 2);
            for (Size j = 0; j < sampled_columns; ++j) mixture.edit()(i, j) *= weight;
        }
        samples[charge] = block * mixture;
        room[charge] -= block.columns;
    }
    Bond bond;
    std::vector<std::pair<Size, int>> sectors;
    for (const auto& [charge, height] : rows_)
        if (room[charge] > 0) bond[charge], sectors.emplace_back(height, charge);
    std::sort(sectors.rbegin(), sectors.rend());
    each(sectors.size(), 10.0 * dimension_ * total(near_.widths), [&](Size n) {
        const auto [height, charge] = sectors[n];
        const Matrix* own = kept.find(charge);
        const Matrix outside = own ? complement(*own) : identity(height);
        Pairs& pairs = bond.at(charge) = eigenpairs(outside.t() * (reach(charge, samples, strengths) * outside));
        pairs.vectors = outside * pairs.vectors;
    });
    std::vector<Candidate> candidates;
    for (const auto& [charge, pairs] : bond)
        for (Size count = Size(pairs.values.size()), j = count - room[charge]; j < count; ++j)
            candidates.emplace_back(pairs.values[j], charge, j);
    std::sort(candidates.rbegin(), candidates.rend());
    candidates.resize(std::min<size_t>(spare, candidates.size()));
    take(kept, bond, candidates);
}

}  // namespace pinvit
