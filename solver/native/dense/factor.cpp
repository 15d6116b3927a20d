#include "dense/factor.hpp"

#include <cmath>
#include <numeric>

#include "dense/blas.hpp"
#include "dense/threads.hpp"

namespace pinvit {

Lapack lapack;

namespace {

// Beyond these sizes LAPACK's blocked methods win. Below them, its calls cost more than its arithmetic.
constexpr Size most_qr_entries = 80'000, most_eigenpairs = 160;

Size padded(Size length) { return (length + padding - 1) / padding * padding; }

Matrix padded_rows(const View& matrix, double scale = 1.0) {
    Matrix rows = zeros(matrix.rows, padded(matrix.columns));
    assign(rows.edit().columns_from(0, matrix.columns), matrix, scale);
    return rows;
}

// A power of two near the largest entry. Dividing by it keeps squares from overflowing or vanishing.
double magnitude(const View& matrix) {
    if (matrix.column_step != 1 && matrix.row_step == 1) return magnitude(matrix.t());
    double largest = 0;
    for (Size i = 0; i < matrix.rows; ++i)
        for (Size j = 0; j < matrix.columns; ++j) largest = std::max(largest, std::abs(matrix(i, j)));
    return largest > 1e-300 && largest < 1e300 ? std::ldexp(1.0, std::ilogb(largest)) : 1.0;
}

// Turns `axis` into that of the reflection I - axis axis^T that maps it onto entry `pivot`, and returns that entry.
double make_reflection(double* axis, Size length, Size pivot) {
    const double entry = std::exchange(axis[pivot], 0.0), others = dot(axis, axis, length);
    if (others < 1e-280) return std::fill_n(axis, length, 0.0), entry;
    const double norm = std::copysign(std::sqrt(entry * entry + others), entry);
    const double scale = 1 / std::sqrt(norm * (norm + entry));
    axis[pivot] = entry + norm;
    for (Size k = 0; k < length; ++k) axis[k] *= scale;
    return -norm;
}

// The columns from `first` to `end` of the square Q in matrix = Q R.
Matrix householder_columns(const View& matrix, Size first, Size end) {
    assert(matrix.columns <= end && first <= end && end <= matrix.rows);
    if (matrix.size() > most_qr_entries) {
        int rows = int(matrix.rows), columns = int(matrix.columns), wanted = int(end), room = 64 * wanted, failed;
        Matrix stores[]{{end, rows}, {1, room + columns}};
        const Span factors = stores[0], work = stores[1];
        assign(factors.rows_from(0, columns), matrix.t());
        const LibraryCall call;
        lapack.dgeqrf(&rows, &columns, factors.data, &rows, work.data + room, work.data, &room, &failed);
        lapack.dorgqr(&rows, &wanted, &columns, factors.data, &rows, work.data + room, work.data, &room, &failed);
        return copy_of(factors.rows_from(first, end - first).t());
    }
    Matrix stores[]{padded_rows(matrix.t(), 1 / magnitude(matrix)), zeros(end - first, padded(matrix.rows))};
    const Span axes = stores[0], found = stores[1];
    const auto reflect = [&](Size j, const Span& rows, Size from) {
        const Size skipped = j / padding * padding;
        kernels().reflect(
            {rows.row(from) + skipped, rows.rows - from, rows.columns, rows.columns - skipped, axes.row(j) + skipped});
    };
    for (Size j = 0; j < axes.rows; ++j) {
        const Size skipped = j / padding * padding;
        std::fill(axes.row(j) + skipped, axes.row(j) + j, 0.0);
        make_reflection(axes.row(j) + skipped, axes.columns - skipped, j - skipped);
        reflect(j, axes, j + 1);
    }
    for (Size j = first; j < end; ++j) found(j - first, j) = 1.0;
    for (Size j = axes.rows; j--;) reflect(j, found, std::max<Size>(j - first, 0));
    return copy_of(found.columns_from(0, matrix.rows).t());
}

Pairs lapack_eigenpairs(const View& matrix) {
    int size = int(matrix.rows), room = 1 + 64 * size + 2 * size * size, places = 3 + 5 * size, failed;
    Matrix stores[]{copy_of(matrix), {1, room}};
    const Span vectors = stores[0], work = stores[1];
    Numbers values(size);
    std::vector<int> indices(places);
    const LibraryCall call;
    lapack.dsyevd("V", "L", &size, vectors.data, &size, values.data(), work.data, &room, indices.data(), &places,
                  &failed);
    if (failed) {
        assign(vectors, matrix);
        lapack.dsyev("V", "L", &size, vectors.data, &size, values.data(), work.data, &room, &failed);
    }
    if (failed) throw Breakdown("a small eigenvalue problem did not converge");
    return {values, copy_of(vectors.t())};
}

// Reduces a symmetric matrix from its last row up, and returns the rotation as rows.
Matrix tridiagonalised(const Span& a, double* diagonal, double* beside) {
    const Size size = a.rows;
    Matrix scratch(3, a.columns), rows = zeros(size, a.columns);
    const Span update = scratch, rotation = rows;
    for (Size i = size - 1; i > 0; --i) {
        const Size length = padded(i);
        double *axis = a.row(i), *image = update.row(1);
        diagonal[i] = axis[i], std::fill(axis + i, axis + length, 0.0);
        beside[i - 1] = make_reflection(axis, length, i - 1);
        std::fill_n(image, length, 0.0);
        kernels().dots({i, 1, 1, length, a.data, a.row_step, 0, axis, 0, 0, image, 1});
        const double half = dot(image, axis, length) / 2;
        for (Size k = 0; k < length; ++k) image[k] -= half * axis[k], update.row(0)[k] = update.row(2)[k] = axis[k];
        kernels().product({i, length, 2, update.data, 1, a.columns, image, a.columns, a.data, a.row_step, -1.0, true});
    }
    diagonal[0] = a(0, 0);
    for (Size i = 0; i < size; ++i) rotation(i, i) = 1.0;
    for (Size i = 2; i < size; ++i) kernels().reflect({rotation.data, i, a.columns, padded(i), a.row(i)});
    return rows;
}

// If the entries grow towards the last corner, even the small eigenvalues come out well.
Pairs graded_eigenpairs(const View& matrix) {
    const Size size = matrix.rows;
    const double unit = magnitude(matrix);
    Matrix stores[]{padded_rows(matrix, 1 / unit), zeros(2, size)};
    const Span a = stores[0], bands = stores[1];
    for (Size i = 0; i < size; ++i)
        for (Size j = 0; j < i; ++j) a(i, j) = a(j, i);
    Matrix rows = tridiagonalised(a, bands.row(0), bands.row(1));
    if (!std::isfinite(dot(bands.data, bands.data, 2 * size)))
        throw Breakdown("a small eigenvalue problem is not finite");
    if (!kernels().diagonalise({size, bands.row(0), bands.row(1), rows.edit().data, rows.row_step}))
        return lapack_eigenpairs(matrix);
    std::vector<Size> order(size);
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](Size i, Size j) { return bands.data[i] < bands.data[j]; });
    Pairs pairs{Numbers(size), Matrix(size, size)};
    for (Size j = 0; j < size; ++j) {
        pairs.values[j] = unit * bands.data[order[j]];
        for (Size i = 0; i < size; ++i) pairs.vectors.edit()(i, j) = rows(order[j], i);
    }
    return pairs;
}

