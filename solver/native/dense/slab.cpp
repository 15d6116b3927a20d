#include "dense/slab.hpp"

#include "dense/blas.hpp"

namespace pinvit {
namespace {

bool evenly_spaced(const Slab& slab) { return slab.rows == 1 || slab.row_step == slab.columns * slab.column_step; }

void transform_rows(const SlabSpan& to, const Slab& from, const View& matrix, bool add, double scale) {
    assert(matrix.rows == from.rows && matrix.columns == to.rows && to.columns == from.columns &&
           to.width == from.width);
    const bool joined = from.column_step == from.width && to.column_step == to.width;
    compute(Product{to.rows, joined ? to.columns * to.width : to.width, from.rows, matrix.data, matrix.column_step,
                    matrix.row_step, from.data, from.row_step, to.data, to.row_step, scale, add,
                    joined ? 1 : to.columns, 0, from.column_step, to.column_step});
}

// With fewer channels than fill a vector, products run along the rows of one channel at a time.
bool suits_planes(const Slab& to) { return to.width < 4 && to.columns >= 2 * to.width && to.columns >= 4; }

void transform_planes(const SlabSpan& to, const Slab& from, const View& bra, const View& ket, bool add, double scale) {
    const Matrix copy = ket.column_step == 1 ? Matrix() : copy_of(ket);
    const bool direct = to.column_step == 1;
    Matrix half(bra.data ? from.rows : 0, to.columns), whole(direct ? 0 : to.rows, to.columns);
    for (Size channel = 0; channel < to.width; ++channel) {
        View left = from.plane(channel), right = copy.data ? copy : ket;
        if (bra.data) multiply(left, right, half), left = bra.t(), right = half;
        multiply(left, right, direct ? to.plane(channel) : whole.edit(), direct && add, scale);
        if (!direct) add ? add_to(to.plane(channel), whole) : assign(to.plane(channel), whole);
    }
}

}  // namespace

void add_to(const SlabSpan& to, const Slab& from, double scale) {
    assert(to.rows == from.rows && to.columns == from.columns && to.width == from.width);
    kernels().sum({to.rows, to.columns, to.width, from.data, from.row_step, from.column_step, to.data, to.row_step,
                   to.column_step, scale});
}

void add_mixed(const SlabSpan& to, const Slab& from, const View& matrix, double scale) {
    assert(to.rows == from.rows && to.columns == from.columns && matrix.rows == from.width &&
           matrix.columns == to.width);
    if (from.row_step < from.column_step) return add_mixed(to.t(), from.t(), matrix, scale);
    if (to.width <= 2 && from.width >= 16 && evenly_spaced(from)) {
        const Matrix columns = copy_of(matrix.t());
        Cube mixed = zeros(to.rows, to.columns, to.width);
        compute(Dots{mixed.flat.rows, to.width, 1, from.width, from.data, from.column_step, 0, columns.data, from.width,
                     0, mixed.flat.edit().data, to.width});
        return add_to(to, mixed, scale);
    }
    const auto product = [&](const SlabSpan& into, bool add) {
        const bool joined = evenly_spaced(from) && evenly_spaced(into);
        compute(Product{joined ? to.rows * to.columns : to.columns, to.width, from.width, from.data, from.column_step,
                        1, matrix.data, matrix.row_step, into.data, into.column_step, scale, add, joined ? 1 : to.rows,
                        from.row_step, 0, into.row_step});
    };
    if (evenly_spaced(to) || from.width < 24) return product(to, true);
    Cube mixed(to.rows, to.columns, to.width);
    product(mixed, false);
    add_to(to, mixed);
}

void transform(const SlabSpan& to, const Slab& from, const View& bra, const View& ket, bool add, double scale) {
    assert(add || bra.data || ket.data);
    if (!bra.data && !ket.data) return add_to(to, from, scale);
    const bool joined = from.column_step == from.width && to.column_step == to.width;
    if (!ket.data && !joined && suits_planes(to.t())) return transform_planes(to.t(), from.t(), {}, bra, add, scale);
    if (!ket.data) return transform_rows(to, from, bra, add, scale);
    if (suits_planes(to)) return transform_planes(to, from, bra, ket, add, scale);
    if (!bra.data) return transform_rows(to.t(), from.t(), ket, add, scale);
    if (to.rows * from.columns * (from.rows + to.columns) > to.columns * from.rows * (from.columns + to.rows))
        return transform(to.t(), from.t(), ket, bra, add, scale);
    const Size chunk = channel_chunk(to.rows * from.columns, to.width);
    Buffer scratch(to.rows * from.columns * chunk);
    for (Size first = 0; first < to.width; first += chunk) {
        const SlabSpan half(scratch.edit(), to.rows, from.columns, std::min(chunk, to.width - first));
        transform_rows(half, from.channels(first, half.width), bra, false, 1.0);
        transform_rows(to.channels(first, half.width).t(), half.t(), ket, add, scale);
    }
}

void add_dots(const Span& to, const Slab& a, const Slab& b) {
    assert(to.rows == a.rows && to.columns == b.rows && a.columns == b.columns && a.width == b.width);
    compute(Dots{a.rows, b.rows, a.columns, a.width, a.data, a.row_step, a.column_step, b.data, b.row_step,
                 b.column_step, to.data, to.row_step});
}

Size channel_chunk(Size area, Size width) {
    constexpr Size cached_entries = 16 << 10, least = 32;
    const Size parts = 1 + (width - 1) / std::max(least, cached_entries / area);
    return parts == 1 ? width : ((width - 1) / parts / 8 + 1) * 8;
}

}  // namespace pinvit
