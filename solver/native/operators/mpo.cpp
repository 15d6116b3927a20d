#include "operators/mpo.hpp"

#include <climits>
#include <map>
#include <optional>
#include <tuple>

namespace pinvit {
namespace {

// Where a word names a channel: as a left word up to bond `until`, and as a right word from bond `from` on.
struct Use {
    int until = -1, from = INT_MAX;
    // Where its channels at those bonds are, in a list of all channels, less the bond.
    Size left_place = 0, right_place = 0;
};

// The words that name channels. A first symbol's row ends with its farthest partner, so a chain's table is linear.
class Usage {
   public:
    Usage(const Terms& terms, int sites) : left(sites + 1), right(sites + 1), rows_(2 * sites) {
        for (int p = 0; p < sites; ++p)
            terms.starting_at(p, false, [&](const Cut& cut) { use(cut.before, cut.after, cut.site); });
        for (const Word word : words()) {
            const Use pair = (*this)[word];
            if (word.length() < 2 || word.counts()) continue;
            if (pair.until >= 0) use({word.first}, {}, word.second / 2);
            if (pair.from <= sites) use({}, {word.second}, word.first / 2);
        }
        for (const Word word : words()) {
            const Use own = (*this)[word];
            Use& mirror = entry(word.mirror());
            mirror.until = std::max(mirror.until, own.until), mirror.from = std::min(mirror.from, own.from);
        }
        list_by_bond();
    }

    const Use& operator[](Word word) const { return rows_[word.first][column(word)]; }

    // The words at each bond. Left ones are sorted so that new ones come last, and right ones so that the next to end
    // do.
    std::vector<std::vector<Word>> left, right;
    Size channels = 0;

   private:
    static size_t column(Word word) { return word.second < 0 ? 0 : word.second - word.first; }
    static int last(Word word) { return std::max(word.first, word.second); }

    Use& entry(Word word) {
        std::vector<Use>& row = rows_[word.first];
        if (row.size() <= column(word)) row.resize(column(word) + 1);
        return row[column(word)];
    }

    void use(Word before, Word after, int site) {
        if (before.length()) entry(before).until = std::max(entry(before).until, site);
        if (after.length()) entry(after).from = std::min(entry(after).from, site + 1);
    }

    // Those in use, ascending.
    std::vector<Word> words() const {
        std::vector<Word> found;
        for (int first = 0; first < int(rows_.size()); ++first)
            for (int n = 0; n < int(rows_[first].size()); ++n)
                if (rows_[first][n].until >= 0 || rows_[first][n].from < INT_MAX)
                    found.push_back({first, n ? first + n : -1});
        return found;
    }

    void list_by_bond() {
        std::vector<Word> all = words();
        const auto rank = [](Word word) { return std::pair{last(word), word.second < 0 ? -1 : word.first}; };
        std::sort(all.begin(), all.end(), [&](Word a, Word b) { return rank(a) < rank(b); });
        for (const Word word : all) entry(word).left_place = list(word, left, last(word) / 2 + 1, entry(word).until);
        const auto unsigned_rank = [](Word word) { return std::pair{word.first, unsigned(word.second)}; };
        std::sort(all.begin(), all.end(), [&](Word a, Word b) { return unsigned_rank(a) > unsigned_rank(b); });
        for (const Word word : all) entry(word).right_place = list(word, right, entry(word).from, word.first / 2);
    }

    // Adds `word` to the bonds from `first` to `final`, and returns its place.
    Size list(Word word, std::vector<std::vector<Word>>& bonds, int first, int final) {
        const Size place = channels - first;
        for (int bond = first; bond <= final; ++bond) bonds[bond].push_back(word), ++channels;
        return place;
    }

    std::vector<std::vector<Use>> rows_;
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
    // `table` has room for the channels of all bonds.
    Channels(const Usage& usage, const std::vector<int>& charges, int bond, Channel* table)
        : families{{0, 0, false, idle, idle + 1}, {0, 0, true, done, done + 1}},
          widths{{0, 2}},
          usage_(usage),
          table_(table + bond) {
        const auto charge = [&](int symbol) { return symbol < 0 ? 0 : charges[symbol / 2] * (symbol % 2 ? -1 : 1); };
        for (const bool counting : {true, false})
            for (const bool is_right : {false, true})
                for (const Word word : is_right ? usage.right[bond] : usage.left[bond]) {
                    const int sum = plus(charge(word.first), charge(word.second)),
                              group = group_of(is_right ? -sum : sum);
                    if (word.counts() != counting || group < 0 || (!counts_of(sum) && word.first % 2)) continue;
                    add(word, is_right, group, 1);
                    if (!counting)
                        add(word.mirror(), is_right, group ? -group : -1, is_right && word.length() == 1 ? 1 : -1);
                }
    }

    Channel of(Word word, bool right) const {
        return word.length() ? slot(word, right) : Channel{int(right), right, 1};
    }

    std::vector<Family> families;
    Ranks widths;
    // With their sides, in the order of the channels of each group.
    std::vector<std::pair<Word, bool>> words{{{}, false}, {{}, true}};

   private:
    Channel& slot(Word word, bool right) const {
        return table_[right ? usage_[word].right_place : usage_[word].left_place];
    }

    void add(Word word, bool right, int group, short sign) {
        const Size index = widths[group]++;
        auto family = std::find_if(families.begin(), families.end(), [&](const Family& other) {
            return other.group == group && other.length == word.length() && other.right == right;
        });
        if (family == families.end()) family = families.insert(family, {group, word.length(), right, index});
        family->end = index + 1;
        slot(word, right) = {int(index), short(family - families.begin()), sign};
        words.emplace_back(word, right);
    }

    const Usage& usage_;
    Channel* table_;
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
    const Terms terms(integrals);
    const Usage usage(terms, count);
    // A site's couplings join its channels to about one new channel for each site, in two copies.
    const double couplings = double(usage.channels) * std::min<double>(count, double(usage.channels) / count);
    check_limits(16 * couplings, "the operator");
    std::vector<Channel> table(usage.channels);
    std::vector<std::optional<Channels>> bonds(count + 1);
    each(count + 1, 1e9, [&](Size bond) { bonds[bond].emplace(usage, integrals.charges, int(bond), table.data()); });
    std::vector<SiteBuilder> builders;
    for (int site = 0; site < count; ++site) builders.emplace_back(site, *bonds[site], *bonds[site + 1]);
    for (int p = 0; p < count; ++p) terms.starting_at(p, true, [&](const Cut& cut) { builders[cut.site].add(cut); });
    std::vector<Site> sites(count, Site(0, {}, {}, {}));
    each(count, 1e9, [&](Size site) { sites[site] = builders[site].built(integrals.charges[site]); });
    return Operator::of(std::move(sites));
}

}  // namespace pinvit
