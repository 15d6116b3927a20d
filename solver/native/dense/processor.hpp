// The vector instructions that this processor has, and whose registers the system saves.
// We ask the processor itself, since Zig's __builtin_cpu_supports answers no to everything.
#pragma once

#if defined(__x86_64__)
#include <cpuid.h>

namespace pinvit {

struct VectorUnits {
    bool avx2 = false, avx512 = false;  // each with FMA
};

inline VectorUnits vector_units() {
    constexpr unsigned basics = bit_FMA | bit_OSXSAVE | bit_AVX;
    // The bits of XCR0 for the 128-bit and 256-bit registers, and those with the masks and the 512-bit registers.
    constexpr unsigned narrow = 0x06, wide = 0xe6;
    unsigned a = 0, b = 0, c = 0, d = 0, saved = 0;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basics) != basics) return {};
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return {};
    const bool avx2 = (saved & narrow) == narrow && (b & bit_AVX2);
    return {avx2, avx2 && (saved & wide) == wide && (b & bit_AVX512F)};
}

}  // namespace pinvit
#endif
