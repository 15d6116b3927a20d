// Sums of occupation numbers.
#pragma once

#include "tensor/state.hpp"

namespace pinvit {

// sum_k coefficients[k] * (occupation of site k) at each bond of `basis`. Sites count from the basis's own end.
std::vector<Blocks> occupation_matrices(const Basis& basis, const Numbers& coefficients);
// That sum between the columns of a state.
Matrix occupation_sum(const State& state, const Numbers& coefficients);
// The occupation of each site in each column, as (column, site).
Matrix mean_occupations(const State& state);

}  // namespace pinvit
