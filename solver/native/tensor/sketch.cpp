#include "tensor/sketch.hpp"

#include "dense/factor.hpp"
#include "dense/threads.hpp"
#include "tensor/algebra.hpp"
#include "tensor/census.hpp"
#include "tensor/environment.hpp"
#include "tensor/sampling.hpp"

namespace pinvit {
namespace {

// Probes up to this share of a sketch's cost are worth making twice.
constexpr double cheap_probes = 0.1;

double cost_of(const std::vector<Ranks>& widths) {
    double sum = 0;
    for (const Ranks& bond : widths)
        for (const auto& [charge, width] : bond) sum += double(width) * width;
    return sum;
}

Centre shifted_image(const Operator& op, const Environment& near, const Centre& centre, const Environment& far,
                     const Numbers& values) {
    Centre image = applied(near, centre, far);
    for (const auto& [charge, block] : changed_centre(near.identity_part(op.left), centre, far.identity_part(op.right)))
        for (Size d = 0; d < block.layers; ++d) add_to(image.at(charge).edit(d), block[d], -values.at(d));
    return image;
}

// Finds the product's basis on the left of a state.
class RangeFinder {
   public:
    RangeFinder(Operator op, const State& state, const Numbers& values, const std::vector<Ranks>& widths,
                const std::vector<Ranks>& far_widths, Size whole_rows)
        : probe_widths(state.right.sites()),
          op_(std::move(op)),
          state_(state),
          values_(values),
          widths_(widths),
          whole_rows_(whole_rows) {
        Ranks ranks{{state.left.root, 1}}, previous;
        for (Size site = 0; site < state.left.sites(); ++site) {
            const int step = state.left.cores[site].step;
            Ranks& here = needed_.emplace_back();
            ranks = fused_ranks(ranks, step, &widths.at(site));
            for (auto& [charge, rows] : ranks) {
                if (tall(site, charge, rows) || previous.count(charge) || previous.count(minus(charge, step)))
                    here[charge] = widths[site].at(charge);
                if (tall(site, charge, rows)) rows = widths[site].at(charge);
            }
            previous = here;
        }
        for (Size site = state.right.sites(); site--;) {
            for (const auto& [charge, width] : far_widths.at(site))
                if (previous.count(charge)) probe_widths[site][charge] = width;
            previous = fused_ranks(probe_widths[site], -state.right.cores[site].step);
        }
    }

    // Sets `basis`, and its `environment` with the state's. Without a `far` environment, a probe gives one.
    void find(Random random, const Environment* far = nullptr) {
        std::vector<Sketch> sketches(state_.left.sites());
        Environment beyond;
        if (!needed_.empty() && !needed_.back().empty()) beyond = centre_sketch(far ? *far : probed(random), random);
        for (Size site = state_.left.sites(); site-- && !beyond.blocks.empty();) {
            const auto& [widths, opened] = sketches[site] = opened_sketch(beyond, site);
            if (site)
                beyond = closed(opened,
                                random_core(widths, -state_.left.cores[site].step, needed_[site - 1], random).blocks);
        }
        basis = {state_.left.root}, environment = boundary(op_.left, state_.left.root, false);
        for (Size site = 0; site < state_.left.sites(); ++site) {
            const Core& core = state_.left.cores[site];
            basis.grow(core.step, spans(site, std::exchange(sketches[site], {})));
            environment = extended(environment, op_.left[site], basis.cores.back(), core);
        }
    }

    Basis basis;
    Environment environment;
    // On the right, the widths of the sectors that the sketch needs.
    std::vector<Ranks> probe_widths;

   private:
    // A site and all that lies beyond it, against that site times a random basis of these `widths`.
    struct Sketch {
        Ranks widths;
        Environment opened;
    };

    bool tall(Size site, int charge, Size rows) const { return rows > std::max(whole_rows_, widths_[site].at(charge)); }

    // The environment of the state's right basis with a random one.
    Environment probed(Random& random) const {
        Basis probe{state_.right.root};
        for (const Core& core : state_.right.cores)
            probe.cores.push_back(random_core(probe.ranks(), core.step, probe_widths[probe.sites()], random));
        return environment_of(op_.right, probe, state_.right);
    }

