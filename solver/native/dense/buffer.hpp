// Shared storage for numbers, aligned to cache lines.
#pragma once

#include <atomic>
#include <new>
#include <utility>

#include "dense/kernels.hpp"
#include "dense/pool.hpp"

namespace pinvit {

// The numbers start undefined. Copies share them.
class Buffer {
   public:
    Buffer() = default;
    explicit Buffer(Size count) {
        const std::size_t bytes = sizeof(Header) + count * sizeof(double);
        header_ = new (allocate(bytes)) Header{{1}, bytes};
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
    double* data() const { return reinterpret_cast<double*>(header_ + 1); }

   private:
    struct alignas(64) Header {
        std::atomic<Size> owners;
        std::size_t bytes;
    };
    Header* header_ = nullptr;
};

}  // namespace pinvit
