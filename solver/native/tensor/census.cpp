#include "tensor/census.hpp"

#include <array>

namespace pinvit {
namespace {

// The labels that occur, numbered so that the numbers combine by XOR too. -1 for the others.
struct Numbering {
    std::array<int, 64> of;
    int size = 1;

    explicit Numbering(const std::vector<int>& charges) {
        of.fill(-1), of[0] = 0;
        for (const int charge : charges) {
            if (of.at(label_of(charge)) >= 0) continue;
            for (int label = 0; label < 64; ++label)
                if (of[label] >= 0 && of[label] < size) of[label ^ label_of(charge)] = of[label] + size;
            size *= 2;
        }
    }
};

// The ways to place particles of one kind on the first sites from one end, by their number and label.
class Placements {
   public:
    Placements(const std::vector<int>& charges, int kind, Size most, const Numbering& labels)
        : labels_(labels.size), length_((most + 1) * labels_), rows_{0}, ways_(length_) {
        ways_[0] = 1;
        for (const int charge : charges) {
            const Size old = rows_.back(), fresh = counts_of(charge) == kind ? old + length_ : old;
            rows_.push_back(fresh), ways_.resize(fresh + length_);
            for (Size n = 0; fresh != old && n < length_; ++n) {
                const Size occupied = n < labels_ ? 0 : ways_[old + ((n - labels_) ^ labels.of[label_of(charge)])];
                ways_[fresh + n] = std::min(ways_[old + n] + occupied, most_configurations);
            }
        }
    }
    // One for each label, or null for too many particles.
    const Size* at(Size sites, Size count) const {
        return count * labels_ < length_ ? &ways_[rows_.at(sites) + count * labels_] : nullptr;
    }

   private:
    Size labels_, length_;
    std::vector<Size> rows_, ways_;
};

}  // namespace

struct Census::Tables {
    Numbering labels;
    Size sites;
    int total;
    // The counts that a site can carry, descending, and their placements from the left and from the right.
    std::vector<int> kinds = {};
    std::vector<Placements> ends[2] = {};

    Size count(bool from_right, Size length, int charge) const {
        const int wanted = labels.of.at(label_of(charge));
        int rest = counts_of(charge);
        if (wanted < 0 || rest < 0) return 0;
        std::array<double, 64> sums, next;
        std::fill_n(sums.begin(), labels.size, 0.0), sums[0] = 1;
        for (size_t kind = 0; kind < kinds.size(); rest %= kinds[kind++]) {
            const Size* ways = ends[from_right][kind].at(length, rest / kinds[kind]);
            if (!ways) return 0;
            std::fill_n(next.begin(), labels.size, 0.0);
            for (int a = 0; a < labels.size; ++a)
                for (int b = 0; sums[a] && b < labels.size; ++b) next[a ^ b] += sums[a] * ways[b];
            std::copy_n(next.begin(), labels.size, sums.begin());
        }
        return rest ? 0 : Size(std::min<double>(sums[wanted], most_configurations));
    }
};

Census::Census(const std::vector<int>& charges, int total) {
    Tables tables{Numbering(charges), Size(charges.size()), total};
    Ranks sites;
    for (const int charge : charges) ++sites[counts_of(charge)];
    Size below = 0;
    for (const auto& [kind, count] : sites) {
        if (kind <= below) throw std::invalid_argument("the counts of the sites cannot be told apart");
        tables.kinds.insert(tables.kinds.begin(), kind), below += kind * count;
    }
    int rest = std::max(counts_of(total), 0);
    for (const int kind : tables.kinds) {
        const Size most = std::min<Size>(rest / kind, sites.at(kind));
        tables.ends[0].emplace_back(charges, kind, most, tables.labels);
        tables.ends[1].emplace_back(std::vector(charges.rbegin(), charges.rend()), kind, most, tables.labels);
        rest %= kind;
    }
    tables_ = std::make_shared<const Tables>(std::move(tables));
}

Census Census::flipped() const {
    Census other = *this;
    other.mirrored_ = !mirrored_;
    return other;
}

Size Census::left(Size bond, int charge) const { return mirrored_count(mirrored_, bond, charge); }

Size Census::mirrored_count(bool from_right, Size bond, int charge) const {
    const Size length = from_right == mirrored_ ? bond : tables_->sites - bond;
    return tables_->count(from_right, length, from_right ? minus(tables_->total, charge) : charge);
}

Ranks Census::fused(const Ranks& inputs, int step, Size bond) const {
    Ranks kept;
    for (const auto& [charge, size] : fused_ranks(inputs, step))
        if (reaches(bond, charge)) kept.emplace(charge, size);
    return kept;
}

}  // namespace pinvit
