#include "tensor/algebra.hpp"

#include "dense/factor.hpp"
#include "dense/threads.hpp"

namespace pinvit {
namespace {

struct CommonBasis {
    Basis basis;
    std::vector<Blocks> changes;
};

// An orthonormal basis that spans one side of all `states`, and their coordinates in it.
CommonBasis common_basis(const std::vector<State>& states, Basis State::* side) {
    const Basis& first = states.front().*side;
    CommonBasis common{{first.root}, std::vector(states.size(), first.trivial_change())};
    for (Size site = 0; site < first.sites(); ++site) {
        check_limits();
        const Ranks inputs = common.basis.ranks();
        Map<int, std::vector<View>> parts;
        for (size_t n = 0; n < states.size(); ++n) {
            common.changes[n] = (states[n].*side).cores.at(site).after(common.changes[n], inputs);
            for (const auto& [charge, block] : common.changes[n]) parts[charge].push_back(block);
        }
        Blocks blocks;
        for (const auto& [charge, part] : parts) blocks[charge] = column_basis(side_by_side(part));
        for (Blocks& change : common.changes)
            for (auto& [charge, block] : change)
                if (const Matrix& span = blocks[charge]; span.rows > span.columns) block = span.t() * block;
        common.basis.grow(first.cores[site].step, std::move(blocks));
    }
    return common;
}

}  // namespace

Blocks overlaps(const Basis& bra, const Basis& ket) {
    Blocks change = ket.trivial_change();
    for (Size site = 0; site < ket.sites(); ++site) {
        const Core& core = bra.cores.at(site);
        for (const auto& [charge, block] : ket.cores[site].after(std::exchange(change, {}), core.inputs))
            if (const Matrix* span = core.blocks.find(charge)) change[charge] = span->t() * block;
    }
    return change;
}

Centre changed_centre(const Blocks& left, const Centre& centre, const Blocks& right) {
    Centre changed;
    for (const auto& [charge, block] : centre)
        if (left.count(charge) && right.count(charge))
            changed[charge] = left.at(charge) * Cube(block.layers, block.flat * right.at(charge).t());
    return changed;
}

Centre projected(const State& state, const Basis& left, const Basis& right) {
    Blocks near, far;
    both([&] { near = overlaps(left, state.left); }, [&] { far = overlaps(right, state.right); });
    return changed_centre(near, state.centre, far);
}

Matrix centre_products(const State& bra, const Centre& ket, Size columns) {
    Matrix products = zeros(bra.columns, columns);
    for (const auto& [charge, block] : bra.centre)
        if (const Cube* other = ket.find(charge)) multiply(block.vectors(), other->vectors().t(), products, true);
    return products;
}

Matrix inner(const State& bra, State ket) {
    ket = moved(std::move(ket), bra.left.sites());
    return centre_products(bra, projected(ket, bra.left, bra.right), ket.columns);
}

void mix(State& state, const View& matrix) {
    state.columns = matrix.columns;
    for (auto& [charge, block] : state.centre)
        block = Cube(state.columns, (matrix.t() * block.vectors()).reshaped(state.columns * block.rows, block.columns));
}

State joined(std::vector<State> states) {
    Size columns = 0;
    const Size position = states.at(0).left.sites();
    for (State& state : states) state = moved(std::move(state), position), columns += state.columns;
    CommonBasis left, right;
    both([&] { left = common_basis(states, &State::left); }, [&] { right = common_basis(states, &State::right); });
    Centre centre;
    for (Size n = 0, first = 0; first < columns; first += states[n++].columns)
        for (const auto& [charge, block] : changed_centre(left.changes[n], states[n].centre, right.changes[n])) {
            if (!centre.count(charge)) centre[charge] = Cube(columns, zeros(columns * block.rows, block.columns));
            assign(centre[charge].edit_vectors().rows_from(first, block.layers), block.vectors());
        }
    return {std::move(left.basis), std::move(centre), std::move(right.basis), columns};
}

Blocks unfolded(const Centre& centre) {
    Blocks matrices;
    for (const auto& [charge, block] : centre) matrices[charge] = unfolded(block);
    return matrices;
}

Blocks column_bases(const Blocks& matrices) {
    return each_sector(matrices, 6.0, [](int, const Matrix& matrix) {
        check_limits(24.0 * matrix.size(), "moving the joint core");
        return column_basis(matrix);
    });
}

Centre widened_centre(const State& state) {
    const Core& core = state.right.cores.back();
    const Ranks rows = fused_ranks(state.left.ranks(), -core.step);
    Centre wide;
    for (const Slice& slice : core.slices()) {
        const Cube* block = state.centre.find(slice.new_charge);
        if (!block) continue;
        Cube& target = wide[slice.old_charge];
        if (!target.layers)
            target = Cube(block->layers, zeros(block->layers * rows.at(slice.old_charge), slice.matrix.rows));
        const Matrix turned = copy_of(slice.matrix.t());
        for (Size d = 0; d < block->layers; ++d)
            multiply((*block)[d], turned,
                     target.edit(d).rows_from(slice.occupied ? target.rows - block->rows : 0, block->rows));
    }
    return wide;
}

void grow_left(State& state, int step, Blocks blocks, const Centre& wide) {
    state.centre.clear();
    for (const auto& [charge, block] : wide)
        if (const Matrix* span = blocks.find(charge)) state.centre[charge] = span->t() * block;
    state.left.grow(step, std::move(blocks));
}

State moved(State state, Size position) {
    const Size sites = state.left.sites() + state.right.sites();
    if (position < 0 || position > sites) throw std::invalid_argument("the centre cannot leave the chain");
    if (position < state.left.sites()) {
        state.flip();
        state = moved(std::move(state), sites - position);
        state.flip();
    }
    while (state.left.sites() < position) {
        const Centre wide = widened_centre(state);
        grow_left(state, -state.right.cores.back().step, column_bases(unfolded(wide)), wide);
        state.right.cores.pop_back();
    }
    return state;
}

}  // namespace pinvit
