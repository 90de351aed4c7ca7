#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent::detail {

/// The weight of the events of `cause` at each step. `weight` goes by position, or is empty.
inline std::vector<double> events_of(const Timeline& line, int cause,
                                     std::span<const double> weight = {}) {
    std::vector<double> events(line.steps());
    for (std::size_t step = 0; step < line.steps(); ++step) {
        for (const std::uint32_t i : line.positions(step)) {
            if (line.event[i] == cause) events[step] += weight.empty() ? 1 : weight[i];
        }
    }
    return events;
}

/// The Aalen-Johansen cumulative incidence of `events`, just before each step and after the last.
inline std::vector<double> incidence_before(const RiskTable& table,
                                            std::span<const double> events) {
    std::vector<double> incidence(table.steps() + 1);
    double survival = 1;
    for (std::size_t step = 0; step < table.steps(); ++step) {
        const double rise = events[step] > 0 ? survival * events[step] / table.at_risk[step] : 0;
        incidence[step + 1] = std::min(incidence[step] + rise, 1.0);
        survival *= 1 - table.event_hazard(step);
    }
    return incidence;
}

/// The same at one time, among the rows of a timeline that have a weight.
inline double incidence_at(const Timeline& line, int cause, std::span<const double> weight,
                           double time) {
    return incidence_before(RiskTable(line, weight),
                            events_of(line, cause, weight))[count_at_most(line.times, time)];
}

}  // namespace firstevent::detail
