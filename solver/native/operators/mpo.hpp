// The MPO of a Hamiltonian, from normal and complementary operators.
//
// Write each term of H as a product of *symbols* in ascending order, where symbol 2k creates a particle at
// site k and symbol 2k + 1 removes one. A bond cuts that word in two. The term travels in the channel that
// is named by the shorter part, a word of at most two symbols, and it picks up its coefficient at the site
// where its name changes from the left part to the right part. A term that is cut two against two changes
// in the middle of the chain, or in the middle of its own reach if the coefficients are banded. That choice
// gives the paper's rank bounds. Channels that no term uses are left out, and nothing is rounded.
#pragma once

#include "operators/terms.hpp"
#include "tensor/operator.hpp"

namespace pinvit {

Operator hamiltonian_operator(const Integrals& integrals);

}  // namespace pinvit
