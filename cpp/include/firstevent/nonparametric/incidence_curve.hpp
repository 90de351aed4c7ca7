#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/timeline.hpp"

namespace firstevent {

/// One cause's cumulative incidence F: a right-continuous step function that starts at 0.
struct IncidenceCurve {
    std::vector<double> times;  ///< at which the cause occurs
    std::vector<double> cif;
    std::vector<double> variance;
    /// For t after s = times[i], Cov(F(s), F(t)) is variance[i] - decay[i] * (F(t) - F(s)).
    std::vector<double> decay;
    /// The end of follow-up; infinite if nobody is left event-free, as F can then rise no more.
    double known_until = std::numeric_limits<double>::infinity();
};

namespace detail {

inline void check_curve(const IncidenceCurve& curve) {
    const std::size_t n = curve.times.size();
    require(curve.cif.size() == n && curve.variance.size() == n && curve.decay.size() == n &&
                std::ranges::is_sorted(curve.times),
            "an incidence curve needs ascending times and one value of each kind a time");
}

/// The Wald interval of a proportion's log(-log), carried back.
inline Estimate log_log_wald(double value, double se, double z) {
    if (value <= 0 || value >= 1) return wald(value, se, z, 0, 1);
    const double power = std::exp(-z * se / (value * std::log(value)));
    return {value, se, std::pow(value, power), std::pow(value, 1 / power)};
}

/// The area under the curve up to `tau`, and its variance, summed from the last step back.
inline std::pair<double, double> area_under(const IncidenceCurve& curve, double tau) {
    double area = 0;
    double variance = 0;
    double end = tau;  // of the present step
    double above = 0;  // the area after `end` that lies above the present step
    for (std::size_t i = count_below(curve.times, tau); i-- > 0;) {
        const double width = end - curve.times[i];
        area += width * curve.cif[i];
        variance +=
            width * (curve.variance[i] * (width + 2 * (tau - end)) - 2 * curve.decay[i] * above);
        end = curve.times[i];
        if (i > 0) above += (curve.cif[i] - curve.cif[i - 1]) * (tau - end);
    }
    return {area, std::max(variance, 0.0)};
}

}  // namespace detail

/// F and its variance at `times`. Past follow-up both keep their last values.
inline std::pair<std::vector<double>, std::vector<double>> evaluate_incidence(
    const IncidenceCurve& curve, std::span<const double> times) {
    detail::check_curve(curve);
    detail::check_query_times(times);
    std::vector<double> cif(times.size());
    std::vector<double> variance(times.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
        cif[i] = detail::step_value(curve.times, curve.cif, times[i], 0);
        variance[i] = detail::step_value(curve.times, curve.variance, times[i], 0);
    }
    return {std::move(cif), std::move(variance)};
}

/// F at `times` with pointwise intervals on the log(-log) scale. Past follow-up they are NaN.
inline std::vector<Estimate> incidence_intervals(const IncidenceCurve& curve,
                                                 std::span<const double> times,
                                                 double confidence_level = 0.95) {
    const double z = detail::normal_critical_value(confidence_level);
    const auto [cif, variance] = evaluate_incidence(curve, times);
    std::vector<Estimate> out(times.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
        if (times[i] > curve.known_until) continue;
        out[i] = detail::log_log_wald(cif[i], std::sqrt(variance[i]), z);
    }
    return out;
}

/// The restricted mean time lost to the cause, the area under F from 0 to each `tau`, with Wald
/// intervals held within [0, tau]. Past follow-up it is NaN.
inline std::vector<Estimate> restricted_mean_time_lost(const IncidenceCurve& curve,
                                                       std::span<const double> tau,
                                                       double confidence_level = 0.95) {
    detail::check_curve(curve);
    detail::check_query_times(tau, "tau");
    const double z = detail::normal_critical_value(confidence_level);
    std::vector<Estimate> out(tau.size());
    for (std::size_t i = 0; i < tau.size(); ++i) {
        InterruptScope::poll();
        if (tau[i] > curve.known_until) continue;
        const auto [area, variance] = detail::area_under(curve, tau[i]);
        out[i] = detail::wald(area, std::sqrt(variance), z, 0, tau[i]);
    }
    return out;
}

}  // namespace firstevent
