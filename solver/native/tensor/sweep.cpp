#include "tensor/sweep.hpp"

#include "dense/threads.hpp"
#include "tensor/algebra.hpp"
#include "tensor/occupations.hpp"
#include "tensor/variance.hpp"

namespace pinvit {
namespace {

constexpr double least_filling = 0.05;

// Adds a sum of occupations to the terms that are complete.
void tilt_environments(EnvironmentStack& environments, const Half& half, const Basis& basis, const Numbers& tilt) {
    const std::vector<Blocks> sums = occupation_matrices(basis, tilt);
    environments.each_held([&](size_t bond, Environment& environment) {
        for (const auto& [charge, matrix] : sums.at(bond)) {
            Cube& block = environment.blocks.at({charge, 0});
            check_limits(8.0 * block.flat.size(), "the operator's environments");
            block.flat = copy_of(block.flat);
            add_to(block.flat.edit().columns_from(1 - half.identity, 1), matrix.reshaped(matrix.size(), 1));
        }
    });
}

}  // namespace

Sweeper::Sweeper(Operator op, const State& state, std::uint64_t seed, double memory)
    : op_(std::move(op)), state_(moved(state, 0)), random_(seed), census_(state) {
    op_.require_fit(state);
    const double share = memory / state_.right.sites();
    near_ = {boundary(op_.left, state.left.root, true), share};
    far_ = {boundary(op_.right, state.right.root, true), share};
    const auto build_environments = [&] {
        Size site = 0;
        for (const Core& core : state_.right.cores)
            far_.push(extended(far_side(), op_.right[site++], core, core)), far_.thin();
    };
    both(build_environments, [&] {
        const Matrix occupations = mean_occupations(state);
        Numbers filling(occupations.columns);
        for (Size site = 0; site < occupations.columns; ++site) {
            for (Size d = 0; d < state.columns; ++d) filling[site] += occupations(d, site) / state.columns;
            filling[site] = std::clamp(filling[site], least_filling, 1 - least_filling);
        }
        strengths_[0] = std::make_shared<const std::vector<ChannelWeights>>(op_.left.strengths(filling));
        strengths_[1] = std::make_shared<const std::vector<ChannelWeights>>(
            op_.right.strengths({filling.rbegin(), filling.rend()}));
    });
}

State Sweeper::state() const {
    State state = state_;
    if (state.left.sites()) {  // the last window left a whole product basis there
        const Blocks spans = column_bases(unfolded(state.centre));
        const Core core = std::move(state.left.cores.back());
        state.left.cores.pop_back();
        Blocks blocks;
        for (const auto& [charge, span] : spans) {
            blocks[charge] = core.blocks.at(charge) * span;
            state.centre[charge] = span.t() * state.centre[charge];
        }
        state.left.grow(core.step, std::move(blocks));
    }
    if (mirrored_) state.flip();
    return state;
}

void Sweeper::mix(const View& matrix) { pinvit::mix(state_, matrix); }

Sweeper Sweeper::fork(Numbers tilt) {
    Sweeper other = *this;
    other.random_ = Random(random_.bits());
    if (tilt.empty()) return other;
    if (mirrored_) std::reverse(tilt.begin(), tilt.end());
    other.op_ = op_.plus_occupations(tilt);
    tilt_environments(other.near_, op_.left, state_.left, tilt);
    tilt_environments(other.far_, op_.right, state_.right, {tilt.rbegin(), tilt.rend()});
    return other;
}

std::pair<Matrix, Matrix> Sweeper::sweep(const SweepPlan& plan) {
    threshold = 0.0, capped = false;
    while (state_.right.sites()) {
        advance(plan);
        // Once the far basis is the whole space, later windows hold nothing that this one did not.
        const bool small = total(state_.right.ranks()) <= std::max<Size>(2, std::min(plan.min_rank, plan.max_rank));
        if (small && far_basis_is_whole()) break;
    }
    const Centre image = applied(near_side(), state_.centre, far_side());
    std::pair pencil{centre_products(state_, image, state_.columns),
                     centre_products(state_, state_.centre, state_.columns)};
    state_.flip(), op_ = op_.flipped(), census_ = census_.flipped(), mirrored_ = !mirrored_;
    std::swap(near_, far_);
    return pencil;
}

Numbers Sweeper::variances(const Numbers& values, Size width) {
    return sampled_variances(op_, state_, values, far_, width, random_);
}

bool Sweeper::far_basis_is_whole() const {
    Ranks whole{{state_.right.root, 1}};
    for (Size site = 0; site < state_.right.sites(); ++site) {
        whole =
            census_.fused(whole, state_.right.cores[site].step, state_.left.sites() + state_.right.sites() - 1 - site);
        if (whole.size() > state_.right.cores[site].blocks.size()) return false;
        for (auto& [charge, size] : whole) size = std::min(size, most_configurations);
    }
    return whole == state_.right.ranks();
}

// Solves in the window right of the centre, and moves the centre over its first site.
void Sweeper::advance(const SweepPlan& plan) {
    const Size position = state_.left.sites();
    const int step = -state_.right.cores.back().step;
    Centre centre = widened_centre(state_);
    state_.right.cores.pop_back(), far_.pop();
    const Ranks rows = census_.fused(state_.left.ranks(), step, position + 1);
    Environment near;
    both([&] { near = extended(near_side(), op_.left[position], rows, rows); },
         [&] { plan.sites == 2 && state_.right.sites() ? open_second_site(centre) : void(); });

    Window window(near, far_side(), rows, state_.right.ranks(), state_.columns, plan);
    window.solve(centre, random_);
    window.truncate();
    Ranks beyond = rows;
    for (auto& [charge, size] : beyond) size = census_.right(position + 1, charge);
    window.expand(beyond, (*strengths_[mirrored_])[position], random_);
    threshold = std::max(threshold, window.threshold), capped |= window.capped;
    near_.push(closed(near, window.kept)), near_.thin();
    grow_left(state_, step, std::move(window.kept), window.centre);
}

// Replaces the innermost core of the right basis by the whole product basis.
void Sweeper::open_second_site(Centre& centre) {
    Core& core = state_.right.cores.back();
    const Ranks sizes = census_.fused(core.inputs, core.step, state_.left.sites() + 1);
    far_.pop();
    far_.push(extended(far_side(), op_.right[state_.right.sites() - 1], sizes, sizes));
    for (auto& [charge, block] : centre) block = Cube(block.layers, block.flat * core.blocks.at(charge).t());
    core.blocks.clear();
    for (const auto& [charge, size] : sizes) core.blocks[charge] = identity(size);
}

}  // namespace pinvit
