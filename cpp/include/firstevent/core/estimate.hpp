#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>
#include <span>

#include "firstevent/core/error.hpp"

namespace firstevent {

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// A statistic with its standard error and confidence interval. What is undefined is NaN.
struct Estimate {
    double value = not_a_number;
    double se = not_a_number;
    double low = not_a_number;
    double high = not_a_number;

    /// The two-sided Wald test of a true value of 0.
    [[nodiscard]] double pvalue() const {
        return value == 0 && se == 0 ? 1 : std::erfc(std::abs(value / se) / std::numbers::sqrt2);
    }
};

namespace detail {

/// The z with P(|Z| <= z) = `confidence_level` for a standard normal Z, by bisection.
inline double normal_critical_value(double confidence_level) {
    require(confidence_level > 0 && confidence_level < 1,
            "confidence_level must be between 0 and 1, got ", confidence_level);
    double low = 0;
    double high = 10;
    for (int i = 0; i < 64; ++i) {
        const double z = (low + high) / 2;
        (std::erfc(z / std::numbers::sqrt2) > 1 - confidence_level ? low : high) = z;
    }
    return low;
}

/// P(X > x) for a chi-square X, by the finite series that whole degrees of freedom allow.
inline double chi_square_tail(double x, std::size_t df) {
    if (std::isnan(x)) return x;
    if (x <= 0) return 1;
    const double half = x / 2;
    const bool odd = df % 2 == 1;
    double tail = odd ? std::erfc(std::sqrt(half)) : 0;
    double log_term = odd ? std::log(2 * std::sqrt(half) * std::numbers::inv_sqrtpi) - half : -half;
    for (std::size_t j = 0; j < df / 2; ++j) {
        tail += std::exp(log_term);
        log_term += std::log(half / (static_cast<double>(j) + (odd ? 1.5 : 1.0)));
    }
    return std::min(tail, 1.0);
}

/// value +- z se, held within [least, most].
inline Estimate wald(double value, double se, double z,
                     double least = -std::numeric_limits<double>::infinity(),
                     double most = std::numeric_limits<double>::infinity()) {
    return {value, se, std::max(value - z * se, least), std::min(value + z * se, most)};
}

/// The Wald interval of a proportion's logit, carried back.
inline Estimate logit_wald(double value, double se, double z) {
    if (value <= 0 || value >= 1) return wald(value, se, z, 0, 1);
    const double factor = std::exp(z * se / (value * (1 - value)));
    return {value, se, value / (value + (1 - value) * factor),
            value / (value + (1 - value) / factor)};
}

/// The infinitesimal jackknife's standard error, from each row's influence.
inline double root_sum_of_squares(std::span<const double> influence) {
    double sum = 0;
    for (const double x : influence) sum += x * x;
    return std::sqrt(sum);
}

}  // namespace detail
}  // namespace firstevent
