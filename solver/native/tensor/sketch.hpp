// (operator - value) times a state, without ever forming a tensor of rank (operator rank) x (state rank).
//
// Randomise-then-orthogonalise: the product is contracted with a random basis from the far end, and one QR
// for each sector then finds the near basis. The cancellation against `values` happens before any rounding.
#pragma once

#include "dense/random.hpp"
#include "tensor/operator.hpp"

namespace pinvit {

// The sketch's size in each sector, at the bond after each core of the left and of the right basis.
struct Widths {
    std::vector<Ranks> left, right;

    // The ranks that no product can exceed. A sketch this wide is exact, whatever its random numbers.
    static Widths full(const State& state);
    // The same, in only the sectors that the operator reaches from those of the state.
    static Widths reached(const Operator& op, const State& state);
    // At most `factor` times the state's rank, plus `extra`.
    Widths limited(const State& state, double factor, Size extra) const;
    // A measure of the work: the sum of the squared sizes.
    double cost() const;
};

// The orthogonal projection of (operator - values[j]) column_j onto bases found from a sketch.
// Blocks of at most `whole_rows` rows are kept whole.
State sketched_product(const Operator& op, const State& state, const Numbers& values, const Widths& widths,
                       Size whole_rows, Random random);

// The inner products of (operator - values[j]) column_j with the products of `left` and `right`, which may be any
// bases.
Centre projected_product(const Operator& op, const State& state, const Numbers& values, const Basis& left,
                         const Basis& right);

// Independent, unbiased samples of |F ((operator - values[j]) column_j - subtracted_j)|^2, as (probe, column).
// Each probe's F is the product of its site factors, factors[probe](site, occupation).
Matrix sampled_squares(const Operator& op, const State& state, const Numbers& values, const Cube& factors, Size width,
                       const State* subtracted, Random& random);

}  // namespace pinvit
