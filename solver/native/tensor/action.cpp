#include "tensor/action.hpp"

#include "dense/threads.hpp"

namespace pinvit {
namespace {

// A task gets at most this share of all the work, so that the threads end together, but no less work than is worth one.
constexpr double most_share = 1.0 / 8, least_task_work = 1e6;

// Products along a few channels leave the vector units idle, and multiply every zero of the blocks.
bool suits_planes(const Slab& near, const Slab& far) {
    return near.width <= 2 || 3 * near.width <= std::min({near.rows, near.columns, far.rows, far.columns});
}

double work_of(const Slab& near, const Slab& far) {
    return double(near.size()) * far.columns + double(far.size()) * near.rows;
}

// Adds to (near, column, far), going through `near` first.
void add_image(const Span& image, const Slab& near, const Cube& turned_centre, const Slab& far) {
    const Size columns = turned_centre.layers, chunk = channel_chunk(near.rows * columns * far.columns, near.width);
    Buffer scratch(image.rows * far.columns * chunk);
    for (Size first = 0; first < near.width; first += chunk) {
        const Size width = std::min(chunk, near.width - first);
        transform({scratch.edit(), near.rows, columns * far.columns, width}, near.channels(first, width), {},
                  turned_centre.flat.t(), false);
        add_dots(image, {scratch.data(), image.rows, far.columns, width}, far.channels(first, width));
    }
}

}  // namespace

Action::Action(const Environment& left, const Environment& right, const Centre& like, double slack) {
    // For each bra sector, the terms that become planes and those that stay bundles.
    Map<int, std::vector<Bundle>> terms[2];
    double work = 0, copied = 0;
    for (const auto& [ket, block] : like)
        for (const auto& [group, width] : left.widths) {
            const int bra = plus(ket, charge_of(group));
            const Slab near = left.at(bra, group), far = near ? right.at(bra, group) : near;
            if (!far) continue;
            const bool planes = suits_planes(near, far);
            terms[!planes][bra].push_back({ket, near, far});
            work += work_of(near, far), copied += planes * (near.size() + far.size());
        }
    check_limits(8 * copied, "applying the operator");
    const double most = std::max(most_share * work, least_task_work / (like.empty() ? 1 : like.begin()->second.layers));
    std::vector<Size> apart;
    for (const bool planes : {true, false})
        for (const auto& [bra, whole] : terms[!planes]) {
            bool fresh = true;
            for (const auto& [ket, near, far] : whole) {
                const Size parts = 1 + Size(work_of(near, far) / most), unit = planes ? 1 : 32;
                const Size share = ((near.width - 1) / parts / unit + 1) * unit;
                for (Size first = 0; first < near.width; first += share) {
                    const Size count = std::min(share, near.width - first);
                    const Bundle part{ket, near.channels(first, count), far.channels(first, count)};
                    if (std::exchange(fresh, false) || tasks_.back().work + work_of(part.near, part.far) > most) {
                        if (planes) apart.push_back(tasks_.size());
                        tasks_.push_back({bra, near.rows, far.rows}), entries_ += near.rows * far.rows;
                    }
                    tasks_.back().bundles.push_back(part), tasks_.back().work += work_of(part.near, part.far);
                }
            }
        }
    has_bundles_ = !terms[1].empty();
    each(apart.size(), 10 * copied, [&](Size n) { take_apart(tasks_[apart[n]], slack); });
    for (const Task& task : tasks_) work_ += task.work;
    std::stable_sort(tasks_.begin(), tasks_.end(), [](const Task& a, const Task& b) { return a.work > b.work; });
}

void Action::take_apart(Task& task, double slack) {
    task.work = 0;
    for (const auto& [ket, near, far] : std::exchange(task.bundles, {}))
        for (Size channel = 0; channel < near.width; ++channel) {
            Patches first(near.plane(channel), slack);
            if (first.list.empty()) continue;
            Patches second(far.plane(channel).t(), slack);
            task.work += first.cost * far.columns + second.cost * near.rows;
            if (!second.list.empty()) task.planes.push_back({ket, std::move(first), std::move(second)});
        }
}

Cube Action::image_of(const Task& task, const Centre& centre, const Centre& turned) {
    const Size layers = centre.begin()->second.layers;
    Cube image = zeros(layers, task.rows, task.columns);
    Size widest = 0;
    for (const Plane& plane : task.planes) widest = std::max(widest, centre.at(plane.ket).columns);
    Buffer scratch(task.rows * widest);
    for (const auto& [ket, near, far] : task.planes)
        for (Size d = 0; d < layers; ++d) add_sandwich(image.edit(d), near, centre.at(ket)[d], far, scratch.edit());

    // The sums of the bundles that go through the near side first, and through the far side first.
    Matrix sums[2];
    for (const auto& [ket, near, far] : task.bundles) {
        const bool far_first =
            near.rows * far.columns * (near.columns + far.rows) > far.rows * near.columns * (far.columns + near.rows);
        Matrix& sum = sums[far_first];
        if (!sum.data) sum = far_first ? zeros(far.rows * layers, near.rows) : zeros(near.rows * layers, far.rows);
        far_first ? add_image(sum, far, centre.at(ket), near) : add_image(sum, near, turned.at(ket), far);
    }
    for (const bool far_first : {false, true})
        for (Size d = 0; sums[far_first].data && d < layers; ++d) {
            const Matrix& sum = sums[far_first];
            add_to(far_first ? image.edit(d).t() : image.edit(d),
                   {sum.row(d), sum.rows / layers, sum.columns, layers * sum.columns});
        }
    return image;
}

Centre Action::operator()(const Centre& centre) const {
    if (tasks_.empty()) return {};
    const Size layers = centre.begin()->second.layers;
    check_limits(32 * entries_ * layers, "applying the operator");
    const Centre turned = has_bundles_ ? transposed(centre) : Centre{};
    std::vector<Cube> parts(tasks_.size());
    each(tasks_.size(), work_ * layers, [&](Size n) { parts[n] = image_of(tasks_[n], centre, turned); });
    Centre image;
    for (size_t n = 0; n < parts.size(); ++n) accumulate(image, tasks_[n].bra, std::move(parts[n]));
    return image;
}

}  // namespace pinvit
