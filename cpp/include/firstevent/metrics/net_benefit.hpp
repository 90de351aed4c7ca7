#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/metrics/calibration.hpp"

namespace firstevent {

/// True positives a row, less false positives a row at the odds of the threshold.
struct NetBenefit {
    /// Of treating the rows whose risk is at least the threshold.
    std::vector<double> model;
    std::vector<double> treat_all;
};

/// The decision curve at one horizon, from the Aalen-Johansen incidence among those treated.
inline NetBenefit net_benefit(Outcome y, std::span<const double> risk, double horizon,
                              std::span<const double> thresholds, int cause = 1,
                              std::span<const double> sample_weight = {}) {
    const detail::RiskAtHorizon data(y, risk, horizon, cause, sample_weight);
    const detail::ObservedRisk all = data.incidence_among([](double) { return true; });
    std::vector<double> short_of_rows;
    NetBenefit curve;
    for (const double threshold : thresholds) {
        detail::require(threshold >= 0 && threshold < 1, "thresholds must be in [0, 1), got ",
                        threshold);
        const double odds = threshold / (1 - threshold);
        const detail::ObservedRisk treated =
            data.incidence_among([&](double r) { return r >= threshold; });
        curve.model.push_back(
            treated.weight / all.weight * (treated.value - (1 - treated.value) * odds) + 0.0);
        curve.treat_all.push_back(all.value - (1 - all.value) * odds);
        // It matters if the rows of unknown fate are several, or could move the net benefit by
        // 0.01.
        const double unknown = treated.weight * treated.event_free;
        if (data.reached() && treated.runs_out() &&
            (unknown >= 5 || unknown / all.weight * (1 + odds) > 0.01)) {
            short_of_rows.push_back(threshold);
        }
    }
    data.review("net benefit");
    if (!short_of_rows.empty()) {
        detail::report(Concern::follow_up, "at ", short_of_rows.size(), " of the ",
                       thresholds.size(), " thresholds (", detail::first_few(short_of_rows),
                       ") the treated rows run out of follow-up by ", horizon,
                       ": their risk is carried from an earlier time, or rests on one or two rows; "
                       "use lower thresholds, or an earlier horizon");
    }
    return curve;
}

}  // namespace firstevent
