#include "tensor/entries.hpp"

#include <array>

#include "dense/factor.hpp"
#include "tensor/algebra.hpp"

namespace pinvit {
namespace {

// The distinct beginnings of some configurations, numbered within their sector at each bond.
class Prefixes {
   public:
    struct Place {
        int charge;
        Size number;
    };

    Prefixes(const Strided<const bool>& occupied, std::vector<int> steps, int root)
        : root_(root), steps_(std::move(steps)), sizes_{{{root, 1}}}, places_{{root, 0}}, of_rows_(occupied.rows) {
        for (size_t site = 0; site < steps_.size(); ++site) extend(occupied, site), check_limits();
    }

    Place of(Size row) const { return places_[of_rows_[row]]; }
    const Ranks& sizes() const { return sizes_.back(); }

    // A basis that spans `vectors`, which are given over the longest prefixes and become their coordinates in it.
    Basis basis(Blocks& vectors) const {
        Basis basis{root_, std::vector<Core>(steps_.size())};
        if (steps_.empty()) return basis;
        Blocks spans = column_bases(vectors);
        for (auto& [charge, matrix] : vectors) matrix = shared_product(spans.at(charge).t(), matrix);
        for (size_t site = steps_.size(); site--;) basis.cores[site] = core(site, spans), check_limits();
        return basis;
    }

   private:
    // For each prefix of a sector, the number of the shorter one that it continues. Those with an empty site come
    // first.
    using Parents = std::array<std::vector<Size>, 2>;

    void extend(const Strided<const bool>& occupied, size_t site) {
        std::vector<Size> children(2 * places_.size(), -1);
        for (Size row = 0; row < occupied.rows; ++row)
            children[of_rows_[row] = 2 * of_rows_[row] + occupied(row, site)] = 0;
        Ranks& sizes = sizes_.emplace_back();
        Map<int, Parents>& parents = parents_.emplace_back();
        std::vector<Place> places;
        for (const int filled : {0, 1})
            for (size_t n = 0; n < places_.size(); ++n) {
                if (children[2 * n + filled] < 0) continue;
                const int charge = filled ? plus(places_[n].charge, steps_[site]) : places_[n].charge;
                children[2 * n + filled] = places.size(), places.push_back({charge, sizes[charge]++});
                parents[charge][filled].push_back(places_[n].number);
            }
        for (Size& prefix : of_rows_) prefix = children[prefix];
        places_ = std::move(places);
    }

    // The core that gives the `spans` after this site. They are replaced by the spans before it.
    Core core(size_t site, Blocks& spans) const {
        Blocks spread[2], wide;
        for (const auto& [charge, parents] : parents_[site])
            for (const int filled : {0, 1}) {
                if (parents[filled].empty()) continue;
                const int old = filled ? minus(charge, steps_[site]) : charge;
                const Matrix& span = spans.at(charge);
                Matrix part = zeros(sizes_[site].at(old), span.columns);
                Size row = filled ? parents[0].size() : 0;
                for (const Size parent : parents[filled])
                    std::copy_n(span.row(row++), span.columns, part.edit().row(parent));
                wide[old] = wide.count(old) ? side_by_side({wide.at(old), part}) : part;
                spread[filled][charge] = std::move(part);
            }
        const Blocks before = column_bases(wide);
        Core core{steps_[site], {}, {}};
        for (const auto& [old, span] : before) core.inputs[old] = span.columns;
        for (const auto& [charge, span] : spans) {
            const int olds[]{charge, minus(charge, core.step)};
            const Size heights[]{rank_of(core.inputs, olds[0]), rank_of(core.inputs, olds[1])};
            const Span block = core.blocks[charge] = zeros(heights[0] + heights[1], span.columns);
            for (const int filled : {0, 1})
                if (const Matrix* part = spread[filled].find(charge))
                    multiply(before.at(olds[filled]).t(), *part, block.rows_from(filled * heights[0], heights[filled]));
        }
        spans = before;
        return core;
    }

    int root_;
    std::vector<int> steps_;
    std::vector<Ranks> sizes_;
    std::vector<Map<int, Parents>> parents_;
    std::vector<Place> places_;
    std::vector<Size> of_rows_;
};

// From (rows, column * other) to (other, column * rows).
Matrix turned(const Matrix& matrix, Size columns) {
    const Size other = matrix.columns / columns;
    Matrix result(other, columns * matrix.rows);
    for (Size d = 0; d < columns; ++d)
        assign(result.edit().columns_from(d * matrix.rows, matrix.rows), matrix.columns_from(d * other, other).t());
    return result;
}

}  // namespace

State from_entries(const std::vector<int>& charges, const Strided<const bool>& occupied, const View& values,
                   Size position) {
    const Size sites = occupied.columns, columns = values.columns;
    if (Size(charges.size()) != sites || occupied.rows != values.rows || !values.size() || !within(position, 0, sites))
        throw std::invalid_argument("the entries do not fit the sites");
    int total = 0;
    std::vector<int> backwards;
    for (Size site = sites; site--;) {
        if (occupied(0, site)) total = plus(total, charges[site]);
        if (site >= position) backwards.push_back(-charges[site]);
    }
    const Prefixes left(occupied, {charges.begin(), charges.begin() + position}, 0),
        right({&occupied(0, sites - 1), occupied.rows, sites, occupied.row_step, -1}, backwards, total);
    Blocks middle;
    for (const auto& [charge, rows] : left.sizes()) {
        const Size width = columns * rank_of(right.sizes(), charge);
        check_limits(32.0 * rows * width, "converting determinants to a matrix product state");
        middle[charge] = zeros(rows, width);
    }
    for (Size row = 0; row < values.rows; ++row) {
        const auto near = left.of(row), far = right.of(row);
        if (near.charge != far.charge) throw std::invalid_argument("the configurations differ in their charge");
        const Span block = middle.at(near.charge);
        for (Size d = 0; d < columns; ++d)
            block(near.number, d * (block.columns / columns) + far.number) = values(row, d);
    }
    State state{left.basis(middle), {}, {}, columns};
    for (auto& [charge, matrix] : middle) matrix = turned(matrix, columns);
    state.right = right.basis(middle);
    for (const auto& [charge, matrix] : middle) state.centre[charge] = Cube(columns, copy_of(matrix.t()));
    return state;
}

}  // namespace pinvit
