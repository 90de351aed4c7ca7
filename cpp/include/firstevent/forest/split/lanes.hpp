#pragma once

#include <cstdint>
#include <cstring>

#include "firstevent/core/config.hpp"
#include "firstevent/core/system/simd.hpp"

// How many cuts are scored side by side. Each type holds `width` counts in an `Int`, and as many
// numbers in `parts` variables of type `Real`.
namespace firstevent::detail {

struct OneLane {
    static constexpr std::uint32_t width = 1;
    static constexpr std::uint32_t parts = 1;
    using Count = std::int32_t;
    using Int = Count;
    using Real = double;

    FIRSTEVENT_SHARED static void convert(const Int& from, std::uint32_t /*part*/, Real& to) {
        to = from;
    }
    FIRSTEVENT_SHARED static void store(const Int& from, std::int32_t* to) { *to = from; }
};

#if defined(__GNUC__) && !defined(__CUDACC__)
/// In whichever vector registers the code is compiled for.
struct EightLanes {
    static constexpr std::uint32_t width = 8;
    static constexpr std::uint32_t parts = 2;
    using Count = std::int32_t;
    using Int = Count __attribute__((vector_size(32)));
    using Real = double __attribute__((vector_size(32)));

    static void convert(const Int& from, std::uint32_t part, Real& to) {
        const std::uint32_t i = 4 * part;
        to = Real{static_cast<double>(from[i]), static_cast<double>(from[i + 1]),
                  static_cast<double>(from[i + 2]), static_cast<double>(from[i + 3])};
    }
    static void store(const Int& from, std::int32_t* to) { std::memcpy(to, &from, sizeof from); }
};
using CpuLanes = EightLanes;
#else
using CpuLanes = OneLane;
#endif

#ifdef FIRSTEVENT_HAS_SIMD
/// For a node of up to 255 rows, as most are.
struct ByteLanes {
    static constexpr std::uint32_t width = 16;
    static constexpr std::uint32_t parts = 4;
    using Count = std::uint8_t;
    using Int = Count __attribute__((vector_size(16)));
    using Real = EightLanes::Real;

    FIRSTEVENT_SIMD static void convert(const Int& from, std::uint32_t part, Real& to) {
        Simd::doubles_of(&from, part).store(&to);
    }
    FIRSTEVENT_SIMD static void store(const Int& from, std::int32_t* to) {
        for (std::uint32_t i = 0; i < width; ++i) to[i] = from[i];
    }
};
#endif

}  // namespace firstevent::detail
