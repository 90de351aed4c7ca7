#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/cohort.hpp"
#include "firstevent/boosting/model/cause_model.hpp"

namespace firstevent::detail {

/// Up to eight periods of equally many events. The trend is the root of the share of events that
/// have passed, since effects change fastest early on.
inline Periods find_periods(std::span<const double> events) {
    constexpr std::size_t most = 8;
    Periods periods{{0}, {}};
    if (!events.empty()) {
        for (const std::size_t start : even_groups(events, most))
            periods.start.push_back(static_cast<std::uint32_t>(start));
    }
    periods.start.push_back(static_cast<std::uint32_t>(events.size()));
    std::vector<double> share;
    double passed = 0;
    for (std::size_t p = 0; p + 1 < periods.start.size(); ++p) {
        share.push_back(std::accumulate(events.begin() + periods.start[p],
                                        events.begin() + periods.start[p + 1], 0.0));
        periods.trend.push_back(std::sqrt(passed + share.back() / 2));
        passed += share.back();
    }
    if (!standardize(periods.trend, share)) std::ranges::fill(periods.trend, 0.0);
    return periods;
}

/// A cohort's rows against one cause's event times. A *step* is one of those times.
struct CauseAxis {
    std::vector<double> times;
    Periods periods;
    /// By step: the weight of its cases.
    std::vector<double> events;
    /// By step: the first row that has not left before it. Then the number of rows.
    std::vector<std::uint32_t> row_start;
    /// By row: it is at risk at the steps [first, end). `first` is empty without delayed entry, and
    /// `no_row` for a row that is at risk at no step.
    std::vector<std::uint32_t> first;
    std::vector<std::uint32_t> end;
    /// The rows that have the event, ascending.
    std::vector<std::uint32_t> cases;
    /// The rows that enter after the first step, in order of that; and by step, where they start.
    std::vector<std::uint32_t> entrants;
    std::vector<std::uint32_t> entrant_start;
    /// What a unit of weight is worth. It multiplies the log likelihood.
    double evidence = 1;

    CauseAxis(const BoostingCohort& cohort, int cause) : end(cohort.size()) {
        const auto n = static_cast<std::uint32_t>(cohort.size());
        for (std::uint32_t i = 0; i < n; ++i) {
            if (cohort.event[i] != cause) continue;
            if (times.empty() || times.back() != cohort.time[i]) {
                times.push_back(cohort.time[i]);
                events.push_back(0);
            }
            events.back() += cohort.weight[i];
            cases.push_back(i);
        }
        for (std::uint32_t i = 0; i < n; ++i) {
            while (row_start.size() < times.size() && times[row_start.size()] <= cohort.time[i])
                row_start.push_back(i);
            end[i] = static_cast<std::uint32_t>(row_start.size());
        }
        row_start.push_back(n);
        periods = find_periods(events);
        find_entrants(cohort.entry);
    }

    /// The number of events that the cases are worth.
    [[nodiscard]] double effective_events() const {
        return evidence * std::accumulate(events.begin(), events.end(), 0.0);
    }

  private:
    void find_entrants(std::span<const double> entry) {
        entrant_start.resize(times.size() + 1);
        // Entries that keep no row out of a risk set must not change the rounding either.
        if (entry.empty() || times.empty() || std::ranges::max(entry) < times.front()) return;
        first.resize(entry.size());
        for (std::uint32_t i = 0; i < entry.size(); ++i) {
            const auto step = static_cast<std::uint32_t>(count_at_most(times, entry[i]));
            first[i] = step < end[i] ? step : no_row;
            if (step == 0 || first[i] == no_row) continue;
            entrants.push_back(i);
            ++entrant_start[step + 1];
        }
        std::ranges::sort(entrants, {}, [&](std::uint32_t i) { return std::pair(first[i], i); });
        std::partial_sum(entrant_start.begin(), entrant_start.end(), entrant_start.begin());
    }
};

}  // namespace firstevent::detail
