#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/boosting/model/cause_model.hpp"
#include "firstevent/core/array.hpp"

namespace firstevent::detail {

/// The baselines of all causes on their joint event times, as running sums. A *step* is one of
/// those times, and a sum "at" a step covers the steps before it.
struct JumpTable {
    /// Steps over which no cause changes its period.
    struct Stretch {
        std::size_t end;
        std::vector<double> trend;  ///< by cause
    };

    std::vector<double> times;
    std::vector<Stretch> stretches;
    /// Shaped (steps + 1, causes): the cumulative baseline hazards.
    Array<2> hazard;
    /// At every `spacing`-th step, for causes k and l: the sum of k's jumps, each times l's
    /// cumulative hazard before it. The spacing is 1 unless the table would be large.
    Array<3> cross;
    std::size_t spacing = 1;

    JumpTable() = default;

    explicit JumpTable(std::span<const CauseModel> causes) {
        for (const CauseModel& cause : causes)
            times.insert(times.end(), cause.times.begin(), cause.times.end());
        times = distinct_values(times);
        add_hazards(causes);
        add_cross_sums();
        add_stretches(causes);
    }

    [[nodiscard]] std::size_t n_causes() const { return hazard.shape[1]; }

  private:
    void add_hazards(std::span<const CauseModel> causes) {
        hazard = Array<2>({times.size() + 1, causes.size()});
        for (std::size_t k = 0; k < causes.size(); ++k) {
            const CauseModel& cause = causes[k];
            std::size_t next = 0;
            for (std::size_t step = 0; step < times.size(); ++step) {
                const bool jumps = next < cause.times.size() && cause.times[next] == times[step];
                hazard(step + 1, k) = hazard(step, k) + (jumps ? cause.jumps[next] : 0);
                if (jumps) ++next;
            }
        }
    }

    void add_cross_sums() {
        constexpr std::size_t most_values = 1 << 22;
        const std::size_t n = n_causes();
        spacing = 1 + times.size() * n * n / most_values;
        cross = Array<3>({times.size() / spacing + 1, n, n});
        std::vector<double> sums(n * n);
        for (std::size_t step = 0; step < times.size(); ++step) {
            for (std::size_t k = 0; k < n; ++k) {
                const double jump = hazard(step + 1, k) - hazard(step, k);
                if (jump == 0) continue;
                for (std::size_t l = 0; l < n; ++l) sums[k * n + l] += jump * hazard(step, l);
            }
            if ((step + 1) % spacing == 0)
                std::ranges::copy(sums, &cross((step + 1) / spacing, 0, 0));
        }
    }

    void add_stretches(std::span<const CauseModel> causes) {
        std::vector<std::size_t> ends{times.size()};
        for (const CauseModel& cause : causes) {
            for (std::size_t p = 1; p < cause.periods.size(); ++p)
                ends.push_back(count_at_most(times, cause.times[cause.periods.start[p] - 1]));
        }
        std::ranges::sort(ends);
        for (const std::size_t end : ends) {
            if (end == 0 || (!stretches.empty() && stretches.back().end == end)) continue;
            stretches.push_back({end, {}});
            for (const CauseModel& cause : causes)
                stretches.back().trend.push_back(cause.trend_at(times[end - 1], SameTime()));
        }
    }
};

}  // namespace firstevent::detail
