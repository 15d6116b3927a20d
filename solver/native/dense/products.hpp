// Products of small blocks with long rows of channels. BLAS would copy such operands first, at a cost
// like that of the product, and has no call for the strided batches. blas.cpp sends it the large ones.
#pragma once

#include "dense/lanes.hpp"

namespace pinvit {
namespace {

constexpr int most_vectors = registers == 32 ? 4 : 2;
constexpr int most_rows(int vectors) { return vectors == most_vectors ? 6 : 8; }
// A panel of b this deep stays in the first cache, and this many rows of a in the second.
constexpr Size panel_depth = 112, panel_rows = 240;

template <int Rows, int Vectors>
void product_tile(const Product& p, const double* a, const double* b, double* c, Size depth, Part last, bool add) {
    Vector sums[Rows][Vectors] = {};
    const Size a_row = p.a_row, a_column = p.a_column, b_row = p.b_row, c_row = p.c_row;
#pragma GCC unroll 8
    for (int i = 0; i < Rows; ++i) __builtin_prefetch(c + i * c_row + 2 * Vectors * lanes, 1);
    for (Size k = 0; k < depth; ++k, a += a_column, b += b_row) {
        // The rows of b are more streams than the processor follows by itself, and come from beyond the caches.
        __builtin_prefetch(b + 2 * Vectors * lanes);
        Vector row[Vectors];
#pragma GCC unroll 8
        for (int v = 0; v < Vectors; ++v) row[v] = v + 1 < Vectors ? load(b + v * lanes) : last.load(b + v * lanes);
#pragma GCC unroll 8
        for (int i = 0; i < Rows; ++i)
#pragma GCC unroll 8
            for (int v = 0; v < Vectors; ++v) sums[i][v] += a[i * a_row] * row[v];
    }
    const double scale = p.scale;
#pragma GCC unroll 8
    for (int i = 0; i < Rows; ++i)
#pragma GCC unroll 8
        for (int v = 0; v < Vectors; ++v) {
            double* to = c + i * c_row + v * lanes;
            if (add)
                sums[i][v] = scale * sums[i][v] + (v + 1 < Vectors ? load(to) : last.load(to));
            else
                sums[i][v] *= scale;
        }
#pragma GCC unroll 8
    for (int i = 0; i < Rows; ++i)
#pragma GCC unroll 8
        for (int v = 0; v < Vectors; ++v) {
            double* to = c + i * c_row + v * lanes;
            v + 1 < Vectors ? store(to, sums[i][v]) : last.store(to, sums[i][v]);
        }
}

template <int Vectors, int Rows = most_rows(Vectors)>
inline void product_rows(const Product& p, Size rows, const double* a, const double* b, double* c, Size depth,
                         Part last, bool add) {
    // Two tiles of middling height are faster than a full one and a sliver.
    while (rows >= Rows && (Rows < 5 || rows == Rows || rows > Rows + 2)) {
        product_tile<Rows, Vectors>(p, a, b, c, depth, last, add);
        rows -= Rows, a += Rows * p.a_row, c += Rows * p.c_row;
    }
    if constexpr (Rows > 1)
        if (rows) product_rows<Vectors, Rows - 1>(p, rows, a, b, c, depth, last, add);
}

template <int Vectors = most_vectors>
inline void product_panel(const Product& p, Size rows, Size columns, const double* a, const double* b, double* c,
                          Size depth, bool add) {
    if constexpr (Vectors > 1)
        if (columns <= (Vectors - 1) * lanes) return product_panel<Vectors - 1>(p, rows, columns, a, b, c, depth, add);
    product_rows<Vectors>(p, rows, a, b, c, depth, Part(columns - (Vectors - 1) * lanes), add);
}

void product(const Product& p) {
    constexpr Size full = most_vectors * lanes;
    for (Size n = 0; n < p.batch; ++n)
        for (Size i = 0; i < p.rows; i += panel_rows)
            for (Size k = 0, depth; k < p.inner || k == 0; k += depth + !depth) {
                depth = p.inner - k > panel_depth + 16 ? panel_depth : p.inner - k;
                const double* a = p.a + n * p.a_next + i * p.a_row + k * p.a_column;
                const double* b = p.b + n * p.b_next + k * p.b_row;
                double* c = p.c + n * p.c_next + i * p.c_row;
                for (Size j = 0, width; j < p.columns; j += width) {
                    const Size rest = p.columns - j;
                    width = rest > full && rest <= full + lanes ? full - lanes : smaller(rest, full);
                    product_panel(p, smaller(p.rows - i, panel_rows), width, a, b + j, c + j, depth, p.add || k);
                }
            }
}

constexpr int dot_rows = registers == 32 ? 4 : 3, dot_columns = registers == 32 ? 6 : 3;

template <int Rows, int Columns>
void dots_tile(const Dots& d, const double* a, const double* b, double* c) {
    Vector sums[Rows][Columns] = {};
    const Size a_row = d.a_row, b_row = d.b_row, whole = d.length - d.length % lanes;
    const Part rest(d.length - whole);
    auto add = [&](Size k, auto read) __attribute__((always_inline)) {
        Vector left[Rows];
#pragma GCC unroll 8
        for (int i = 0; i < Rows; ++i) left[i] = read(a + i * a_row + k);
#pragma GCC unroll 8
        for (int j = 0; j < Columns; ++j) {
            const Vector right = read(b + j * b_row + k);
#pragma GCC unroll 8
            for (int i = 0; i < Rows; ++i) sums[i][j] += left[i] * right;
        }
    };
    for (Size run = 0; run < d.runs; ++run, a += d.a_run, b += d.b_run) {
        for (Size k = 0; k < whole; k += lanes) add(k, [](const double* from) { return load(from); });
        if (whole < d.length) add(whole, [&](const double* from) { return rest.load(from); });
    }
#pragma GCC unroll 8
    for (int i = 0; i < Rows; ++i)
#pragma GCC unroll 8
        for (int j = 0; j < Columns; ++j) c[i * d.c_row + j] += sum_of(sums[i][j]);
}

template <int Columns, int Rows = dot_rows>
inline void dots_rows(const Dots& d, Size rows, const double* a, const double* b, double* c) {
    for (; rows >= Rows; rows -= Rows, a += Rows * d.a_row, c += Rows * d.c_row) dots_tile<Rows, Columns>(d, a, b, c);
    if constexpr (Rows > 1)
        if (rows) dots_rows<Columns, Rows - 1>(d, rows, a, b, c);
}

template <int Columns = dot_columns>
inline void dots_columns(const Dots& d, Size columns, const double* b, double* c) {
    while (columns >= Columns && (Columns < 5 || columns == Columns || columns > Columns + 2)) {
        dots_rows<Columns>(d, d.rows, d.a, b, c);
        columns -= Columns, b += Columns * d.b_row, c += Columns;
    }
    if constexpr (Columns > 1)
        if (columns) dots_columns<Columns - 1>(d, columns, b, c);
}

void dots(const Dots& given) {
    Dots d = given;
    if (d.a_run == d.length && d.b_run == d.length) d.length *= d.runs, d.runs = 1;
    // Long vectors go in stretches, so that all of them stay in the cache.
    constexpr Size stretch = 4096;
    const Size length = d.length;
    for (Size k = 0; k < length; k += stretch) {
        d.a = given.a + k, d.b = given.b + k, d.length = smaller(stretch, length - k);
        dots_columns(d, d.columns, d.b, d.c);
    }
}

void sum(const Sum& given) {
    const Sum s = given;
    const Size whole = s.length - s.length % lanes;
    for (Size i = 0; i < s.rows; ++i) {
        const double* a = s.a + i * s.a_row;
        double* b = s.b + i * s.b_row;
        for (Size j = 0; whole && j < s.columns; ++j)
            for (Size k = 0; k < whole; k += lanes)
                store(b + j * s.b_column + k, load(b + j * s.b_column + k) + s.scale * load(a + j * s.a_column + k));
        for (Size k = whole; k < s.length; ++k)
            for (Size j = 0; j < s.columns; ++j) b[j * s.b_column + k] += s.scale * a[j * s.a_column + k];
    }
}

}  // namespace

}  // namespace pinvit
