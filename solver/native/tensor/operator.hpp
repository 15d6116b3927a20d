// Symmetric matrix product operators, whose bond indices (channels) come in groups.
//
// A channel's charge is the bra's sector minus the ket's. Each channel has a mirror image, whose left and right
// parts are the transposes of its own. Groups are numbered so that a negative one mirrors another:
//
//   2 * charge   the channels of a charge other than 0. Group -g mirrors g, in the same order.
//                A charge that is only a label is its own inverse, and has one channel of each pair in either group.
//   0            `idle`, `done`, the channels that are their own mirror image, and then one of each other pair.
//   -1           the mirror images of those last ones.
//
// The operator's left part is the identity in channel `idle`, and its right part in `done`.
#pragma once

#include <memory>

#include "tensor/state.hpp"

namespace pinvit {

constexpr Size idle = 0, done = 1;
inline int charge_of(int group) { return group / 2; }
// The group of a channel of this charge. If the counts are 0, its mirror image has the same charge, and the caller
// moves one of the two to the mirror group.
inline int group_of(int charge) { return counts_of(charge) < 0 ? -2 * minus(0, charge) : 2 * plus(0, charge); }

// What a piece does on its site: the two occupations, and a factor.
struct Term {
    int bra, ket;
    double factor;
};

// Channels of one group feed some of another: through `matrix` (inputs, outputs), or one to one if it is missing.
struct Piece {
    int old_group, new_group;
    Size source, target, inputs, outputs;
    Matrix matrix;
    std::vector<Term> terms;
};

struct Stretch {
    Size first, count;
};

// The pieces that feed one group. Narrow ones are first gathered side by side, so that the products with the
// bases run along many channels at once. Their targets count along the `stretches`.
struct Feed {
    std::vector<Piece> direct, gathered;
    std::vector<Stretch> stretches;
    Size gathered_width = 0;
};

struct Site {
    Site(int step, Ranks inputs, Ranks outputs, std::vector<Piece> pieces);
    // The same core, read from the other end of the chain.
    Site reversed() const;

    int step;
    // The widths of the groups.
    Ranks inputs, outputs;
    std::vector<Piece> pieces;
    Map<int, Feed> feeds;
};

using ChannelWeights = Map<int, Numbers>;

// An operator's sites in the order in which one basis meets them, and which channel is its identity.
struct Half {
    std::shared_ptr<const std::vector<Site>> sites;
    Size identity;

    const Site& operator[](Size site) const { return sites->at(site); }
    // For the bond after each site: how strongly each channel moves particles on the sites still to come.
    // It is the root mean square over configurations with these mean `occupations`, counted from this end.
    std::vector<ChannelWeights> strengths(const Numbers& occupations) const;
};

struct Operator {
    Half left, right;

    // The operator with these cores, from left to right.
    static Operator of(std::vector<Site> sites);
    // The number of channels at each gap between two sites.
    std::vector<Size> ranks() const;
    Operator flipped() const { return {right, left}; }
    // This operator plus sum_k coefficients[k] * (the occupation of site k).
    Operator plus_occupations(const Numbers& coefficients) const;
    // Throws unless `state` lives on the same chain.
    void require_fit(const State& state) const;
};

}  // namespace pinvit
