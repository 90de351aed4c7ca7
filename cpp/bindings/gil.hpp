#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

// Giving up the GIL and taking it back, also while Python shuts down.
//
// Before 3.14, Python then ends a thread that asks for the GIL by unwinding its stack, and that
// aborts the process at the first destructor or parallel loop. So such a thread waits instead for
// the process to end, as it does from 3.14 on. pybind11's own guards cannot do that.
namespace firstevent::bindings {

/// Runs `call`, which uses only Python's C API and so throws nothing.
template <class Call>
void wait_if_python_ends(Call call) {
    struct Guard {
        bool unwinding = true;
        ~Guard() {
            while (unwinding) std::this_thread::sleep_for(std::chrono::hours(1));
        }
    } guard;
    call();
    guard.unwinding = false;
}

/// While it lives, this thread does not hold the GIL.
class WithoutGil {
  public:
    WithoutGil() : state_(PyEval_SaveThread()), outer_(std::exchange(current(), this)) {}
    ~WithoutGil() {
        current() = outer_;
        wait_if_python_ends([&] { PyEval_RestoreThread(state_); });
    }
    WithoutGil(const WithoutGil&) = delete;
    WithoutGil& operator=(const WithoutGil&) = delete;
    WithoutGil(WithoutGil&&) = delete;
    WithoutGil& operator=(WithoutGil&&) = delete;

    /// Takes the GIL for `call`, which uses Python's C API, and throws the exception that it sets.
    template <class Call>
    static void call_python(Call call) {
        wait_if_python_ends([&] {
            PyEval_RestoreThread(current()->state_);
            call();
        });
        struct Release {
            ~Release() { PyEval_SaveThread(); }
        } release;
        if (PyErr_Occurred() != nullptr) throw pybind11::error_already_set();
    }

  private:
    static WithoutGil*& current() {
        thread_local WithoutGil* innermost = nullptr;
        return innermost;
    }

    PyThreadState* state_;
    WithoutGil* outer_;
};

}  // namespace firstevent::bindings
