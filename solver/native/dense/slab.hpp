// Blocks of environments: (bra, ket, channel). The channel index is by far the longest, so it is the contiguous
// one, and every copy and every product runs along it.
#pragma once

#include "dense/matrix.hpp"

namespace pinvit {

// A block in someone else's storage. One with no data is missing.
template <class Number>
struct Channelled {
    using Whole = std::conditional_t<std::is_const_v<Number>, const Cube, Cube>;

    Number* data = nullptr;
    Size rows = 0, columns = 0, width = 0, row_step = 0, column_step = 0;

    Channelled() = default;
    Channelled(Whole& cube) : Channelled(numbers_of(cube), cube.layers, cube.rows, cube.columns) {}
    Channelled(Number* data, Size rows, Size columns, Size width)
        : data(data), rows(rows), columns(columns), width(width), row_step(columns * width), column_step(width) {}
    template <class Other, class = std::enable_if_t<std::is_convertible_v<Other*, Number*>>>
    Channelled(const Channelled<Other>& other) : Channelled(other.data, other.rows, other.columns, other.width) {
        row_step = other.row_step, column_step = other.column_step;
    }

    explicit operator bool() const { return data; }
    Number* at(Size i, Size j) const {
        assert(within(i, 1, rows) && within(j, 1, columns));
        return data + i * row_step + j * column_step;
    }
    Size size() const { return rows * columns * width; }
    View diagonal() const {
        assert(rows == columns);
        return {data, rows, width, row_step + column_step};
    }
    Strided<Number> plane(Size channel) const {
        assert(within(channel, 1, width));
        return {data + channel, rows, columns, row_step, column_step};
    }
    Channelled t() const {
        Channelled other = *this;
        std::swap(other.rows, other.columns), std::swap(other.row_step, other.column_step);
        return other;
    }
    Channelled rows_from(Size first, Size count) const {
        assert(within(first, count, rows));
        Channelled other = *this;
        other.data += first * row_step, other.rows = count;
        return other;
    }
    Channelled channels(Size first, Size count) const {
        assert(within(first, count, width));
        Channelled other = *this;
        other.data += first, other.width = count;
        return other;
    }

   private:
    static const double* numbers_of(const Cube& cube) { return cube.flat.data; }
    static double* numbers_of(Cube& cube) { return cube.flat.edit().data; }
};
// One to read, and one to write.
using Slab = Channelled<const double>;
using SlabSpan = Channelled<double>;
static_assert(!std::is_convertible_v<const Cube&, SlabSpan> && !std::is_convertible_v<Slab, SlabSpan>);

inline SlabSpan edit(Cube& cube) { return cube; }
inline Cube zeros(Size layers, Size rows, Size columns) { return Cube(layers, zeros(layers * rows, columns)); }

// to += scale * from
void add_to(const SlabSpan& to, const Slab& from, double scale = 1.0);
// to += scale * from, with its channels times `matrix`.
void add_mixed(const SlabSpan& to, const Slab& from, const View& matrix, double scale = 1.0);
// to (+)= scale * bra^T from ket, in every channel. A matrix with no data is the identity, but only if `add`.
void transform(const SlabSpan& to, const Slab& from, const View& bra, const View& ket, bool add, double scale = 1.0);
// to[i, j] += the sum over columns and channels of a[i] * b[j].
void add_dots(const Span& to, const Slab& a, const Slab& b);

// How many of `width` channels to take at a time, so that a temporary block of this area stays in the cache.
Size channel_chunk(Size area, Size width);

}  // namespace pinvit
