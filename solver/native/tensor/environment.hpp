// An operator between two bases (an environment), and its action on a centre.
#pragma once

#include "dense/slab.hpp"
#include "tensor/operator.hpp"

namespace pinvit {

struct Environment {
    // (bra sector, group)
    using Key = std::pair<int, int>;

    // If both bases are the same, the mirror groups are transposes, and are neither computed nor stored.
    bool symmetric = false;
    Ranks widths;
    Map<Key, Cube> blocks;

    Slab at(int bra, int group) const;
    // The overlaps of the two bases, which the identity channel holds.
    Blocks identity_part(const Half& half) const;
};

// One side of an environment after one more site: the sizes of the product basis, and perhaps the blocks of a core
// that restricts it.
struct Side {
    Side(Ranks heights) : heights(std::move(heights)) {}
    Side(const Core& core) : heights(core.heights()), blocks(&core.blocks) {}

    Ranks heights;
    const Blocks* blocks = nullptr;
};

// The environment of no sites.
Environment boundary(const Half& half, int root, bool symmetric);
// The environment with one more site.
Environment extended(const Environment& environment, const Site& site, const Side& bra, const Side& ket);
// The same for two different sides, even if the environment so far is symmetric.
Environment crossed(const Environment& environment, const Site& site, const Side& bra, const Side& ket);
// An environment with its bra, and its ket too if it is symmetric, restricted to the columns of `blocks`.
Environment closed(const Environment& environment, const Blocks& blocks);
// The environment of two bases on the same sites. It is symmetric if they are one object.
Environment environment_of(const Half& half, const Basis& bra, const Basis& ket);

// The operator times the centre, in the two bra bases.
Centre applied(const Environment& left, const Centre& centre, const Environment& right);
// <bra_i | operator | ket_j> for all columns, with no rounding. No `ket` means `bra` again, at half the cost.
Matrix matrix_elements(const Operator& op, const State& bra, const State* ket);

}  // namespace pinvit
