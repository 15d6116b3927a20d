// Rank truncation by the singular values of all bonds (TT-SVD).
#pragma once

#include "dense/factor.hpp"
#include "tensor/state.hpp"

namespace pinvit {

// For each sector: the singular values, and their vectors times them in the bond's basis.
using Bond = Map<int, Pairs>;

struct Truncation {
    State state;
    double error, threshold;
    bool capped;
};

class Spectrum {
   public:
    // `resolution` is the smallest tolerance that will be asked for.
    Spectrum(State state, double resolution);
    // Drops the smallest values whose squares sum to at most tolerance^2, and those past `max_rank`.
    Truncation truncated(double tolerance, Size max_rank) const;

    // The bond after each core of the two bases.
    std::vector<Bond> left, right;

   private:
    State state_;
    // The values of each distinct bond, descending.
    std::vector<Numbers> bond_values_;
    // All that may be dropped, ascending.
    Numbers values_;
    // A bound on what was cut away before the values were found.
    double early_error_;
};

}  // namespace pinvit
