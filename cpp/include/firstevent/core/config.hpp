#pragma once

// Fast math takes NaN, which marks a missing value, for a number, and reorders sums.
#if (defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
     defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)) &&         \
    !defined(FIRSTEVENT_ALLOW_FAST_MATH)
#error \
    "firstevent gives wrong results under -ffast-math, -Ofast and their parts. Compile this file without them, or define FIRSTEVENT_ALLOW_FAST_MATH to go on at your own risk."
#endif

// Marks the functions that the CPU and the CUDA kernels share.
#ifdef __CUDACC__
#define FIRSTEVENT_SHARED __host__ __device__ inline
#else
#define FIRSTEVENT_SHARED inline
#endif

// Marks an inline function that is not worth a copy at each call.
#ifdef __GNUC__
#define FIRSTEVENT_SELDOM __attribute__((noinline)) inline
#else
#define FIRSTEVENT_SELDOM inline
#endif

// Defined where there is vector code, with the mark of the functions that use it. AVX2 functions
// are built into a portable binary and chosen at run time. Every 64-bit ARM processor has NEON.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__CUDACC__)
#define FIRSTEVENT_HAS_SIMD
#define FIRSTEVENT_HAS_AVX2
#define FIRSTEVENT_SIMD __attribute__((target("avx2,bmi,bmi2,popcnt")))
#elif defined(__AARCH64EL__) && defined(__ARM_NEON) && defined(__GNUC__) && !defined(__CUDACC__)
#define FIRSTEVENT_HAS_SIMD
#define FIRSTEVENT_SIMD
#endif

namespace firstevent::detail {

/// `condition ? a : b` for integers, in a form that compilers do not turn into a branch.
template <class T>
FIRSTEVENT_SHARED T select(bool condition, T a, T b) {
    return b ^ ((a ^ b) & (T{0} - static_cast<T>(condition)));
}

/// Hints that `address` will be read soon.
inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
#endif
}

}  // namespace firstevent::detail
