// Allocations that are kept for reuse. A sweep makes millions of small ones, and for large ones, fresh pages cost
// more than the products that fill them.
#pragma once

#include <cstddef>

namespace pinvit {

// Aligned to a cache line.
void* allocate(std::size_t bytes);
void deallocate(void* allocation, std::size_t bytes);
// Gives the spare allocations back to the system, except for the few that other threads hold.
void release_spare_memory();

template <class Value>
struct Pooled {
    using value_type = Value;

    Pooled() = default;
    template <class Other>
    Pooled(const Pooled<Other>&) {}
    Value* allocate(std::size_t count) { return static_cast<Value*>(pinvit::allocate(count * sizeof(Value))); }
    void deallocate(Value* values, std::size_t count) { pinvit::deallocate(values, count * sizeof(Value)); }
    bool operator==(const Pooled&) const { return true; }
    bool operator!=(const Pooled&) const { return false; }
};

}  // namespace pinvit
