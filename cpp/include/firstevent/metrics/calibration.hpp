#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/metrics/support.hpp"
#include "firstevent/metrics/weighted_values.hpp"
#include "firstevent/nonparametric/pseudo_values.hpp"

// Whether predicted risks at one horizon are the risks that occur. Past the last observed time
// every observed value is NaN. `sample_weight` is as in `RowData`.
namespace firstevent {

struct CalibrationOptions {
    int cause = 1;
    double confidence_level = 0.95;
    /// Takes even whole weights as sampling weights.
    bool robust_se = false;
};

struct CalibrationPoint {
    double predicted = 0;
    Estimate observed;
    /// The rows behind the point. Frequencies count, and sampling weights do not.
    std::size_t rows = 0;
};

namespace detail {

/// With the risk held within 1e-8 of 0 and 1.
inline double cloglog_of_risk(double risk) {
    return std::log(-std::log1p(-std::clamp(risk, 1e-8, 1 - 1e-8)));
}

/// Checked predictions and their outcome, by position.
struct RiskAtHorizon : WeightedRows {
    std::vector<double> risk;
    double horizon;
    int cause;

    RiskAtHorizon(Outcome y, std::span<const double> predicted, double time, int code,
                  std::span<const double> sample_weight = {}, bool robust = false)
        : WeightedRows(y, sample_weight, robust), horizon(time), cause(code) {
        check_probabilities({predicted, predicted.size(), 1}, y.size(), "risk");
        check_query_times({&horizon, 1}, "horizon");
        check_cause_code(cause);
        risk = line.arrange(predicted);
        horizon = on_timeline(line, horizon);
    }

    void review(std::string_view what) const { review_at(what, cause, {&horizon, 1}); }

    [[nodiscard]] std::vector<double> cloglog() const {
        std::vector<double> x(risk.size());
        std::ranges::transform(risk, x.begin(), cloglog_of_risk);
        return x;
    }

    [[nodiscard]] bool reached() const { return horizon <= line.times.back(); }

    /// The Aalen-Johansen incidence among the rows whose risk satisfies `chosen`.
    template <class Chosen>
    [[nodiscard]] ObservedRisk incidence_among(Chosen chosen) const {
        InterruptScope::poll();
        std::vector<double> among(risk.size());
        for (std::size_t i = 0; i < risk.size(); ++i) among[i] = chosen(risk[i]) ? 1 : 0;
        for (std::size_t i = 0; i < weight.size(); ++i) among[i] *= weight[i];
        if (sampled) return ObservedRisk::sampled(line, cause, among, horizon);
        return {line, cause, among, horizon};
    }

