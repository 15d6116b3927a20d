#include "dense/blas.hpp"

#include <chrono>
#include <cstdlib>
#include <thread>

#include "dense/matrix.hpp"

namespace pinvit {

decltype(dgemm) dgemm;

namespace {

std::atomic<int> calls{0};
std::atomic<bool> exiting{false};

// The wait has an end, because a forked child counts the calls of threads that it does not have.
[[maybe_unused]] const int exit_handler = std::atexit([] {
    exiting = true;
    for (int waited = 0; calls && waited < 3000; ++waited) std::this_thread::sleep_for(std::chrono::milliseconds(1));
});

// BLAS copies its operands first, which pays once each number is used this often. The benchmark sets other values.
#ifndef PINVIT_BLAS_SIDE
#define PINVIT_BLAS_SIDE 64
#endif
constexpr Size least_product_side = PINVIT_BLAS_SIDE;
// Our kernel for dot products ends each with a sum across a vector, so BLAS overtakes it sooner.
constexpr Size least_dots_side = least_product_side * 3 / 8;

bool suits_blas(Size rows, Size columns, Size inner, Size side) {
    return std::min({rows, columns, inner}) >= std::max<Size>(side, 1);
}

// A matrix as BLAS, which stores by columns, sees its transpose.
struct Operand {
    const char* form = nullptr;
    int step = 0;

    explicit Operand(const View& matrix) {
        if (matrix.column_step == 1 && matrix.row_step >= matrix.columns)
            form = "N", step = int(matrix.row_step);
        else if (matrix.row_step == 1 && matrix.column_step >= matrix.rows)
            form = "T", step = int(matrix.column_step);
    }
};

// c = scale * a b + keep * c. False, with nothing done, if BLAS cannot express the strides.
bool blas_product(const View& a, const View& b, const Span& c, double scale, double keep) {
    const Operand left(a), right(b), result(c);
    if (!left.form || !right.form || !result.form || *result.form != 'N') return false;
    const int rows = int(c.rows), columns = int(c.columns), inner = int(a.columns);
    const LibraryCall call;
    dgemm(right.form, left.form, &columns, &rows, &inner, &scale, b.data, &right.step, a.data, &left.step, &keep,
          c.data, &result.step);
    return true;
}

}  // namespace

LibraryCall::LibraryCall() {
    ++calls;
    if (!exiting) return;
    --calls;
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

LibraryCall::~LibraryCall() { --calls; }

void compute(const Product& p) {
    bool blas = suits_blas(p.rows, p.columns, p.inner, least_product_side);
    for (Size n = 0; blas && n < p.batch; ++n)
        blas = blas_product({p.a + n * p.a_next, p.rows, p.inner, p.a_row, p.a_column},
                            {p.b + n * p.b_next, p.inner, p.columns, p.b_row},
                            {p.c + n * p.c_next, p.rows, p.columns, p.c_row}, p.scale, p.add);
    if (!blas) kernels().product(p);
}

void compute(const Dots& d) {
    const bool joined = d.a_run == d.length && d.b_run == d.length;
    const Size runs = joined ? 1 : d.runs, length = joined ? d.runs * d.length : d.length;
    bool blas = suits_blas(d.rows, d.columns, length, least_dots_side);
    for (Size n = 0; blas && n < runs; ++n)
        blas = blas_product({d.a + n * d.a_run, d.rows, length, d.a_row},
                            {d.b + n * d.b_run, length, d.columns, 1, d.b_row}, {d.c, d.rows, d.columns, d.c_row}, 1.0,
                            1.0);
    if (!blas) kernels().dots(d);
}

}  // namespace pinvit
