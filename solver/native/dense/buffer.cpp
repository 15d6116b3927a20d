#include "dense/buffer.hpp"

#include <cstdint>
#include <cstdlib>
#include <map>
#include <mutex>
#include <new>
#include <vector>

#include "dense/threads.hpp"

namespace pinvit {
namespace {

constexpr Size line = 64, least_kept = 16 << 10, most_spare = 128 << 20;

struct Spares {
    SpinLock lock;
    std::map<Size, std::vector<void*>> by_size;
    Size bytes = 0;
};
// Never destroyed, because buffers may outlive the statics.
Spares& spares = *new Spares;

// Four sizes to each doubling, so that a freed buffer soon fits again.
Size rounded_up(Size bytes) {
    const Size grain = Size(1) << (61 - __builtin_clzll(bytes));
    return (bytes + grain - 1) / grain * grain;
}

void* spare(Size bytes) {
    std::lock_guard guard(spares.lock);
    auto found = spares.by_size.find(bytes);
    if (found == spares.by_size.end() || found->second.empty()) return nullptr;
    void* allocation = found->second.back();
    found->second.pop_back();
    spares.bytes -= bytes;
    return allocation;
}

}  // namespace

Buffer::Buffer(Size count) {
    Size bytes = count * Size(sizeof(double)) + line + Size(sizeof(Header));
    void* allocation = bytes < least_kept ? nullptr : spare(bytes = rounded_up(bytes));
    if (!allocation && !(allocation = std::malloc(bytes))) throw std::bad_alloc();
    const auto start = (reinterpret_cast<std::uintptr_t>(allocation) + sizeof(Header) + line - 1) / line * line;
    header_ = new (reinterpret_cast<Header*>(start) - 1) Header{{1}, bytes, allocation};
}

void Buffer::release() {
    if (header_->bytes >= least_kept) {
        std::lock_guard guard(spares.lock);
        if (spares.bytes + header_->bytes <= most_spare) {
            spares.bytes += header_->bytes;
            spares.by_size[header_->bytes].push_back(header_->allocation);
            return;
        }
    }
    std::free(header_->allocation);
}

void release_spare_memory() {
    std::lock_guard guard(spares.lock);
    for (auto& [size, allocations] : spares.by_size)
        for (void* allocation : allocations) std::free(allocation);
    spares.by_size.clear();
    spares.bytes = 0;
}

}  // namespace pinvit
