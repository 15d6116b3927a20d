// The innermost loops. kernels.cpp is compiled once for each instruction set, and the best is chosen on import.
#pragma once

#include <cstddef>

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "The error bounds rely on IEEE arithmetic. Take -ffast-math and -Ofast out of CXXFLAGS."
#endif

namespace pinvit {

using Size = std::ptrdiff_t;

// c (+)= scale * a b, for `batch` triples. The rows of b and c are contiguous.
struct Product {
    Size rows, columns, inner;
    const double* a;
    Size a_row, a_column;
    const double* b;
    Size b_row;
    double* c;
    Size c_row;
    double scale = 1.0;
    bool add = false;
    Size batch = 1, a_next = 0, b_next = 0, c_next = 0;
};

// c[i, j] += a[i] . b[j], where each vector is `runs` contiguous stretches of `length` numbers.
struct Dots {
    Size rows, columns, runs, length;
    const double* a;
    Size a_row, a_run;
    const double* b;
    Size b_row, b_run;
    double* c;
    Size c_row;
};

// b[i, j] += scale * a[i, j], where each entry is a contiguous stretch of `length` numbers.
struct Sum {
    Size rows, columns, length;
    const double* a;
    Size a_row, a_column;
    double* b;
    Size b_row, b_column;
    double scale;
};

// The rows of the factorisations are padded with zeros to a multiple of this length.
constexpr Size padding = 8;

// row -= scale * (row . axis) * axis, for `count` rows. If there are `parts`, they get each row's multiple of the
// axis, and `squares` its new squared norm.
struct Reflection {
    double* rows;
    Size count, row_step, length;
    const double* axis;
    double scale = 1.0;
    double *parts = nullptr, *squares = nullptr;
};

// A symmetric matrix, and rows that get the same rotations. `beside` has room for `size` numbers.
struct Tridiagonal {
    Size size;
    double *diagonal, *beside, *rows;
    Size row_step;
};

struct Kernels {
    void (*product)(const Product&);
    void (*dots)(const Dots&);
    void (*sum)(const Sum&);
    void (*reflect)(const Reflection&);
    // Whether it converged.
    bool (*diagonalise)(const Tridiagonal&);
};

extern const Kernels portable_kernels, avx2_kernels, avx512_kernels;

}  // namespace pinvit
