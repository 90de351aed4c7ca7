#pragma once

// Marks the functions that the CPU and the CUDA kernels share.
#ifdef __CUDACC__
#define FIRSTEVENT_SHARED __host__ __device__ inline
#else
#define FIRSTEVENT_SHARED inline
#endif

// Defined where the compiler can build AVX2 functions in a portable binary.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__CUDACC__)
#define FIRSTEVENT_HAS_AVX2
#define FIRSTEVENT_TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#endif

// Precedes a short loop over lanes, so that it becomes vector code rather than being unrolled.
#if defined(__GNUC__) && !defined(__clang__) && !defined(__CUDACC__)
#define FIRSTEVENT_LANES _Pragma("GCC unroll 1")
#else
#define FIRSTEVENT_LANES
#endif

namespace firstevent::detail {

/// Hints that `address` will be read soon.
inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
#endif
}

}  // namespace firstevent::detail
