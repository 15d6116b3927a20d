// Block Davidson for the lowest eigenpairs of a symmetric map. Vectors are rows.
#pragma once

#include <functional>

#include "dense/random.hpp"

namespace pinvit {

// Ascending Ritz values, their orthonormal vectors, and the norms of their residuals.
struct RitzPairs {
    Numbers values;
    Matrix vectors;
    Numbers residual_norms;
};

// Improves the rows of `start` until a step would lower no value by more than about `gain`.
// `spacing` is the least denominator of the diagonal preconditioner.
RitzPairs lowest_pairs(const std::function<Matrix(const Matrix&)>& apply, const View& start, const double* diagonal,
                       double spacing, double gain, int max_steps, Random& random);

}  // namespace pinvit
