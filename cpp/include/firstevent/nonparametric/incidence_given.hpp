#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "firstevent/nonparametric/incidence.hpp"

namespace firstevent {
namespace detail {

/// A group whose follow-up ended at `last`, before the curves start.
inline GroupIncidence ended_group(std::size_t causes, double last) {
    GroupIncidence out;
    out.curves.resize(causes);
    for (IncidenceCurve& curve : out.curves) curve.known_until = last;
    out.risk_set = {{last}, {0.0}};
    return out;
}

/// Adds a row that weighs nothing, so that a wait for the first entry is a gap in the risk set.
inline void mark_start(IncidenceRows& rows, double time) {
    rows.time.push_back(time);
    rows.event.push_back(0);
    rows.weight.push_back(0);
    rows.entry.push_back(std::numeric_limits<double>::lowest());
    if (!rows.cluster.empty()) rows.cluster.push_back(rows.cluster.back());
}

}  // namespace detail

/// The curves of those who are event-free at `given`: a fit to the rows that end after that time,
/// and enter no sooner. Read them from `given` on; at that time a risk set holds those who are at
/// risk just after it. A group with no such rows has curves that are past follow-up.
inline IncidenceFit incidence_given(const IncidenceFit& fit, double given) {
    const detail::IncidenceRecord& record = fit.record;
    detail::check_query_times(std::array{given}, "given");
    detail::check_record(record, fit.groups.size());
    const double through = detail::SameTime().upper(given) + record.slack;
    const double last = record.time.empty() ? 0 : std::ranges::max(record.time);
    detail::require(last > through, "given=", given, " leaves nobody at risk: follow-up ends at ",
                    last, "; give an earlier time");
    std::vector<double> entry(record.time.size(), given);
    for (std::size_t i = 0; i < record.entry.size(); ++i)
        entry[i] = std::max(record.entry[i], given);
    IncidenceFit out{fit.causes, {}};
    out.record.slack = record.slack;
    out.record.robust = record.robust;
    for (std::size_t g = 0; g < fit.groups.size(); ++g) {
        std::vector<std::uint32_t> members;
        double end = 0;
        for (std::size_t i = g > 0 ? record.end[g - 1] : 0; i < record.end[g]; ++i) {
            end = std::max(end, record.time[i]);
            if (record.time[i] > through) members.push_back(static_cast<std::uint32_t>(i));
        }
        detail::IncidenceRows rows({record.time, record.event}, {record.weight, entry}, members,
                                   record.cluster);
        if (rows.time.empty()) {
            out.groups.push_back(detail::ended_group(fit.causes.size(), end));
            out.record.end.push_back(out.record.time.size());
        } else {
            detail::mark_start(rows, given);
            out.groups.push_back(detail::group_incidence(rows, fit.causes, out.record));
        }
        GroupIncidence& made = out.groups.back();
        made.group = fit.groups[g].group;
        if (made.risk_set.times.size() > 1 && made.risk_set.times[0] <= through) {
            made.risk_set.counts[0] = made.risk_set.counts[1];
            if (record.robust) made.rows_at_risk[0] = made.rows_at_risk[1];
        }
        for (Finding& finding : made.findings) {
            if (fit.groups.size() > 1) finding.group = static_cast<int>(made.group);
        }
    }
    detail::report_groups(out.groups);
    return out;
}

}  // namespace firstevent
