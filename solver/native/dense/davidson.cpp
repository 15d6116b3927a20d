#include "dense/davidson.hpp"

#include <cmath>

#include "dense/factor.hpp"
#include "dense/threads.hpp"

namespace pinvit {
namespace {

// An orthonormal basis for what `given` adds to the rows of `against`, without the negligible directions.
Matrix orthonormal_rows(const View& given, const View& against) {
    const Size dimension = given.columns;
    Matrix vectors(given.rows, dimension);
    Size count = 0;
    for (Size i = 0; i < given.rows; ++i)
        if (const double norm = std::sqrt(dot(given.row(i), given.row(i), dimension)); norm > 0)
            assign(vectors.edit().rows_from(count++, 1), given.rows_from(i, 1), 1 / norm);
    vectors.rows = count;
    while (vectors.rows) {
        if (against.rows) multiply(vectors * against.t(), against, vectors, true, -1.0);
        auto [squares, rotation] = eigenpairs(vectors * vectors.t());
        const Size first = std::upper_bound(squares.begin(), squares.end(), 1e-12) - squares.begin();
        for (Size j = first; j < vectors.rows; ++j)
            for (Size i = 0; i < vectors.rows; ++i) rotation.edit()(i, j) /= std::sqrt(squares[j]);
        vectors = rotation.columns_from(first, vectors.rows - first).t() * vectors;
        if (squares[0] > 0.05) break;  // otherwise cancellation has spoilt the orthogonality
    }
    return vectors;
}

// Orthonormal rows that span `start`, filled up at random if it is dependent.
Matrix first_vectors(const View& start, Random& random) {
    Matrix vectors = orthonormal_rows(start, {});
    while (vectors.rows < start.rows) {
        const Matrix more = orthonormal_rows(random.matrix(start.rows - vectors.rows, start.columns), vectors);
        vectors = copy_of(side_by_side({vectors.t(), more.t()}).t());
    }
    return vectors;
}

// The preconditioned residuals that promise more than `gain`.
Matrix directions(const View& residuals, const Numbers& values, const double* diagonal, double spacing, double gain) {
    Matrix found(residuals.rows, residuals.columns);
    Size count = 0;
    for (Size i = 0; i < residuals.rows; ++i) {
        double* direction = found.edit().row(count);
        const double *residual = residuals.row(i), value = values[i];
        for (Size j = 0; j < found.columns; ++j)
            direction[j] = residual[j] / (std::max(diagonal[j] - value, 0.0) + spacing);
        count += dot(direction, residual, found.columns) > gain;
    }
    found.rows = count;
    return found;
}

}  // namespace

RitzPairs lowest_pairs(const std::function<Matrix(const Matrix&)>& apply, const View& start, const double* diagonal,
                       double spacing, double gain, int max_steps, Random& random) {
    const Size count = start.rows, dimension = start.columns, room = std::min(dimension, std::max<Size>(16, 6 * count));
    check_limits(8.0 * dimension * (2 * room + 9 * count), "an eigenvalue iteration");
    Matrix fresh = room == dimension ? identity(dimension) : first_vectors(start, random);
    Matrix stores[]{{room, dimension}, {room, dimension}, zeros(room, room), {count, dimension}};
    const Span space = stores[0], images = stores[1], small = stores[2], residuals = stores[3];
    RitzPairs pairs{{}, Matrix(count, dimension), {}};
    for (Size step = 0, size = 0; fresh.rows; ++step) {
        const Size end = size + fresh.rows;
        assign(space.rows_from(size, fresh.rows), fresh);
        assign(images.rows_from(size, fresh.rows), apply(fresh));
        multiply(space.rows_from(0, end), images.rows_from(size, fresh.rows).t(),
                 small.rows_from(0, end).columns_from(size, fresh.rows));
        size = end;
        const auto [values, rotation] = eigenpairs(small.rows_from(0, size).columns_from(0, size));
        pairs.values.assign(values.begin(), values.begin() + count);
        multiply(rotation.columns_from(0, count).t(), space.rows_from(0, size), pairs.vectors);
        multiply(rotation.columns_from(0, count).t(), images.rows_from(0, size), residuals);
        for (Size i = 0; i < count; ++i) add_to(residuals.rows_from(i, 1), pairs.vectors.rows_from(i, 1), -values[i]);
        if (step == max_steps || size == dimension) break;

        fresh = directions(residuals, values, diagonal, spacing, gain);
        if (size + fresh.rows > room) {
            const View kept = rotation.columns_from(0, room / 2).t();
            for (const Span& rows : {space, images})
                assign(rows.rows_from(0, kept.rows), kept * rows.rows_from(0, size));
            size = kept.rows;
            std::fill_n(small.data, small.size(), 0.0);
            for (Size i = 0; i < size; ++i) small(i, i) = values[i];
        }
        fresh = orthonormal_rows(fresh, space.rows_from(0, size));
        fresh.rows = std::min(fresh.rows, room - size);
    }
    for (Size i = 0; i < count; ++i)
        pairs.residual_norms.push_back(std::sqrt(dot(residuals.row(i), residuals.row(i), dimension)));
    return pairs;
}

}  // namespace pinvit
