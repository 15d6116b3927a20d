// The squared norm of the residual (operator - E) z, sampled so that the scatter does not grow with the length.
//
// The residual is the orthogonal sum of one part for each site: the part that leaves the state's right basis there,
// and not farther right. What the state's left basis holds of such a part is kept exactly, and only the rest goes
// through random rotations. A term of short reach so meets few of them, where a plain probe would give it one a site.
#pragma once

#include "dense/random.hpp"
#include "tensor/stack.hpp"

namespace pinvit {

// An unbiased sample for each column of `state`, whose Ritz values are `values`. `far` has the environments of its
// right basis, from no site to all. Each sector gets `width` random vectors, or a third of its rank.
Numbers sampled_variances(const Operator& op, State state, const Numbers& values, EnvironmentStack far, Size width,
                          Random& random);

}  // namespace pinvit
