#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

// Arithmetic on floats that compilers vectorize, with the same result at any width of vector.
namespace firstevent::detail {

/// exp(x) for x within 80 of 0, to 2e-7 of its value.
inline float fast_exp(float x) {
    constexpr float shift = 12582912.0F;  // 1.5 * 2^23: adding it rounds to a whole number
    const float shifted = x * 1.44269504F + shift;  // NOLINT(modernize-use-std-numbers)
    const float n = shifted - shift;
    const float r = x - n * 0.693359375F + n * 2.12194440e-4F;  // NOLINT(modernize-use-std-numbers)
    float series = 1.0F / 120 + r * (1.0F / 720);
    series = 1.0F / 24 + r * series;
    series = 1.0F / 6 + r * series;
    series = 0.5F + r * series;
    series = 1.0F + r * series;
    series = 1.0F + r * series;
    const std::uint32_t exponent = (std::bit_cast<std::uint32_t>(shifted) + 127U) << 23U;
    return series * std::bit_cast<float>(exponent);
}

/// The sum of `term(i)` over [begin, end). Short runs are added as floats, side by side.
template <class Term>
double sum_of(std::size_t begin, std::size_t end, Term term) {
    constexpr std::size_t lanes = 16;
    constexpr std::size_t run = 16 * lanes;
    std::array<double, lanes> totals{};
    std::array<float, run> terms;  // NOLINT(*-member-init)
    for (; begin + run <= end; begin += run) {
        for (std::size_t i = 0; i < run; ++i) terms[i] = term(begin + i);
        for (std::size_t i = 0; i < run / 2; ++i) terms[i] += terms[i + run / 2];
        for (std::size_t i = 0; i < run / 4; ++i) terms[i] += terms[i + run / 4];
        for (std::size_t i = 0; i < run / 8; ++i) terms[i] += terms[i + run / 8];
        for (std::size_t i = 0; i < lanes; ++i) totals[i] += terms[i] + terms[i + lanes];
    }
    for (; begin + lanes <= end; begin += lanes) {
        for (std::size_t i = 0; i < lanes; ++i) totals[i] += term(begin + i);
    }
    double total = 0;
    for (; begin < end; ++begin) total += term(begin);
    for (const double part : totals) total += part;
    return total;
}

}  // namespace firstevent::detail
