// Random bases and random states. `factors` are (site, occupation), and weigh the configurations.
#pragma once

#include "dense/random.hpp"
#include "tensor/sectors.hpp"

namespace pinvit {

// A core that keeps norms on average, and exactly in the sectors that fit into their `widths`.
// `factors`, if any, scale the empty and the occupied site.
Core random_core(const Ranks& inputs, int step, const Ranks& widths, Random& random, const double* factors = nullptr);

// A chain of `random_core`s on the sites of `like`, with every sector of `bonds`. It is not orthonormal.
Basis random_basis(const Basis& like, const std::vector<Ranks>& bonds, Size width, const View& factors, Random& random);

// The rows in reverse order: the factors for a right basis.
inline View from_right(const View& factors) {
    return {factors.row(factors.rows - 1), factors.rows, factors.columns, -factors.row_step, factors.column_step};
}

// Random vectors of `width` in each sector that reach every configuration.
State noise(const State& like, Size columns, const View& factors, Size width, Random& random);

}  // namespace pinvit
