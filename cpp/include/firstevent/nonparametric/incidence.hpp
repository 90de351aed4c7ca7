#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/patients.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/nonparametric/groups.hpp"
#include "firstevent/nonparametric/incidence_curve.hpp"
#include "firstevent/nonparametric/incidence_fit.hpp"
#include "firstevent/nonparametric/incidence_record.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"
#include "firstevent/nonparametric/incidence_units.hpp"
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
    /// Under sampling weights, the rows at risk at each time of `risk_set`; otherwise empty.
    std::vector<double> rows_at_risk{};
    Findings findings{};

    using Unpacked = detail::Fields<&GroupIncidence::group, &GroupIncidence::curves,
                                    &GroupIncidence::risk_set, &GroupIncidence::exhausted_at>;
};

struct IncidenceOptions {
    /// Takes the variance from the infinitesimal jackknife, and any weights for sampling weights.
    /// Fractional weights do so in any case.
    bool robust_se = false;
};

struct IncidenceFit {
    std::vector<int> causes;
    std::vector<GroupIncidence> groups;  ///< those that have a row of positive weight
    detail::IncidenceRecord record{};

    using Unpacked = detail::Fields<&IncidenceFit::causes, &IncidenceFit::groups>;
};

namespace detail {

/// Adds the rows to `record`, whose rules for times and weights it follows.
inline GroupIncidence group_incidence(const IncidenceRows& rows, std::span<const int> causes,
                                      IncidenceRecord& record) {
    const bool robust = record.robust;
    MutedFindings scope;
    IncidenceTables tables(rows, record.slack, robust);
    record.add_group(rows, tables);
    Timeline& line = tables.line;
    GroupIncidence out;
    double lost = 0;
    for (const int cause : causes) {
        InterruptScope::poll();
        const std::vector<double> cases = events_of(line, cause, tables.weight);
        out.curves.push_back(tables.curve(cause, cases));
        if (tables.by_jackknife()) continue;
        lost = std::max(lost, variance_lost_to_ties(out.curves.back(), tables.table, cases));
    }
    if (lost > 0.12) {
        report(Concern::settings, "so many events of different causes are tied that the variance ",
               "should be up to ", std::round(100 * lost), "% larger than Aalen's, and the ",
               "intervals are too narrow. Use finer times, or robust_se with one row a patient");
    }
    for (std::size_t step = 0; !rows.entry.empty() && step + 1 < line.steps(); ++step) {
        if (tables.table.event_hazard(step) < 1) continue;
        out.exhausted_at = line.times[step];
        report(Concern::follow_up, "everyone at risk at time ", line.times[step],
               " has an event, so the rows that enter later add nothing to the curves. Start at a "
               "later time: drop the rows that end by then");
        break;
    }
    tables.check_weights();
    if (!tables.cluster.empty()) report_few_incidence_clusters(tables.cluster, tables.weight);
    if (robust) out.rows_at_risk = tables.patients().at_risk;
    out.risk_set = {std::move(line.times), std::move(tables.table.at_risk)};
    out.findings = scope.take();
    return out;
}

/// Reports each kind of finding once, for the first group that has it.
inline void report_groups(std::span<const GroupIncidence> groups) {
    for (const Concern concern :
         {Concern::follow_up, Concern::weights, Concern::few_events, Concern::settings}) {
        std::vector<const Finding*> found;
        for (const GroupIncidence& group : groups) {
            const auto place = std::ranges::find(group.findings, concern, &Finding::concern);
            if (place != group.findings.end()) found.push_back(&*place);
        }
        if (found.empty()) continue;
        const std::size_t others = found.size() - 1;
        report_in_group(
            found[0]->group, concern, found[0]->message,
            others > 0 ? message(". So it is in ", others, " of the other groups") : "");
    }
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
/// every cause that occurs; the others still compete. With an `id` or a `cluster` in `grouping`,
/// the variance is the infinitesimal jackknife's, of influences that are summed by cluster.
inline IncidenceFit cumulative_incidence(Outcome y, RowData rows = {},
                                         std::span<const int> group = {},
                                         std::span<const int> causes = {},
                                         const IncidenceOptions& options = {},
                                         Grouping grouping = {}) {
    IncidenceFit fit{detail::check_outcome(y), {}};
    detail::check_row_data(y, rows);
    const double slack = detail::common_slack(y.time, rows.weight);
    detail::reject_rows(
        rows.entry.size(),
        [&](std::size_t i) {
            const double rounding =
                std::max(slack, detail::SameTime().upper(y.time[i]) - y.time[i]);
            return rows.weight_of(i) > 0 && y.time[i] - rows.entry[i] <= rounding;
        },
        "entry >= time, up to rounding,",
        "a row is at risk on (entry, time], so it must enter before its time");
    fit.record.slack = slack;
    fit.record.robust = options.robust_se || detail::any_fractional(rows.weight);
    detail::FindingScope scope;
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
        std::vector<int> absent;
        std::ranges::set_difference(fit.causes, found, std::back_inserter(absent));
        if (!absent.empty()) {
            detail::report(Concern::data, "no row has the cause_codes ", detail::listed(absent),
                           ", so their incidence is 0; check the codes");
        }
    }
    const detail::GroupedRows members(group, y.size(), "group");
    const detail::IncidenceSpells joined(y, rows, group, grouping);
    const Findings of_all = scope.take();
    for (std::size_t g = 0; g < members.size(); ++g) {
        const detail::IncidenceRows own(y, joined.rows(), members[g], grouping.units());
        if (own.time.empty()) continue;
        GroupIncidence& made =
            fit.groups.emplace_back(detail::group_incidence(own, fit.causes, fit.record));
        made.group = g;
        for (Finding& finding : made.findings) {
            if (!group.empty()) finding.group = static_cast<int>(g);
        }
        made.findings.insert(made.findings.end(), of_all.begin(), of_all.end());
    }
    detail::report_groups(fit.groups);
    return fit;
}

/// The weight of the rows with entry < t <= time, for each t of `times`.
inline std::vector<double> number_at_risk(const RiskSet& set, std::span<const double> times) {
    detail::require(set.times.size() == set.counts.size() && std::ranges::is_sorted(set.times),
                    "a risk set needs ascending times and one count a time");
    detail::check_query_times(times);
    std::vector<double> out(times.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
        const std::size_t step = detail::times_before(set.times, times[i]);
        out[i] = step < set.counts.size() ? set.counts[step] : 0;
    }
    return out;
}

}  // namespace firstevent
