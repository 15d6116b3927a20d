// Dense matrices, stored by rows, and their products.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "dense/buffer.hpp"

namespace pinvit {

using Numbers = std::vector<double>;

// A matrix in someone else's storage.
struct View {
    double* data = nullptr;
    Size rows = 0, columns = 0, row_step = 0, column_step = 1;

    double& operator()(Size i, Size j) const { return data[i * row_step + j * column_step]; }
    double* row(Size i) const { return data + i * row_step; }
    View t() const { return {data, columns, rows, column_step, row_step}; }
    View rows_from(Size first, Size count) const { return {row(first), count, columns, row_step, column_step}; }
    View columns_from(Size first, Size count) const { return t().rows_from(first, count).t(); }
    Size size() const { return rows * columns; }
};

// A contiguous matrix. Copies share the numbers, so one that has been handed on is never changed.
struct Matrix : View {
    Buffer buffer;

    Matrix() = default;
    Matrix(Size rows, Size columns) : View{nullptr, rows, columns, columns}, buffer(rows * columns) {
        data = buffer.data();
    }
    Matrix reshaped(Size new_rows, Size new_columns) const {
        Matrix other = *this;
        other.rows = new_rows, other.columns = other.row_step = new_columns;
        return other;
    }
};

// Matrices of one shape, one below the other in `flat`.
struct Cube {
    Size layers = 0, rows = 0, columns = 0;
    Matrix flat;

    Cube() = default;
    Cube(Size layers, Size rows, Size columns) : Cube(layers, Matrix(layers * rows, columns)) {}
    Cube(Size layers, Matrix stack)
        : layers(layers), rows(stack.rows / layers), columns(stack.columns), flat(std::move(stack)) {}
    View operator[](Size layer) const { return flat.rows_from(layer * rows, rows); }
    // Each layer as one row.
    View vectors() const { return {flat.data, layers, rows * columns, rows * columns}; }
};

const Kernels& kernels();
// The instruction sets that this processor has, the fastest last. Tests run each of them.
std::vector<std::string> instruction_sets();
void use_instruction_set(const std::string& name);

Matrix zeros(Size rows, Size columns);
Matrix identity(Size size);
bool is_identity(const View& matrix);
Matrix copy_of(const View& matrix);
void assign(const View& to, const View& from, double scale = 1.0);
void add_to(const View& to, const View& from, double scale = 1.0);
double dot(const double* a, const double* b, Size count);

// c = scale * a b, or c += that. The rows of c must be contiguous.
void multiply(const View& a, const View& b, const View& c, bool add = false, double scale = 1.0);
Matrix operator*(const View& a, const View& b);
// The same, on threads if it is large.
Matrix shared_product(const View& a, const View& b);
Matrix side_by_side(const std::vector<View>& parts);

// `matrix` times each layer, and each layer transposed.
Cube operator*(const View& matrix, const Cube& cube);
Cube transposed(const Cube& cube);
// The layers side by side.
Matrix unfolded(const Cube& cube);

}  // namespace pinvit
