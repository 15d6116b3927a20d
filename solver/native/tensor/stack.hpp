// The environments of all the bonds of one basis. They are most of a sweep's memory, so of large ones only a few are
// held, and the others are made again when their turn comes.
#pragma once

#include <optional>

#include "tensor/environment.hpp"

namespace pinvit {

// Entry n is the environment of the first n cores of a basis. Copies share their numbers.
class EnvironmentStack {
   public:
    EnvironmentStack() = default;
    // An environment of more than `most_bytes` counts as large.
    EnvironmentStack(Environment boundary, double most_bytes);

    // The last entry. `half` and `basis` are those that it was made from.
    const Environment& top(const Half& half, const Basis& basis);
    void push(Environment environment) { entries_.emplace_back(std::move(environment)); }
    void pop() { entries_.pop_back(); }
    // Lets go of the entry below the last, if it is large and not one of those that are always held.
    void thin();
    // visit(n, environment) for each entry that is held.
    template <class Visitor>
    void each_held(Visitor visit) {
        for (size_t n = 0; n < entries_.size(); ++n)
            if (entries_[n]) visit(n, *entries_[n]);
    }

   private:
    std::vector<std::optional<Environment>> entries_;
    double most_bytes_ = 0;
};

}  // namespace pinvit
