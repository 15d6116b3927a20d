#include "operators/mpo.hpp"

#include <map>
#include <optional>
#include <tuple>

namespace pinvit {
namespace {

// A value for each word of a chain.
template <class Value>
class WordTable {
   public:
    WordTable(int sites, Value value) : side_(2 * sites + 1), values_(side_ * side_, value) {}
    Value& operator[](Word word) { return values_[(word.first + 1) * side_ + word.second + 1]; }
    const Value& operator[](Word word) const { return values_[(word.first + 1) * side_ + word.second + 1]; }

   private:
    Size side_;
    std::vector<Value> values_;
};

// The last bond at which each word names a channel as a left word, and the first as a right word.
struct Usage {
    Usage(const Terms& terms, int sites) : until(sites, -1), from(sites, sites + 1) {
        for (int p = 0; p < sites; ++p)
            terms.starting_at(p, false, [&](const Cut& cut) { use(cut.before, cut.after, cut.site); });
        for (int first = 0; first < 2 * sites; ++first)
            for (int second = first + 1; second < 2 * sites; ++second) {
                const Word pair{first, second};
                if (until[pair] >= 0 && !pair.counts()) use({first}, {}, second / 2);
                if (from[pair] <= sites && !pair.counts()) use({}, {second}, first / 2);
            }
        for (int first = 0; first < 2 * sites; ++first)
            for (int second = -1; second < 2 * sites; second = std::max(second, first) + 1) {
                const Word word{first, second};
                until[word] = std::max(until[word], until[word.mirror()]);
                from[word] = std::min(from[word], from[word.mirror()]);
            }
    }

    void use(Word left, Word right, int site) {
        until[left] = std::max(until[left], site), from[right] = std::min(from[right], site + 1);
    }

    WordTable<int> until, from;
};

// The channels at a bond that are named by words of one side and length in one group.
struct Family {
    int group, length;
    bool right;
    Size first = 0, end = 0;
};

// A word's channel. The sign makes it the exact transpose of its mirror image.
struct Channel {
    int index = -1;
    short family = 0, sign = 1;
};

// The channels at one bond.
class Channels {
   public:
    Channels(const Usage& usage, const std::vector<int>& charges, int bond)
        : families{{0, 0, false, idle, idle + 1}, {0, 0, true, done, done + 1}},
          widths{{0, 2}},
          table_(int(charges.size()), {}) {
        // Left words are sorted so that new ones come last, and right words so that the next to end do.
        const int cut = 2 * bond, count = 2 * int(charges.size());
        std::vector<Word> left, right;
        for (int last = 0; last < cut; ++last)
            for (int other = -1; other < last; ++other)
                if (const Word word = other < 0 ? Word{last} : Word{other, last}; usage.until[word] >= bond)
                    left.push_back(word);
        for (int first = count; first-- > cut;)
            for (int other = count; other > first; --other)
                if (const Word word{first, other == count ? -1 : other}; usage.from[word] <= bond)
                    right.push_back(word);
        const auto charge = [&](int symbol) { return symbol < 0 ? 0 : charges[symbol / 2] * (symbol % 2 ? -1 : 1); };
        for (const bool counting : {true, false})
            for (const bool is_right : {false, true})
                for (const Word word : is_right ? right : left) {
                    const int sum = plus(charge(word.first), charge(word.second)),
                              group = group_of(is_right ? -sum : sum);
                    if (word.counts() != counting || group < 0 || (!counts_of(sum) && word.first % 2)) continue;
                    add(word, is_right, group, 1);
                    if (!counting)
                        add(word.mirror(), is_right, group ? -group : -1, is_right && word.length() == 1 ? 1 : -1);
                }
    }

    Channel of(Word word, bool right) const { return word.length() ? table_[word] : Channel{int(right), right, 1}; }

    std::vector<Family> families;
    Ranks widths;
    // With their sides, in the order of the channels of each group.
    std::vector<std::pair<Word, bool>> words{{{}, false}, {{}, true}};

   private:
    void add(Word word, bool right, int group, short sign) {
        const Size index = widths[group]++;
        auto family = std::find_if(families.begin(), families.end(), [&](const Family& other) {
            return other.group == group && other.length == word.length() && other.right == right;
        });
        if (family == families.end()) family = families.insert(family, {group, word.length(), right, index});
        family->end = index + 1;
        table_[word] = {int(index), short(family - families.begin()), sign};
        words.emplace_back(word, right);
    }

