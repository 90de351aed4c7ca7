#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/core/findings.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/nonparametric/incidence_support.hpp"

namespace firstevent {

/// One cause's cumulative incidence F: a right-continuous step function that starts at 0.
struct IncidenceCurve {
    std::vector<double> times;  ///< at which the cause occurs
    std::vector<double> cif;
    std::vector<double> variance;
    /// For t after s = times[i], Cov(F(s), F(t)) is variance[i] - decay[i] * (F(t) - F(s)).
    /// A robust covariance has no such form, and this is then NaN.
    std::vector<double> decay;
    /// The end of follow-up; infinite if nobody is left event-free, as F can then rise no more.
    double known_until = std::numeric_limits<double>::infinity();
    detail::CurveSupport support{};

    using Unpacked =
        detail::Fields<&IncidenceCurve::times, &IncidenceCurve::cif, &IncidenceCurve::variance,
                       &IncidenceCurve::decay, &IncidenceCurve::known_until>;
};

namespace detail {

inline void check_curve(const IncidenceCurve& curve) {
    const std::size_t n = curve.times.size();
    const CurveSupport& support = curve.support;
    require(curve.cif.size() == n && curve.variance.size() == n && curve.decay.size() == n &&
                std::ranges::is_sorted(curve.times) &&
                support.sizes.size() == support.size_times.size() &&
                support.area_variance.size() == support.area_covariance.size() &&
                (support.area_variance.empty() || support.area_variance.size() == n),
            "an incidence curve needs ascending times and one value of each kind a time");
}

/// F and its variance at `t`.
inline std::pair<double, double> incidence_value(const IncidenceCurve& curve, double t) {
    const std::size_t passed = times_through(curve.times, t + curve.support.slack);
    if (passed == 0) return {0, 0};
    return {curve.cif[passed - 1], curve.variance[passed - 1]};
}

inline bool past_follow_up(const IncidenceCurve& curve, double t) {
    return SameTime().later(t, curve.known_until + curve.support.slack);
}

/// Clopper and Pearson's upper limit of a risk, when no row has had the cause by `t`.
inline double limit_without_cases(const CurveSupport& support, double t, double level) {
    if (support.sizes.empty() || t <= support.known_from + support.slack) return 0;
    const std::size_t step = count_below(support.size_times, t - support.slack);
    const double size = support.sizes[std::min(step, support.sizes.size() - 1)];
    return size > 0 ? -std::expm1(std::log((1 - level) / 2) / size) : 1;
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
    const std::size_t passed = count_below(curve.times, tau);
    if (passed > 0 && !curve.support.area_variance.empty()) {
        const std::size_t i = passed - 1;
        const double width = tau - curve.times[i];
        variance = curve.support.area_variance[i] +
                   width * (2 * curve.support.area_covariance[i] + width * curve.variance[i]);
    }
    return {area, std::max(variance, 0.0)};
}

/// The same, where a case at `tau` itself, up to rounding, has no area yet.
inline std::pair<double, double> time_lost(const IncidenceCurve& curve, double tau) {
    if (times_before(curve.times, tau - curve.support.slack) == 0) return {0, 0};
    return area_under(curve, tau);
}

/// Wald's interval, unless the area is too skewed for it: under sampling weights, or where it rests
/// on about six cases or fewer. It is then that of the area's share of `tau`, as for an incidence.
inline Estimate time_lost_interval(const IncidenceCurve& curve, double tau, double z,
                                   double level) {
    const auto [area, variance] = time_lost(curve, tau);
    const double se = std::sqrt(variance);
    const CurveSupport& support = curve.support;
    if (area <= 0) {
        const double followed = std::max(tau - support.known_from, 0.0);
        return {0, 0, 0, followed * limit_without_cases(support, tau, level)};
    }
    const bool skewed = !support.area_variance.empty() || (support.rows > 0 && se > 0.4 * area);
    if (!skewed) return wald(area, se, z, 0, tau);
    const Estimate share = log_log_wald(area / tau, se / tau, z);
    return {area, se, share.low * tau, share.high * tau};
}

/// How a curve is read: as itself, past follow-up held or NaN, or as the area under it.
enum class Reading : std::uint8_t { held, interval, area };

inline std::string_view name_of(Reading reading) {
    return reading == Reading::area ? "the time lost" : "the incidence";
}

/// The first few times, for a message.
inline std::string some_times(std::span<const double> times) {
    std::vector<std::string> shown;
    for (const double t : times.first(std::min<std::size_t>(times.size(), 10))) {
        shown.push_back(message(t));
        if (shown.back().find_first_of(".e") == std::string::npos) shown.back() += ".0";
    }
    return listed(shown) + (times.size() > shown.size() ? ", ..." : "");
}

/// What to say of the `times` that are past follow-up, if any is.
inline std::optional<std::string> beyond_follow_up(const IncidenceCurve& curve,
                                                   std::span<const double> times, Reading reading) {
    std::vector<double> beyond;
    for (const double t : times) {
        if (past_follow_up(curve, t)) beyond.push_back(t);
    }
    if (beyond.empty()) return std::nullopt;
    return message(name_of(reading), reading == Reading::held ? " keeps its last value" : " is NaN",
                   " at ", some_times(beyond), ": that is past follow-up, which ends at ",
                   curve.known_until, ". Ask for earlier times");
}

/// How much of F(t) a thin stretch decides: the rise in it, or the rise that it may have missed,
/// and its effect on the rises after it.
inline double doubt_from(const ThinStretch& stretch, const IncidenceCurve& curve, double t) {
    if (t <= stretch.from + curve.support.slack) return 0;
    const double end = std::min(t, stretch.to);
    const double at_end = incidence_value(curve, end).first;
    const double seen = at_end - incidence_value(curve, stretch.from).first;
    const double expected = -stretch.at_stake * std::expm1(-stretch.rate * (end - stretch.from));
    return std::max(seen, expected) + stretch.loss * (incidence_value(curve, t).first - at_end);
}

/// The thin stretch that most decides the reading at `t`, if together they make up over 5% of it
/// and half of its standard error. Without `tail`, one that ends follow-up does not count.
inline const ThinStretch* deciding_stretch(const IncidenceCurve& curve, double t, Reading reading,
                                           bool tail) {
    const int points = reading == Reading::area ? 32 : 1;
    const ThinStretch* worst = nullptr;
    double most = 0;
    double sum = 0;
    for (const ThinStretch& stretch : curve.support.thin) {
        if (stretch.from >= t) break;
        if (!tail && stretch.to >= curve.known_until) continue;
        const double width = (t - stretch.from) / points;
        double doubt = reading == Reading::area ? 0 : doubt_from(stretch, curve, t);
        for (int i = 0; reading == Reading::area && i < points; ++i) {
            doubt += width * doubt_from(stretch, curve, t - (i + 0.5) * width);
        }
        sum += doubt;
        if (doubt > most) worst = &stretch;
        most = std::max(most, doubt);
    }
    if (worst == nullptr) return nullptr;
    const bool area = reading == Reading::area;
    const auto [value, variance] = area ? time_lost(curve, t) : incidence_value(curve, t);
    const double one_row = (area ? (t - curve.support.known_from) / 2 : 1) / curve.support.rows;
    return sum > 0.05 * value && 2 * sum > std::max(std::sqrt(variance), one_row) ? worst : nullptr;
}

/// What to say of the `times` at which a few rows at risk, or none, decide the reading.
inline std::optional<std::string> thinly_followed(const IncidenceCurve& curve,
                                                  std::span<const double> times, Reading reading,
                                                  bool tail = true) {
    const CurveSupport& support = curve.support;
    std::vector<double> early;
    std::vector<double> decided;
    const ThinStretch* first = nullptr;
    for (const double t : times) {
        if (decided.size() > 10) break;
        if (past_follow_up(curve, t)) continue;
        if (t > 0 && t < support.known_from - support.slack) early.push_back(t);
        if (support.thin.size() > 100) InterruptScope::poll();
        const ThinStretch* stretch = deciding_stretch(curve, t, reading, tail);
        if (stretch == nullptr) continue;
        decided.push_back(t);
        if (first == nullptr) first = stretch;
    }
    if (first == nullptr && early.empty()) return std::nullopt;
    if (first == nullptr) {
        return message(name_of(reading), " is 0 at ", some_times(early),
                       ": nobody is at risk until the first entry, at ", support.known_from,
                       ". Ask for later times");
    }
    return message(
        name_of(reading), " rests on too few rows at ", some_times(decided), ": ",
        first->rows > 0 ? message("at most ", first->rows) : "none", " of ", support.rows,
        " are at risk from time ", first->from,
        first->to < curve.known_until
            ? message(" to ", first->to, ". Start at a later time, by raising entry to it and ",
                      "dropping the rows that end by then, or ask for earlier times")
            : " on. Ask for earlier times, or if rows enter after that, start later");
}

inline void report_reading(const IncidenceCurve& curve, std::span<const double> times,
                           Reading reading) {
    for (const auto& text :
         {beyond_follow_up(curve, times, reading), thinly_followed(curve, times, reading)}) {
        if (text) report(Concern::follow_up, *text);
    }
}

}  // namespace detail

/// F and its variance at `times`. Past follow-up both keep their last values.
///
/// This and the next two report times past follow-up, and those that very few rows at risk decide.
/// `checked` returns these findings.
inline std::pair<std::vector<double>, std::vector<double>> evaluate_incidence(
    const IncidenceCurve& curve, std::span<const double> times) {
    detail::check_curve(curve);
    detail::check_query_times(times);
    std::vector<double> cif(times.size());
    std::vector<double> variance(times.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
        std::tie(cif[i], variance[i]) = detail::incidence_value(curve, times[i]);
    }
    detail::report_reading(curve, times, detail::Reading::held);
    return {std::move(cif), std::move(variance)};
}

/// F at `times` with pointwise intervals on the log(-log) scale. Past follow-up they are NaN.
/// Where F is 0 or 1, the open end is Clopper and Pearson's.
inline std::vector<Estimate> incidence_intervals(const IncidenceCurve& curve,
                                                 std::span<const double> times,
                                                 double confidence_level = 0.95) {
    const double z = detail::normal_critical_value(confidence_level);
    detail::check_curve(curve);
    detail::check_query_times(times);
    const detail::CurveSupport& support = curve.support;
    std::vector<Estimate> out(times.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
        if (detail::past_follow_up(curve, times[i])) continue;
        const auto [cif, variance] = detail::incidence_value(curve, times[i]);
        out[i] = detail::log_log_wald(cif, std::sqrt(variance), z);
        if (cif <= 0) {
            out[i].high = detail::limit_without_cases(support, times[i], confidence_level);
        } else if (cif >= 1 && support.last_size > 0) {
            out[i].low = std::pow((1 - confidence_level) / 2, 1 / support.last_size);
        }
    }
    detail::report_reading(curve, times, detail::Reading::interval);
    return out;
}

/// The restricted mean time lost to the cause, the area under F from 0 to each `tau`, with
/// intervals within [0, tau]: Wald's, but for a robust curve or very few cases. Past follow-up it
/// is NaN.
inline std::vector<Estimate> restricted_mean_time_lost(const IncidenceCurve& curve,
                                                       std::span<const double> tau,
                                                       double confidence_level = 0.95) {
    detail::check_curve(curve);
    detail::check_query_times(tau, "tau");
    const double z = detail::normal_critical_value(confidence_level);
    std::vector<Estimate> out(tau.size());
    for (std::size_t i = 0; i < tau.size(); ++i) {
        InterruptScope::poll();
        if (detail::past_follow_up(curve, tau[i])) continue;
        out[i] = detail::time_lost_interval(curve, tau[i], z, confidence_level);
    }
    detail::report_reading(curve, tau, detail::Reading::area);
    return out;
}

}  // namespace firstevent