    [[nodiscard]] std::vector<double> pseudo_values() const {
        if (reached()) return jackknife(cause, horizon);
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

/// Local linear regressions of pseudo-values on risk, with score intervals.
class LocalLines {
  public:
    explicit LocalLines(const RiskAtHorizon& data) : sampled_(data.sampled) {
        const std::vector<std::uint32_t> order = sort_order(data.risk);
        x_ = gather<double>(data.risk, order);
        y_ = gather<double>(data.pseudo_values(), order);
        weight_ = gather<double>(data.weight, order);
        double sum = 0;
        double excess = 0;
        for (std::size_t i = 0; i < y_.size(); ++i) {
            sum += weight_at(i) * y_[i];
            excess += weight_at(i) * y_[i] * (y_[i] - 1);
        }
        const double binomial = sum * (1 - sum / data.total);
        excess_ = binomial > 1e-9 ? std::max(excess / binomial, 0.0) : 0;
        if (sampled_) design_effect_ = design_effect(0, weight_, sum / data.total, 0);
    }

    [[nodiscard]] WeightedValues risks() const { return {x_, weight_}; }

    /// The distance from `at` within which lie the `nearest` rows. `at` must not fall from one
    /// call to the next.
    double reach(double at, double nearest) {
        if (weight_.empty()) {
            const auto count = static_cast<std::size_t>(nearest);
            while (first_ + count < x_.size() && x_[first_ + count] - at <= at - x_[first_])
                ++first_;
            return std::max(at - x_[first_], x_[first_ + count - 1] - at);
        }
        std::size_t begin = count_below(x_, at);
        std::size_t end = begin;
        double distance = 0;
        for (double rows = 0; rows < nearest - 1e-7 && end - begin < x_.size();) {
            const bool up = begin == 0 || (end < x_.size() && x_[end] - at <= at - x_[begin - 1]);
            const std::size_t i = up ? end++ : --begin;
            distance = std::abs(x_[i] - at);
            rows += weight_[i];
        }
        return distance;
    }

    /// The tricube-weighted line through the points within `radius` of `at`, read there.
    [[nodiscard]] CalibrationPoint point(double at, double radius, double z) const {
        const std::span<const double> x = x_;
        const std::span<const double> y = y_;
        const std::size_t begin = count_below(x, at - radius);
        const std::size_t end = count_at_most(x, at + radius);
        if (std::isnan(y[0])) return {at, {}, rows_in(begin, end)};
        std::vector<double> w(end - begin);
        double total = 0;
        double mean_x = 0;  // measured from `at`
        double mean_y = 0;
        for (std::size_t i = begin; i < end; ++i) {
            const double u = radius > 0 ? std::min(std::abs(x[i] - at) / radius, 1.0) : 0;
            const double inside = 1 - u * u * u;
            w[i - begin] = inside * inside * inside * weight_at(i);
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
        // Where cases are few, what all points show steadies the local values, with the weight
        // of 5.
        const double binomial = std::max(total * mean_y * (1 - mean_y), 0.0);
        double dispersion = 1 + std::max(local_excess + 5 * excess_, 0.0) / (binomial + 5);
        const auto leverage_of = [&](std::size_t i) {
            return w[i - begin] * (1 / total - mean_x * (x[i] - at - mean_x) * inverse);
        };
        if (sampled_) {
            std::vector<double> say(end - begin);
            for (std::size_t i = begin; i < end; ++i)
                say[i - begin] = leverage_of(i) * leverage_of(i) / weight_[i];
            const double rise = sxy * inverse;
            const double local = design_effect(begin, say, mean_y - rise * (at + mean_x), rise);
            dispersion *= (binomial * local + 5 * design_effect_) / (binomial + 5);
        }
        // The best line through (at, p) has the slope `slope - tilt * p`.
        const double spread = inverse > 0 ? 1 / (sxx + total * mean_x * mean_x) : 0;
        const double slope = (sxy + total * mean_x * mean_y) * spread;
        const double tilt = total * mean_x * spread;
        const bool repeated = !sampled_ && !weight_.empty();
        RiskVariance variance;
        for (std::size_t i = begin; i < end; ++i) {
            const double leverage = leverage_of(i);
            double weight = dispersion * leverage * leverage;
            if (repeated) weight /= weight_[i];
            const double fixed = slope * (x[i] - at);  // the point's mean is fixed + moving * p
            const double moving = 1 - tilt * (x[i] - at);
            variance.a += weight * fixed * (1 - fixed);
            variance.b += weight * moving * (1 - 2 * fixed);
            variance.c += weight * moving * moving;
        }
        const double value = std::clamp(mean_y - sxy * inverse * mean_x, 0.0, 1.0);
        return {at, variance.score_interval(value, z), rows_in(begin, end)};
    }

  private:
    [[nodiscard]] double weight_at(std::size_t i) const { return weight_.empty() ? 1 : weight_[i]; }

    [[nodiscard]] std::size_t rows_in(std::size_t begin, std::size_t end) const {
        if (sampled_ || weight_.empty()) return end - begin;
        double rows = 0;
        for (std::size_t i = begin; i < end; ++i) rows += weight_[i];
        return static_cast<std::size_t>(rows);
    }

    /// The factor by which sampling weights that go with the outcome change a variance, as in a
    /// case-cohort study. `w` holds the say that the points from `begin` on have in it, and a line
    /// gives their means.
    [[nodiscard]] double design_effect(std::size_t begin, std::span<const double> w,
                                       double intercept, double slope) const {
        std::array<double, 2> total{};  // of the controls and of the cases
        std::array<double, 2> heavy{};
        double binomial = 0;
        double of_controls = 0;  // their part of that variance
        for (std::size_t k = 0; k < w.size(); ++k) {
            const std::size_t side = y_[begin + k] > 0.5 ? 1 : 0;
            total[side] += w[k];
            heavy[side] += w[k] * weight_[begin + k];
            const double mean = std::clamp(intercept + slope * x_[begin + k], 0.0, 1.0);
            binomial += w[k] * mean * (1 - mean);
            of_controls += w[k] * mean * (1 - mean) * mean;
        }
        if (total[0] == 0 || total[1] == 0 || binomial == 0) return 1;
        const double share = of_controls / binomial;
        const double usual = (heavy[0] + heavy[1]) / (total[0] + total[1]);
        return (share * heavy[0] / total[0] + (1 - share) * heavy[1] / total[1]) / usual;
    }

    std::vector<double> x_;
    std::vector<double> y_;
    std::vector<double> weight_;
    bool sampled_;
    /// How much censoring adds to the variance of pseudo-values, as a share of the binomial's.
    double excess_ = 0;
    double design_effect_ = 1;
    std::size_t first_ = 0;  ///< of the nearest rows
};

/// Finds the quantile bins of any number of risks, and then reports on them all at once.
class Binner {
  public:
    Binner(std::size_t n_bins, double confidence_level)
        : n_bins_(n_bins), z_(normal_critical_value(confidence_level)) {
        require(n_bins >= 1 && n_bins <= max_rows, "n_bins must be at least 1, got ", n_bins);
    }

    std::vector<CalibrationPoint> bins(const RiskAtHorizon& data) {
        const WeightedValues values(data.risk, data.weight);
        const std::span<const double> sorted = values.sorted();
        const auto rows = static_cast<std::size_t>(data.total);
        const std::size_t n_bins = std::min(n_bins_, rows);
        std::vector<CalibrationPoint> points;
        std::size_t begin = 0;
        for (std::size_t bin = 1; bin <= n_bins; ++bin) {
            // No risk lies between an interpolated quantile and the order statistic below it.
            const std::size_t place =
                (rows - 1) / n_bins * bin + (rows - 1) % n_bins * bin / n_bins;
            const double edge = values.at(static_cast<double>(place));
            const std::size_t end = count_at_most(sorted, edge);
            if (end == begin) continue;
            const auto inside = [&](double r) { return r >= sorted[begin] && r <= edge; };
            const ObservedRisk observed = data.incidence_among(inside);
            double sum = 0;
            for (std::size_t i = begin; i < end && data.weight.empty(); ++i) sum += sorted[i];
            for (std::size_t i = 0; i < data.weight.size(); ++i)
                sum += inside(data.risk[i]) ? data.weight[i] * data.risk[i] : 0;
            points.push_back({sum / observed.weight, {}, static_cast<std::size_t>(observed.rows)});
            begin = end;
            if (!data.reached()) continue;
            points.back().observed = wilson_interval(observed.value, observed.effective_rows(), z_);
            if (observed.runs_out()) short_.push_back(data.horizon);
        }
        all_ += points.size();
        return points;
    }

    void review(const WeightedRows& rows, int cause, std::span<const double> times) const {
        rows.review_at("the observed risk", cause, times);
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
                                                      const CalibrationOptions& options = {},
                                                      std::span<const double> sample_weight = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause, sample_weight,
                                     options.robust_se);
    detail::Binner binner(n_bins, options.confidence_level);
    std::vector<CalibrationPoint> points = binner.bins(data);
    binner.review(data, options.cause, {&horizon, 1});
    return points;
}

/// A smooth calibration curve: a local linear regression of pseudo-values on `risk`, over the
/// nearest `span` of the rows, at up to `n_points` quantiles of risk from the 1st to the 99th
/// percentile.
inline std::vector<CalibrationPoint> calibration_curve(Outcome y, std::span<const double> risk,
                                                       double horizon, double span = 0.5,
                                                       std::size_t n_points = 100,
                                                       const CalibrationOptions& options = {},
                                                       std::span<const double> sample_weight = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause, sample_weight,
                                     options.robust_se);
    const double z = detail::normal_critical_value(options.confidence_level);
    detail::require(span > 0 && span <= 1, "span must be in (0, 1], got ", span);
    detail::require(n_points >= 2, "n_points must be at least 2, got ", n_points);
    detail::LocalLines lines(data);
    const detail::WeightedValues risks = lines.risks();
    data.review("calibration");
    const double nearest = std::ceil(span * data.total);
    std::vector<CalibrationPoint> points;
    for (std::size_t k = 0; k < n_points; ++k) {
        InterruptScope::poll();
        const double share = static_cast<double>(k) / static_cast<double>(n_points - 1);
        const double at = risks.quantile(0.01 + 0.98 * share);
        if (!points.empty() && at == points.back().predicted) continue;
        points.push_back(lines.point(at, 1.001 * lines.reach(at, nearest), z));
    }
    return points;
}

}  // namespace firstevent
