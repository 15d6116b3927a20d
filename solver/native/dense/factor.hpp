// Factorisations of single blocks.
#pragma once

#include <stdexcept>

#include "dense/matrix.hpp"

namespace pinvit {

// Python sees it as numpy.linalg.LinAlgError.
struct Breakdown : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// SciPy's routines, whose addresses are filled in on import.
struct Lapack {
    void (*dgeqrf)(int*, int*, double*, int*, double*, double*, int*, int*);
    void (*dorgqr)(int*, int*, int*, double*, int*, double*, double*, int*, int*);
    void (*dsyevd)(const char*, const char*, int*, double*, int*, double*, double*, int*, int*, int*, int*);
    void (*dsyev)(const char*, const char*, int*, double*, int*, double*, double*, int*, int*);
};
extern Lapack lapack;

// Values, and a column for each.
struct Pairs {
    Numbers values;
    Matrix vectors;
};

// Orthonormal columns whose span holds those of `matrix`.
Matrix column_basis(const View& matrix);
// The Q of a matrix that is not wide.
Matrix orthonormalised(const View& matrix);
// The columns that complete some orthonormal ones to a basis.
Matrix complement(const View& matrix);

// Ascending eigenvalues of the symmetric matrix with this upper triangle.
Pairs eigenpairs(const View& matrix);

// Columns F with matrix matrix^T = F F^T + a positive rest, and the trace of that rest.
struct Factor {
    Matrix columns;
    double rest;
};
// Gram-Schmidt with pivoting. It stops once the rest is `negligible`, but gives at least one column.
Factor leading_factor(const View& matrix, double negligible);
// Such a factor, rotated to its left singular vectors times their values, and those values, descending.
// They are the norms of the columns, so they bound what dropping a column loses even if the rotation is imperfect.
Pairs principal_columns(const Matrix& factor);

// Descending singular values and left vectors. `rough` is faster, but blind below 1e-8 of the largest value.
Pairs left_singular(const View& matrix, bool rough);

}  // namespace pinvit
