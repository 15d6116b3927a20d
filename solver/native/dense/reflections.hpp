// The inner loops of the factorisations. Rows are padded with zeros to a multiple of `padding` numbers.
#pragma once

#include "dense/lanes.hpp"

namespace pinvit {
namespace {

template <int Rows>
inline void reflect_rows(const Reflection& r, Size first) {
    double* rows = r.rows + first * r.row_step;
    const double* axis = r.axis;
    const Size step = r.row_step, length = r.length;
    Vector sums[Rows] = {}, squares[Rows] = {};
    double factors[Rows];
    for (Size k = 0; k < length; k += lanes)
        for (int i = 0; i < Rows; ++i) sums[i] += load(rows + i * step + k) * load(axis + k);
    for (int i = 0; i < Rows; ++i) factors[i] = r.scale * sum_of(sums[i]);
    for (Size k = 0; k < length; k += lanes) {
        const Vector along = load(axis + k);
        for (int i = 0; i < Rows; ++i) {
            const Vector row = load(rows + i * step + k) - factors[i] * along;
            store(rows + i * step + k, row), squares[i] += row * row;
        }
    }
    for (int i = 0; r.parts && i < Rows; ++i)
        r.parts[first + i] = factors[i], r.squares[first + i] = sum_of(squares[i]);
}

void reflect(const Reflection& r) {
    Size first = 0;
    for (; first + 4 <= r.count; first += 4) reflect_rows<4>(r, first);
    if (first + 2 <= r.count) reflect_rows<2>(r, first), first += 2;
    if (first < r.count) reflect_rows<1>(r, first);
}

inline void rotate(double* upper, double* lower, Size length, double cosine, double sine) {
    for (Size k = 0; k < length; k += lanes) {
        const Vector a = load(upper + k), b = load(lower + k);
        store(upper + k, cosine * a - sine * b), store(lower + k, sine * a + cosine * b);
    }
}

// The implicit QL method with Wilkinson's shift. Neighbours decide what is negligible, which suits graded matrices.
bool diagonalise(const Tridiagonal& t) {
    double *d = t.diagonal, *e = t.beside;
    const auto negligible = [&](Size i) { return e[i] * e[i] <= 0x1p-106 * __builtin_fabs(d[i] * d[i + 1]) + 1e-290; };
    for (Size low = 0, sweeps = 0; low + 1 < t.size;) {
        Size high = low;
        while (high + 1 < t.size && !negligible(high)) ++high;
        if (high == low) {
            ++low, sweeps = 0;
            continue;
        }
        if (++sweeps > 60) return false;
        const double gap = (d[low + 1] - d[low]) / 2, coupling = e[low] * e[low];
        double head =
            d[high] - d[low] + coupling / (gap + __builtin_copysign(__builtin_sqrt(gap * gap + coupling), gap));
        double sine = 1, cosine = 1, moved = 0;
        for (Size i = high; i-- > low;) {
            const double bulge = sine * e[i], kept = cosine * e[i], square = bulge * bulge + head * head;
            if (!(square > 1e-300)) return false;
            const double radius = e[i + 1] = __builtin_sqrt(square), inverse = radius * (1 / square);
            sine = bulge * inverse, cosine = head * inverse;
            const double lower = d[i + 1] - moved, mixed = (d[i] - lower) * sine + 2 * cosine * kept;
            moved = sine * mixed, d[i + 1] = lower + moved, head = cosine * mixed - kept;
            rotate(t.rows + i * t.row_step, t.rows + (i + 1) * t.row_step, t.row_step, cosine, sine);
        }
        d[low] -= moved, e[low] = head, e[high] = 0;
    }
    return true;
}

}  // namespace
}  // namespace pinvit
