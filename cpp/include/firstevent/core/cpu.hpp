#pragma once

#include <atomic>
#include <cstdint>

#include "firstevent/core/config.hpp"

namespace firstevent::detail {

enum class InstructionSet : std::uint8_t { portable, avx2 };

inline InstructionSet best_instruction_set() {
#ifdef FIRSTEVENT_HAS_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
        return InstructionSet::avx2;
    }
#endif
    return InstructionSet::portable;
}

/// The instructions that the forest uses. Tests lower it to compare the paths.
inline std::atomic<InstructionSet>& instruction_set() {
    static std::atomic<InstructionSet> chosen{best_instruction_set()};
    return chosen;
}

}  // namespace firstevent::detail
