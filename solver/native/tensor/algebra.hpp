// Exact linear algebra on states: inner products, sums, and moving the centre.
#pragma once

#include "dense/threads.hpp"
#include "tensor/state.hpp"

namespace pinvit {

// The inner products of two bases on the same sites.
Blocks overlaps(const Basis& bra, const Basis& ket);
// The centre after a change of both bases.
Centre changed_centre(const Blocks& left, const Centre& centre, const Blocks& right);
// The inner products of each column with the products of `left` and `right`.
Centre projected(const State& state, const Basis& left, const Basis& right);
// The inner products of the columns of `bra` with `columns` vectors in the same bases.
Matrix centre_products(const State& bra, const Centre& ket, Size columns);
Matrix inner(const State& bra, State ket);

// The columns times `matrix`.
void mix(State& state, const View& matrix);
// All the columns side by side, in orthonormal bases. Their own bases need not be.
State joined(std::vector<State> states);

// Each block as a matrix with the left index against everything else.
Blocks unfolded(const Centre& centre);
// `column_basis` of each matrix, on threads.
Blocks column_bases(const Blocks& matrices);

// method(charge, matrix) for each sector, on threads. `effort` is its time over that of a matrix product.
template <class Method>
auto each_sector(const Blocks& matrices, double effort, Method method) {
    Map<int, decltype(method(0, Matrix()))> results;
    std::vector<std::pair<double, int>> sectors;
    for (const auto& [charge, matrix] : matrices)
        results[charge], sectors.emplace_back(effort * matrix.size() * std::min(matrix.rows, matrix.columns), charge);
    std::sort(sectors.rbegin(), sectors.rend());
    each(sectors.size(), sectors.size() > 1 ? 2 * sectors[1].first : 0.0, [&](Size n) {
        const int charge = sectors[n].second;
        results.at(charge) = method(charge, matrices.at(charge));
    });
    return results;
}

// The centre times the right basis's innermost core. Its left index is the left basis times that site.
Centre widened_centre(const State& state);
// Gives the left basis the core `blocks`, and takes the widened centre into it.
void grow_left(State& state, int step, Blocks blocks, const Centre& wide);
// The same vectors, with `position` sites left of the centre.
State moved(State state, Size position);

}  // namespace pinvit
