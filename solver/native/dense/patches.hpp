// A matrix as the few rectangles outside of which it is zero.
//
// With one more site, an environment's block falls into four by the two occupations, and in any one channel most of
// these are zero or the identity.
#pragma once

#include "dense/matrix.hpp"

namespace pinvit {

// `scale` times the identity if the matrix has no data.
struct Patch {
    Size row, column, rows, columns;
    View matrix;
    double scale = 1.0;
};

class Patches {
   public:
    // Entries count as equal, or as zero, within `slack` times the largest.
    Patches(const View& matrix, double slack);

    std::vector<Patch, Pooled<Patch>> list;
    // The multiplications that one vector takes.
    double cost = 0;

   private:
    Matrix whole_;
};

// to += left * middle * right. `scratch` has room for the rows of `to` times the columns of `middle`.
void add_sandwich(const Span& to, const Patches& left, const View& middle, const Patches& right, double* scratch);

}  // namespace pinvit
