// A sum of products of site factors, such as the preconditioner, times a state.
#pragma once

#include "tensor/state.hpp"

namespace pinvit {

// sum_m weights[m] * prod_k factors[k](occupation of site k, m), times `state`, with no rounding.
// No rank exceeds the number of terms times the old one, nor what the configurations on either side allow.
State product_sum(const State& state, const Numbers& weights, const Cube& factors);

}  // namespace pinvit
