#include "dense/pool.hpp"

#include <cstdint>
#include <cstdlib>
#include <mutex>
#include <new>
#include <utility>

#include "dense/threads.hpp"

namespace pinvit {

#ifdef PINVIT_PLAIN_ALLOCATOR  // so that a sanitizer sees where each allocation and its life end

void* allocate(std::size_t bytes) { return operator new(bytes, std::align_val_t(64)); }
void deallocate(void* allocation, std::size_t) { operator delete(allocation, std::align_val_t(64)); }
void release_spare_memory() {}

#else

namespace {

constexpr std::size_t line = 64, most_own_bytes = 64 << 10, most_own = 16 << 20, most_shared = 256 << 20;

// Four sizes to each doubling, so that a freed allocation soon fits again.
struct Class {
    int index;
    std::size_t bytes;

    explicit Class(std::size_t wanted) {
        const std::size_t lines = (wanted - 1) / line;
        const int shift = lines < 8 ? 0 : 61 - __builtin_clzll(lines);
        index = 4 * shift + int(lines >> shift), bytes = (((lines >> shift) + 1) << shift) * line;
    }
};

void* fresh(std::size_t bytes) {
    void* allocation = std::malloc(bytes + line);
    if (!allocation) throw std::bad_alloc();
    void** aligned = reinterpret_cast<void**>((reinterpret_cast<std::uintptr_t>(allocation) / line + 1) * line);
    aligned[-1] = allocation;
    return aligned;
}

void discard(void* aligned) { std::free(static_cast<void**>(aligned)[-1]); }

// Freed allocations, each holding the address of the next of its class.
struct Spares {
    void* first[256] = {};
    std::size_t bytes = 0;

    void* take(Class size) {
        void* allocation = first[size.index];
        if (allocation) first[size.index] = *static_cast<void**>(allocation), bytes -= size.bytes;
        return allocation;
    }
    bool keep(void* allocation, Class size, std::size_t most) {
        if (bytes + size.bytes > most) return false;
        *static_cast<void**>(allocation) = std::exchange(first[size.index], allocation), bytes += size.bytes;
        return true;
    }
    void clear() {
        for (void*& head : first)
            while (head) discard(std::exchange(head, *static_cast<void**>(head)));
        bytes = 0;
    }
};

struct OwnSpares : Spares {
    // What is freed while the thread ends is not kept.
    ~OwnSpares() { clear(), bytes = most_own; }
};

thread_local OwnSpares own;
Spares shared;

}  // namespace

void* allocate(std::size_t bytes) {
    const Class size(bytes);
    void* allocation =
        size.bytes <= most_own_bytes ? own.take(size) : (std::lock_guard(stores_lock), shared.take(size));
    return allocation ? allocation : fresh(size.bytes);
}

void deallocate(void* allocation, std::size_t bytes) {
    const Class size(bytes);
    const bool kept = size.bytes <= most_own_bytes
                          ? own.keep(allocation, size, most_own)
                          : (std::lock_guard(stores_lock), shared.keep(allocation, size, most_shared));
    if (!kept) discard(allocation);
}

void release_spare_memory() {
    own.clear();
    std::lock_guard guard(stores_lock);
    shared.clear();
}

#endif

}  // namespace pinvit
