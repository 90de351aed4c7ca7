#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/splines.hpp"
#include "firstevent/metrics/calibration_summary.hpp"
#include "firstevent/regression/fine_gray.hpp"

namespace firstevent {

struct CalibrationErrorOptions {
    int cause = 1;
    /// The number of knots, at evenly spaced quantiles from the lowest risk to the highest.
    std::size_t knots = 3;
    /// If given, the knots are at these risks instead.
    std::span<const double> knot_risks{};
    /// Takes even whole weights as sampling weights.
    bool robust_se = false;
    std::size_t threads = 0;
};

/// How far the rows' risks lie from a smooth calibration curve. Past follow-up all are NaN.
struct CalibrationErrors {
    /// The mean, the median, the 90th percentile and the largest of the absolute differences.
    double ici = not_a_number;
    double e50 = not_a_number;
    double e90 = not_a_number;
    double emax = not_a_number;
    /// Wald's test that the line of `calibration_summary`'s slope has intercept 0 and slope 1.
    double joint_pvalue = not_a_number;
    /// The curve, at each distinct risk in ascending order.
    std::vector<double> predicted{};
    std::vector<double> observed{};
};

namespace detail {

/// On the scale of `x`. Risks of few values get fewer knots, and equal risks only one.
inline std::vector<double> calibration_knots(std::span<const double> x,
                                             std::span<const double> weight,
                                             const CalibrationErrorOptions& options) {
    std::vector<double> knots;
    for (const double risk : options.knot_risks) knots.push_back(cloglog_of_risk(risk));
    if (!knots.empty()) return distinct_values(knots);
    const WeightedValues values(x, weight);
    std::vector<double> distinct = distinct_values(x);
    if (distinct.size() <= options.knots) return distinct;
    const auto last = static_cast<double>(options.knots - 1);
    for (std::size_t k = 0; k < options.knots; ++k) {
        // A knot between two neighbouring values adds nothing to one that is at either.
        const double knot = values.quantile(static_cast<double>(k) / last);
        if (knots.empty() || count_at_most(distinct, knot) > count_at_most(distinct, knots.back()))
            knots.push_back(knot);
    }
    return knots;
}

/// By position, the incidence at the horizon under a Fine-Gray model of a spline in `x`.
inline std::vector<double> smooth_by_fine_gray(const RiskAtHorizon& data, std::span<const double> x,
                                               std::span<const double> knots, std::size_t threads) {
    const Timeline& line = data.line;
    std::vector<double> time(line.size(), data.horizon);
    std::vector<int> event(line.size());
    for (std::size_t step = 0; step < count_at_most(line.times, data.horizon); ++step) {
        for (const std::uint32_t i : line.positions(step)) {
            time[i] = line.times[step];
            event[i] = line.event[i];
        }
    }
    const Array<2> basis = natural_spline_basis(x, knots);
    FineGrayModel model;
    Array<2> smoothed;
    try {
        const MutedFindings muted;
        model = fit_fine_gray({basis.view(), {time, event}, {.weight = data.weight}},
                              {.cause = data.cause, .newton = {50, 1e-9}, .threads = threads});
        smoothed = predict_fine_gray(model.hazard, basis.view(), {&data.horizon, 1}, {}, threads);
    } catch (const InputError&) {
        report(Concern::undefined,
               "the calibration errors are NaN: the risks of the rows that are "
               "followed vary too little for a curve with ",
               knots.size(), " knots; use fewer");
        return {};
    }
    if (!model.fit.converged()) {
        report(Concern::convergence,
               "the calibration curve runs to 0 or 1 over a range of risks that has no case or no "
               "control, so its errors are unsteady; use fewer knots, or judge more rows");
    }
    for (const Finding& finding : model.fit.findings) {
        if (finding.concern != Concern::settings) continue;
        report(Concern::settings, "in the Fine-Gray fit of the calibration curve, ",
               finding.message);
    }
    return std::move(smoothed.values);
}

inline void measure_errors(CalibrationErrors& errors, const RiskAtHorizon& data,
                           std::span<const double> smoothed) {
    std::vector<double> gap(smoothed.size());
    errors.ici = 0;
    for (std::size_t i = 0; i < gap.size(); ++i) {
        gap[i] = std::abs(smoothed[i] - data.risk[i]);
        errors.ici += data.weight_at(i) * gap[i] / data.total;
    }
    const WeightedValues gaps(gap, data.weight);
    errors.e50 = gaps.quantile(0.5);
    errors.e90 = gaps.quantile(0.9);
    errors.emax = gaps.sorted().back();
    for (const Ranked& item : sort_values(data.risk)) {
        if (!errors.predicted.empty() && item.value() == errors.predicted.back()) continue;
        errors.predicted.push_back(item.value());
        errors.observed.push_back(smoothed[item.row()]);
    }
}

}  // namespace detail

/// The errors of Austin, Putter, Giardiello and van Klaveren (2022). The curve is a Fine-Gray model
/// of a restricted cubic spline in cloglog(risk), fitted on the follow-up up to the horizon.
inline CalibrationErrors calibration_errors(Outcome y, std::span<const double> risk, double horizon,
                                            const CalibrationErrorOptions& options = {},
                                            std::span<const double> sample_weight = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, options.cause, sample_weight,
                                     options.robust_se);
    const std::span<const double> given = options.knot_risks;
    const std::size_t count = given.empty() ? options.knots : given.size();
    detail::require(count >= 2 && count <= 20, "there must be 2 to 20 knots, got ", count);
    detail::require(std::ranges::all_of(given, [](double r) { return r > 0 && r < 1; }) &&
                        std::ranges::adjacent_find(given, std::greater_equal<>()) == given.end(),
                    "knots must be a count, or ascending risks between 0 and 1; got ",
                    detail::listed(given));
    data.review("calibration");
    CalibrationErrors errors;
    if (!data.reached()) return errors;
    const detail::ObservedRisk all = data.incidence_among([](double) { return true; });
    if (all.cases == 0) {
        if (std::ranges::find(data.line.event, options.cause) == data.line.event.end())
            return errors;
        detail::report(Concern::undefined, "the calibration errors are NaN: there is no case by ",
                       horizon, "; judge more rows, or a later horizon");
        return errors;
    }
    const std::vector<double> x = data.cloglog();
    const std::vector<double> knots = detail::calibration_knots(x, data.weight, options);
    const std::vector<double> smoothed =
        knots.size() < 2 ? std::vector(x.size(), all.value)
                         : detail::smooth_by_fine_gray(data, x, knots, options.threads);
    if (!smoothed.empty()) detail::measure_errors(errors, data, smoothed);
    const double rows = std::min(all.cases, all.known - all.cases);
    errors.joint_pvalue = detail::CloglogFit(data, x, data.pseudo_values(), true).test_ideal(rows);
    if (std::isnan(errors.joint_pvalue)) {
        detail::report(Concern::undefined, "joint_pvalue is NaN: risks do not vary, or the ",
                       std::round(all.cases),
                       " cases are too few; judge more rows, or a later horizon");
    } else if (rows < detail::too_few_rows * static_cast<double>(knots.size())) {
        detail::report(Concern::few_events, "the calibration curve has ", knots.size(),
                       " knots but rests on ", std::round(rows),
                       " cases or controls, so its errors are mostly noise; use fewer knots, or "
                       "judge more rows");
    }
    return errors;
}

}  // namespace firstevent
