// Between states whose sectors are split by the labels of charge.hpp, and states that know only the counts.
#pragma once

#include "tensor/state.hpp"

namespace pinvit {

// The same vectors and ranks, with the sectors of equal counts joined.
State without_labels(const State& state);
// The part of a state without labels that has the charge `total` when the sites have these `charges`.
// Its ranks may be as many times higher as there are labels.
State labelled_part(const State& state, const std::vector<int>& charges, int total);

}  // namespace pinvit
