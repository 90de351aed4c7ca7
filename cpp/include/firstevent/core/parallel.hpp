#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/system/threads.hpp"

namespace firstevent {

/// Told how many items of how many are done. Runs on the calling thread and may throw.
using Progress = std::function<void(std::size_t done, std::size_t total)>;

namespace detail {

/// 1 where `operations` (of roughly a nanosecond each) would not repay starting threads.
inline std::size_t threads_for(std::size_t requested, std::size_t operations) {
    return operations < 300'000 ? 1 : thread_count(requested);
}

/// Hands out items to the threads of one loop and carries its first exception back.
class WorkQueue {
  public:
    using Body = std::function<void(std::size_t item, std::size_t worker)>;

    explicit WorkQueue(std::size_t n) : n_(n) {}

    /// Runs items until there are none left or the loop has failed. Worker 0 is the calling thread:
    /// it also reports progress, and goes on polling for interrupts until the others are done.
    void drain(const Body& body, std::size_t worker, const Progress& progress) noexcept {
        try {
            const InterruptScope scope([this] {
                if (failed_) throw Cancelled{};
            });
            for (std::size_t item = next_++; item < n_; item = next_++) {
                InterruptScope::poll();
                body(item, worker);
                finish_item();
                if (worker == 0 && progress) progress(done_, n_);
            }
            while (worker == 0 && !wait()) {
                InterruptScope::poll();
                if (progress) progress(done_, n_);
            }
        } catch (...) {
            fail();
        }
    }

    void rethrow() const {
        if (error_) std::rethrow_exception(error_);
    }

  private:
    struct Cancelled : std::exception {};

    void finish_item() {
        if (++done_ < n_) return;
        const std::scoped_lock lock(mutex_);
        wake_.notify_one();
    }

    /// Returns whether the loop is over. Most waits are shorter than a sleep would be.
    bool wait() {
        using Clock = std::chrono::steady_clock;
        const auto over = [this] { return done_ == n_ || failed_; };
        const auto deadline = Clock::now() + std::chrono::milliseconds(1);
        while (!over() && Clock::now() < deadline) std::this_thread::yield();
        std::unique_lock lock(mutex_);
        return wake_.wait_for(lock, std::chrono::milliseconds(50), over);
    }

    void fail() {
        const std::scoped_lock lock(mutex_);
        if (!error_) error_ = std::current_exception();
        failed_ = true;
        wake_.notify_one();
    }

    std::size_t n_;
    std::atomic<std::size_t> next_{0};
    std::atomic<std::size_t> done_{0};
    std::atomic<bool> failed_{false};
    std::mutex mutex_;
    std::condition_variable wake_;
    std::exception_ptr error_;
};

/// Calls `body(item, worker)` for each of `n` items, with `worker < thread_count(threads)`.
///
/// What `body` reports stays inside the loop, so that findings never depend on the threads.
inline void parallel_for(std::size_t n, std::size_t threads, const WorkQueue::Body& body,
                         const Progress& progress = {}) {
    const MutedFindings muted;
    const std::size_t team = std::min(thread_count(threads), n);
    if (team <= 1) {
        for (std::size_t item = 0; item < n; ++item) {
            InterruptScope::poll();
            body(item, 0);
            if (progress) progress(item + 1, n);
        }
        return;
    }
    WorkQueue queue(n);
    run_on_team(team, [&](std::size_t worker) { queue.drain(body, worker, progress); });
    queue.rethrow();
    if (progress) progress(n, n);
}

/// Calls `body(begin, end, worker)` on consecutive blocks of `block` items.
template <class Body>
void parallel_blocks(std::size_t n, std::size_t block, std::size_t threads, Body body) {
    parallel_for((n + block - 1) / block, threads, [&](std::size_t index, std::size_t worker) {
        body(index * block, std::min(n, (index + 1) * block), worker);
    });
}

/// Lets the items of one parallel loop do a part of their work in order. Items are handed out in
/// order, so the one whose turn it is has always begun.
class Turns {
  public:
    /// Runs `part` once the earlier items have run theirs. Every item must call it once.
    template <class Part>
    void take(std::size_t item, Part part) {
        std::unique_lock lock(mutex_);
        while (!wake_.wait_for(lock, std::chrono::milliseconds(50), [&] { return next_ == item; }))
            InterruptScope::poll();  // throws if the loop has failed
        part();
        ++next_;
        wake_.notify_all();
    }

  private:
    std::size_t next_ = 0;
    std::mutex mutex_;
    std::condition_variable wake_;
};

/// Runs two independent jobs, side by side if there are threads for it.
template <class First, class Second>
void parallel_pair(std::size_t threads, First first, Second second) {
    parallel_for(2, threads, [&](std::size_t job, std::size_t) { job == 0 ? first() : second(); });
}

}  // namespace detail
}  // namespace firstevent
