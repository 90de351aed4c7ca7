#pragma once

#include <bit>
#include <cstdint>
#include <numbers>

// Both are right to an ulp or two, and compilers vectorize them at any width, with the same result.
// Eigen's are tied to the instructions that the build allows.
namespace firstevent::detail {

/// The logarithm of 2, in two parts. An exponent times the first is exact.
inline constexpr double ln2_high = 0x1.62e42fee00000p-1;  // NOLINT(modernize-use-std-numbers)
inline constexpr double ln2_low = 0x1.a39ef35793c76p-33;

/// For x within 700 of 0.
inline double bounded_exp(double x) {
    constexpr double shift = 0x1.8p52;  // adding it rounds to a whole number
    const double shifted = x * std::numbers::log2e + shift;
    const double n = shifted - shift;
    const double r = x - n * ln2_high - n * ln2_low;
    // Taylor's series to r^13, in groups that do not wait for one another.
    const double r2 = r * r;
    const double r4 = r2 * r2;
    const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const double high =
        (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
    const double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return series * std::bit_cast<double>((std::bit_cast<std::uint64_t>(shifted) + 1023U) << 52U);
}

/// For a normal, positive x.
inline double normal_log(double x) {
    // x is 2^n m, with m within a factor of sqrt(2) of 1.
    constexpr auto lowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
    constexpr auto one = std::bit_cast<std::uint64_t>(1.0);
    const auto bits = std::bit_cast<std::uint64_t>(x);
    const std::uint64_t exponent = (bits + (one - lowest)) >> 52U;
    const auto m = std::bit_cast<double>(bits + one - (exponent << 52U));
    const double n =
        std::bit_cast<double>(exponent | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
    // log(m) is 2 artanh(s), whose series is taken to s^21.
    const double s = (m - 1) / (m + 1);
    const double s2 = s * s;
    const double s4 = s2 * s2;
    const double odd =
        2.0 / 3 + s4 * (2.0 / 7 + s4 * (2.0 / 11 + s4 * (2.0 / 15 + s4 * (2.0 / 19))));
    const double even =
        2.0 / 5 + s4 * (2.0 / 9 + s4 * (2.0 / 13 + s4 * (2.0 / 17 + s4 * (2.0 / 21))));
    return n * ln2_high + (2 * s + (s * s2 * (odd + s2 * even) + n * ln2_low));
}

}  // namespace firstevent::detail
