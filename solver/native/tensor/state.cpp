#include "tensor/state.hpp"

namespace pinvit {

Size total(const Ranks& ranks) {
    Size sum = 0;
    for (const auto& [charge, rank] : ranks) sum += rank;
    return sum;
}

Ranks fused_ranks(const Ranks& inputs, int step, const Ranks* allowed) {
    Ranks fused;
    for (const auto& [old, rank] : inputs)
        for (const int charge : {old, plus(old, step)})
            if (!allowed || allowed->count(charge)) fused[charge] += rank;
    return fused;
}

Ranks Core::ranks() const {
    Ranks sizes;
    for (const auto& [charge, block] : blocks) sizes.emplace(charge, block.columns);
    return sizes;
}

Ranks Core::heights() const {
    Ranks sizes;
    for (const auto& [charge, block] : blocks) sizes.emplace(charge, block.rows);
    return sizes;
}

std::vector<Slice> Core::slices() const {
    std::vector<Slice> slices;
    slices.reserve(2 * blocks.size());
    for (const auto& [charge, block] : blocks) {
        const Size split = rank_of(inputs, charge);
        if (split) slices.push_back({charge, 0, charge, block.rows_from(0, split)});
        if (split < block.rows)
            slices.push_back({minus(charge, step), 1, charge, block.rows_from(split, block.rows - split)});
    }
    return slices;
}

Core Core::reversed() const {
    Core other{-step, ranks(), {}};
    for (const auto& [charge, rows] : fused_ranks(other.inputs, -step, &inputs))
        other.blocks[charge] = Matrix(rows, inputs.at(charge));
    for (const Slice& slice : slices()) {
        const Span block = other.blocks.at(slice.old_charge);
        const Size rows = slice.matrix.columns;
        assign(block.rows_from(slice.occupied ? block.rows - rows : 0, rows), slice.matrix.t());
    }
    return other;
}

Blocks Core::after(const Blocks& change, const Ranks& other) const {
    Blocks moved;
    for (const Slice& slice : slices()) {
        const Matrix* part = change.find(slice.old_charge);
        if (!part) continue;
        const Size top = rank_of(other, slice.new_charge);
        Matrix& block = moved[slice.new_charge];
        if (!block.data) block = zeros(top + rank_of(other, minus(slice.new_charge, step)), slice.matrix.columns);
        multiply(*part, slice.matrix, block.edit().rows_from(slice.occupied ? top : 0, part->rows));
    }
    return moved;
}

void Core::require_fit() const {
    for (const auto& [charge, block] : blocks)
        if (!block.size() || block.rows != rank_of(inputs, charge) + rank_of(inputs, minus(charge, step)))
            throw std::invalid_argument("a block of a core does not fit its inputs");
}

void State::require_fit() const {
    const Ranks rows = left.ranks(), others = right.ranks();
    for (const auto& [charge, block] : centre)
        if (block.layers != columns || block.rows != rank_of(rows, charge) || block.columns != rank_of(others, charge))
            throw std::invalid_argument("the centre does not fit the bases");
}

void State::flip() {
    std::swap(left, right);
    centre = transposed(centre);
}

void accumulate(Centre& centre, int charge, Cube block, double scale) {
    Cube& sum = centre[charge];
    if (!sum.layers && scale == 1.0) return void(sum = std::move(block));
    if (!sum.layers) sum = Cube(block.layers, zeros(block.flat.rows, block.columns));
    add_to(sum.flat, block.flat, scale);
}

std::vector<int> charges_of(const State& state) {
    std::vector<int> charges;
    for (const Core& core : state.left.cores) charges.push_back(core.step);
    for (Size site = state.right.sites(); site--;) charges.push_back(-state.right.cores[site].step);
    return charges;
}

Centre transposed(const Centre& centre) {
    Centre turned;
    for (const auto& [charge, block] : centre) turned[charge] = transposed(block);
    return turned;
}

}  // namespace pinvit
