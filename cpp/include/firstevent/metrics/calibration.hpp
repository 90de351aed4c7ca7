#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/quantile.hpp"
#include "firstevent/metrics/support.hpp"
#include "firstevent/nonparametric/pseudo_values.hpp"

// Whether predicted risks at one horizon are the risks that occur. Past the last observed time
// every observed value is NaN.
namespace firstevent {

struct CalibrationOptions {
    int cause = 1;
    double confidence_level = 0.95;
};

struct CalibrationPoint {
    double predicted = 0;
    Estimate observed;
    /// The rows behind the point.
    std::size_t rows = 0;
};

namespace detail {

/// Checked predictions and their outcome, by position.
struct RiskAtHorizon {
    Timeline line;
    std::vector<double> risk;
    double horizon;
    int cause;

    RiskAtHorizon(Outcome y, std::span<const double> predicted, double time, int code)
        : horizon(time), cause(code) {
        check_outcome(y);
        check_probabilities({predicted, predicted.size(), 1}, y.size(), "risk");
        check_query_times({&horizon, 1}, "horizon");
        check_cause_code(cause);
        line = Timeline(y);
        risk = line.arrange(predicted);
        horizon = on_timeline(line, horizon);
    }

    void review(std::string_view what) const { review_incidence(what, line, cause, {&horizon, 1}); }

    [[nodiscard]] bool reached() const { return horizon <= line.times.back(); }

    /// The Aalen-Johansen incidence among the rows whose risk satisfies `chosen`.
    template <class Chosen>
    [[nodiscard]] ObservedRisk incidence_among(Chosen chosen) const {
        InterruptScope::poll();
        std::vector<double> weight(risk.size());
        for (std::size_t i = 0; i < risk.size(); ++i) weight[i] = chosen(risk[i]) ? 1 : 0;
        return {line, cause, weight, horizon};
    }

    [[nodiscard]] std::vector<double> pseudo_values() const {
        if (reached()) return jackknife_incidence(line, cause, horizon);
        return std::vector(risk.size(), not_a_number);
    }
};

inline Estimate wilson_interval(double p, double n, double z) {
    const double shrink = 1 / (1 + z * z / n);
    const double centre = shrink * (p + z * z / (2 * n));
    const double half = shrink * z * std::sqrt(p * (1 - p) / n + z * z / (4 * n * n));
    return {p, std::sqrt(p * (1 - p) / n), std::clamp(centre - half, 0.0, p),
            std::clamp(centre + half, p, 1.0)};
}

/// How much censoring adds to the variance of pseudo-values, as a share of the binomial's.
inline double excess_variance(std::span<const double> y) {
    double sum = 0;
    double excess = 0;
    for (const double value : y) {
        sum += value;
        excess += value * (value - 1);
    }
    const double binomial = sum * (1 - sum / static_cast<double>(y.size()));
    return binomial > 1e-9 ? std::max(excess / binomial, 0.0) : 0;
}

/// The variance of an estimated risk as a function of the true one, p: a + b p - c p^2.
struct RiskVariance {
    double a = 0;
    double b = 0;
    double c = 0;

    /// The risks from which `value` lies within z of their own standard errors. Unlike Wald's
    /// interval, it does not shrink to nothing where no case happens to be near.
    [[nodiscard]] Estimate score_interval(double value, double z) const {
        const double variance = a + value * (b - c * value);
        if (variance < 0) return wilson_interval(value, 1 / c, z);
        const double leading = 1 + z * z * c;
        const double centre = (value + z * z * b / 2) / leading;
        const double half =
            std::sqrt(std::max(centre * centre - (value * value - z * z * a) / leading, 0.0));
        return {value, std::sqrt(variance), std::clamp(centre - half, 0.0, value),
                std::clamp(centre + half, value, 1.0)};
    }
};

/// A tricube-weighted straight line through the points within `radius` of `at`, read there, with a
/// score interval. `excess` is the `excess_variance` of all points.
inline CalibrationPoint local_line(std::span<const double> x, std::span<const double> y, double at,
                                   double radius, double z, double excess) {
    const std::size_t begin = count_below(x, at - radius);
    const std::size_t end = count_at_most(x, at + radius);
    if (std::isnan(y[0])) return {at, {}, end - begin};
    std::vector<double> w(end - begin);
    double total = 0;
    double mean_x = 0;  // measured from `at`
    double mean_y = 0;
    for (std::size_t i = begin; i < end; ++i) {
        const double u = radius > 0 ? std::min(std::abs(x[i] - at) / radius, 1.0) : 0;
        const double inside = 1 - u * u * u;
        w[i - begin] = inside * inside * inside;
        total += w[i - begin];
        mean_x += w[i - begin] * (x[i] - at);
        mean_y += w[i - begin] * y[i];
    }
    mean_x /= total;
    mean_y /= total;
    double sxx = 0;
    double sxy = 0;
    double local_excess = 0;
    for (std::size_t i = begin; i < end; ++i) {
        const double dx = x[i] - at - mean_x;
        sxx += w[i - begin] * dx * dx;
        sxy += w[i - begin] * dx * (y[i] - mean_y);
        local_excess += w[i - begin] * y[i] * (y[i] - 1);
    }
    const double inverse = sxx > 1e-8 * total * radius * radius ? 1 / sxx : 0;
    // Where cases are few, the excess of all points steadies the local one, with the weight of 5.
    const double binomial = std::max(total * mean_y * (1 - mean_y), 0.0);
    const double dispersion = 1 + std::max(local_excess + 5 * excess, 0.0) / (binomial + 5);
    // The best line through (at, p) has the slope `slope - tilt * p`.
    const double spread = inverse > 0 ? 1 / (sxx + total * mean_x * mean_x) : 0;
    const double slope = (sxy + total * mean_x * mean_y) * spread;
    const double tilt = total * mean_x * spread;
    RiskVariance variance;
    for (std::size_t i = begin; i < end; ++i) {
        const double leverage =
            w[i - begin] * (1 / total - mean_x * (x[i] - at - mean_x) * inverse);
        const double weight = dispersion * leverage * leverage;
        const double fixed = slope * (x[i] - at);  // the point's mean is fixed + moving * p
        const double moving = 1 - tilt * (x[i] - at);
        variance.a += weight * fixed * (1 - fixed);
        variance.b += weight * moving * (1 - 2 * fixed);
        variance.c += weight * moving * moving;
    }
    const double value = std::clamp(mean_y - sxy * inverse * mean_x, 0.0, 1.0);
    return {at, variance.score_interval(value, z), end - begin};
}

/// Finds the quantile bins of any number of risks, and then reports on them all at once.
class Binner {
  public:
    Binner(std::size_t n_bins, double confidence_level)
        : n_bins_(n_bins), z_(normal_critical_value(confidence_level)) {
        require(n_bins >= 1 && n_bins <= max_rows, "n_bins must be at least 1, got ", n_bins);
    }

