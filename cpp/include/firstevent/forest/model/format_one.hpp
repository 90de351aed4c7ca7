#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/forest/model/forest.hpp"

namespace firstevent::detail {

/// A forest of format 1 kept events only at the times of its grid, and drew heavy rows too seldom.
inline void report_format_one_faults(const Forest& forest, std::span<const double> times) {
    if (!forest.has_training_data()) return;
    const TrainingSet& data = *forest.parts().training;
    if (data.weights.varies()) {
        report(Concern::weights,
               "this forest is of format 1, whose trees hold too few rows of high sample_weight, "
               "so all its risks lean towards the unweighted ones; fit it again");
    }
    const std::vector<double>& grid = forest.times();
    if (grid.size() != forest.options().time_grid) return;  // it has every event time
    const auto events_through = [&](double t) {
        const auto first = data.line.event.begin();
        const auto last = first + data.line.start[times_through(data.line.times, t)];
        return static_cast<double>(std::count_if(first, last, [](int code) { return code != 0; }));
    };
    for (const double time : times) {
        const std::size_t passed = times_through(grid, time);
        if (passed == 0 || times_before(grid, time) < passed) continue;
        const double lost = 1 - events_through(grid[passed - 1]) / events_through(time);
        if (lost < 0.05) continue;
        report(Concern::settings, "this forest is of format 1, which rounds time ", time,
               " down to ", grid[passed - 1], " and so misses ", std::round(100 * lost),
               "% of the events up to it; fit it again");
        return;
    }
}

}  // namespace firstevent::detail
