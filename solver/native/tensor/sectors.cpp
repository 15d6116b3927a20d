#include "tensor/sectors.hpp"

namespace pinvit {
namespace {

Ranks counted(const Ranks& inputs, int step, const Ranks* allowed = nullptr) {
    Ranks sizes = fused_ranks(inputs, step, allowed);
    for (auto& [charge, size] : sizes) size = std::min(size, most_configurations);
    return sizes;
}

}  // namespace

Sectors chain_sectors(const std::vector<int>& charges, int total) {
    const size_t sites = charges.size();
    Sectors sectors{std::vector<Ranks>(sites + 1), std::vector<Ranks>(sites + 1)};
    auto& [left, right] = sectors;
    left[0] = {{0, 1}}, right[sites] = {{total, 1}};
    for (size_t site = sites; site--;) right[site] = counted(right[site + 1], -charges[site]);
    for (size_t site = 0; site < sites; ++site) left[site + 1] = counted(left[site], charges[site], &right[site + 1]);
    for (size_t bond = 0; bond <= sites; ++bond)
        for (const auto& [charge, size] : std::exchange(right[bond], {}))
            if (left[bond].count(charge)) right[bond][charge] = size;
    return sectors;
}

Sectors chain_sectors(const State& state) { return chain_sectors(charges_of(state), state.right.root); }

}  // namespace pinvit
