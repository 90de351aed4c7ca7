#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent::detail {

/// Adds to `influence`, by position, what each row does to a statistic through the estimated
/// censoring curve: its weight times the derivative by that weight, in O(n).
///
/// `sensitivity[s]` is the statistic's derivative by log G just before step s; it has one more
/// entry for G after the last step. `weight` may be empty. There is no delayed entry.
inline void add_censoring_influence(const Timeline& line, const RiskTable& table,
                                    std::span<const double> weight,
                                    std::span<const double> sensitivity,
                                    std::span<double> influence) {
    double later = 0;  // the sensitivity to every value of G that the present step's factor is in
    for (const double s : sensitivity) later += s;
    double surviving = 0;  // what a row gains for having outlasted the censorings so far
    for (std::size_t step = 0; step < line.steps(); ++step) {
        later -= sensitivity[step];
        const double hazard = table.censoring_hazard(step);
        const double exposed = table.at_risk[step] - table.events[step];
        const double scale = hazard > 0 && hazard < 1 ? later / (exposed * (1 - hazard)) : 0;
        for (const std::uint32_t i : line.positions(step)) {
            const double own = line.event[i] == 0 ? (hazard - 1) * scale : 0;
            influence[i] += (weight.empty() ? 1 : weight[i]) * (surviving + own);
        }
        surviving += hazard * scale;
    }
}

}  // namespace firstevent::detail
