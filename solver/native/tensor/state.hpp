// The types of solver/tensor/state.py, which has the conventions.
#pragma once

#include "dense/map.hpp"
#include "dense/matrix.hpp"
#include "tensor/charge.hpp"

namespace pinvit {

using Ranks = Map<int, Size>;
using Blocks = Map<int, Matrix>;
using Centre = Map<int, Cube>;

inline Size rank_of(const Ranks& ranks, int charge) {
    const Size* rank = ranks.find(charge);
    return rank ? *rank : 0;
}

// Counts of configurations stop here.
constexpr Size most_configurations = Size(1) << 40;

Size total(const Ranks& ranks);
// The sizes of a basis times one more site, in the sectors that are `allowed`.
Ranks fused_ranks(const Ranks& inputs, int step, const Ranks* allowed = nullptr);

// One block of the paper's core.
struct Slice {
    int old_charge, occupied, new_charge;
    View matrix;
};

struct Core {
    int step;
    Ranks inputs;
    Blocks blocks;

    Ranks ranks() const;
    // The sizes of the product basis, in the sectors that the core keeps.
    Ranks heights() const;
    std::vector<Slice> slices() const;
    // The same tensor, read from the other end of the chain.
    Core reversed() const;
    // The blocks in another old basis, of sizes `other`. change[q] is (other, old), and missing means 0.
    Blocks after(const Blocks& change, const Ranks& other) const;
    // Throws unless the blocks fit the inputs.
    void require_fit() const;
};

struct Basis {
    int root;
    std::vector<Core> cores = {};

    Size sites() const { return Size(cores.size()); }
    Ranks ranks() const { return cores.empty() ? Ranks{{root, 1}} : cores.back().ranks(); }
    Blocks trivial_change() const { return {{root, identity(1)}}; }
    void grow(int step, Blocks blocks) { cores.push_back({step, ranks(), std::move(blocks)}); }
};

struct State {
    Basis left;
    Centre centre;
    Basis right;
    Size columns;

    // Turns it into its mirror image.
    void flip();
    // Throws unless the centre fits the bases.
    void require_fit() const;
};

// Adds `scale` times a block to a sector, which may be new.
void accumulate(Centre& centre, int charge, Cube block, double scale = 1.0);
// The charge of each site.
std::vector<int> charges_of(const State& state);
Centre transposed(const Centre& centre);

}  // namespace pinvit
