#pragma once

#include <functional>
#include <utility>

namespace firstevent {

/// While it lives, long computations started by this thread call `poll` now and then, on this
/// thread. To stop the computation, throw from `poll`: the exception reaches the caller.
class InterruptScope {
  public:
    explicit InterruptScope(std::function<void()> poll)
        : poll_(std::move(poll)), outer_(std::exchange(current(), this)) {}
    ~InterruptScope() { current() = outer_; }
    InterruptScope(const InterruptScope&) = delete;
    InterruptScope& operator=(const InterruptScope&) = delete;
    InterruptScope(InterruptScope&&) = delete;
    InterruptScope& operator=(InterruptScope&&) = delete;

    /// Calls the `poll` of each of this thread's scopes.
    static void poll() {
        for (const InterruptScope* scope = current(); scope != nullptr; scope = scope->outer_)
            scope->poll_();
    }

  private:
    static InterruptScope*& current() {
        thread_local InterruptScope* innermost = nullptr;
        return innermost;
    }

    std::function<void()> poll_;
    InterruptScope* outer_;
};

}  // namespace firstevent
