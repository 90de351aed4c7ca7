#pragma once

#include <cmath>
#include <cstddef>
#include <numbers>

#include "firstevent/core/estimate.hpp"

// Fisher's and Student's distributions, for degrees of freedom that need not be whole.
namespace firstevent::detail {

/// log Gamma(x) less Stirling's formula. Unlike std::lgamma, it writes to no global.
inline double stirling_remainder(double x) {
    double shifted = 0;
    while (x < 20) {
        shifted += (x + 0.5) * std::log1p(1 / x) - 1;
        x += 1;
    }
    const double s = 1 / (x * x);
    return shifted + (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s / 1680))) / x;
}

/// The regularized incomplete beta function at x = odds / (1 + odds), by its continued fraction,
/// which is quick below the distribution's mean.
inline double beta_below_mean(double a, double b, double odds) {
    const double x = odds / (1 + odds);
    const auto nonzero = [](double v) { return std::abs(v) < 1e-300 ? 1e-300 : v; };
    double c = 1;
    double d = 1 / nonzero(1 - (a + b) * x / (a + 1));
    double fraction = d;
    for (int step = 1; step < 100'000; ++step) {
        const auto m = static_cast<double>(step);
        const double before = fraction;
        for (const double term : {m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)),
                                  -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))}) {
            d = 1 / nonzero(1 + term * d);
            c = nonzero(1 + term / c);
            fraction *= c * d;
        }
        if (std::abs(fraction - before) <= 1e-15 * std::abs(fraction)) break;
    }
    const double exponent = a * (std::log1p(b / a) - std::log1p(1 / odds)) +
                            b * (std::log1p(a / b) - std::log1p(odds)) + stirling_remainder(a + b) -
                            stirling_remainder(a) - stirling_remainder(b);
    return std::exp(exponent) * std::sqrt(b / (a * (a + b) * 2 * std::numbers::pi)) * fraction;
}

/// P(F > f) for Fisher's F. With `df` 1 it is P(|T| > sqrt(f)) for Student's T.
inline double f_tail(double f, std::size_t df, double denominator_df) {
    const double chi_square = f * static_cast<double>(df);
    if (std::isnan(f) || std::isnan(denominator_df)) return not_a_number;
    if (std::isinf(f)) return 0;
    if (f <= 0 || denominator_df > 1e9) return chi_square_tail(chi_square, df);
    const double a = denominator_df / 2;
    const double b = static_cast<double>(df) / 2;
    const double odds = denominator_df / chi_square;
    return odds < (a + 1) / (b + 1) ? beta_below_mean(a, b, odds)
                                    : 1 - beta_below_mean(b, a, 1 / odds);
}

/// The t with P(|T| <= t) = `confidence_level`, by bisection of its logarithm.
inline double student_critical_value(double confidence_level, double df) {
    double low = std::log(normal_critical_value(confidence_level));
    double high = 300;
    if (std::isnan(df)) return df;
    for (int i = 0; i < 64; ++i) {
        const double middle = (low + high) / 2;
        (f_tail(std::exp(2 * middle), 1, df) > 1 - confidence_level ? low : high) = middle;
    }
    return std::exp(low);
}

}  // namespace firstevent::detail
