#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <functional>
#include <system_error>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif
#if defined(_OPENMP) && !defined(_WIN32)
#include <pthread.h>
#endif
#if defined(_LIBGOMP_OMP_LOCK_DEFINED) && defined(__linux__)
#include <dlfcn.h>
#pragma weak dlsym  // so that an older glibc needs no -ldl
#endif

#include "firstevent/core/system/machine.hpp"

// Teams of threads: OpenMP's where the compiler has it, and otherwise std::thread's.
namespace firstevent::detail {

/// Set in a forked child, whose OpenMP may still count on the parent's threads, and would hang.
inline bool forked = false;

#if defined(_OPENMP) && !defined(_WIN32)
/// Gives up GNU OpenMP's team, lest the child's other users of OpenMP wait for it. The function is
/// found by name: a direct call would keep the library from loading beside a libgomp before GCC
/// 9's.
inline void before_fork() {
#if defined(_LIBGOMP_OMP_LOCK_DEFINED) && defined(__linux__)
    static void* const found =
        &dlsym != nullptr ? dlsym(RTLD_DEFAULT, "omp_pause_resource_all") : nullptr;
    constexpr int soft = 1;
    if (found != nullptr) reinterpret_cast<int (*)(int)>(found)(soft);
#endif
}

inline const int fork_handler = pthread_atfork(before_fork, nullptr, [] { forked = true; });
#endif

/// Whether this thread is a member of one of the library's teams.
inline bool& in_team() {
    thread_local bool inside = false;
    return inside;
}

inline std::size_t default_threads() {
#ifdef _OPENMP
    // Where OpenMP binds threads, this thread's CPUs are not the team's.
    const bool bound = omp_get_proc_bind() != omp_proc_bind_false;
    const std::size_t cpus = bound ? static_cast<std::size_t>(omp_get_num_procs()) : allowed_cpus();
    return std::min({static_cast<std::size_t>(omp_get_max_threads()), cpus, cpu_quota()});
#else
    // Process pools share out the CPUs through this variable.
    const char* text = std::getenv("OMP_NUM_THREADS");  // NOLINT(concurrency-mt-unsafe)
    const long wanted = text == nullptr ? 0 : std::strtol(text, nullptr, 10);
    const std::size_t cpus = std::min(allowed_cpus(), cpu_quota());
    return wanted > 0 ? std::min(cpus, static_cast<std::size_t>(wanted)) : cpus;
#endif
}

/// The threads that `requested` stands for: 0 follows CPU affinity, the CPU quota and
/// OMP_NUM_THREADS. Inside a parallel loop or an OpenMP region it is 1.
inline std::size_t thread_count(std::size_t requested) {
#ifdef _OPENMP
    if (omp_in_parallel() != 0) return 1;
#endif
    if (in_team()) return 1;
    constexpr std::size_t most = 1024;
    return requested > 0 ? std::min(requested, most) : default_threads();
}

/// Must not throw.
using TeamWork = std::function<void(std::size_t worker)>;

/// These threads live for one loop, so there is nothing that a fork could lose.
inline void run_on_new_threads(std::size_t size, const TeamWork& work) {
    const auto member = [&](std::size_t worker) {
        in_team() = true;
        work(worker);
        in_team() = false;
    };
    std::vector<std::thread> others;
    others.reserve(size);
    try {
        while (others.size() + 1 < size) others.emplace_back(member, others.size() + 1);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): a smaller team will do
    }
    member(0);
    for (std::thread& other : others) other.join();
}

/// Runs `work` on up to `size` threads, of which the calling one is worker 0.
inline void run_on_team(std::size_t size, const TeamWork& work) {
#ifdef _OPENMP
    if (!forked) {
#pragma omp parallel num_threads(static_cast<int>(size))
        work(static_cast<std::size_t>(omp_get_thread_num()));
        return;
    }
#endif
    run_on_new_threads(size, work);
}

}  // namespace firstevent::detail
