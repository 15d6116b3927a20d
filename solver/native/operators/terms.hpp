// The terms of a Hamiltonian as words, and where each changes its name. mpo.hpp explains both.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "dense/threads.hpp"
#include "tensor/charge.hpp"

namespace pinvit {

// h_ij and (ij|kl) over sites, with all the symmetries of a real Hamiltonian, and the charge of each site.
struct Integrals {
    const double* one_body;
    std::vector<int> charges;
    // One array over the sites, or one over the orbitals for each pair of spins, or none if there is a list.
    std::vector<const double*> tensors;
    // The sites p < q and r < s of each a*_p a*_q a_r a_s in ascending order, and its coefficient.
    std::vector<std::array<int, 4>> listed;
    std::vector<double> values;

    int sites() const { return int(charges.size()); }
    // h_pr, unless it would change the label.
    double hopping(int p, int r) const {
        return (charges[p] ^ charges[r]) >> label_shift ? 0.0 : one_body[p * sites() + r];
    }

    // visit(q, r, s, coefficient) for each a*_p a*_q a_r a_s in H with p < q and p <= r < s.
    // Those that would change the label are left out.
    template <class Visitor>
    void pairs_from(int p, Visitor any) const {
        const auto visit = [&](int q, int r, int s, double value) {
            if (!((charges[p] ^ charges[q] ^ charges[r] ^ charges[s]) >> label_shift)) any(q, r, s, value);
        };
        if (tensors.size() == 1) return scan<0>(p, visit);
        if (tensors.size() == 4) return scan<1>(p, visit);
        auto term = std::lower_bound(listed.begin(), listed.end(), std::array{p, 0, 0, 0});
        for (; term != listed.end() && (*term)[0] == p; ++term)
            if ((*term)[2] >= p) visit((*term)[1], (*term)[2], (*term)[3], values[term - listed.begin()]);
    }

   private:
    // `spin` is 1 if a site's lowest bit is its spin.
    template <int spin, class Visitor>
    void scan(int p, Visitor visit) const {
        const int count = sites();
        const Size n = count >> spin;
        for (int q = p + 1; q < count; ++q) {
            const double* tensor = tensors[2 * (p & spin) + (q & spin)] + ((p >> spin) * n * n + (q >> spin)) * n;
            const auto integral = [&](int from_p, int from_q) {
                return ((p ^ from_p) | (q ^ from_q)) & spin ? 0.0 : tensor[(from_p >> spin) * n * n + (from_q >> spin)];
            };
            for (int r = p; r < count; ++r)
                for (int s = r + 1; s < count; ++s)
                    if (const double value = integral(s, r) - integral(r, s)) visit(q, r, s, value);
        }
    }
};

// At most two ascending symbols. A missing one is -1, and comes last.
struct Word {
    int first = -1, second = -1;

    static Word of(const int* symbols, int count) { return {count > 0 ? symbols[0] : -1, count > 1 ? symbols[1] : -1}; }
    int length() const { return (first >= 0) + (second >= 0); }
    bool counts() const { return second >= 0 && first / 2 == second / 2; }
    // The adjoint, up to its sign.
    Word mirror() const {
        return counts() ? *this : Word{first < 0 ? first : first ^ 1, second < 0 ? second : second ^ 1};
    }
};

// A term, cut at the site where it changes its name.
struct Cut {
    int site;
    Word before, local, after;
    double coefficient;
};

class Terms {
   public:
    explicit Terms(const Integrals& integrals) : integrals_(integrals), sites_(integrals.sites()) {
        const auto banded = [&](int reach) { return 2 * reach * (reach + 3) < sites_ * (sites_ + 3); };
        int reach = 0;
        for (int p = 0; p < sites_ && banded(reach); ++p)
            integrals.pairs_from(p, [&](int q, int r, int s, double) { reach = std::max(reach, std::max(q, s) - p); });
        if (banded(reach)) half_band_ = (reach + 1) / 2;
    }

    // visit(cut) for each term that starts at site p. With `adjoints` false, it may skip one of each adjoint pair.
    template <class Visitor>
    void starting_at(int p, bool adjoints, Visitor visit) const {
        check_limits();
        for (int r = p; r < sites_; ++r) {
            const double value = integrals_.hopping(p, r);
            const int site = std::clamp(sites_ / 2, p, r), forth[]{2 * p, 2 * r + 1}, back[]{2 * p + 1, 2 * r};
            if (value) visit(cut(forth, 2, site, value));
            if (value && adjoints && r > p) visit(cut(back, 2, site, -value));
        }
        integrals_.pairs_from(p, [&](int q, int r, int s, double value) {
            visit(pair_cut(p, q, r, s, value));
            if (adjoints && r > p) visit(pair_cut(r, s, p, q, value));
        });
    }

   private:
    Cut pair_cut(int p, int q, int r, int s, double value) const {
        const int low = std::max(2 * p, 2 * r + 1), high = std::min(2 * q, 2 * s + 1);
        const int symbols[]{std::min(2 * p, 2 * r + 1), std::min(low, high), std::max(low, high),
                            std::max(2 * q, 2 * s + 1)};
        const int swaps = (r < p) + (r < q) + (s < p) + (s < q),
                  limit = half_band_ < 0 ? sites_ / 2 : symbols[0] / 2 + half_band_;
        return cut(symbols, 4, std::clamp(limit, symbols[1] / 2, symbols[2] / 2), swaps % 2 ? -value : value);
    }

    static Cut cut(const int* symbols, int count, int site, double value) {
        int before = 0, through = 0;
        for (int n = 0; n < count; ++n) before += symbols[n] < 2 * site, through += symbols[n] < 2 * site + 2;
        return {site, Word::of(symbols, before), Word::of(symbols + before, through - before),
                Word::of(symbols + through, count - through), value};
    }

    const Integrals& integrals_;
    int sites_, half_band_ = -1;
};

}  // namespace pinvit
