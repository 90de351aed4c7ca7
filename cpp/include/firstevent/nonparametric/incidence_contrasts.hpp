#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/contrast.hpp"
#include "firstevent/nonparametric/incidence.hpp"

namespace firstevent {
namespace detail {

/// The influence of each of one group's clusters on one cause's curve, at any time.
class ClusterInfluence {
  public:
    ClusterInfluence(const IncidenceRows& rows, double slack, int cause)
        : tables_(rows, slack, false),
          influence_(tables_.line, tables_.table, events_of(tables_.line, cause, tables_.weight),
                     tables_.unit()),
          codes_(tables_.cluster.count),
          slack_(slack),
          cause_(cause) {
        for (std::size_t i = 0; i < tables_.line.size(); ++i) {
            codes_[tables_.cluster.of[i]] = rows.cluster[tables_.line.order[i]];
        }
    }

    /// The clusters' codes in the whole cohort.
    [[nodiscard]] std::span<const int> codes() const { return codes_; }

    /// Adds each cluster's influence on the reading at `t` to its place in `sums`.
    void add_to(std::span<double> sums, double t, Reading reading) const {
        const Timeline& line = tables_.line;
        const std::size_t passed = times_through(line.times, t + slack_);
        if (passed == 0) return;
        const std::size_t now = passed - 1;
        const double width = t - influence_[now].time;
        for (std::size_t s = 0; s < line.steps(); ++s) {
            for (const std::uint32_t i : line.positions(s)) {
                const std::size_t first = tables_.entry_step.empty() ? 0 : tables_.entry_step[i];
                if (first > now) continue;
                Influence x = influence_.exposure(first, std::min(s, now));
                if (s <= now) {
                    x.add(influence_.jump(s, line.event[i], cause_), 1);
                    x = influence_.carried(x, s, now);
                }
                const double w = tables_.weight.empty() ? 1 : tables_.weight[i] / tables_.unit();
                sums[tables_.cluster.of[i]] +=
                    w * (reading == Reading::area ? x.area + width * x.cif : x.cif);
            }
        }
    }

