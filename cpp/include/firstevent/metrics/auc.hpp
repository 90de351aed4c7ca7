#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/metrics/horizon_review.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"

namespace firstevent {

/// How the AUC is averaged over the times asked for.
enum class Integration : std::uint8_t {
    uniform,   ///< the trapezoidal time average
    density,   ///< by the rise of the cause's cumulative incidence since the time before
    survival,  ///< the trapezoidal average, weighted by Kaplan-Meier's event-free survival
};

struct AucOptions {
    HorizonOptions horizon{};
    Integration integration = Integration::uniform;
    double confidence_level = 0.95;
    /// Takes even whole weights as sampling weights.
    bool robust_se = true;
};

/// NaN past the last observed time, and where there is no case or no control.
struct AucCurve {
    std::vector<Estimate> auc;
    Estimate integrated;
};

/// A row is called positive if its risk is at least the threshold; these fall from infinity.
struct RocCurve {
    std::vector<double> tpr;
    std::vector<double> tnr;
    std::vector<double> thresholds;
};

namespace detail {

inline std::vector<double> integration_weights(const FollowUp& follow_up,
                                               std::span<const double> times, Integration how) {
    const Timeline& line = follow_up.line();
    std::vector<double> weights = trapezoid_weights(times);
    if (how == Integration::survival) {
        const std::vector<double> survival = follow_up.table().survival_before();
        for (std::size_t t = 0; t < times.size(); ++t) {
            weights[t] *= survival[follow_up.steps_through(times[t])];
        }
    } else if (how == Integration::density) {
        const std::vector<double> incidence = incidence_before(
            follow_up.table(), events_of(line, follow_up.cause(), follow_up.weight()));
        double before = 0;
        for (const std::uint32_t t : sort_order(times)) {
            const double now = incidence[follow_up.steps_through(times[t])];
            weights[t] = now - before;
            before = now;
        }
    }
    return normalized(std::move(weights));
}

/// `at(t, sorted)` gives the AUC at `times[t]` from the sorted risks. `risk` has one column, or one
/// a time, and `order` lists its rows by position.
template <class AucAt>
AucCurve trace_auc(MatrixView risk, std::span<const std::uint32_t> order,
                   std::span<const double> weights, const RowCounts& counts,
                   double confidence_level, AucAt at) {
    const double z = normal_critical_value(confidence_level);
    check_finite(risk, order.size(), "risk");
    require(!weights.empty(), "times is empty");
    require(risk.cols() == 1 || risk.cols() == weights.size(), "risk has ", risk.cols(),
            " columns but there are ", weights.size(), " times");
    AucCurve curve;
    Influenced integrated{0, {}};
    std::vector<Ranked> sorted;
    for (std::size_t t = 0; t < weights.size(); ++t) {
        InterruptScope::poll();
        if (t < risk.cols()) sorted = sort_values(risk.column(t, order));
        const Influenced auc = at(t, sorted);
        curve.auc.push_back(share_interval(auc.value, auc.se(counts), z, auc.rows));
        integrated.add(auc, weights[t]);
    }
    curve.integrated = share_interval(integrated.value, integrated.se(counts), z, integrated.rows);
    return curve;
}

}  // namespace detail

/// The area under the ROC curve at each of `times`. `risk` has one column, or one for each time.
inline AucCurve time_dependent_auc(Outcome y, MatrixView risk, std::span<const double> times,
                                   const AucOptions& options = {},
                                   std::span<const double> sample_weight = {}) {
    detail::check_outcome(y);
    detail::check_row_data(y, {.weight = sample_weight});
    detail::check_query_times(times);
    const detail::Timeline line(y);
    detail::FollowUp follow_up(line, line.arrange_weights(sample_weight), options.horizon);
    follow_up.find_censoring_fit();
    const detail::RowCounts counts(follow_up.weight(), options.robust_se);
    detail::HorizonReview review("the AUC", detail::too_few_rows);
    const auto at = [&](std::size_t t, std::span<const detail::Ranked> sorted) {
        const std::vector<double> role = follow_up.roles(times[t]);
        const detail::Support support = detail::support_of(role, counts);
        detail::Influenced auc = detail::auc_at(follow_up, times[t], sorted, role, true);
        auc.rows = support.rows();
        review.add(times[t], support, !std::isnan(auc.value), follow_up, counts);
        return auc;
    };
    AucCurve curve = detail::trace_auc(
        risk, line.order, detail::integration_weights(follow_up, times, options.integration),
        counts, options.confidence_level, at);
    review.report_all();
    return curve;
}

/// The ROC curve at one time. The rates are NaN past the last observed time.
inline RocCurve roc_curve(Outcome y, std::span<const double> risk, double horizon,
                          const HorizonOptions& options = {},
                          std::span<const double> sample_weight = {}) {
    detail::check_outcome(y);
    detail::check_row_data(y, {.weight = sample_weight});
    detail::check_finite(risk, y.size(), "risk");
    detail::check_query_times({&horizon, 1}, "horizon");
    const detail::Timeline line(y);
    const detail::FollowUp follow_up(line, line.arrange_weights(sample_weight), options);
    RocCurve roc;
    double cases_below = 0;
    double controls_below = 0;
    const auto add_point = [&](double threshold) {
        roc.tpr.push_back(cases_below);
        roc.tnr.push_back(controls_below);
        roc.thresholds.push_back(threshold);
    };
    std::vector<detail::Ranked> sorted = detail::sort_values(line.arrange(risk));
    std::erase_if(sorted,
                  [&](const detail::Ranked& r) { return follow_up.weight()[r.row()] == 0; });
    const std::vector<double> role = follow_up.roles(horizon);
    const detail::RowCounts counts(follow_up.weight(), false);
    const detail::Support support = detail::support_of(role, counts);
    detail::HorizonReview review("the ROC curve", 0);
    review.add(horizon, support, support.rows() > 0, follow_up, counts);
    review.report_all();
    detail::for_each_risk(sorted, role,
                          [&](std::span<const detail::Ranked> rows, double cases, double controls) {
                              add_point(rows[0].value());
                              cases_below += cases;
                              controls_below += controls;
                          });
    add_point(std::numeric_limits<double>::infinity());
    const double defined = follow_up.reaches(horizon) ? 1 : not_a_number;
    for (double& rate : roc.tpr) rate = defined - rate / cases_below;
    for (double& rate : roc.tnr) rate = defined * rate / controls_below;
    for (auto* column : {&roc.tpr, &roc.tnr, &roc.thresholds}) std::ranges::reverse(*column);
    return roc;
}

}  // namespace firstevent
