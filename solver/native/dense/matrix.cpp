#include "dense/matrix.hpp"

#include <stdexcept>

#include "dense/blas.hpp"
#include "dense/processor.hpp"
#include "dense/threads.hpp"

namespace pinvit {
namespace {

std::vector<std::pair<std::string, const Kernels*>> supported_kernels() {
    std::vector<std::pair<std::string, const Kernels*>> tables{{"portable", &portable_kernels}};
#if defined(__x86_64__)
    const VectorUnits units = vector_units();
    if (units.avx2) tables.emplace_back("avx2", &avx2_kernels);
    if (units.avx512) tables.emplace_back("avx512", &avx512_kernels);
#endif
    return tables;
}

const Kernels* chosen = supported_kernels().back().second;

template <class Update>
void update(const Span& to, const View& from, Update change) {
    assert(to.rows == from.rows && to.columns == from.columns);
    if (to.column_step != 1 && to.row_step == 1) return update(to.t(), from.t(), change);
    for (Size i = 0; i < to.rows; ++i) {
        double* __restrict target = to.row(i);
        const double* source = from.row(i);
        if (to.column_step == 1 && from.column_step == 1)
            for (Size j = 0; j < to.columns; ++j) change(target[j], source[j]);
        else
            for (Size j = 0; j < to.columns; ++j) change(target[j * to.column_step], source[j * from.column_step]);
    }
}

}  // namespace

const Kernels& kernels() { return *chosen; }

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const auto& [name, table] : supported_kernels()) names.push_back(name);
    return names;
}

void use_instruction_set(const std::string& wanted) {
    for (const auto& [name, table] : supported_kernels())
        if (name == wanted) return void(chosen = table);
    throw std::invalid_argument("this processor has no " + wanted);
}

Matrix zeros(Size rows, Size columns) {
    Matrix matrix(rows, columns);
    std::fill_n(matrix.edit().data, matrix.size(), 0.0);
    return matrix;
}

Matrix identity(Size size) {
    Matrix matrix = zeros(size, size);
    for (Size i = 0; i < size; ++i) matrix.edit()(i, i) = 1.0;
    return matrix;
}

bool is_identity(const View& matrix) {
    if (matrix.rows != matrix.columns) return false;
    for (Size i = 0; i < matrix.rows; ++i)
        for (Size j = 0; j < matrix.rows; ++j)
            if (matrix(i, j) != (i == j)) return false;
    return true;
}

Matrix copy_of(const View& matrix) {
    Matrix copy(matrix.rows, matrix.columns);
    assign(copy, matrix);
    return copy;
}

void assign(const Span& to, const View& from, double scale) {
    update(to, from, [scale](double& target, double source) { target = scale * source; });
}

void add_to(const Span& to, const View& from, double scale) {
    update(to, from, [scale](double& target, double source) { target += scale * source; });
}

double dot(const double* a, const double* b, Size count) {
    double sum = 0.0;
    kernels().dots({1, 1, 1, count, a, 0, 0, b, 0, 0, &sum, 0});
    return sum;
}

void multiply(const View& a, const View& b, const Span& c, bool add, double scale) {
    if (a.columns != b.rows || c.rows != a.rows || c.columns != b.columns)
        throw std::invalid_argument("the shapes of two blocks do not match");
    assert(c.column_step == 1 || c.columns <= 1);
    if (b.column_step == 1 || b.columns == 1)
        return compute(Product{c.rows, c.columns, a.columns, a.data, a.row_step, a.column_step, b.data, b.row_step,
                               c.data, c.row_step, scale, add});
    if (a.column_step != 1 || b.row_step != 1 || scale != 1.0 || a.columns < 2 * a.rows)
        return multiply(a, copy_of(b), c, add, scale);
    for (Size i = 0; i < c.rows && !add; ++i) std::fill_n(c.row(i), c.columns, 0.0);
    compute(Dots{c.rows, c.columns, 1, a.columns, a.data, a.row_step, 0, b.data, b.column_step, 0, c.data, c.row_step});
}

Matrix operator*(const View& a, const View& b) {
    Matrix c(a.rows, b.columns);
    multiply(a, b, c);
    return c;
}

Matrix shared_product(const View& a, const View& b) {
    Matrix c(a.rows, b.columns);
    const double work = double(c.size()) * a.columns;
    const bool by_rows = c.rows > c.columns;
    const Size length = std::max(c.rows, c.columns), share = work < 4e5 ? length : (length / 96 + 1) * 24;
    each(share ? (length + share - 1) / share : 0, work, [&](Size n) {
        const Size first = n * share, count = std::min(share, length - first);
        by_rows ? multiply(a.rows_from(first, count), b, c.edit().rows_from(first, count))
                : multiply(a, b.columns_from(first, count), c.edit().columns_from(first, count));
    });
    return c;
}

Matrix side_by_side(const std::vector<View>& parts) {
    Size columns = 0;
    for (const View& part : parts) columns += part.columns;
    Matrix wide(parts.front().rows, columns);
    columns = 0;
    for (const View& part : parts)
        assign(wide.edit().columns_from(columns, part.columns), part), columns += part.columns;
    return wide;
}

Cube operator*(const View& matrix, const Cube& cube) {
    Cube product(cube.layers, matrix.rows, cube.columns);
    for (Size layer = 0; layer < cube.layers; ++layer) multiply(matrix, cube[layer], product.edit(layer));
    return product;
}

Cube transposed(const Cube& cube) {
    Cube turned(cube.layers, cube.columns, cube.rows);
    for (Size layer = 0; layer < cube.layers; ++layer) assign(turned.edit(layer), cube[layer].t());
    return turned;
}

Matrix unfolded(const Cube& cube) {
    if (cube.layers == 1) return cube.flat;
    std::vector<View> layers;
    for (Size layer = 0; layer < cube.layers; ++layer) layers.push_back(cube[layer]);
    return side_by_side(layers);
}

}  // namespace pinvit
