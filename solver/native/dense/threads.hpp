// The cores, the time and the memory that a call may use.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "dense/kernels.hpp"

namespace pinvit {

class SpinLock {
   public:
    void lock() {
        for (int tries = 0; held_.load(std::memory_order_relaxed) || held_.exchange(true, std::memory_order_acquire);)
            if (++tries > 2000) std::this_thread::yield();
    }
    void unlock() { held_.store(false, std::memory_order_release); }

   private:
    std::atomic<bool> held_{false};
};

// Guards the stores that all calls share. A fork waits for it, so that the child finds them whole.
extern SpinLock stores_lock;

struct Limits {
    int threads = 1;
    // Throws if the time is up, or if this many more bytes do not fit. The text names what needs them.
    std::function<void(double, const char*)> check;
};

// Those of the call that this thread is working for.
const Limits*& current_limits();

// Calls `Limits::check`, but for small sizes only now and then.
void check_limits(double bytes = 0.0, const char* purpose = "");

void run_shared(Size count, const std::function<void(Size)>& task);

// task(0) to task(count - 1), on several threads if `work` multiplications are worth it. Calls may nest.
// Each task writes only its own results, so that these do not depend on the number of threads.
template <class Task>
void each(Size count, double work, Task&& task) {
    constexpr double least_shared_work = 1e5;
    if (count > 1 && work > least_shared_work && current_limits()->threads > 1)
        return run_shared(count, std::ref(task));
    for (Size i = 0; i < count; ++i) task(i);
}

template <class First, class Second>
void both(First&& first, Second&& second) {
    each(2, 1e9, [&](Size i) { i ? void(second()) : void(first()); });
}

}  // namespace pinvit
