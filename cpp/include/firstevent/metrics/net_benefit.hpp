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
                              std::span<const double> thresholds, int cause = 1) {
    const detail::RiskAtHorizon data(y, risk, horizon, cause);
    const auto [overall, n] = data.incidence_among([](double) { return true; });
    NetBenefit curve;
    for (const double threshold : thresholds) {
        detail::require(threshold >= 0 && threshold < 1, "thresholds must be in [0, 1), got ",
                        threshold);
        const double odds = threshold / (1 - threshold);
        const auto [incidence, treated] =
            data.incidence_among([&](double r) { return r >= threshold; });
        curve.model.push_back(treated / n * (incidence - (1 - incidence) * odds) + 0.0);
        curve.treat_all.push_back(overall - (1 - overall) * odds);
    }
    return curve;
}

}  // namespace firstevent
