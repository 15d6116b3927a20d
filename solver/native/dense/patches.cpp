#include "dense/patches.hpp"

#include <cmath>

namespace pinvit {
namespace {

// A product with fewer rows than this costs mostly its call, so a patch is not ended sooner.
constexpr Size least_rows = 6;

// The columns from the first to the last entry of a row that count.
struct Extent {
    Size first, end;

    Extent(const double* row, Size length, double negligible) : first(0), end(length) {
        while (first < end && std::abs(row[first]) <= negligible) ++first;
        while (first < end && std::abs(row[end - 1]) <= negligible) --end;
    }
    Size size() const { return end - first; }
};

}  // namespace

Patches::Patches(const View& matrix, double slack) : whole_(copy_of(matrix)) {
    double largest = 0;
    for (Size i = 0; slack && i < whole_.size(); ++i) largest = std::max(largest, std::abs(whole_.data[i]));
    const double negligible = slack * largest;
    const auto extent = [&](Size i) { return Extent(whole_.row(i), whole_.columns, negligible); };
    for (Size row = 0, end; row < whole_.rows; row = end) {
        Extent span = extent(row);
        end = row + 1;
        if (!span.size()) continue;
        const double corner = whole_(row, span.first);
        while (span.size() == 1 && end < whole_.rows) {
            const Extent next = extent(end);
            if (next.size() != 1 || next.first != span.first + end - row) break;
            if (!(std::abs(whole_(end, next.first) - corner) <= negligible)) break;
            ++end;
        }
        if (end > row + 1) {
            list.push_back({row, span.first, end - row, end - row, {}, corner}), cost += end - row;
            continue;
        }
        for (; end < whole_.rows; ++end) {
            const Extent next = extent(end);
            const bool apart = next.first >= span.end || next.end <= span.first;
            if (!next.size() || (apart && end - row >= least_rows)) break;
            span.first = std::min(span.first, next.first), span.end = std::max(span.end, next.end);
        }
        const View part = whole_.rows_from(row, end - row).columns_from(span.first, span.size());
        list.push_back({row, span.first, part.rows, part.columns, part}), cost += part.size();
    }
}

void add_sandwich(const Span& to, const Patches& left, const View& middle, const Patches& right, double* scratch) {
    for (const Patch& p : left.list)
        for (const Patch& q : right.list) {
            View part = middle.rows_from(p.column, p.columns).columns_from(q.row, q.rows);
            const Span target = to.rows_from(p.row, p.rows).columns_from(q.column, q.columns);
            if (!q.matrix.data) {
                p.matrix.data ? multiply(p.matrix, part, target, true, q.scale)
                              : add_to(target, part, p.scale * q.scale);
                continue;
            }
            if (p.matrix.data) {
                const Span half{scratch, p.rows, q.rows, q.rows};
                multiply(p.matrix, part, half);
                part = half;
            }
            multiply(part, q.matrix, target, true, p.scale);
        }
}

}  // namespace pinvit
