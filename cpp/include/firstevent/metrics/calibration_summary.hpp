#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/metrics/calibration.hpp"

namespace firstevent {

/// Ideal values are 1, 0 and 1. A fit that has no finite solution is NaN.
struct CalibrationSummary {
    /// The Aalen-Johansen incidence over the mean risk; its interval is found on the log scale.
    Estimate observed_expected;
    /// a in cloglog(observed) = a + cloglog(risk).
    Estimate intercept;
    /// b in cloglog(observed) = a + b cloglog(risk).
    Estimate slope;
};

namespace detail {

/// Least squares of pseudo-values on 1 - exp(-exp(a + b x)), by Gauss-Newton with step halving.
class CloglogFit {
  public:
    /// `x` and `y` go by the positions of `rows`.
    CloglogFit(const WeightedRows& rows, std::span<const double> x, std::span<const double> y,
               bool free_slope)
        : rows_(&rows), x_(x), y_(y), free_slope_(free_slope) {}

    /// The slope if it is free, and else the intercept, with its sandwich standard error.
    [[nodiscard]] Estimate solve(double z) const {
        const std::optional<Solution> found = minimize();
        if (!found) return {};
        return free_slope_ ? wald(found->line.b, std::sqrt(found->covariance.bb), z)
                           : wald(found->line.a, std::sqrt(found->covariance.aa), z);
    }

    /// The p-value of Wald's test that a = 0 and b = 1, for a free slope. With few `rows`, which
    /// are the cases or the controls, it comes from an F distribution.
    [[nodiscard]] double test_ideal(double rows) const {
        const std::optional<Solution> found = minimize();
        if (!found) return not_a_number;
        const Line gap{found->line.a, found->line.b - 1};
        const Line scaled = found->covariance.solve(gap, true);
        const double statistic = gap.a * scaled.a + gap.b * scaled.b;
        if (rows >= enough_rows) return chi_square_tail(statistic, 2);
        const double df = std::max(rows / 3, 1.0);
        return std::pow(1 + statistic / df, -df / 2);
    }

  private:
    struct Line {
        double a = 0;
        double b = 0;

        [[nodiscard]] Line moved(const Line& step, double length) const {
            return {a + length * step.a, b + length * step.b};
        }
    };

    struct Sums {
        double loss = 0;
        Line score;
        double aa = 0;
        double ab = 0;
        double bb = 0;

        [[nodiscard]] Line solve(const Line& right, bool free_slope) const {
            if (!free_slope) return {right.a / aa, 0};
            const double determinant = aa * bb - ab * ab;
            if (determinant <= 1e-12 * aa * bb) return {not_a_number, not_a_number};
            return {(bb * right.a - ab * right.b) / determinant,
                    (aa * right.b - ab * right.a) / determinant};
        }
    };

    struct Solution {
        Line line;
        Sums covariance;
    };

    [[nodiscard]] std::optional<Solution> minimize() const {
        Line line{0, 1};
        for (int iteration = 0; iteration < 200; ++iteration) {
            InterruptScope::poll();
            const Sums now = sums(line);
            const Line step = now.solve(now.score, free_slope_);
            const double size = std::abs(step.a) + std::abs(step.b);
            if (!std::isfinite(size)) break;
            if (size < 1e-9) return Solution{line, sandwich(line, now)};
            double length = std::min(1.0, 2 / size);
            while (length > 1e-9 && sums(line.moved(step, length)).loss > now.loss * (1 + 1e-12)) {
                length /= 2;
            }
            line = line.moved(step, length);
        }
        return {};
    }

    /// A row's residual, and the derivative of its mean by the linear predictor.
    [[nodiscard]] std::pair<double, double> residual(const Line& line, std::size_t i) const {
        const double hazard = std::exp(std::min(line.a + line.b * x_[i], 50.0));
        const double survival = std::exp(-hazard);
        return {y_[i] - (1 - survival), hazard * survival};
    }

    [[nodiscard]] Sums sums(const Line& line) const {
        Sums s;
        for (std::size_t i = 0; i < x_.size(); ++i) {
            const auto [r, d] = residual(line, i);
            const double w = rows_->weight_at(i);
            s.loss += w * r * r;
            s.score = s.score.moved({1, x_[i]}, w * r * d);
            s.aa += w * d * d;
            s.ab += w * d * d * x_[i];
            s.bb += w * d * d * x_[i] * x_[i];
        }
        return s;
    }

    [[nodiscard]] Sums sandwich(const Line& line, const Sums& s) const {
        Sums covariance;
        for (std::size_t i = 0; i < x_.size(); ++i) {
            const auto [r, d] = residual(line, i);
            const Line influence = s.solve({r * d, r * d * x_[i]}, free_slope_);
            const double spread = rows_->spread_at(i);
            covariance.aa += spread * influence.a * influence.a;
            covariance.ab += spread * influence.a * influence.b;
            covariance.bb += spread * influence.b * influence.b;
        }
        return covariance;
    }

    const WeightedRows* rows_;
    std::span<const double> x_;
    std::span<const double> y_;
    bool free_slope_;
};

}  // namespace detail

/// Calibration in three numbers, from pseudo-values. For the two fits, risks are held within 1e-8
/// of 0 and 1.
inline CalibrationSummary calibration_summary(Outcome y, std::span<const double> risk,
                                              double horizon,
                                              const CalibrationOptions& options = {},
                                              std::span<const double> sample_weight = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause, sample_weight,
                                     options.robust_se);
    const double z = detail::normal_critical_value(options.confidence_level);
    const std::vector<double> pseudo = data.pseudo_values();
    const detail::ObservedRisk all = data.incidence_among([](double) { return true; });
    const double n = data.total;
    double expected = 0;
    for (std::size_t i = 0; i < pseudo.size(); ++i)
        expected += data.weight_at(i) * data.risk[i] / n;
    const double ratio = all.value / expected;
    double variance = 0;  // of the ratio, to which the risks contribute as the outcomes do
    const std::vector<double> x = data.cloglog();
    for (std::size_t i = 0; i < x.size(); ++i) {
        variance += data.spread_at(i) * std::pow((pseudo[i] - ratio * data.risk[i]) / expected, 2) /
                    (n * (n - 1));
    }
    const double factor = std::exp(z * std::sqrt(variance) / ratio);
    // The cases of highest risk decide a slope, so only about a third of them count for its error.
    const double rows = std::min(all.cases, all.known - all.cases);
    const double slope_z =
        rows < detail::enough_rows ? detail::SmallSample(1 + rows / 3).critical_value(z) : z;
    const CalibrationSummary summary{{ratio, std::sqrt(variance), ratio / factor, ratio * factor},
                                     detail::CloglogFit(data, x, pseudo, false).solve(z),
                                     detail::CloglogFit(data, x, pseudo, true).solve(slope_z)};
    data.review("calibration");
    if (!data.reached()) return summary;
    if (std::isnan(ratio + summary.intercept.value + summary.slope.value)) {
        detail::report(Concern::undefined,
                       "the calibration intercept or slope is NaN: risks do not vary, or the ",
                       std::round(all.cases),
                       " cases are too few; judge more rows, or a later horizon");
    } else if (rows < 2 * detail::too_few_rows) {
        detail::report(Concern::few_events, "calibration rests on ", std::round(rows),
                       " cases or controls, too few for its intervals to keep their level; judge "
                       "more rows, or another horizon");
    }
    return summary;
}

}  // namespace firstevent