    std::vector<CalibrationPoint> bins(const RiskAtHorizon& data) {
        std::vector<double> sorted = data.risk;
        std::ranges::sort(sorted);
        const std::size_t n_bins = std::min(n_bins_, sorted.size());
        std::vector<CalibrationPoint> points;
        std::size_t begin = 0;
        for (std::size_t bin = 1; bin <= n_bins; ++bin) {
            // No risk lies between an interpolated quantile and the order statistic below it.
            const double edge = sorted[bin * (sorted.size() - 1) / n_bins];
            const std::size_t end = count_at_most(sorted, edge);
            if (end == begin) continue;
            const ObservedRisk observed =
                data.incidence_among([&](double r) { return r >= sorted[begin] && r <= edge; });
            double sum = 0;
            for (std::size_t i = begin; i < end; ++i) sum += sorted[i];
            points.push_back({sum / observed.rows, {}, end - begin});
            begin = end;
            if (!data.reached()) continue;
            points.back().observed = wilson_interval(observed.value, observed.effective_rows(), z_);
            if (observed.runs_out()) short_.push_back(data.horizon);
        }
        all_ += points.size();
        return points;
    }

    void review(const Timeline& line, int cause, std::span<const double> times) const {
        review_incidence("the observed risk", line, cause, times);
        if (short_.empty()) return;
        report(
            Concern::follow_up, short_.size(), " of the ", all_,
            " calibration bins run out of follow-up by ", first_few(short_),
            ": their observed risk is carried from an earlier time, or rests on one or two rows; "
            "use fewer bins, or an earlier time");
    }

  private:
    std::size_t n_bins_;
    double z_;
    std::size_t all_ = 0;
    std::vector<double> short_;  ///< the horizon of each bin that runs out
};

}  // namespace detail

/// For each quantile bin of `risk` that has rows: their mean risk, and their Aalen-Johansen
/// incidence. Its interval is Wilson's, for the number of uncensored rows that would give the same
/// variance. A risk on an edge belongs to the lower bin.
inline std::vector<CalibrationPoint> calibration_bins(Outcome y, std::span<const double> risk,
                                                      double horizon, std::size_t n_bins = 10,
                                                      const CalibrationOptions& options = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause);
    detail::Binner binner(n_bins, options.confidence_level);
    std::vector<CalibrationPoint> points = binner.bins(data);
    binner.review(data.line, options.cause, {&horizon, 1});
    return points;
}

/// A smooth calibration curve: a local linear regression of pseudo-values on `risk`, over the
/// nearest `span` of the rows, at up to `n_points` quantiles of risk from the 1st to the 99th
/// percentile.
inline std::vector<CalibrationPoint> calibration_curve(Outcome y, std::span<const double> risk,
                                                       double horizon, double span = 0.5,
                                                       std::size_t n_points = 100,
                                                       const CalibrationOptions& options = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause);
    const double z = detail::normal_critical_value(options.confidence_level);
    detail::require(span > 0 && span <= 1, "span must be in (0, 1], got ", span);
    detail::require(n_points >= 2, "n_points must be at least 2, got ", n_points);
    const std::vector<std::uint32_t> order = detail::sort_order(data.risk);
    const std::vector<double> x = detail::gather<double>(data.risk, order);
    const std::vector<double> pseudo = detail::gather<double>(data.pseudo_values(), order);
    const double excess = detail::excess_variance(pseudo);
    data.review("calibration");
    const auto nearest = static_cast<std::size_t>(std::ceil(span * static_cast<double>(x.size())));
    std::vector<CalibrationPoint> points;
    std::size_t first = 0;  // of the nearest rows
    for (std::size_t k = 0; k < n_points; ++k) {
        InterruptScope::poll();
        const double share = static_cast<double>(k) / static_cast<double>(n_points - 1);
        const double at = detail::quantile(x, 0.01 + 0.98 * share);
        if (!points.empty() && at == points.back().predicted) continue;
        while (first + nearest < x.size() && x[first + nearest] - at <= at - x[first]) ++first;
        const double radius = 1.001 * std::max(at - x[first], x[first + nearest - 1] - at);
        points.push_back(detail::local_line(x, pseudo, at, radius, z, excess));
    }
    return points;
}

}  // namespace firstevent
