#include "dense/random.hpp"

#include <cmath>
#include <map>
#include <mutex>
#include <numeric>

#include "dense/factor.hpp"
#include "dense/threads.hpp"

namespace pinvit {
namespace {

constexpr Size most_cached_entries = 4 << 20;

// A fixed rotation, drawn from the uniform distribution.
Matrix drawn_rotation(Size size) {
    Random random(size);
    Matrix gaussian(size, size);
    for (Size i = 0; i < size * size; ++i) {
        const double radius = std::sqrt(-2 * std::log(std::abs(random.centred()) + 1e-300));
        gaussian.edit().data[i] = radius * std::cos(3.141592653589793 * random.centred());
    }
    return orthonormalised(gaussian);
}

// The same, cached. The allocator has the same lock, so no matrix is made or freed under it.
Matrix rotation(Size size) {
    static auto& cache = *new std::map<Size, Matrix>;
    static Size entries = 0;
    if (std::lock_guard guard(stores_lock); cache.count(size)) return cache[size];
    const Matrix fresh = drawn_rotation(size);
    std::map<Size, Matrix> dropped;
    std::lock_guard guard(stores_lock);
    if ((entries += size * size) > most_cached_entries) dropped.swap(cache), entries = size * size;
    return cache.try_emplace(size, fresh).first->second;
}

}  // namespace

Matrix Random::matrix(Size rows, Size columns) {
    Matrix matrix(rows, columns);
    std::generate_n(matrix.edit().data, matrix.size(), [&] { return centred(); });
    return matrix;
}

std::vector<Size> Random::choice(Size count, Size among) {
    std::vector<Size> order(among);
    std::iota(order.begin(), order.end(), 0);
    for (Size i = 0; i < count; ++i) std::swap(order[i], order[i + bits() % (among - i)]);
    order.resize(count);
    return order;
}

Matrix Random::embedding(Size rows, Size columns) {
    const Size size = std::max(rows, columns);
    const Matrix whole = rotation(size);
    Matrix block(rows, columns);
    const auto down = choice(rows, size);
    const auto across = choice(columns, size);
    for (Size i = 0; i < rows; ++i) {
        const double scale = std::copysign(std::sqrt(double(size) / columns), centred());
        for (Size j = 0; j < columns; ++j) block.edit()(i, j) = scale * whole(down[i], across[j]);
    }
    return block;
}

}  // namespace pinvit
