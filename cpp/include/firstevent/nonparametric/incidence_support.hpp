#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "firstevent/core/sort.hpp"
#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent::detail {

/// A period (from, to] in which so few are at risk that each stands for many.
struct ThinStretch {
    double from = 0;
    double to = 0;        ///< infinite if event-free survival reaches 0 in it
    double rows = 0;      ///< the most that are at risk in it
    double rate = 0;      ///< of events of any cause, in and around it
    double at_stake = 0;  ///< the incidence that those event-free at `from` may yet add
    double loss = 0;      ///< the share by which it may have changed every later rise
};

/// What a curve rests on. A curve that was not fitted by this version has none of it.
struct CurveSupport {
    double rows = 0;
    double slack = 0;       ///< times this close are one time
    double known_from = 0;  ///< the first entry
    /// The size of an uncensored cohort that would tell as much: `sizes[i]` up to `size_times[i]`,
    /// as far as the first case, and `last_size` at the last event.
    std::vector<double> size_times;
    std::vector<double> sizes;
    double last_size = 0;
    /// For a robust curve, at each of its times: the variance of the area so far, and the
    /// covariance of that area with the incidence.
    std::vector<double> area_variance;
    std::vector<double> area_covariance;
    std::vector<ThinStretch> thin;
};

/// The rate of events around any steps, from running sums.
class LocalRate {
  public:
    LocalRate(std::span<const double> times, const RiskTable& table, const RiskTable& patients)
        : counts_(times.size() + 1), events_(counts_), exposure_(counts_) {
        const double unit = std::ranges::max(table.at_risk);
        for (std::size_t s = 0; s < times.size(); ++s) {
            const double width =
                std::max(times[s], 0.0) - (s > 0 ? std::max(times[s - 1], 0.0) : 0);
            counts_[s + 1] = counts_[s] + patients.events[s];
            events_[s + 1] = events_[s] + table.events[s] / unit;
            exposure_[s + 1] = exposure_[s] + width * (table.at_risk[s] / unit);
        }
    }

    /// Over the steps [begin, end) and as far as ten events to either side.
    [[nodiscard]] double around(std::size_t begin, std::size_t end) const {
        const std::size_t first =
            std::max<std::size_t>(count_at_most(counts_, counts_[begin] - 10), 1) - 1;
        const std::size_t last =
            std::min(count_below(counts_, counts_[end] + 10), counts_.size() - 1);
        const double exposure = exposure_[last] - exposure_[first];
        return exposure > 0 ? (events_[last] - events_[first]) / exposure : 0;
    }

  private:
    std::vector<double> counts_;
    std::vector<double> events_;
    std::vector<double> exposure_;
};

/// The thin stretches of a group of `rows` patients, with all causes together at stake.
///
/// A row at risk stands for S / Y of the cohort, and without censoring or late entry that is
/// 1 / rows. So the last survivors of a cohort that is followed to its end are not thin.
inline std::vector<ThinStretch> thin_stretches(std::span<const double> times,
                                               const RiskTable& table, const RiskTable& patients,
                                               std::span<const double> survival, double rows) {
    const auto is_thin = [&](std::size_t s) {
        const double present = patients.at_risk[s];
        return present <= 5 && survival[s] > 0 &&
               survival[s] * rows >= (present <= 2 ? 3 : 20) * present;
    };
    std::vector<ThinStretch> found;
    std::optional<LocalRate> local;
    for (std::size_t begin = 1, end = 1; begin < times.size(); begin = end + 1) {
        end = begin;
        double most = 0;
        for (; end < times.size() && is_thin(end); ++end) {
            most = std::max(most, patients.at_risk[end]);
        }
        if (end == begin || times[end - 1] < 0) continue;
        if (!local) local.emplace(times, table, patients);
        ThinStretch stretch{std::max(times[begin - 1], 0.0), times[end - 1], most,
                            local->around(begin, end), survival[begin]};
        if (survival[end] > 0) {
            stretch.loss = std::max(survival[begin] / survival[end] - 1,
                                    -std::expm1(-stretch.rate * (stretch.to - stretch.from)));
        } else {
            stretch.to = std::numeric_limits<double>::infinity();
        }
        found.push_back(stretch);
    }
    return found;
}

}  // namespace firstevent::detail
