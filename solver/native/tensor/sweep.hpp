// DMRG sweeps: the lowest Ritz pairs in a window of one or two sites that moves along the chain.
#pragma once

#include "tensor/census.hpp"
#include "tensor/stack.hpp"
#include "tensor/window.hpp"

namespace pinvit {

// A state with the environments of all its bonds. Each sweep runs opposite to the one before.
class Sweeper {
   public:
    // Environments that would take more than `memory` bytes, if all bonds had their size, are not all held.
    Sweeper(Operator op, const State& state, std::uint64_t seed, double memory);

    State state() const;
    // Multiplies the columns by `matrix`.
    void mix(const View& matrix);
    // A copy that shares the environments. A `tilt` adds sum_k tilt[k] * (occupation of site k) to its operator.
    Sweeper fork(Numbers tilt);
    // Moves the window to the other end, and returns the operator and the identity between the columns.
    std::pair<Matrix, Matrix> sweep(const SweepPlan& plan);
    // A sample of the squared norm of each column's residual, for these Ritz values. See variance.hpp.
    Numbers variances(const Numbers& values, Size width);

    // The largest singular value that the last sweep dropped.
    double threshold = 0.0;
    // Whether `max_rank` made the last sweep drop more than it would have.
    bool capped = false;

   private:
    bool far_basis_is_whole() const;
    const Environment& near_side() { return near_.top(op_.left, state_.left); }
    const Environment& far_side() { return far_.top(op_.right, state_.right); }
    void advance(const SweepPlan& plan);
    void open_second_site(Centre& centre);

    Operator op_;
    State state_;
    Random random_;
    Census census_;
    EnvironmentStack near_, far_;
    std::shared_ptr<const std::vector<ChannelWeights>> strengths_[2];
    bool mirrored_ = false;
};

}  // namespace pinvit
