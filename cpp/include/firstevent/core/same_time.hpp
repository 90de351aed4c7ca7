#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>

#include "firstevent/core/sort.hpp"

namespace firstevent::detail {

/// Tells which times differ only by rounding, as ages at exit minus ages at entry do. They are one
/// time, and the least of them stands for all.
///
/// The slack is 1e-12 of the largest time. A largest time far beyond the middle one, such as 1e15
/// for "never", would merge real times, so it counts for at most 1,000 middle times.
class SameTime {
  public:
    SameTime() = default;
    SameTime(double middle, double largest)
        : scale_(middle > 0 ? std::min(largest, 1000 * middle) : largest) {}

    /// For times in ascending order.
    explicit SameTime(std::span<const double> sorted)
        : SameTime(sorted.empty() ? 0 : sorted[sorted.size() / 2],
                   sorted.empty() ? 0 : sorted.back()) {}

    /// The largest and the least value that are the same time as `t`.
    [[nodiscard]] double upper(double t) const { return std::isinf(t) ? t : t + slack(t); }
    [[nodiscard]] double lower(double t) const { return std::isinf(t) ? t : t - slack(t); }

    /// Whether `a` is later than `b` by more than rounding.
    [[nodiscard]] bool later(double a, double b) const { return a > upper(b); }

  private:
    [[nodiscard]] double slack(double t) const { return 1e-12 * std::max(scale_, std::abs(t)); }

    double scale_ = 0;
};

/// How many of the ascending `times` are at or before `t`, up to rounding.
inline std::size_t times_through(std::span<const double> times, double t) {
    return count_at_most(times, SameTime(times).upper(t));
}

/// How many of them are before `t` by more than rounding.
inline std::size_t times_before(std::span<const double> times, double t) {
    return count_below(times, SameTime(times).lower(t));
}

}  // namespace firstevent::detail
