#include "dense/random.hpp"

#include <cmath>
#include <map>
#include <mutex>
#include <numeric>

#include "dense/factor.hpp"

namespace pinvit {
namespace {

constexpr Size most_cached_entries = 4 << 20;

// A fixed rotation, drawn from the uniform distribution.
Matrix rotation(Size size) {
    static std::mutex lock;
    static auto& cache = *new std::map<Size, Matrix>;
    static Size entries = 0;
    std::lock_guard guard(lock);
    if (!cache.count(size)) {
        if ((entries += size * size) > most_cached_entries) cache.clear(), entries = size * size;
        Random random(size);
        Matrix gaussian(size, size);
        for (Size i = 0; i < size * size; ++i) {
            const double radius = std::sqrt(-2 * std::log(std::abs(random.centred()) + 1e-300));
            gaussian.data[i] = radius * std::cos(3.141592653589793 * random.centred());
        }
        cache[size] = orthonormalised(gaussian);
    }
    return cache[size];
}

}  // namespace

Matrix Random::matrix(Size rows, Size columns) {
    Matrix matrix(rows, columns);
    std::generate_n(matrix.data, matrix.size(), [&] { return centred(); });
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
    const Matrix whole = rotation(size), block(rows, columns);
    const auto down = choice(rows, size);
    const auto across = choice(columns, size);
    for (Size i = 0; i < rows; ++i) {
        const double scale = std::copysign(std::sqrt(double(size) / columns), centred());
        for (Size j = 0; j < columns; ++j) block(i, j) = scale * whole(down[i], across[j]);
    }
    return block;
}

}  // namespace pinvit
