#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/nonparametric/groups.hpp"
#include "firstevent/nonparametric/incidence_curve.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"
#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent {

/// The weight at risk over time: `counts[i]` on (times[i - 1], times[i]], and 0 after the last.
struct RiskSet {
    std::vector<double> times;
    std::vector<double> counts;
};

struct GroupIncidence {
    std::size_t group = 0;
    std::vector<IncidenceCurve> curves;  ///< one a cause
    RiskSet risk_set;
    /// With delayed entry, a time at which all at risk had an event though others enter later.
    /// Event-free survival is 0 from there on, so those rows add nothing to the curves.
    std::optional<double> exhausted_at;
};

struct IncidenceFit {
    std::vector<int> causes;
    std::vector<GroupIncidence> groups;  ///< those that have a row of positive weight
};

namespace detail {

/// The Aalen-Johansen estimate with Aalen's (1978) variance.
///
/// An error in a hazard at s moves F(t) in proportion to x(t) = own - (F(t) - F(s)) / S(s), where
/// `own` is 1 for the cause itself and 0 for the others. The variance is a weighted sum of x^2. It
/// is carried forward as F rises, with the like sums of x / S(s) and of 1 / S(s)^2.
inline IncidenceCurve aalen_johansen(std::span<const double> times, const RiskTable& table,
                                     std::span<const double> cases) {
    IncidenceCurve curve;
    double survival = 1;
    double cif = 0;
    double variance = 0;
    double decay = 0;
    double curvature = 0;
    bool competed = false;
    for (std::size_t step = 0; step < table.steps() && survival > 0; ++step) {
        if (table.events[step] <= 0) continue;
        const double at_risk = table.at_risk[step];
        const double hazard = table.event_hazard(step);
        // The hazard's variance. Tied events are drawn from the risk set without replacement.
        const auto noise = [&](double d) {
            const double ties = d > 1 ? std::max(at_risk - d, 0.0) / (at_risk - 1) : 1;
            return ties * (d / at_risk) / at_risk;
        };
        const double others = std::max(table.events[step] - cases[step], 0.0);
        const double own_noise = noise(cases[step]);
        const double rise = survival * (cases[step] / at_risk);
        const double growth = hazard < 1 ? 1 / (1 - hazard) : 0;  // S(s-) / S(s)
        variance += rise * (rise * curvature - 2 * decay) + survival * survival * own_noise;
        decay += survival * growth * own_noise - rise * curvature;
        curvature += growth * growth * (own_noise + noise(others));
        survival *= 1 - hazard;
        competed |= others > 0;
        cif = survival > 0 || competed ? std::min(cif + rise, 1.0) : 1.0;
        if (cases[step] <= 0) continue;
        curve.times.push_back(times[step]);
        curve.cif.push_back(cif);
        curve.variance.push_back(std::max(variance, 0.0));
        curve.decay.push_back(decay);
    }
    if (survival > 0) curve.known_until = times.back();
    return curve;
}

/// A copy of some rows, without those of weight 0. Each entry time is added as a row that weighs
/// nothing, so that the timeline has a step wherever the risk set changes.
struct IncidenceRows {
    std::vector<double> time;
    std::vector<int> event;
    std::vector<double> weight;
    std::vector<double> entry;

    IncidenceRows(Outcome y, RowData rows, std::span<const std::uint32_t> members) {
        const bool delayed = !rows.entry.empty();
        for (const std::uint32_t i : members) {
            if (rows.weight_of(i) <= 0) continue;
            time.push_back(y.time[i]);
            event.push_back(y.event[i]);
            if (delayed || !rows.weight.empty()) weight.push_back(rows.weight_of(i));
            if (!delayed) continue;
            time.push_back(rows.entry[i]);
            event.push_back(0);
            weight.push_back(0);
            entry.insert(entry.end(), {rows.entry[i], std::numeric_limits<double>::lowest()});
        }
    }
};

inline GroupIncidence group_incidence(const IncidenceRows& rows, std::span<const int> causes) {
    Timeline line({rows.time, rows.event});
    const std::vector<double> weight = line.arrange<double>(rows.weight);
    RiskTable table(line, weight, line.entry_steps(rows.entry));
    require(std::isfinite(std::ranges::max(table.at_risk)),
            "the sum of sample_weight overflows; scale the weights down");
    GroupIncidence out;
    for (const int cause : causes) {
        InterruptScope::poll();
        out.curves.push_back(aalen_johansen(line.times, table, events_of(line, cause, weight)));
    }
    for (std::size_t step = 0; !rows.entry.empty() && step + 1 < line.steps(); ++step) {
        if (table.event_hazard(step) < 1) continue;
        out.exhausted_at = line.times[step];
        break;
    }
    out.risk_set = {std::move(line.times), std::move(table.at_risk)};
    return out;
}

/// The causes among the rows that have a weight.
inline std::vector<int> weighted_causes(Outcome y, std::span<const double> weight) {
    std::vector<int> event(y.size());
    for (std::size_t i = 0; i < y.size(); ++i) event[i] = weight[i] > 0 ? y.event[i] : 0;
    std::vector<int> causes = distinct_causes(event);
    require(!causes.empty(),
            "sample_weight is zero for every event; at least one event needs a positive weight");
    return causes;
}

}  // namespace detail

/// The Aalen-Johansen cumulative incidence of each cause in each group, in O(n log n).
///
/// `group` numbers the groups from 0, or is empty. `causes` picks the curves, by default those of
/// every cause that occurs; the others still compete.
inline IncidenceFit cumulative_incidence(Outcome y, RowData rows = {},
                                         std::span<const int> group = {},
                                         std::span<const int> causes = {}) {
    IncidenceFit fit{detail::check_outcome(y), {}};
    detail::check_row_data(y, rows);
    if (!rows.weight.empty()) fit.causes = detail::weighted_causes(y, rows.weight);
    if (!causes.empty()) {
        detail::require(causes.size() <= max_causes, "cause_codes has ", causes.size(),
                        " codes; the limit is ", max_causes);
        const std::vector<int> found = std::exchange(fit.causes, detail::distinct_causes(causes));
        detail::require(fit.causes.size() == causes.size(),
                        "cause_codes must be positive and distinct, got ", detail::listed(causes));
        detail::require(std::ranges::find_first_of(found, causes) != found.end(),
                        "none of cause_codes (", detail::listed(causes),
                        ") occurs in the data, whose causes are ", detail::listed(found));
    }
    const detail::GroupedRows members(group, y.size(), "group");
    for (std::size_t g = 0; g < members.size(); ++g) {
        const detail::IncidenceRows own(y, rows, members[g]);
        if (own.time.empty()) continue;
        fit.groups.push_back(detail::group_incidence(own, fit.causes));
        fit.groups.back().group = g;
    }
    return fit;
}

/// The weight of the rows with entry < t <= time, for each t of `times`.
inline std::vector<double> number_at_risk(const RiskSet& set, std::span<const double> times) {
    detail::require(set.times.size() == set.counts.size() && std::ranges::is_sorted(set.times),
                    "a risk set needs ascending times and one count a time");
    detail::check_query_times(times);
    std::vector<double> out(times.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
        const std::size_t step = detail::count_below(set.times, times[i]);
        out[i] = step < set.counts.size() ? set.counts[step] : 0;
    }
    return out;
}

}  // namespace firstevent
