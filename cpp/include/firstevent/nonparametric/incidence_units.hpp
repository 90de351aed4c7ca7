#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/patients.hpp"

// The independent units behind a cumulative incidence: patients, and clusters.
namespace firstevent::detail {

/// Joins the rows of a patient that follow on one another in the same group and at the same weight,
/// so that cuts in follow-up change nothing. The last row of such a run takes the entry of the
/// first, and the others weigh 0.
class IncidenceSpells {
  public:
    IncidenceSpells(Outcome y, RowData rows, std::span<const int> group, Grouping grouping)
        : given_(rows) {
        const std::vector<std::uint32_t> earlier = earlier_rows(y, rows, grouping);
        reject_rows(
            earlier.size(),
            [&](std::size_t i) { return earlier[i] != no_row && y.event[earlier[i]] != 0; },
            "follow-up goes on after an event of the same id",
            "a cumulative incidence is of the first event, so drop those rows, or use cluster= "
            "for events that are only dependent");
        if (std::ranges::all_of(earlier, [](std::uint32_t i) { return i == no_row; })) return;
        std::vector<bool> goes_on(y.size());
        std::size_t moves = 0;
        for (std::size_t i = 0; i < y.size(); ++i) {
            const std::uint32_t before = earlier[i];
            if (before == no_row) continue;
            const bool moved = !group.empty() && group[i] != group[before];
            moves += moved ? 1 : 0;
            goes_on[before] = !moved && rows.weight_of(i) == rows.weight_of(before) &&
                              !SameTime().later(rows.entry[i], y.time[before]);
        }
        weight_.resize(y.size());
        entry_.assign(rows.entry.begin(), rows.entry.end());
        for (std::size_t i = 0; i < y.size(); ++i) {
            if (goes_on[i]) continue;
            weight_[i] = rows.weight_of(i);
            for (std::uint32_t j = earlier[i]; j != no_row && goes_on[j]; j = earlier[j]) {
                entry_[i] = rows.entry[j];
            }
        }
        if (moves == 0) return;
        report(Concern::data, "the group changes within a patient in ", moves,
               " row(s), so a curve joins the hazards of those who are in the group at each time, "
               "and is not the risk of those who start in it. For that, group by the value at the "
               "start, or at a landmark");
    }

    [[nodiscard]] RowData rows() const {
        return weight_.empty() ? given_ : RowData{weight_, entry_};
    }

  private:
    RowData given_;
    std::vector<double> weight_;
    std::vector<double> entry_;
};

/// The weight of each cluster that has any, as a share of the largest row's.
inline std::vector<double> cluster_sizes(const Numbering& cluster, std::span<const double> weight) {
    std::vector<double> sizes(cluster.count);
    const double unit = weight.empty() ? 1 : std::ranges::max(weight);
    for (std::size_t i = 0; i < cluster.of.size(); ++i) {
        sizes[cluster.of[i]] += weight.empty() ? 1 : weight[i] / unit;
    }
    std::erase(sizes, 0.0);
    return sizes;
}

/// A sum of squares over clusters has about as many degrees of freedom as Kish's count of them. A
/// 95% interval covers 93% from about 30 on. Clusters that are hardly more than rows are no news.
inline void report_few_incidence_clusters(const Numbering& cluster,
                                          std::span<const double> weight) {
    const std::vector<double> sizes = cluster_sizes(cluster, weight);
    const auto kish = [](std::span<const double> values) {
        const double unit = std::ranges::max(values);
        double sum = 0;
        double squares = 0;
        for (const double value : values) {
            sum += value / unit;
            squares += (value / unit) * (value / unit);
        }
        return sum * sum / squares;
    };
    const double clusters = kish(sizes);
    const double rows = weight.empty() ? static_cast<double>(cluster.of.size()) : kish(weight);
    if (sizes.size() == 1) {
        report(Concern::few_events,
               "all rows are in one cluster, so the standard errors are NaN; they need many "
               "clusters in each group");
    } else if (clusters < 29.5 && clusters < 0.9 * rows) {
        report(Concern::few_events, "there are ", sizes.size(),
               " clusters, which by their sizes count as ", std::round(clusters),
               ". With fewer than 30, clustered standard errors are too small, and intervals and "
               "tests miss their level; read them with caution");
    }
}

}  // namespace firstevent::detail
