#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "firstevent/boosting/learning/likelihood.hpp"

namespace firstevent::detail {

/// What a unit of weight is worth as evidence on one cause: the factor under which the variance of
/// a score is its curvature, so that a gain weighs as much against its price as without weights.
///
/// A patient adds to that variance by the square of the weight times the martingale residual. So
/// the cases set the factor, and a heavy censored row counts only by the events expected of it.
inline double evidence_per_weight(const BoostingCohort& cohort, const CauseAxis& axis) {
    if (axis.cases.empty()) return 1;
    const auto [least, most] = std::ranges::minmax(cohort.patient_weight);
    double factor = 1.0 / most;
    if (least < most) {
        const std::vector<float> none(cohort.size());
        BoostedLikelihood likelihood;
        likelihood.evaluate(axis, cohort.weight, cohort.weight, {none, none});
        double curvature = 0;
        double variance = 0;
        for (std::size_t i = 0; i < cohort.size(); ++i) {
            const double residual = likelihood.gradient[steady_part][i];
            curvature += residual * residual / cohort.weight[i];
            variance += residual * residual / cohort.weight[i] * cohort.patient_weight[i];
        }
        if (variance > 0) factor = curvature / variance;
    }
    // Beyond this many events, the rounding of floats would pass for evidence.
    return std::min(factor, 1e7 / std::accumulate(axis.events.begin(), axis.events.end(), 0.0));
}

}  // namespace firstevent::detail
