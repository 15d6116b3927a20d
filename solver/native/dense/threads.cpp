#include "dense/threads.hpp"

#include <chrono>

namespace pinvit {

SpinLock stores_lock;

namespace {

using Clock = std::chrono::steady_clock;
// A check takes the interpreter's lock, so only time or a large allocation is worth one.
constexpr auto between_checks = std::chrono::milliseconds(10);
constexpr double least_checked_bytes = 16 << 20;

}  // namespace

const Limits*& current_limits() {
    static const Limits none;
    thread_local const Limits* limits = &none;
    return limits;
}

void check_limits(double bytes, const char* purpose) {
    thread_local Clock::time_point checked;
    const auto now = Clock::now();
    if (!current_limits()->check || (bytes < least_checked_bytes && now - checked < between_checks)) return;
    checked = now;
    current_limits()->check(bytes, purpose);
}

}  // namespace pinvit
