// All the sectors of a chain, and how large they can be. On a long chain, census.hpp is far cheaper.
#pragma once

#include "tensor/state.hpp"

namespace pinvit {

// For each bond from 0 to the number of sites: the configurations left and right of it, by sector.
// Only sectors that can reach the total charge are listed. Counts stop at 2^40.
struct Sectors {
    std::vector<Ranks> left, right;

    // Those of the mirror image.
    Sectors flipped() const { return {{right.rbegin(), right.rend()}, {left.rbegin(), left.rend()}}; }
};

Sectors chain_sectors(const std::vector<int>& charges, int total);
Sectors chain_sectors(const State& state);

}  // namespace pinvit
