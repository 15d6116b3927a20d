// OpenMP's tasks in place of solver/native/dense/workers.cpp, for benchmarks/libraries.py.
#include <omp.h>

#include <exception>

#include "dense/threads.hpp"

namespace pinvit {

void run_shared(Size count, const std::function<void(Size)>& task) {
    const Limits* limits = current_limits();
    std::exception_ptr error;
    const auto spawn = [&] {
#pragma omp taskloop grainsize(1) default(shared)
        for (Size i = 0; i < count; ++i) {
            current_limits() = limits;
            try {
                task(i);
            } catch (...) {
#pragma omp critical
                error = std::current_exception();
            }
        }
    };
    if (omp_in_parallel()) {
        spawn();
    } else {
#pragma omp parallel num_threads(limits->threads)
#pragma omp single
        spawn();
    }
    if (error) std::rethrow_exception(error);
}

}  // namespace pinvit
