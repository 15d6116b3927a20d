#include "tensor/product_sum.hpp"

#include <optional>
#include <set>
#include <tuple>

#include "dense/factor.hpp"
#include "tensor/algebra.hpp"
#include "tensor/census.hpp"

namespace pinvit {
namespace {

// Every term's image of some basis vectors, in another basis: (other, term * own).
// While both bases are the configurations themselves, only the diagonals are held: (term, own).
struct Image {
    Matrix matrix;
    bool diagonal = false;

    Size rows() const { return diagonal ? matrix.columns : matrix.rows; }
    // to = scale * (the part of term m) * right
    void times(Size m, const View& right, const Span& to, double scale) const {
        if (!diagonal) return multiply(matrix.columns_from(m * right.rows, right.rows), right, to, false, scale);
        for (Size i = 0; i < to.rows; ++i) assign(to.rows_from(i, 1), right.rows_from(i, 1), scale * matrix(m, i));
    }
};
using Images = Map<int, Image>;
using Charges = std::set<int>;

Images first_images(int root, Size terms) {
    Matrix ones(terms, 1);
    std::fill_n(ones.edit().data, terms, 1.0);
    return {{root, {ones, true}}};
}

// The image of one sector of a core, in the other basis times that site. It has no data if nothing leads there.
Image next_image(const Images& images, const Core& core, int charge, const View& factors) {
    const Image* old[]{images.find(charge), images.find(minus(charge, core.step))};
    const Matrix& block = core.blocks.at(charge);
    const Size terms = factors.columns, split = rank_of(core.inputs, charge), own[]{split, block.rows - split};
    if (!old[0] && !old[1]) return {};
    const Size rows[]{old[0] ? old[0]->rows() : 0, old[1] ? old[1]->rows() : 0};
    const auto plain = [&](int n) { return old[n] ? old[n]->diagonal : !own[n]; };
    const bool diagonal = plain(0) && plain(1) && is_identity(block);
    check_limits(24.0 * (rows[0] + rows[1]) * terms * block.columns, "applying the preconditioner");
    Matrix image = diagonal ? Matrix(terms, block.columns) : Matrix(rows[0] + rows[1], terms * block.columns);
    each(terms, diagonal ? 0.0 : image.size() * block.rows / 4.0, [&](Size m) {
        for (const int n : {0, 1}) {
            if (!old[n]) continue;
            if (diagonal)
                assign(image.edit().rows_from(m, 1).columns_from(n * split, own[n]), old[n]->matrix.rows_from(m, 1),
                       factors(n, m));
            else
                old[n]->times(
                    m, block.rows_from(n * split, own[n]),
                    image.edit().rows_from(n * rows[0], rows[n]).columns_from(m * block.columns, block.columns),
                    factors(n, m));
        }
    });
    return {image, diagonal};
}

Images next_images(const Images& images, const Core& core, const Charges& charges, const View& factors) {
    Images next;
    for (const int charge : charges)
        if (core.blocks.count(charge))
            if (Image image = next_image(images, core, charge, factors); image.matrix.data)
                next[charge] = std::move(image);
    return next;
}

// The centre's columns against a far image, weighted: (column * far, term * near).
Matrix through_centre(const Image& far, const Cube& centre, const Numbers& weights) {
    const Cube turned = transposed(centre);
    Cube image(centre.layers, far.rows(), weights.size() * centre.rows);
    each(weights.size(), double(image.flat.size()) * centre.columns, [&](Size m) {
        for (Size d = 0; d < centre.layers; ++d)
            far.times(m, turned[d], image.edit(d).columns_from(m * centre.rows, centre.rows), weights[m]);
    });
    return image.flat;
}

// sum_m (the near part of term m) (the far part of term m)^T
Matrix contracted(const Image& near, const Matrix& far) {
    if (!near.diagonal) return shared_product(near.matrix, far.t());
    const Size rank = near.matrix.columns;
    Matrix sum = zeros(far.rows, rank);
    for (Size i = 0; i < far.rows; ++i)
        for (Size m = 0; m < near.matrix.rows; ++m)
            for (Size j = 0; j < rank; ++j) sum.edit().row(i)[j] += near.matrix.row(m)[j] * far.row(i)[m * rank + j];
    return copy_of(sum.t());
}

// Finds the product's basis on the left of a state.
class Side {
   public:
    Side(const State& state, const Census& census, const Numbers& weights, std::vector<View> factors)
        : basis{state.left.root}, images(first_images(basis.root, weights.size())) {
        std::vector<Images> far = far_images(state, census, weights, factors);
        for (Size site = 0; site < state.left.sites(); ++site)
            grow(state.left.cores[site], std::exchange(far[site], {}), factors[site]);
    }

