// The conserved charges: particle counts, which add, and a label of up to six parities, which combine by XOR.
//
// A charge is counts + (label << label_shift). Each label is its own inverse, so a label and its negative mean the
// same, and -charge is always the inverse. Sectors are named by what `plus` returns, whose label is not negative.
#pragma once

#include <cstdlib>

namespace pinvit {

constexpr int label_shift = 24, label_unit = 1 << label_shift;

inline int counts_of(int charge) { return ((charge + label_unit / 2) & (label_unit - 1)) - label_unit / 2; }
inline int label_of(int charge) { return std::abs(charge - counts_of(charge)) >> label_shift; }

inline int plus(int a, int b) { return counts_of(a) + counts_of(b) + ((label_of(a) ^ label_of(b)) << label_shift); }
inline int minus(int a, int b) { return plus(a, -b); }

}  // namespace pinvit
