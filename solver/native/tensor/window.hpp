// One step of a sweep: the local eigenvalue problem, and the choice of the next core.
#pragma once

#include "dense/random.hpp"
#include "tensor/environment.hpp"

namespace pinvit {

// solver/tensor/sweep.py explains the fields.
struct SweepPlan {
    double loss, gain, spacing;
    int sites, steps;
    Size min_rank, max_rank;
    double expansion, noise;
};

// The space between two symmetric environments, whose bases have the sizes `rows` and `columns`.
class Window {
   public:
    Window(const Environment& near, const Environment& far, Ranks rows, const Ranks& columns, Size states,
           const SweepPlan& plan);

    // Sets `centre` to the lowest Ritz vectors.
    void solve(const Centre& start, Random& random);
    // Keeps the left singular vectors, less those whose loss in energy sums to the plan's.
    void truncate();
    // Adds the directions that the operator's left parts reach most strongly (White's perturbation).
    // A window cannot start an excitation that ends far to its right. These directions let a later one do so.
    // `beyond` counts the configurations right of the new bond.
    void expand(const Ranks& beyond, const ChannelWeights& strengths, Random& random);

    Centre centre;
    Blocks kept;
    double threshold = 0.0;
    bool capped = false;

   private:
    // Where a sector's block lies in a vector of the window.
    struct Place {
        Size first, rows, columns;
    };
    Centre blocks_of(const View& vectors) const;
    Matrix vectors_of(const Centre& blocks, Size count) const;
    Numbers losses(int charge, const Matrix& vectors) const;
    Matrix reach(int charge, const Blocks& samples, const ChannelWeights& strengths) const;

    const Environment &near_, &far_;
    const SweepPlan& plan_;
    Ranks rows_;
    Size states_, dimension_ = 0, least_rank_ = 1;
    Map<int, Place> places_;
    // The excitation energy of each product of basis vectors.
    Matrix costs_;
};

}  // namespace pinvit