  private:
    IncidenceTables tables_;
    IncidenceInfluence influence_;
    std::vector<int> codes_;
    double slack_;
    int cause_;
};

/// Adds what clusters that span groups give to the entries of `covariance` below its diagonal.
inline void add_shared_clusters(const IncidenceRecord& record, int cause,
                                std::span<const double> times, Reading reading,
                                Array<3>& covariance) {
    struct ClusterPart {
        int cluster;
        std::size_t group;
        std::size_t place;
    };
    std::vector<ClusterInfluence> groups;
    std::vector<std::size_t> starts;
    std::vector<ClusterPart> parts;
    for (std::size_t g = 0, begin = 0; g < record.end.size(); begin = record.end[g++]) {
        std::vector<std::uint32_t> members(record.end[g] - begin);
        std::iota(members.begin(), members.end(), static_cast<std::uint32_t>(begin));
        const IncidenceRows rows({record.time, record.event}, {record.weight, record.entry},
                                 members, record.cluster);
        if (rows.time.empty()) continue;
        starts.push_back(parts.size());
        for (const int code : groups.emplace_back(rows, record.slack, cause).codes()) {
            parts.push_back({code, g, parts.size()});
        }
    }
    std::ranges::sort(parts, {},
                      [](const ClusterPart& p) { return std::pair(p.cluster, p.group); });
    for (std::size_t t = 0; t < times.size(); ++t) {
        InterruptScope::poll();
        std::vector<double> sums(parts.size());
        for (std::size_t g = 0; g < groups.size(); ++g) {
            groups[g].add_to(std::span(sums).subspan(starts[g]), times[t], reading);
        }
        for (std::size_t a = 0, first = 0; a < parts.size(); ++a) {
            if (parts[a].cluster != parts[first].cluster) first = a;
            for (std::size_t b = first; b < a; ++b) {
                covariance(t, parts[a].group, parts[b].group) +=
                    sums[parts[a].place] * sums[parts[b].place];
            }
        }
    }
}

/// Reports contrasts whose error is itself too uncertain for Wald's interval. A value that rests on
/// k cases has a variance of about value^2 / k, and the two groups' k combine as Satterthwaite's
/// degrees of freedom do.
inline void report_sparse_contrasts(std::span<const GroupContrast> contrasts,
                                    const Array<2>& values, const Array<3>& covariance,
                                    std::span<const double> times, int cause) {
    std::vector<double> sparse;
    for (const GroupContrast& c : contrasts) {
        if (times[c.time] <= 0 || std::isnan(c.difference.se)) continue;
        const double a = values(c.level, c.time);
        const double b = values(c.reference, c.time);
        const double u = covariance(c.time, c.level, c.level);
        const double v = covariance(c.time, c.reference, c.reference);
        if (a <= 0 || b <= 0 ||
            (u + v) * (u + v) < 5 * (u * u * u / (a * a) + v * v * v / (b * b))) {
            sparse.push_back(times[c.time]);
        }
    }
    if (sparse.empty()) return;
    const std::size_t count = sparse.size();
    sparse = distinct_values(sparse);
    report(Concern::few_events, count, " of the ", contrasts.size(), " contrasts of cause ", cause,
           ", at ", some_times(sparse),
           ", rest on a group without cases or on about five cases or fewer, so their intervals "
           "and tests miss their level. Ask for later times, or merge groups");
}

/// It leaves the doubts about follow-up to its caller.
inline std::vector<GroupContrast> contrasts_of_groups(const IncidenceFit& fit, int cause,
                                                      std::span<const double> times,
                                                      Reading reading, double confidence_level) {
    const double z = normal_critical_value(confidence_level);
    const std::size_t groups = fit.groups.size();
    require(groups > 1, "contrasts compare groups, but the fit has one; fit with group=");
    check_query_times(times, reading == Reading::area ? "tau" : "times");
    const std::size_t k = cause_index(fit.causes, cause);
    Array<2> values({groups, times.size()});
    Array<3> covariance({times.size(), groups, groups});
    for (std::size_t g = 0; g < groups; ++g) {
        require(k < fit.groups[g].curves.size(), "each group needs a curve for each cause");
        const IncidenceCurve& curve = fit.groups[g].curves[k];
        check_curve(curve);
        for (std::size_t t = 0; t < times.size(); ++t) {
            const auto [value, variance] = reading == Reading::area
                                               ? time_lost(curve, times[t])
                                               : incidence_value(curve, times[t]);
            const bool known = !past_follow_up(curve, times[t]);
            values(g, t) = known ? value : not_a_number;
            covariance(t, g, g) = known ? variance : not_a_number;
        }
    }
    if (!fit.record.cluster.empty()) {
        check_record(fit.record, groups);
        add_shared_clusters(fit.record, cause, times, reading, covariance);
    }
    std::vector<GroupContrast> contrasts = pairwise_contrasts(values, covariance, z);
    report_sparse_contrasts(contrasts, values, covariance, times, cause);
    return contrasts;
}

inline std::vector<GroupContrast> reviewed_contrasts(const IncidenceFit& fit, int cause,
                                                     std::span<const double> times, Reading reading,
                                                     double confidence_level) {
    std::vector<GroupContrast> contrasts =
        contrasts_of_groups(fit, cause, times, reading, confidence_level);
    for (const GroupIncidence& group : fit.groups) {
        const IncidenceCurve& curve = group.curves[cause_index(fit.causes, cause)];
        for (const auto& text :
             {beyond_follow_up(curve, times, reading), thinly_followed(curve, times, reading)}) {
            if (text) report_in_group(static_cast<int>(group.group), Concern::follow_up, *text);
        }
    }
    return contrasts;
}

}  // namespace detail

/// The incidence of `cause` in each group against that in every earlier one, at each of `times`.
/// A contrast's `level` and `reference` are positions in `fit.groups`. Its error allows for
/// clusters that span groups. Past the follow-up of either group it is NaN.
inline std::vector<GroupContrast> incidence_contrasts(const IncidenceFit& fit, int cause,
                                                      std::span<const double> times,
                                                      double confidence_level = 0.95) {
    return detail::reviewed_contrasts(fit, cause, times, detail::Reading::interval,
                                      confidence_level);
}

/// The same for the restricted mean time lost to `cause` by each `tau`.
inline std::vector<GroupContrast> time_lost_contrasts(const IncidenceFit& fit, int cause,
                                                      std::span<const double> tau,
                                                      double confidence_level = 0.95) {
    return detail::reviewed_contrasts(fit, cause, tau, detail::Reading::area, confidence_level);
}

}  // namespace firstevent
