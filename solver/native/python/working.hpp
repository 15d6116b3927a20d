// Leaving the interpreter for a long call, and calling back into it.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>

#include "dense/threads.hpp"

namespace pinvit {

// An exiting interpreter ends other threads that want its lock, by an unwinding that would abort the process if it
// passed our frames. Such a thread stops here instead.
template <class Call>
auto or_stay(Call call) {
    try {
        return call();
    } catch (const std::exception&) {
        throw;
    } catch (...) {
        for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
}

// call(), with the interpreter's lock, on any thread.
template <class Call>
auto in_python(Call call) {
    struct Lock {
        PyGILState_STATE state = or_stay(PyGILState_Ensure);
        ~Lock() { PyGILState_Release(state); }
    } lock;
    return or_stay(call);
}

// Gives a call the limits of solver.tensor.work, and lets other Python threads run meanwhile.
class Working {
   public:
    // Returns the number of threads, and a function like `Limits::check`.
    static inline pybind11::handle source;

    Working() : given_(or_stay([] { return source(); })), outer_(current_limits()) {
        limits_ = {given_[0].cast<int>(), [this](double bytes, const char* purpose) {
                       if (Py_IsInitialized()) in_python([&] { given_[1](bytes, purpose); });
                   }};
        current_limits() = &limits_;
        thread_ = PyEval_SaveThread();
    }
    Working(const Working&) = delete;
    ~Working() {
        or_stay([&] { PyEval_RestoreThread(thread_); });
        current_limits() = outer_;
    }

   private:
    pybind11::tuple given_;
    const Limits* outer_;
    Limits limits_;
    PyThreadState* thread_;
};

}  // namespace pinvit
