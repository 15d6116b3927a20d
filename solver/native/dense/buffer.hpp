// Shared storage for numbers, aligned to cache lines.
#pragma once

#include <algorithm>
#include <atomic>
#include <cassert>
#include <limits>
#include <new>
#include <utility>

#include "dense/kernels.hpp"
#include "dense/pool.hpp"

namespace pinvit {

// The numbers start undefined, which a debug build shows as NaN. Copies share them.
class Buffer {
   public:
    Buffer() = default;
    explicit Buffer(Size count) {
        const std::size_t bytes = sizeof(Header) + count * sizeof(double);
        header_ = new (allocate(bytes)) Header{{1}, bytes};
#ifndef NDEBUG
        std::fill_n(edit(), count, std::numeric_limits<double>::quiet_NaN());
#endif
    }
    Buffer(const Buffer& other) : header_(other.header_) {
        if (header_) ++header_->owners;
    }
    Buffer(Buffer&& other) noexcept : header_(std::exchange(other.header_, nullptr)) {}
    Buffer& operator=(Buffer other) noexcept {
        std::swap(header_, other.header_);
        return *this;
    }
    ~Buffer() {
        if (header_ && --header_->owners == 0) deallocate(header_, header_->bytes);
    }
    const double* data() const { return reinterpret_cast<const double*>(header_ + 1); }
    double* edit() {
        assert(header_ && header_->owners == 1);
        return reinterpret_cast<double*>(header_ + 1);
    }

   private:
    struct alignas(64) Header {
        std::atomic<Size> owners;
        std::size_t bytes;
    };
    Header* header_ = nullptr;
};

}  // namespace pinvit
