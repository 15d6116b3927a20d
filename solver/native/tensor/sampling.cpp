#include "tensor/sampling.hpp"

#include "tensor/algebra.hpp"

namespace pinvit {

Core random_core(const Ranks& inputs, int step, const Ranks& widths, Random& random, const double* factors) {
    Core core{step, inputs, {}};
    for (const auto& [charge, rows] : fused_ranks(inputs, step, &widths)) {
        const Size width = widths.at(charge), split = rank_of(inputs, charge);
        const Span block = core.blocks[charge] = rows <= width ? identity(rows) : Matrix(rows, width);
        for (const int occupied : {0, 1}) {
            const Span part = occupied ? block.rows_from(split, rows - split) : block.rows_from(0, split);
            if (part.rows && rows > width) assign(part, random.embedding(part.rows, width));
            for (Size i = 0; factors && i < part.size(); ++i) part.data[i] *= factors[occupied];
        }
    }
    return core;
}

Basis random_basis(const Basis& like, const std::vector<Ranks>& bonds, Size width, const View& factors,
                   Random& random) {
    if (factors.rows + 1 != Size(bonds.size()) || factors.columns != 2)
        throw std::invalid_argument("the factors do not fit the state");
    Basis basis{like.root};
    for (Size site = 0; site < like.sites(); ++site) {
        Ranks widths = bonds[site + 1];
        for (auto& [charge, size] : widths) size = width;
        basis.cores.push_back(random_core(basis.ranks(), like.cores[site].step, widths, random, factors.row(site)));
    }
    return basis;
}

State noise(const State& like, Size columns, const View& factors, Size width, Random& random) {
    const Sectors sectors = chain_sectors(like);
    State state{random_basis(like.left, sectors.left, width, factors, random),
                {},
                random_basis(like.right, sectors.flipped().left, width, from_right(factors), random),
                columns};
    const Ranks right = state.right.ranks();
    for (const auto& [charge, rank] : state.left.ranks())
        state.centre[charge] = Cube(columns, random.matrix(columns * rank, right.at(charge)));
    return joined({state});
}

}  // namespace pinvit
