#include "operators/spin.hpp"

namespace pinvit {
namespace {

struct Channel {
    int group;
    Size index = 0;
};

class SiteBuilder {
   public:
    void link(Channel from, const std::vector<Term>& terms, Channel to) {
        pieces_.push_back({from.group, to.group, from.index, to.index, 1, 1, {}, terms});
        inputs_[from.group] = std::max(inputs_[from.group], from.index + 1);
        outputs_[to.group] = std::max(outputs_[to.group], to.index + 1);
    }
    Site built(int charge) const { return {charge, inputs_, outputs_, pieces_}; }

   private:
    Ranks inputs_, outputs_;
    std::vector<Piece> pieces_;
};

}  // namespace

Operator spin_excess_operator(const std::vector<int>& charges) {
    if (charges.size() % 2) throw std::invalid_argument("the sites do not come in pairs");
    // An orbital's S+ moves a particle between neighbouring sites, so no term has a Jordan-Wigner sign.
    const std::vector<Term> nothing{{0, 0, 1.0}, {1, 1, 1.0}}, create{{1, 0, 1.0}}, remove{{0, 1, 1.0}},
        if_empty{{0, 0, 1.0}}, if_occupied{{1, 1, 1.0}};
    const Channel waiting{0, idle}, finished{0, done}, no_up{0, 2};
    std::vector<Site> sites;
    for (size_t site = 0; site < charges.size(); site += 2) {
        const int up = charges[site], down = charges[site + 1];
        SiteBuilder first, second;
        for (const Channel channel : {waiting, finished})
            first.link(channel, nothing, channel), second.link(channel, nothing, channel);
        first.link(waiting, if_empty, no_up), second.link(no_up, if_occupied, finished);
        // S+ on one orbital and S- on a later one, and then the mirror image.
        for (const int sign : {1, -1}) {
            const Channel begun{sign * group_of(up)}, carried{sign * group_of(minus(up, down))},
                ending{-sign * group_of(down)};
            const auto &forth = sign > 0 ? create : remove, &back = sign > 0 ? remove : create;
            first.link(waiting, forth, begun), second.link(begun, back, carried);
            first.link(carried, nothing, carried), second.link(carried, nothing, carried);
            first.link(carried, back, ending), second.link(ending, forth, finished);
        }
        sites.push_back(first.built(up)), sites.push_back(second.built(down));
    }
    return Operator::of(std::move(sites));
}

}  // namespace pinvit
