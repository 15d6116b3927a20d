// Dense matrices, stored by rows, and their products.
#pragma once

#include <algorithm>
#include <string>
#include <type_traits>
#include <vector>

#include "dense/buffer.hpp"

namespace pinvit {

using Numbers = std::vector<double>;

// Whether `count` indices from `first` on lie below `size`.
constexpr bool within(Size first, Size count, Size size) { return first >= 0 && count >= 0 && first + count <= size; }

// A matrix in someone else's storage.
template <class Number>
struct Strided {
    Number* data = nullptr;
    Size rows = 0, columns = 0, row_step = 0, column_step = 1;

    Number& operator()(Size i, Size j) const {
        assert(within(i, 1, rows) && within(j, 1, columns));
        return data[i * row_step + j * column_step];
    }
    // The row after the last is allowed, as the end of a range.
    Number* row(Size i) const {
        assert(within(i, 0, rows));
        return data + i * row_step;
    }
    Strided t() const { return {data, columns, rows, column_step, row_step}; }
    Strided rows_from(Size first, Size count) const {
        assert(within(first, count, rows));
        return {row(first), count, columns, row_step, column_step};
    }
    Strided columns_from(Size first, Size count) const { return t().rows_from(first, count).t(); }
    Size size() const { return rows * columns; }
    operator Strided<const Number>() const { return {data, rows, columns, row_step, column_step}; }
};
// One to read, and one to write.
using View = Strided<const double>;
using Span = Strided<double>;

// A contiguous matrix. Copies share the numbers, so only one that has not been handed on may be edited.
class Matrix : public View {
   public:
    Matrix() = default;
    Matrix(Size rows, Size columns) : View{nullptr, rows, columns, columns}, buffer_(rows * columns) {
        assert(rows >= 0 && columns >= 0);
        data = buffer_.data();
    }
    Matrix reshaped(Size new_rows, Size new_columns) const {
        assert(new_rows * new_columns == size());
        Matrix other = *this;
        other.rows = new_rows, other.columns = other.row_step = new_columns;
        return other;
    }
    Span edit() { return {buffer_.edit(), rows, columns, row_step}; }
    operator Span() & { return edit(); }

   private:
    Buffer buffer_;
};
static_assert(!std::is_convertible_v<const Matrix&, Span> && !std::is_convertible_v<View, Span>);

// Matrices of one shape, one below the other in `flat`.
struct Cube {
    Size layers = 0, rows = 0, columns = 0;
    Matrix flat;

    Cube() = default;
    Cube(Size layers, Size rows, Size columns) : Cube(layers, Matrix(layers * rows, columns)) {}
    Cube(Size layers, Matrix stack)
        : layers(layers), rows(stack.rows / layers), columns(stack.columns), flat(std::move(stack)) {
        assert(layers * rows == flat.rows);
    }
    View operator[](Size layer) const { return flat.rows_from(layer * rows, rows); }
    Span edit(Size layer) { return flat.edit().rows_from(layer * rows, rows); }
    // Each layer as one row.
    View vectors() const { return {flat.data, layers, rows * columns, rows * columns}; }
    Span edit_vectors() { return {flat.edit().data, layers, rows * columns, rows * columns}; }
};

const Kernels& kernels();
// The instruction sets that this processor has, the fastest last. Tests run each of them.
std::vector<std::string> instruction_sets();
void use_instruction_set(const std::string& name);

Matrix zeros(Size rows, Size columns);
Matrix identity(Size size);
bool is_identity(const View& matrix);
Matrix copy_of(const View& matrix);
void assign(const Span& to, const View& from, double scale = 1.0);
void add_to(const Span& to, const View& from, double scale = 1.0);
double dot(const double* a, const double* b, Size count);

// c = scale * a b, or c += that. The rows of c must be contiguous.
void multiply(const View& a, const View& b, const Span& c, bool add = false, double scale = 1.0);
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
