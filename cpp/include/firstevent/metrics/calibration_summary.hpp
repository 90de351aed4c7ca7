#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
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
    CloglogFit(std::span<const double> x, std::span<const double> y, bool free_slope)
        : x_(x), y_(y), free_slope_(free_slope) {}

    /// The slope if it is free, and else the intercept, with its sandwich standard error.
    [[nodiscard]] Estimate solve(double z) const {
        Line line{0, 1};
        for (int iteration = 0; iteration < 200; ++iteration) {
            InterruptScope::poll();
            const Sums now = sums(line);
            Line step = now.solve(now.score, free_slope_);
            const double size = std::abs(step.a) + std::abs(step.b);
            if (!std::isfinite(size)) break;
            if (size < 1e-9) return wald(free_slope_ ? line.b : line.a, sandwich(line, now), z);
            double length = std::min(1.0, 2 / size);
            while (length > 1e-9 && sums(line.moved(step, length)).loss > now.loss * (1 + 1e-12)) {
                length /= 2;
            }
            line = line.moved(step, length);
        }
        return {};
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
            s.loss += r * r;
            s.score = s.score.moved({1, x_[i]}, r * d);
            s.aa += d * d;
            s.ab += d * d * x_[i];
            s.bb += d * d * x_[i] * x_[i];
        }
        return s;
    }

    [[nodiscard]] double sandwich(const Line& line, const Sums& s) const {
        double variance = 0;
        for (std::size_t i = 0; i < x_.size(); ++i) {
            const auto [r, d] = residual(line, i);
            const Line influence = s.solve({r * d, r * d * x_[i]}, free_slope_);
            variance += std::pow(free_slope_ ? influence.b : influence.a, 2);
        }
        return std::sqrt(variance);
    }

    std::span<const double> x_;
    std::span<const double> y_;
    bool free_slope_;
};

}  // namespace detail

/// Calibration in three numbers, from pseudo-values. For the two fits, risks are held within 1e-8
/// of 0 and 1.
inline CalibrationSummary calibration_summary(Outcome y, std::span<const double> risk,
                                              double horizon,
                                              const CalibrationOptions& options = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause);
    const double z = detail::normal_critical_value(options.confidence_level);
    const std::vector<double> pseudo = data.pseudo_values();
    const detail::ObservedRisk all = data.incidence_among([](double) { return true; });
    const double n = all.rows;
    double expected = 0;
    for (const double r : data.risk) expected += r / n;
    const double ratio = all.value / expected;
    double variance = 0;  // of the ratio, to which the risks contribute as the outcomes do
    std::vector<double> x(y.size());
    for (std::size_t i = 0; i < x.size(); ++i) {
        variance += std::pow((pseudo[i] - ratio * data.risk[i]) / expected, 2) / (n * (n - 1));
        x[i] = std::log(-std::log1p(-std::clamp(data.risk[i], 1e-8, 1 - 1e-8)));
    }
    const double factor = std::exp(z * std::sqrt(variance) / ratio);
    // The cases of highest risk decide a slope, so only about a third of them count for its error.
    const double rows = std::min(all.cases, all.known - all.cases);
    const double slope_z =
        rows < detail::enough_rows ? detail::SmallSample(1 + rows / 3).critical_value(z) : z;
    const CalibrationSummary summary{{ratio, std::sqrt(variance), ratio / factor, ratio * factor},
                                     detail::CloglogFit(x, pseudo, false).solve(z),
                                     detail::CloglogFit(x, pseudo, true).solve(slope_z)};
    data.review("calibration");
    if (!data.reached()) return summary;
    if (std::isnan(ratio + summary.intercept.value + summary.slope.value)) {
        detail::report(Concern::undefined,
                       "the calibration intercept or slope is NaN: risks do not vary, or the ",
                       all.cases, " cases are too few; judge more rows, or a later horizon");
    } else if (rows < 2 * detail::too_few_rows) {
        detail::report(Concern::few_events, "calibration rests on ", rows,
                       " cases or controls, too few for its intervals to keep their level; judge "
                       "more rows, or another horizon");
    }
    return summary;
}

}  // namespace firstevent
