#pragma once

#include <atomic>
#include <cstdint>

#include "firstevent/core/config.hpp"

namespace firstevent::detail {

/// `simd` is AVX2 or NEON.
enum class InstructionSet : std::uint8_t { portable, simd };

inline InstructionSet best_instruction_set() {
#ifdef FIRSTEVENT_HAS_AVX2
    const bool able = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
    return able ? InstructionSet::simd : InstructionSet::portable;
#elif defined(FIRSTEVENT_HAS_SIMD)
    return InstructionSet::simd;
#else
    return InstructionSet::portable;
#endif
}

/// The instructions in use. Tests lower it to compare the paths.
inline std::atomic<InstructionSet>& instruction_set() {
    static std::atomic<InstructionSet> chosen{best_instruction_set()};
    return chosen;
}

#ifdef FIRSTEVENT_HAS_AVX2
template <class Job>
FIRSTEVENT_SIMD __attribute__((flatten)) auto run_as_avx2(Job& job) {
    return job();
}
#endif

/// Runs `job`, compiled with all that it calls for the best instructions that the processor has.
/// They include no fused multiply-add, so the result is the same.
template <class Job>
auto run_vectorized(Job job) {
#ifdef FIRSTEVENT_HAS_AVX2
    if (instruction_set() == InstructionSet::simd) return run_as_avx2(job);
#endif
    return job();
}

}  // namespace firstevent::detail