    Basis basis;
    Images images;

   private:
    void grow(const Core& core, const Images& far, const View& factors) {
        const auto sectors = each_sector(core.blocks, 0.5 * factors.columns, [&](int charge, const Matrix&) {
            const Image image = next_image(images, core, charge, factors);
            if (!image.matrix.data) return std::pair{Matrix(), image};
            const Image* beyond = far.find(charge);
            const bool few = beyond && beyond->rows() < std::min(image.rows(), beyond->matrix.columns);
            const Matrix span = few              ? column_basis(contracted(image, beyond->matrix))
                                : image.diagonal ? identity(image.rows())
                                                 : column_basis(image.matrix);
            return std::pair{span, span.rows == span.columns ? image : restricted(image, span)};
        });
        Blocks blocks;
        images.clear();
        for (const auto& [charge, sector] : sectors)
            if (sector.first.data) std::tie(blocks[charge], images[charge]) = sector;
        basis.grow(core.step, std::move(blocks));
    }

    static Image restricted(const Image& image, const Matrix& span) {
        if (!image.diagonal) return {shared_product(span.t(), image.matrix)};
        Matrix turned(image.matrix.size(), span.columns);
        for (Size m = 0; m < image.matrix.rows; ++m)
            image.times(m, span, turned.edit().rows_from(m * span.rows, span.rows), 1.0);
        return {copy_of(turned.t())};
    }

    // For the bond after each left core: the images of all that lies beyond it, in the configurations there.
    // Only sectors with few such configurations are followed, since only their ranks can be cut.
    static std::vector<Images> far_images(const State& state, const Census& census, const Numbers& weights,
                                          const std::vector<View>& factors) {
        const Size sites = Size(factors.size()), position = state.left.sites();
        std::vector<Charges> needed(sites + 1);
        for (Size bond = 1; bond <= sites; ++bond) {
            const int step = bond <= position ? state.left.cores[bond - 1].step : -state.right.cores[sites - bond].step;
            for (const int charge : needed[bond - 1]) needed[bond].insert({charge, plus(charge, step)});
            if (bond > position) continue;
            for (const auto& [charge, block] : state.left.cores[bond - 1].blocks)
                if (census.right(bond, charge) * state.columns <
                    std::min<Size>(census.left(bond, charge), weights.size() * block.columns))
                    needed[bond].insert(charge);
        }
        std::vector<Images> far(position);
        if (needed[position].empty()) return far;
        Images images = first_images(state.right.root, weights.size());
        for (Size bond = sites; bond-- > position;)
            images = next_images(images, state.right.cores[sites - 1 - bond], needed[bond], factors[bond]);
        for (const auto& [charge, image] : images)
            if (const Cube* centre = state.centre.find(charge))
                far.back()[charge] = {through_centre(image, *centre, weights)};
        for (Size site = position - 1; site > 0 && !needed[site].empty(); --site)
            far[site - 1] = next_images(far[site], state.left.cores[site].reversed(), needed[site], factors[site]);
        return far;
    }
};

}  // namespace

State product_sum(const State& state, const Numbers& weights, const Cube& factors) {
    if (factors.layers != state.left.sites() + state.right.sites() || factors.rows != 2 ||
        factors.columns != Size(weights.size()))
        throw std::invalid_argument("the factors do not fit the state");
    std::vector<View> sites;
    for (Size site = 0; site < factors.layers; ++site) sites.push_back(factors[site]);
    const Census census(state);
    std::optional<Side> left, right;
    both([&] { left.emplace(state, census, weights, sites); },
         [&] {
             State mirror = state;
             mirror.flip();
             right.emplace(mirror, census.flipped(), weights, std::vector(sites.rbegin(), sites.rend()));
         });
    Centre centre;
    for (const auto& [charge, block] : state.centre) {
        const Image *near = left->images.find(charge), *far = right->images.find(charge);
        if (!near || !far) continue;
        const Matrix rows = copy_of(contracted(*near, through_centre(*far, block, weights)).t());
        centre[charge] = transposed(Cube(state.columns, rows));
    }
    return {std::move(left->basis), std::move(centre), std::move(right->basis), state.columns};
}

}  // namespace pinvit
