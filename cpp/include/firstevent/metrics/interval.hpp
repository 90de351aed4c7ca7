#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/metrics/auc.hpp"
#include "firstevent/metrics/concordance.hpp"

// Discrimination when an event time is only known to lie in an interval. Only what is certain
// counts, so nothing is imputed.
namespace firstevent {

/// Each event lies in (left, right]. `right` is infinite if there was none, and `left == right` is
/// an exact time.
struct IntervalOutcome {
    std::span<const double> left;
    std::span<const double> right;

    [[nodiscard]] std::size_t size() const { return left.size(); }
};

namespace detail {

/// Checks the intervals, and returns what tells the ends that differ only by rounding.
inline SameTime check_intervals(IntervalOutcome y) {
    require(y.size() > 0, "left and right are empty: there are no rows");
    require(y.size() <= max_rows, "there are ", y.size(), " rows; the limit is ", max_rows);
    check_length(y.right.size(), y.size(), "right");
    check_query_times(y.left, "left");
    std::vector<double> ends(y.size());
    for (std::size_t i = 0; i < y.size(); ++i)
        ends[i] = std::isfinite(y.right[i]) ? std::max(y.right[i], y.left[i]) : y.left[i];
    const auto middle = ends.begin() + std::ssize(ends) / 2;
    std::ranges::nth_element(ends, middle);
    const SameTime same(*middle, std::ranges::max(ends));
    reject_rows(
        y.size(), [&](std::size_t i) { return !(y.right[i] >= same.lower(y.left[i])); },
        "right is NaN or below left", "use infinity for a row without an event");
    require(std::ranges::any_of(y.right, [](double t) { return std::isfinite(t); }),
            "every row is censored (right is infinite); at least one event is needed");
    return same;
}

}  // namespace detail

/// Harrell's concordance over the pairs in which one event certainly came first.
inline Concordance interval_concordance(IntervalOutcome y, std::span<const double> risk,
                                        double confidence_level = 0.95, std::size_t threads = 0) {
    const detail::SameTime same = detail::check_intervals(y);
    detail::check_finite(risk, y.size(), "risk");
    const double z = detail::normal_critical_value(confidence_level);
    // Each row appears as a partner, censored at `left`, and as a case at `right` that is at risk
    // at no other time. An exact time does not outlast a case at that time, like a competing event.
    std::vector<double> time(y.left.begin(), y.left.end());
    std::vector<int> event(y.size());
    std::vector<std::uint32_t> source(y.size());
    std::iota(source.begin(), source.end(), 0U);
    for (std::uint32_t i = 0; i < y.size(); ++i) {
        const bool exact = !same.later(y.right[i], y.left[i]);
        if (exact) event[i] = 2;
        if (std::isinf(y.right[i])) continue;
        time.push_back(exact ? y.left[i] : y.right[i]);
        event.push_back(1);
        source.push_back(i);
    }
    detail::PairDesign design;
    design.line = detail::Timeline({time, event});
    const detail::Timeline& line = design.line;
    design.time_weight = line.arrange_weights({});
    design.weight = design.time_weight;
    design.end_step = line.steps();
    design.competing_pairs = false;
    design.entry_step.resize(line.size());
    for (std::uint32_t step = 0; step < line.steps(); ++step) {
        for (const std::uint32_t i : line.positions(step)) {
            design.entry_step[i] = line.event[i] == 1 ? step : 0;
        }
    }
    source = line.arrange<std::uint32_t>(source);
    detail::PairSums sums(design, threads);
    sums.add(detail::rank_risks(detail::gather(risk, source)), 0, line.steps());
    const std::vector<double> parts = sums.influence();
    std::vector<double> influence(y.size());
    for (std::size_t i = 0; i < parts.size(); ++i) influence[source[i]] += parts[i];
    const detail::Support support = sums.support(detail::RowCounts(line.size()));
    Concordance result{
        detail::share_interval(sums.estimate(), detail::root_sum_of_squares(influence), z,
                               support.rows()),
        sums.pairs().lower, sums.pairs().higher, sums.pairs().tied};
    result.effective_rows = support.rows();
    detail::FindingScope scope;
    detail::review_pairs(support, false);
    result.findings = scope.take();
    return result;
}

/// The AUC at each of `times` between certain cases (`right <= t`) and certain controls
/// (`left >= t`), with its trapezoidal time average.
inline AucCurve interval_auc(IntervalOutcome y, MatrixView risk, std::span<const double> times,
                             double confidence_level = 0.95) {
    const detail::SameTime same = detail::check_intervals(y);
    detail::check_query_times(times);
    std::vector<std::uint32_t> order(y.size());
    std::iota(order.begin(), order.end(), 0U);
    const detail::RowCounts counts(y.size());
    detail::HorizonReview review("the AUC", detail::too_few_rows);
    const auto at = [&](std::size_t t, std::span<const detail::Ranked> sorted) {
        const double upper = same.upper(times[t]);
        const double lower = same.lower(times[t]);
        std::vector<double> role(y.size());
        for (std::size_t i = 0; i < y.size(); ++i) {
            role[i] = y.right[i] <= upper ? 1 : -static_cast<double>(y.left[i] >= lower);
        }
        const detail::Support support = detail::support_of(role, counts);
        detail::Influenced auc = detail::area_under_curve(sorted, role, true);
        auc.rows = support.rows();
        review.add(times[t], support, !std::isnan(auc.value));
        return auc;
    };
    AucCurve curve =
        detail::trace_auc(risk, order, detail::normalized(detail::trapezoid_weights(times)), counts,
                          confidence_level, at);
    review.report_all();
    return curve;
}

}  // namespace firstevent
