// How many configurations a sector has on either side of a bond, without listing the sectors.
//
// A chain of L orbitals with spin has about L^2 sectors at each bond, and a state uses a few dozen of them.
#pragma once

#include <memory>

#include "tensor/state.hpp"

namespace pinvit {

// The counts of the sites' charges must be digits: each larger than all the smaller ones on the chain together.
class Census {
   public:
    Census(const std::vector<int>& charges, int total);
    explicit Census(const State& state) : Census(charges_of(state), state.right.root) {}

    // That of the mirror image.
    Census flipped() const;
    // The configurations left and right of `bond` in the sector `charge`. They stop at `most_configurations`.
    Size left(Size bond, int charge) const;
    Size right(Size bond, int charge) const { return mirrored_count(!mirrored_, bond, charge); }
    // Whether some configuration of the whole chain passes through this sector.
    bool reaches(Size bond, int charge) const { return left(bond, charge) && right(bond, charge); }
    // `fused_ranks` in the sectors of `bond` that are reached.
    Ranks fused(const Ranks& inputs, int step, Size bond) const;

   private:
    struct Tables;
    Size mirrored_count(bool from_right, Size bond, int charge) const;

    std::shared_ptr<const Tables> tables_;
    bool mirrored_ = false;
};

}  // namespace pinvit
