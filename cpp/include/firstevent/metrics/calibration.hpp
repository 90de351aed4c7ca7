#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/quantile.hpp"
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
    }

    [[nodiscard]] bool reached() const { return horizon <= line.times.back(); }

    /// The Aalen-Johansen incidence among the rows whose risk satisfies `chosen`, and their number.
    template <class Chosen>
    [[nodiscard]] std::pair<double, double> incidence_among(Chosen chosen) const {
        InterruptScope::poll();
        std::vector<double> weight(risk.size());
        double rows = 0;
        for (std::size_t i = 0; i < risk.size(); ++i) rows += weight[i] = chosen(risk[i]) ? 1 : 0;
        return {reached() ? incidence_at(line, cause, weight, horizon) : not_a_number, rows};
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

/// A tricube-weighted straight line through the points within `radius` of `at`, read there. Its
/// standard error is the sandwich's.
inline CalibrationPoint local_line(std::span<const double> x, std::span<const double> y, double at,
                                   double radius, double z) {
    const std::size_t begin = count_below(x, at - radius);
    const std::size_t end = count_at_most(x, at + radius);
    std::vector<double> w(end - begin);
    double total = 0;
    double mean_x = 0;  // measured from `at`
    double mean_y = 0;
    for (std::size_t i = begin; i < end; ++i) {
        const double u = radius > 0 ? std::min(std::abs(x[i] - at) / radius, 1.0) : 0;
        const double inside = 1 - u * u * u;
        total += w[i - begin] = inside * inside * inside;
        mean_x += w[i - begin] * (x[i] - at);
        mean_y += w[i - begin] * y[i];
    }
    mean_x /= total;
    mean_y /= total;
    double sxx = 0;
    double sxy = 0;
    for (std::size_t i = begin; i < end; ++i) {
        const double dx = x[i] - at - mean_x;
        sxx += w[i - begin] * dx * dx;
        sxy += w[i - begin] * dx * (y[i] - mean_y);
    }
    const double inverse = sxx > 1e-8 * total * radius * radius ? 1 / sxx : 0;
    double variance = 0;
    for (std::size_t i = begin; i < end; ++i) {
        const double dx = x[i] - at - mean_x;
        const double leverage = w[i - begin] * (1 / total - mean_x * dx * inverse);
        variance += std::pow(leverage * (y[i] - mean_y - sxy * inverse * dx), 2);
    }
    Estimate fit = wald(mean_y - sxy * inverse * mean_x, std::sqrt(variance), z);
    for (double* value : {&fit.value, &fit.low, &fit.high}) *value = std::clamp(*value, 0.0, 1.0);
    return {at, fit, end - begin};
}

}  // namespace detail

/// For each quantile bin of `risk` that has rows: their mean risk, and their Aalen-Johansen
/// incidence with Wilson's interval. A risk on an edge belongs to the lower bin. The interval
/// counts every row as followed to the horizon, so under heavy censoring it is too narrow.
inline std::vector<CalibrationPoint> calibration_bins(Outcome y, std::span<const double> risk,
                                                      double horizon, std::size_t n_bins = 10,
                                                      const CalibrationOptions& options = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause);
    const double z = detail::normal_critical_value(options.confidence_level);
    detail::require(n_bins >= 1 && n_bins <= max_rows, "n_bins must be at least 1, got ", n_bins);
    std::vector<double> sorted = data.risk;
    std::ranges::sort(sorted);
    n_bins = std::min(n_bins, sorted.size());
    std::vector<CalibrationPoint> points;
    std::size_t begin = 0;
    for (std::size_t bin = 1; bin <= n_bins; ++bin) {
        // No risk lies between an interpolated quantile and the order statistic below it.
        const double edge = sorted[bin * (sorted.size() - 1) / n_bins];
        const std::size_t end = detail::count_at_most(sorted, edge);
        if (end == begin) continue;
        const auto [observed, rows] =
            data.incidence_among([&](double r) { return r >= sorted[begin] && r <= edge; });
        double sum = 0;
        for (std::size_t i = begin; i < end; ++i) sum += sorted[i];
        points.push_back({sum / rows,
                          data.reached() ? detail::wilson_interval(observed, rows, z) : Estimate{},
                          end - begin});
        begin = end;
    }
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
    const auto near = static_cast<std::size_t>(std::ceil(span * static_cast<double>(x.size())));
    std::vector<CalibrationPoint> points;
    std::size_t first = 0;  // of the `near` rows that are nearest
    for (std::size_t k = 0; k < n_points; ++k) {
        InterruptScope::poll();
        const double share = static_cast<double>(k) / static_cast<double>(n_points - 1);
        const double at = detail::quantile(x, 0.01 + 0.98 * share);
        if (!points.empty() && at == points.back().predicted) continue;
        while (first + near < x.size() && x[first + near] - at <= at - x[first]) ++first;
        const double radius = 1.001 * std::max(at - x[first], x[first + near - 1] - at);
        points.push_back(detail::local_line(x, pseudo, at, radius, z));
    }
    return points;
}

}  // namespace firstevent
