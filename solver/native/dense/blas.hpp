// The choice between BLAS and our own kernels. benchmarks/libraries.py measures both.
#pragma once

#include "dense/kernels.hpp"

namespace pinvit {

// SciPy's routine, whose address is filled in on import.
extern void (*dgemm)(const char*, const char*, const int*, const int*, const int*, const double*, const double*,
                     const int*, const double*, const int*, const double*, double*, const int*);

void compute(const Product& product);
void compute(const Dots& dots);

}  // namespace pinvit
