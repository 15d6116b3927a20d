// Vectors of doubles in the instruction set that this file is compiled for.
// Nothing here has external linkage, or the linker could mix the instruction sets.
#pragma once

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "dense/kernels.hpp"

namespace pinvit {
namespace {

#if defined(__AVX512F__)
constexpr int lanes = 8, registers = 32;
#elif defined(__AVX2__)
constexpr int lanes = 4, registers = 16;
#elif defined(__aarch64__)
constexpr int lanes = 2, registers = 32;
#else
constexpr int lanes = 2, registers = 16;
#endif

typedef double Vector __attribute__((vector_size(8 * lanes)));

inline Size smaller(Size a, Size b) { return a < b ? a : b; }

inline Vector load(const double* from) {
    Vector vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

inline void store(double* to, Vector vector) { __builtin_memcpy(to, &vector, sizeof vector); }

// The first `count` lanes, from 1 to all. The others read as zero, and their memory is not touched.
struct Part {
#if defined(__AVX512F__)
    __mmask8 mask;
    explicit Part(Size count) : mask(__mmask8((1 << count) - 1)) {}
    Vector load(const double* from) const { return _mm512_maskz_loadu_pd(mask, from); }
    void store(double* to, Vector vector) const { _mm512_mask_storeu_pd(to, mask, vector); }
#else
    Size count;
    explicit Part(Size count) : count(count) {}
#if defined(__AVX2__)
    __m256i mask = _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
    Vector load(const double* from) const { return _mm256_maskload_pd(from, mask); }
#else
    Vector load(const double* from) const { return Vector{from[0], count > 1 ? from[1] : 0.0}; }
#endif
    void store(double* to, Vector vector) const {
        if (count == lanes) return pinvit::store(to, vector);
        for (int lane = 0; lane < lanes - 1; ++lane)
            if (lane < count) to[lane] = vector[lane];
    }
#endif
};

inline double sum_of(Vector v) {
#if defined(__AVX512F__)
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
#elif defined(__AVX2__)
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

}  // namespace
}  // namespace pinvit
