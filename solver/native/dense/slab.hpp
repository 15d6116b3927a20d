// Blocks of environments: (bra, ket, channel). The channel index is by far the longest, so it is the contiguous
// one, and every copy and every product runs along it.
#pragma once

#include "dense/matrix.hpp"

namespace pinvit {

// A block in someone else's storage. One with no data is missing.
struct Slab {
    double* data = nullptr;
    Size rows = 0, columns = 0, width = 0, row_step = 0, column_step = 0;

    Slab() = default;
    Slab(const Cube& cube) : Slab(cube.flat.data, cube.layers, cube.rows, cube.columns) {}
    Slab(double* data, Size rows, Size columns, Size width)
        : data(data), rows(rows), columns(columns), width(width), row_step(columns * width), column_step(width) {}

    explicit operator bool() const { return data; }
    double* at(Size i, Size j) const { return data + i * row_step + j * column_step; }
    Size size() const { return rows * columns * width; }
    View diagonal() const { return {data, rows, width, row_step + column_step}; }
    Slab t() const {
        Slab other = *this;
        std::swap(other.rows, other.columns), std::swap(other.row_step, other.column_step);
        return other;
    }
    Slab rows_from(Size first, Size count) const {
        Slab other = *this;
        other.data += first * row_step, other.rows = count;
        return other;
    }
    Slab channels(Size first, Size count) const {
        Slab other = *this;
        other.data += first, other.width = count;
        return other;
    }
};

inline Cube zeros(Size layers, Size rows, Size columns) { return Cube(layers, zeros(layers * rows, columns)); }

// to += scale * from
void add_to(const Slab& to, const Slab& from, double scale = 1.0);
// to += scale * from, with its channels times `matrix`.
void add_mixed(const Slab& to, const Slab& from, const View& matrix, double scale = 1.0);
// to (+)= scale * bra^T from ket, in every channel. A matrix with no data is the identity, but only if `add`.
void transform(const Slab& to, const Slab& from, const View& bra, const View& ket, bool add, double scale = 1.0);
// to[i, j] += the sum over columns and channels of a[i] * b[j].
void add_dots(const View& to, const Slab& a, const Slab& b);

// How many of `width` channels to take at a time, so that a temporary block of this area stays in the cache.
Size channel_chunk(Size area, Size width);

}  // namespace pinvit
