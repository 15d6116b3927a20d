#include "tensor/environment.hpp"

#include "dense/threads.hpp"
#include "tensor/action.hpp"
#include "tensor/algebra.hpp"

namespace pinvit {
namespace {

View span_or_none(const Matrix& block) { return is_identity(block) ? View{} : View(block); }

// One sector of a `Side`. With no `span`, it keeps the whole product basis.
struct Sector {
    Size height;
    View span;

    Size size() const { return span.data ? span.columns : height; }
    Size first(int occupied, Size count) const { return occupied ? height - count : 0; }
    View part(int occupied, Size count) const {
        return span.data ? span.rows_from(first(occupied, count), count) : span;
    }
    // The rows of `whole` that the old basis vectors reach.
    SlabSpan reached(const SlabSpan& whole, int occupied, Size count) const {
        return span.data ? whole : whole.rows_from(first(occupied, count), count);
    }
};

Map<int, Sector> sectors_of(const Side& side) {
    Map<int, Sector> sectors;
    for (const auto& [charge, height] : side.heights)
        sectors[charge] = {height, side.blocks ? span_or_none(side.blocks->at(charge)) : View{}};
    return sectors;
}

// Makes one block of the extended environment.
class BlockMaker {
   public:
    BlockMaker(const Environment& old, int step, int charge, Sector bra, Sector ket)
        : old_(old), step_(step), charge_(charge), bra_(bra), ket_(ket) {}

    // It has no layers if nothing feeds it.
    Cube block(const Feed& feed, Size width) const {
        if (!fed(feed.gathered) && !fed(feed.direct)) return {};
        Cube result = zeros(bra_.size(), ket_.size(), width);
        if (feed.gathered_width) gather(feed, result);
        for (const Piece& piece : feed.direct) add_piece(piece, edit(result).channels(piece.target, piece.outputs));
        return result;
    }

   private:
    Slab source(const Piece& piece, const Term& term) const {
        const Slab whole = old_.at(term.bra ? minus(charge_, step_) : charge_, piece.old_group);
        return whole ? whole.channels(piece.source, piece.inputs) : whole;
    }

    bool fed(const std::vector<Piece>& pieces) const {
        for (const Piece& piece : pieces)
            for (const Term& term : piece.terms)
                if (source(piece, term)) return true;
        return false;
    }

    SlabSpan reached(const SlabSpan& whole, const Term& term, const Slab& from) const {
        return ket_.reached(bra_.reached(whole, term.bra, from.rows).t(), term.ket, from.columns).t();
    }

    void add_term(const SlabSpan& to, const Term& term, const Slab& from) const {
        transform(to, from, bra_.part(term.bra, from.rows), ket_.part(term.ket, from.columns), true, term.factor);
    }

    void add_piece(const Piece& piece, const SlabSpan& to) const {
        // Between two restricted sides all terms reach the whole block, so they share one product with the matrix.
        const bool shared = bra_.span.data && ket_.span.data;
        Cube sum;
        for (const Term& term : piece.terms) {
            const Slab from = source(piece, term);
            if (!from) continue;
            const SlabSpan part = reached(to, term, from);
            if (!piece.matrix.data) {
                add_term(part, term, from);
            } else if (!bra_.span.data && !ket_.span.data) {
                add_mixed(part, from, piece.matrix, term.factor);
            } else {
                if (!shared || !sum.layers) sum = zeros(part.rows, part.columns, piece.inputs);
                add_term(sum, term, from);
                if (!shared) add_mixed(part, sum, piece.matrix);
            }
        }
        if (shared && sum.layers) add_mixed(to, sum, piece.matrix);
    }

    void gather(const Feed& feed, const SlabSpan& result) const {
        const bool open = !bra_.span.data && !ket_.span.data, everything = feed.gathered_width == result.width;
        Cube packed = open && everything ? Cube() : zeros(bra_.height, ket_.height, feed.gathered_width);
        const SlabSpan whole = packed.layers ? edit(packed) : result;
        const BlockMaker opener(old_, step_, charge_, {bra_.height, {}}, {ket_.height, {}});
        for (const Piece& piece : feed.gathered) opener.add_piece(piece, whole.channels(piece.target, piece.outputs));
        if (everything) return open ? void() : transform(result, whole, bra_.span, ket_.span, false);
        if (!open) {
            Cube restricted(result.rows, result.columns, whole.width);
            transform(restricted, whole, bra_.span, ket_.span, false);
            packed = restricted;
        }
        Size first = 0;
        for (const auto& [channel, count] : feed.stretches)
            add_to(result.channels(channel, count), Slab(packed).channels(first, count)), first += count;
    }

