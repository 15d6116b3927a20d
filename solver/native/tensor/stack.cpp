#include "tensor/stack.hpp"

namespace pinvit {
namespace {

// Those between two held ones are made again together, so the best stride is about the root of the chain's length.
constexpr size_t stride = 6;

double bytes_of(const Environment& environment) {
    double bytes = 0;
    for (const auto& [key, block] : environment.blocks) bytes += 8.0 * block.flat.size();
    return bytes;
}

}  // namespace

EnvironmentStack::EnvironmentStack(Environment boundary, double most_bytes) : most_bytes_(most_bytes) {
    push(std::move(boundary));
}

const Environment& EnvironmentStack::top(const Half& half, const Basis& basis) {
    size_t site = entries_.size() - 1;
    while (!entries_[site]) --site;
    for (; site + 1 < entries_.size(); ++site)
        entries_[site + 1] = extended(*entries_[site], half[site], basis.cores.at(site), basis.cores[site]);
    return *entries_.back();
}

void EnvironmentStack::thin() {
    const size_t below = entries_.size() - 2;
    if (below % stride && entries_[below] && bytes_of(*entries_[below]) > most_bytes_) entries_[below].reset();
}

}  // namespace pinvit