    // Everything right of the centre, the columns included, against a random basis.
    Environment centre_sketch(const Environment& far, Random& random) const {
        Environment sketch{false, far.widths, {}};
        Blocks embeddings;
        for (const auto& [key, block] : far.blocks) {
            const Cube* centre = state_.centre.find(minus(key.first, charge_of(key.second)));
            const Size width = rank_of(needed_.back(), key.first), height = state_.columns * block.layers;
            if (!centre || !width) continue;
            Cube& crossed = sketch.blocks[key] = Cube(height, centre->rows, block.columns);
            for (Size d = 0; d < state_.columns; ++d) {
                const SlabSpan part = edit(crossed).rows_from(d * block.layers, block.layers);
                transform(part, block, {}, (*centre)[d].t(), false);
                if (key.second == 0)
                    add_to(part.channels(op_.left.identity, 1), part.channels(op_.right.identity, 1), -values_.at(d));
            }
            if (!embeddings.count(key.first))
                embeddings[key.first] = height > width ? random.embedding(height, width) : identity(height);
        }
        return closed(sketch, embeddings);
    }

    Sketch opened_sketch(const Environment& beyond, Size site) const {
        Ranks widths;
        for (const auto& [key, block] : beyond.blocks) widths[key.first] = block.layers;
        const Site& turned = op_.right[Size(op_.right.sites->size()) - 1 - site];
        return {widths, extended(beyond, turned, fused_ranks(widths, turned.step), state_.left.cores[site].reversed())};
    }

    // The next core of the basis.
    Blocks spans(Size site, const Sketch& sketch) const {
        struct Sample {
            Slab near, far;
            Span target;
            Matrix part = {};
        };
        const int step = state_.left.cores[site].step;
        Blocks sums;
        for (const auto& [charge, rows] : fused_ranks(basis.ranks(), step, &widths_[site])) {
            if (!tall(site, charge, rows))
                sums[charge] = Matrix(rows, rows);  // whose column basis is the identity
            else if (const Size width = rank_of(sketch.widths, charge))
                sums[charge] = zeros(rows, width);
        }
        std::vector<Sample> samples;
        double work = 0;
        for (const auto& [key, near] : environment.blocks)
            for (const int occupied : {0, 1}) {
                Matrix* sum = sums.find(occupied ? plus(key.first, step) : key.first);
                const Slab far = sketch.opened.at(key.first, key.second);
                if (!sum || sum->rows <= sum->columns || !far) continue;
                samples.push_back({near, far.rows_from(occupied ? far.rows - sum->columns : 0, sum->columns),
                                   sum->edit().rows_from(occupied ? sum->rows - near.layers : 0, near.layers)});
                work += double(near.flat.size()) * sum->columns;
            }
        std::stable_sort(samples.begin(), samples.end(),
                         [](const auto& a, const auto& b) { return a.near.size() > b.near.size(); });
        each(samples.size(), work, [&](Size n) {
            Sample& sample = samples[n];
            add_dots(sample.part = zeros(sample.near.rows, sample.far.rows), sample.near, sample.far);
        });
        for (const Sample& sample : samples) add_to(sample.target, sample.part);
        return column_bases(sums);
    }

