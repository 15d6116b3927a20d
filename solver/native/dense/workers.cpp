// The threads behind `run_shared`. benchmarks/libraries.py measures them against OpenMP's.
#include "dense/threads.hpp"

#if !defined(_WIN32)
#include <pthread.h>
#endif

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <vector>

namespace pinvit {

namespace {

using Clock = std::chrono::steady_clock;
// Tasks last microseconds, and waking a thread takes longer. So a helper stays awake for a while.
constexpr auto wakeful = std::chrono::microseconds(1500);

struct Job {
    const std::function<void(Size)>& task;
    const Limits* limits;
    Size count, next = 0;
    std::atomic<Size> finished{0};
    std::exception_ptr error = nullptr;
};

// The caller works on its own job too, so it never waits for a helper to start.
class Pool {
   public:
    void run(Job& job) {
        {
            std::lock_guard guard(lock_);
            for (; helpers_ + 1 < job.limits->threads; ++helpers_) std::thread(&Pool::help, this, helpers_).detach();
            open_.push_back(&job);
            ++waiting_;
        }
        if (asleep_) {
            std::lock_guard guard(sleep_);
            alarm_.notify_all();
        }
        while (work_on([&](const Job* other) { return other == &job; })) continue;
        for (int tries = 0; job.finished < job.count;)
            if (!work_on([&](const Job* other) { return other->limits == job.limits; })) rest(tries);
    }

   private:
    template <class Choice>
    bool work_on(Choice acceptable) {
        if (!waiting_) return false;
        std::unique_lock guard(lock_);
        const auto place = std::find_if(open_.begin(), open_.end(), acceptable);
        if (place == open_.end()) return false;
        Job& job = **place;
        const Size index = job.next++;
        const bool failed = bool(job.error);
        if (job.next == job.count) open_.erase(place), --waiting_;
        guard.unlock();

        current_limits() = job.limits;
        try {
            if (!failed) job.task(index);
        } catch (...) {
            guard.lock();
            if (!job.error) job.error = std::current_exception();
            guard.unlock();
        }
        ++job.finished;
        return true;
    }

    static void rest(int& tries) {
        if (++tries > 4000) std::this_thread::yield();
    }

    void help(int number) {
        for (;;) {
            auto worked = Clock::now();
            for (int tries = 0; tries < 4000 || Clock::now() - worked < wakeful; rest(tries))
                if (work_on([&](const Job* job) { return number + 1 < job->limits->threads; }))
                    worked = Clock::now(), tries = 0;
            std::unique_lock guard(sleep_);
            ++asleep_;
            if (!waiting_) alarm_.wait(guard);
            --asleep_;
        }
    }

    SpinLock lock_;
    std::vector<Job*> open_;
    int helpers_ = 0;
    alignas(64) std::atomic<int> waiting_{0};
    std::atomic<int> asleep_{0};
    std::mutex sleep_;
    std::condition_variable alarm_;
};

Pool* pool = new Pool;

#if !defined(_WIN32)
// A forked child inherits the pool but not its threads, so it makes its own.
[[maybe_unused]] const int fork_handlers = pthread_atfork([] { stores_lock.lock(); }, [] { stores_lock.unlock(); },
                                                          [] { stores_lock.unlock(), pool = new Pool; });
#endif

}  // namespace

void run_shared(Size count, const std::function<void(Size)>& task) {
    Job job{task, current_limits(), count};
    pool->run(job);
    if (job.error) std::rethrow_exception(job.error);
}

}  // namespace pinvit