View backwards(const View& matrix) {
    return {&matrix(0, matrix.columns - 1), matrix.rows, matrix.columns, matrix.row_step, -matrix.column_step};
}

}  // namespace

Matrix column_basis(const View& matrix) {
    return matrix.rows <= matrix.columns ? identity(matrix.rows) : orthonormalised(matrix);
}

Matrix orthonormalised(const View& matrix) { return householder_columns(matrix, 0, matrix.columns); }

Matrix complement(const View& matrix) { return householder_columns(matrix, matrix.columns, matrix.rows); }

Pairs eigenpairs(const View& matrix) {
    assert(matrix.rows == matrix.columns);
    if (!matrix.rows) return {{}, Matrix(0, 0)};
    return matrix.rows > most_eigenpairs ? lapack_eigenpairs(matrix) : graded_eigenpairs(matrix);
}

Factor leading_factor(const View& matrix, double negligible) {
    const Size count = matrix.rows, most = std::min(count, matrix.columns);
    const double unit = magnitude(matrix);
    Matrix stores[]{padded_rows(matrix, 1 / unit), zeros(most, count), {2, count}};
    const Span rows = stores[0], columns = stores[1], notes = stores[2];
    double *parts = notes.row(0), *squares = notes.row(1), rest = 0;
    std::vector<Size> order(count);
    for (Size i = 0; i < count; ++i) order[i] = i, rest += squares[i] = dot(rows.row(i), rows.row(i), rows.columns);
    Size rank = 0;
    for (; rank < most && (!rank || rest * unit * unit > negligible); ++rank) {
        if (rank % 64 == 63) check_limits();
        const Size pivot = std::max_element(squares + rank, squares + count) - squares, next = rank + 1;
        const double square = squares[pivot], norm = std::sqrt(square);
        if (!(square > 1e-120)) break;
        std::swap_ranges(rows.row(rank), rows.row(next), rows.row(pivot)), std::swap(order[rank], order[pivot]);
        kernels().reflect({rows.row(next), count - next, rows.columns, rows.columns, rows.row(rank), 1 / square,
                           parts + next, squares + next});
        parts[rank] = 1.0, rest = std::accumulate(squares + next, squares + count, 0.0);
        for (Size i = rank; i < count; ++i) columns(rank, order[i]) = parts[i] * norm * unit;
    }
    return {copy_of(columns.rows_from(0, std::max<Size>(rank, 1)).t()), rank < most ? rest * unit * unit : 0.0};
}

Pairs principal_columns(const Matrix& factor) {
    const Matrix rising = copy_of(backwards(factor));
    const Matrix columns = graded_eigenpairs(rising.t() * rising).vectors.t() * rising.t();
    std::vector<std::pair<double, Size>> norms;
    for (Size j = 0; j < columns.rows; ++j)
        norms.emplace_back(std::sqrt(dot(columns.row(j), columns.row(j), columns.columns)), j);
    std::sort(norms.rbegin(), norms.rend());
    Pairs pairs{{}, Matrix(factor.rows, factor.columns)};
    for (const auto& [norm, j] : norms) {
        assign(pairs.vectors.edit().columns_from(pairs.values.size(), 1), columns.rows_from(j, 1).t());
        pairs.values.push_back(norm);
    }
    return pairs;
}

Pairs left_singular(const View& matrix, bool rough) {
    const Size count = std::min(matrix.rows, matrix.columns);
    if (rough && 2 * matrix.rows <= 3 * matrix.columns) {
        const Pairs squares = eigenpairs(matrix * matrix.t());
        Numbers values(squares.values.rbegin(), squares.values.rbegin() + count);
        for (double& value : values) value = std::sqrt(std::abs(value));
        return {values, copy_of(backwards(squares.vectors).columns_from(0, count))};
    }
    Pairs pairs = principal_columns(leading_factor(matrix, 0.0).columns);
    pairs.values.resize(count);
    return {pairs.values, householder_columns(pairs.vectors, 0, count)};
}

}  // namespace pinvit
