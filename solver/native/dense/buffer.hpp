// Shared storage for numbers, aligned to cache lines.
#pragma once

#include <atomic>
#include <utility>

#include "dense/kernels.hpp"

namespace pinvit {

// The numbers start undefined. Copies share them.
class Buffer {
   public:
    Buffer() = default;
    explicit Buffer(Size count);
    Buffer(const Buffer& other) : header_(other.header_) {
        if (header_) ++header_->owners;
    }
    Buffer(Buffer&& other) noexcept : header_(std::exchange(other.header_, nullptr)) {}
    Buffer& operator=(Buffer other) noexcept {
        std::swap(header_, other.header_);
        return *this;
    }
    ~Buffer() {
        if (header_ && --header_->owners == 0) release();
    }
    double* data() const { return reinterpret_cast<double*>(header_ + 1); }

   private:
    struct Header {
        std::atomic<Size> owners;
        Size bytes;
        void* allocation;
    };
    void release();
    Header* header_ = nullptr;
};

// Large buffers are kept for reuse, since fresh pages cost more than the products that fill them.
// This gives them back to the system.
void release_spare_memory();

}  // namespace pinvit