    WordTable<Channel> table_;
};

// What a word does on its own site: 0 nothing, 1 create, 2 remove, 3 count.
int action_of(Word local) { return local.counts() ? 3 : local.length() ? 1 + local.first % 2 : 0; }

// Jordan-Wigner: each symbol still to come passes this site's particle.
std::vector<Term> terms_of(int action, const Family& after, double sign) {
    const double passed = after.length % 2 ? -sign : sign;
    if (action == 0) return {{0, 0, sign}, {1, 1, passed}};
    return {action == 1 ? Term{1, 0, sign} : Term{action == 3, 1, passed}};
}

// The smallest stretch that holds all the rows that are not zero.
Stretch used_rows(const View& matrix) {
    const auto blank = [&](Size i) {
        for (Size j = 0; j < matrix.columns; ++j)
            if (matrix(i, j)) return false;
        return true;
    };
    Size first = 0, end = matrix.rows;
    while (first < end && blank(first)) ++first;
    while (first < end && blank(end - 1)) --end;
    return {first, end - first};
}

class SiteBuilder {
   public:
    SiteBuilder(int site, const Channels& before, const Channels& after)
        : site_(site), before_(before), after_(after), couplings_(before.families.size() * after.families.size() * 4) {}

    void add(const Cut& cut) {
        const Channel from = before_.of(cut.before, false), to = after_.of(cut.after, true);
        const Family &old = before_.families[from.family], &fresh = after_.families[to.family];
        Matrix& matrix = couplings_[(from.family * after_.families.size() + to.family) * 4 + action_of(cut.local)];
        if (!matrix.data) matrix = zeros(old.end - old.first, fresh.end - fresh.first);
        matrix.edit()(from.index - old.first, to.index - fresh.first) = from.sign * to.sign * cut.coefficient;
    }

    Site built(int charge) {
        std::vector<Piece> pieces = renamings();
        for (size_t n = 0; n < couplings_.size(); ++n) {
            const Matrix whole = std::exchange(couplings_[n], {});
            if (!whole.data) continue;
            const Family &old = before_.families[n / 4 / after_.families.size()],
                         &fresh = after_.families[n / 4 % after_.families.size()];
            const Stretch rows = used_rows(whole), columns = used_rows(whole.t());
            const View part = whole.rows_from(rows.first, rows.count).columns_from(columns.first, columns.count);
            pieces.push_back({old.group, fresh.group, old.first + rows.first, fresh.first + columns.first, part.rows,
                              part.columns, part.size() < whole.size() ? copy_of(part) : whole,
                              terms_of(n % 4, fresh, 1.0)});
        }
        return {charge, before_.widths, after_.widths, std::move(pieces)};
    }

   private:
    // A left word grows by the local word, or a right word loses it. Channels that continue each other share a piece.
    std::vector<Piece> renamings() const {
        std::vector<Piece> pieces;
        std::map<std::tuple<int, int, int, int>, size_t> latest;
        const auto link = [&](Channel from, Word local, Channel to) {
            const Family &old = before_.families[from.family], &fresh = after_.families[to.family];
            const int action = action_of(local), sign = from.sign * to.sign;
            const auto [place, first] = latest.try_emplace({old.group, fresh.group, action, sign}, 0);
            Piece* last = first ? nullptr : &pieces[place->second];
            if (last && last->source + last->inputs == from.index && last->target + last->outputs == to.index) {
                ++last->inputs, ++last->outputs;
            } else {
                place->second = pieces.size();
                pieces.push_back(
                    {old.group, fresh.group, from.index, to.index, 1, 1, {}, terms_of(action, fresh, sign)});
            }
        };
        for (const auto& [word, right] : after_.words) {
            if (right) continue;
            const auto [head, local] = split(word, 2 * site_);
            link(before_.of(head, false), local, after_.of(word, false));
        }
        for (const auto& [word, right] : before_.words) {
            if (!right) continue;
            const auto [local, tail] = split(word, 2 * site_ + 2);
            link(before_.of(word, true), local, after_.of(tail, true));
        }
        return pieces;
    }

    // The symbols below `limit`, and the others.
    static std::pair<Word, Word> split(Word word, int limit) {
        if (word.first >= limit) return {{}, word};
        return word.second < limit ? std::pair{word, Word{}} : std::pair{Word{word.first}, Word{word.second}};
    }

    int site_;
    const Channels &before_, &after_;
    // By old family, new family and action.
    std::vector<Matrix> couplings_;
};

}  // namespace

Operator hamiltonian_operator(const Integrals& integrals) {
    const int count = integrals.sites();
    check_limits(6.0 * count * count * count * count, "the operator");
    const Terms terms(integrals);
    const Usage usage(terms, count);
    std::vector<std::optional<Channels>> bonds(count + 1);
    each(count + 1, 1e9, [&](Size bond) { bonds[bond].emplace(usage, integrals.charges, int(bond)); });
    std::vector<SiteBuilder> builders;
    for (int site = 0; site < count; ++site) builders.emplace_back(site, *bonds[site], *bonds[site + 1]);
    for (int p = 0; p < count; ++p) terms.starting_at(p, true, [&](const Cut& cut) { builders[cut.site].add(cut); });
    std::vector<Site> sites(count, Site(0, {}, {}, {}));
    each(count, 1e9, [&](Size site) { sites[site] = builders[site].built(integrals.charges[site]); });
    return Operator::of(std::move(sites));
}

}  // namespace pinvit