    Operator op_;
    const State& state_;
    const Numbers& values_;
    const std::vector<Ranks>& widths_;
    Size whole_rows_;
    // At each bond, the widths of the sectors that are too tall to keep whole, or that lead to such.
    std::vector<Ranks> needed_;
};

}  // namespace

Widths Widths::full(const State& state) {
    const auto side = [&](const Sectors& sectors, Size sites) {
        std::vector<Ranks> bonds(sectors.left.begin() + 1, sectors.left.begin() + 1 + sites);
        for (Size site = 0; site < sites; ++site)
            for (auto& [charge, size] : bonds[site])
                size = std::min(size, sectors.right[site + 1].at(charge) * state.columns);
        return bonds;
    };
    const Sectors sectors = chain_sectors(state);
    return {side(sectors, state.left.sites()), side(sectors.flipped(), state.right.sites())};
}

Widths Widths::reached(const Operator& op, const State& state) {
    op.require_fit(state);
    const auto side = [&](const Census& census, const Half& half, const Basis& basis) {
        std::vector<Ranks> bonds(basis.sites());
        for (Size site = 0; site < basis.sites(); ++site)
            for (const auto& [ket, block] : basis.cores[site].blocks)
                for (const auto& [group, width] : half[site].outputs) {
                    const int bra = plus(ket, charge_of(group));
                    const Size size = std::min(census.left(site + 1, bra), census.right(site + 1, bra) * state.columns);
                    if (size) bonds[site][bra] = size;
                }
        return bonds;
    };
    const Census census(state);
    return {side(census, op.left, state.left), side(census.flipped(), op.right, state.right)};
}

Widths Widths::limited(const State& state, double factor, Size extra) const {
    const auto side = [&](std::vector<Ranks> bonds, const Basis& basis) {
        for (Size site = 0; site < basis.sites(); ++site) {
            const Ranks ranks = basis.cores[site].ranks();
            for (auto& [charge, size] : bonds.at(site))
                size = std::min(size, Size(factor * rank_of(ranks, charge)) + extra);
        }
        return bonds;
    };
    return {side(left, state.left), side(right, state.right)};
}

double Widths::cost() const { return cost_of(left) + cost_of(right); }

State sketched_product(const Operator& op, const State& state, const Numbers& values, const Widths& widths,
                       Size whole_rows, Random random) {
    op.require_fit(state);
    State mirror = state;
    mirror.flip();
    RangeFinder left(op, state, values, widths.left, widths.right, whole_rows),
        right(op.flipped(), mirror, values, widths.right, widths.left, whole_rows);
    const Random streams[]{Random(random.bits()), Random(random.bits())};
    RangeFinder* const sides[]{&left, &right};
    const double costs[]{cost_of(left.probe_widths), cost_of(right.probe_widths)};
    // One side's result can stand in for the other's probe, but then they cannot run at once.
    if (costs[0] + costs[1] <= cheap_probes * widths.cost()) {
        both([&] { left.find(streams[0]); }, [&] { right.find(streams[1]); });
    } else {
        const int first = costs[1] < costs[0];
        sides[first]->find(streams[first]);
        sides[!first]->find(streams[!first], &sides[first]->environment);
    }
    Centre image = shifted_image(op, left.environment, state.centre, right.environment, values);
    return {std::move(left.basis), std::move(image), std::move(right.basis), state.columns};
}

Centre projected_product(const Operator& op, const State& state, const Numbers& values, const Basis& left,
                         const Basis& right) {
    op.require_fit(state), op.require_fit({left, {}, right, 0});
    if (left.sites() != state.left.sites() || right.root != state.right.root)
        throw std::invalid_argument("the bases do not fit the state");
    Environment near, far;
    both([&] { near = environment_of(op.left, left, state.left); },
         [&] { far = environment_of(op.right, right, state.right); });
    return shifted_image(op, near, state.centre, far, values);
}

Matrix sampled_squares(const Operator& op, const State& state, const Numbers& values, const Cube& factors, Size width,
                       const State* subtracted, Random& random) {
    op.require_fit(state);
    const Sectors sectors = chain_sectors(state), mirrored = sectors.flipped();
    std::vector<Random> streams;
    for (Size n = 0; n < 2 * factors.layers; ++n) streams.emplace_back(random.bits());
    Matrix squares = zeros(factors.layers, state.columns);
    each(factors.layers, 1e9, [&](Size probe) {
        Basis left, right;
        Environment near, far;
        both(
            [&] {
                left = random_basis(state.left, sectors.left, width, factors[probe], streams[2 * probe]);
                near = environment_of(op.left, left, state.left);
            },
            [&] {
                right =
                    random_basis(state.right, mirrored.left, width, from_right(factors[probe]), streams[2 * probe + 1]);
                far = environment_of(op.right, right, state.right);
            });
        Centre image = shifted_image(op, near, state.centre, far, values);
        for (const auto& [charge, block] : subtracted ? projected(*subtracted, left, right) : Centre{})
            accumulate(image, charge, block, -1.0);
        for (const auto& [charge, block] : image)
            for (Size d = 0; d < state.columns; ++d)
                squares.edit()(probe, d) += dot(block[d].data, block[d].data, block[d].size());
    });
    return squares;
}

}  // namespace pinvit
