// The choice between BLAS and our own kernels. benchmarks/libraries.py measures both.
#pragma once

#include "dense/kernels.hpp"

namespace pinvit {

// SciPy's routine, whose address is filled in on import.
extern void (*dgemm)(const char*, const char*, const int*, const int*, const int*, const double*, const double*,
                     const int*, const double*, const int*, const double*, double*, const int*);

// Held during each call of BLAS or LAPACK. OpenBLAS frees its buffers when the process exits, which would crash a
// daemon thread that still uses them. So the exit waits for the calls under way, and later ones never begin.
struct LibraryCall {
    LibraryCall();
    LibraryCall(const LibraryCall&) = delete;
    ~LibraryCall();
};

void compute(const Product& product);
void compute(const Dots& dots);

}  // namespace pinvit
