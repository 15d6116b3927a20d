#include "dense/factor.hpp"

#include <cmath>

namespace pinvit {

Lapack lapack;

namespace {

// The columns from `first` to `end` of the square Q.
Matrix householder_columns(const View& matrix, Size first, Size end) {
    int rows = int(matrix.rows), columns = int(matrix.columns), wanted = int(end), room = 64 * wanted + 1, failed;
    Matrix factors(end, rows), work(1, room + columns);
    assign(factors.rows_from(0, columns), matrix.t());
    lapack.dgeqrf(&rows, &columns, factors.data, &rows, work.data + room, work.data, &room, &failed);
    lapack.dorgqr(&rows, &wanted, &columns, factors.data, &rows, work.data + room, work.data, &room, &failed);
    return copy_of(factors.rows_from(first, end - first).t());
}

}  // namespace

Matrix column_basis(const View& matrix) {
    return matrix.rows <= matrix.columns ? identity(matrix.rows) : orthonormalised(matrix);
}

Matrix orthonormalised(const View& matrix) { return householder_columns(matrix, 0, matrix.columns); }

Matrix complement(const View& matrix) { return householder_columns(matrix, matrix.columns, matrix.rows); }

Pairs eigenpairs(const View& matrix) {
    int size = int(matrix.rows), room = 1 + 64 * size + 2 * size * size, places = 3 + 5 * size, failed;
    Matrix vectors = copy_of(matrix), work(1, room);
    Numbers values(size);
    std::vector<int> indices(places);
    lapack.dsyevd("V", "L", &size, vectors.data, &size, values.data(), work.data, &room, indices.data(), &places,
                  &failed);
    if (failed) {
        assign(vectors, matrix);
        lapack.dsyev("V", "L", &size, vectors.data, &size, values.data(), work.data, &room, &failed);
    }
    if (failed) throw Breakdown("a small eigenvalue problem did not converge");
    return {values, copy_of(vectors.t())};
}

Pairs left_singular(const View& matrix, bool rough) {
    const Size count = std::min(matrix.rows, matrix.columns);
    Pairs pairs{Numbers(count), Matrix(matrix.rows, count)};
    if (matrix.rows == 1 || (rough && matrix.rows <= 2 * matrix.columns)) {
        const Pairs squares = eigenpairs(matrix * matrix.t());
        for (Size j = 0; j < count; ++j) {
            pairs.values[j] = std::sqrt(std::abs(squares.values[matrix.rows - 1 - j]));
            assign(pairs.vectors.columns_from(j, 1), squares.vectors.columns_from(matrix.rows - 1 - j, 1));
        }
        return pairs;
    }
    int rows = int(matrix.columns), columns = int(matrix.rows), kept = int(count), room = 64 * (rows + columns), failed;
    Matrix turned = copy_of(matrix), work(1, room);
    lapack.dgesvd("N", "S", &rows, &columns, turned.data, &rows, pairs.values.data(), nullptr, &rows,
                  pairs.vectors.data, &kept, work.data, &room, &failed);
    if (failed) throw Breakdown("a singular value decomposition did not converge");
    return pairs;
}

}  // namespace pinvit
