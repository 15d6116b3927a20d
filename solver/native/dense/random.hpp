// Random numbers that are the same on every platform.
#pragma once

#include <cstdint>

#include "dense/matrix.hpp"

namespace pinvit {

// Steele, Lea and Flood's SplitMix64.
class Random {
   public:
    explicit Random(std::uint64_t seed = 0) : state_(seed) {}

    std::uint64_t bits() {
        std::uint64_t z = state_ += 0x9e3779b97f4a7c15;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
        return z ^ (z >> 31);
    }
    // Uniform between -1 and 1.
    double centred() { return double(std::int64_t(bits())) * 0x1p-63; }
    Matrix matrix(Size rows, Size columns);
    // A matrix M with mean zero and E[M M^T] = I, cut from a shuffled rotation.
    // Products of Gaussian blocks degenerate along a long chain. Products of rotations do not.
    Matrix embedding(Size rows, Size columns);

   private:
    std::vector<Size> choice(Size count, Size among);
    std::uint64_t state_;
};

}  // namespace pinvit
