#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/boosting/model/effect.hpp"
#include "firstevent/core/same_time.hpp"
#include "firstevent/nonparametric/follow_up.hpp"

namespace firstevent {

/// How one run of boosting fared on the rows that it did not see.
struct HeldOutCurve {
    /// After 0, 1, 2, ... rounds: the log partial likelihood above that without covariates.
    std::vector<double> gain;
    /// The run's share of the model.
    double share = 0;

    bool operator==(const HeldOutCurve&) const = default;
};

/// The two runs for a cause, which the held-out likelihood blends.
struct CauseHistory {
    /// Few columns at a time, with trees and products.
    HeldOutCurve flexible;
    /// Additive, and with small steps in all columns at once.
    HeldOutCurve dense;
    /// The best round of the run with the larger share.
    std::size_t n_rounds = 0;

    bool operator==(const CauseHistory&) const = default;
};

namespace detail {

/// A log relative hazard is kept within this of 0, so that sums of hazards stay finite.
inline constexpr double largest_log_hazard = 30;

/// Consecutive stretches of one cause's event times, in each of which hazards are proportional.
struct Periods {
    /// Each period's first event time, as a position, and then the number of event times.
    std::vector<std::uint32_t> start;
    /// The multiple of the drift in each period. It rises, and has mean 0 over the events.
    std::vector<double> trend;

    [[nodiscard]] std::size_t size() const { return trend.size(); }
};

/// One cause's hazard. At `times[e]`, in period p, a row's hazard jumps by
/// `jumps[e] * exp(steady + drift * periods.trend[p])`.
struct CauseModel {
    Effect steady;
    Effect drift;
    std::vector<double> times;
    std::vector<double> jumps;
    Periods periods;
    StratumFollowUp follow_up;
    CauseHistory history;
    /// By column: about how far it moves the log hazard, as a standard deviation.
    std::vector<double> column_sizes{};

    /// The trend at any time: that of the next event time, or after them all, that of the last.
    [[nodiscard]] double trend_at(double t, const SameTime& same) const {
        const std::size_t next = count_below(times, same.lower(t));
        std::size_t p = 0;
        while (p + 1 < periods.size() && periods.start[p + 1] <= next) ++p;
        return periods.trend[p];
    }
};

}  // namespace detail
}  // namespace firstevent
