#include "tensor/operator.hpp"

#include <cmath>

#include "dense/threads.hpp"

namespace pinvit {
namespace {

constexpr Size least_direct_width = 12;

// Such a matrix is best applied before the bases, as it makes the block narrower.
bool narrows(const Piece& piece) {
    return piece.matrix.data && piece.terms.size() == 1 && piece.inputs >= piece.outputs;
}

Feed feed_of(const std::vector<Piece>& pieces, int group, Size width) {
    std::vector<char> gathered(width);
    for (const Piece& piece : pieces)
        if (piece.new_group == group && (piece.outputs < least_direct_width || narrows(piece)))
            std::fill_n(&gathered[piece.target], piece.outputs, 1);
    Feed feed;
    std::vector<Size> before{0};
    for (Size channel = 0; channel < width; ++channel) {
        before.push_back(feed.gathered_width += gathered[channel]);
        if (!gathered[channel]) continue;
        if (!channel || !gathered[channel - 1]) feed.stretches.push_back({channel, 0});
        ++feed.stretches.back().count;
    }
    for (const Piece& piece : pieces) {
        if (piece.new_group != group) continue;
        const bool inside = before[piece.target + piece.outputs] - before[piece.target] == piece.outputs;
        Piece& copy = (inside ? feed.gathered : feed.direct).emplace_back(piece);
        if (inside) copy.target = before[piece.target];
    }
    return feed;
}

Half with_occupations(const Half& half, const Numbers& coefficients) {
    std::vector<Site> sites;
    for (const Site& site : *half.sites) {
        std::vector<Piece> pieces = site.pieces;
        pieces.push_back({0, 0, half.identity, 1 - half.identity, 1, 1, {}, {{1, 1, coefficients.at(sites.size())}}});
        sites.emplace_back(site.step, site.inputs, site.outputs, std::move(pieces));
    }
    return {std::make_shared<const std::vector<Site>>(std::move(sites)), half.identity};
}

}  // namespace

Site::Site(int step, Ranks inputs, Ranks outputs, std::vector<Piece> pieces)
    : step(step), inputs(std::move(inputs)), outputs(std::move(outputs)), pieces(std::move(pieces)) {
    for (const auto& [group, width] : this->outputs) feeds[group] = feed_of(this->pieces, group, width);
}

Site Site::reversed() const {
    std::vector<Piece> turned = pieces;
    for (Piece& piece : turned) {
        std::swap(piece.old_group, piece.new_group), std::swap(piece.source, piece.target);
        std::swap(piece.inputs, piece.outputs);
        if (piece.matrix.data) piece.matrix = copy_of(piece.matrix.t());
    }
    return {-step, outputs, inputs, std::move(turned)};
}

std::vector<ChannelWeights> Half::strengths(const Numbers& occupations) const {
    // Row 0 sums the squared amplitudes that change no occupation, and row 1 the others.
    Blocks squares{{0, zeros(2, 2)}};
    squares[0].edit()(0, 1 - identity) = 1.0;
    std::vector<ChannelWeights> found(sites->size());
    for (size_t n = sites->size(); n--;) {
        for (const auto& [group, sums] : squares)
            for (Size c = 0; c < sums.columns; ++c) found[n][group].push_back(std::sqrt(sums(1, c)));
        const Blocks later = std::exchange(squares, {});
        for (const auto& [group, width] : (*this)[n].inputs) squares[group] = zeros(2, width);
        for (const Piece& piece : (*this)[n].pieces) {
            const View from = later.at(piece.new_group).columns_from(piece.target, piece.outputs);
            const Span to = squares.at(piece.old_group).edit().columns_from(piece.source, piece.inputs);
            Matrix weights = zeros(2, piece.outputs);
            for (const auto& [bra, ket, factor] : piece.terms)
                for (const int row : {0, 1})
                    add_to(weights.edit().rows_from(row | (bra != ket), 1), from.rows_from(row, 1),
                           factor * factor * (ket ? occupations.at(n) : 1 - occupations.at(n)));
            if (!piece.matrix.data) {
                add_to(to, weights);
                continue;
            }
            Matrix squared(piece.inputs, piece.outputs);
            for (Size i = 0; i < squared.size(); ++i)
                squared.edit().data[i] = piece.matrix.data[i] * piece.matrix.data[i];
            multiply(weights, squared.t(), to, true);
        }
    }
    return found;
}

Operator Operator::of(std::vector<Site> sites) {
    std::vector<Site> turned(sites.rbegin(), sites.rend());
    each(turned.size(), 1e4 * turned.size(), [&](Size n) { turned[n] = turned[n].reversed(); });
    return {{std::make_shared<const std::vector<Site>>(std::move(sites)), idle},
            {std::make_shared<const std::vector<Site>>(std::move(turned)), done}};
}

std::vector<Size> Operator::ranks() const {
    std::vector<Size> sizes;
    for (size_t site = 1; site < left.sites->size(); ++site) sizes.push_back(total(left[site].inputs));
    return sizes;
}

Operator Operator::plus_occupations(const Numbers& coefficients) const {
    Operator sum;
    both([&] { sum.left = with_occupations(left, coefficients); },
         [&] { sum.right = with_occupations(right, {coefficients.rbegin(), coefficients.rend()}); });
    return sum;
}

void Operator::require_fit(const State& state) const {
    bool fits = state.left.sites() + state.right.sites() == Size(left.sites->size());
    for (Size n = 0; fits && n < state.left.sites(); ++n) fits = state.left.cores[n].step == left[n].step;
    for (Size n = 0; fits && n < state.right.sites(); ++n) fits = state.right.cores[n].step == right[n].step;
    if (!fits) throw std::invalid_argument("the operator and the state have different sites");
}

}  // namespace pinvit