    const Environment& old_;
    int step_, charge_;
    Sector bra_, ket_;
};

struct BlockTask {
    double work;
    Environment::Key key;
    Cube block = {};
};

// Fills `result` with make(key) for each task, the largest first.
template <class Maker>
void make_blocks(Environment& result, std::vector<BlockTask>& tasks, Maker make) {
    double work = 0;
    std::vector<BlockTask*> order;
    order.reserve(tasks.size());
    for (BlockTask& task : tasks) work += task.work, order.push_back(&task);
    std::sort(order.begin(), order.end(), [](auto a, auto b) { return a->work > b->work; });
    each(order.size(), work, [&](Size n) { order[n]->block = make(order[n]->key.first, order[n]->key.second); });
    for (BlockTask& task : tasks)
        if (task.block.layers) result.blocks.emplace(task.key, std::move(task.block));
}

}  // namespace

Slab Environment::at(int bra, int group) const {
    const bool mirrored = symmetric && group < 0;
    const Cube* block =
        blocks.find(mirrored ? Key{minus(bra, charge_of(group)), group == -1 ? 0 : -group} : Key{bra, group});
    if (!block || !mirrored) return block ? Slab(*block) : Slab();
    const Size width = group == -1 ? widths.at(group) : block->columns;
    return Slab(*block).t().channels(block->columns - width, width);
}

Blocks Environment::identity_part(const Half& half) const {
    Blocks overlaps;
    for (const auto& [key, block] : blocks)
        if (key.second == 0)
            overlaps[key.first] = copy_of(block.flat.columns_from(half.identity, 1)).reshaped(block.layers, block.rows);
    return overlaps;
}

Environment boundary(const Half& half, int root, bool symmetric) {
    Cube block = zeros(1, 1, 2);
    block.flat.edit().data[half.identity] = 1.0;
    return {symmetric, {{0, 2}}, {{{root, 0}, block}}};
}

static Environment grown(const Environment& environment, const Site& site, const Side& bra, const Side& ket,
                         bool symmetric) {
    const auto rows = sectors_of(bra), columns = sectors_of(ket);
    std::vector<BlockTask> tasks;
    double entries = 0;
    for (const auto& [charge, row] : rows)
        for (const auto& [group, width] : site.outputs) {
            const Sector* column = columns.find(minus(charge, charge_of(group)));
            if (!column || (symmetric && group < 0)) continue;
            entries += double(row.size()) * column->size() * width;
            const double area = double(row.height) * column->height;
            tasks.push_back({2000 + area * width * (row.size() + column->size() + 8) / 2, {charge, group}});
        }
    check_limits(16 * entries, "the operator's environments");
    Environment result{symmetric, site.outputs, {}};
    make_blocks(result, tasks, [&](int charge, int group) {
        return BlockMaker(environment, site.step, charge, rows.at(charge), columns.at(minus(charge, charge_of(group))))
            .block(site.feeds.at(group), site.outputs.at(group));
    });
    return result;
}

Environment extended(const Environment& environment, const Site& site, const Side& bra, const Side& ket) {
    return grown(environment, site, bra, ket, environment.symmetric);
}

Environment crossed(const Environment& environment, const Site& site, const Side& bra, const Side& ket) {
    return grown(environment, site, bra, ket, false);
}

Environment closed(const Environment& environment, const Blocks& blocks) {
    std::vector<BlockTask> tasks;
    double entries = 0;
    for (const auto& [key, block] : environment.blocks)
        if (blocks.count(key.first) &&
            (!environment.symmetric || blocks.count(minus(key.first, charge_of(key.second)))))
            tasks.push_back({double(block.flat.size()) * blocks.at(key.first).columns, key}),
                entries += block.flat.size();
    check_limits(8 * entries, "the operator's environments");
    Environment result{environment.symmetric, environment.widths, {}};
    make_blocks(result, tasks, [&](int charge, int group) {
        const Cube& old = environment.blocks.at({charge, group});
        const View bra = span_or_none(blocks.at(charge));
        const View ket = environment.symmetric ? span_or_none(blocks.at(minus(charge, charge_of(group)))) : View{};
        if (!bra.data && !ket.data) return old;
        Cube block(bra.data ? bra.columns : old.layers, ket.data ? ket.columns : old.rows, old.columns);
        transform(block, old, bra, ket, false);
        return block;
    });
    return result;
}

Environment environment_of(const Half& half, const Basis& bra, const Basis& ket) {
    Environment environment = boundary(half, ket.root, &bra == &ket);
    for (Size site = 0; site < ket.sites(); ++site)
        environment = extended(environment, half[site], bra.cores.at(site), ket.cores[site]);
    return environment;
}

Centre applied(const Environment& left, const Centre& centre, const Environment& right) {
    return Action(left, right, centre, 0.0)(centre);
}

Matrix matrix_elements(const Operator& op, const State& bra, const State* other) {
    const State aligned = other ? moved(*other, bra.left.sites()) : State{}, &ket = other ? aligned : bra;
    op.require_fit(bra), op.require_fit(ket);
    Environment left, right;
    both([&] { left = environment_of(op.left, bra.left, ket.left); },
         [&] { right = environment_of(op.right, bra.right, ket.right); });
    return centre_products(bra, applied(left, ket.centre, right), ket.columns);
}

}  // namespace pinvit
