#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/timeline.hpp"

namespace firstevent::detail {

/// The weighted counts behind every product-limit estimate, by step of a timeline.
struct RiskTable {
    std::vector<double> at_risk;
    std::vector<double> events;  ///< of any cause
    std::vector<double> censored;

    /// `weight` and `entry_step` go by position, and either may be empty.
    explicit RiskTable(const Timeline& line, std::span<const double> weight = {},
                       std::span<const std::uint32_t> entry_step = {})
        : at_risk(large_vector<double>(line.steps())),
          events(large_vector<double>(line.steps())),
          censored(large_vector<double>(line.steps())) {
        std::vector<double> entering(entry_step.empty() ? 0 : line.steps());
        std::vector<std::int64_t> rows_entering(entering.size());
        double present = 0;
        std::int64_t rows_present = 0;
        for (std::size_t step = line.steps(); step-- > 0;) {
            // Sums of weights leave rounding behind, so counts of rows tell when nobody is left.
            const bool alone = rows_present == 0;
            for (const std::uint32_t i : line.positions(step)) {
                const double w = weight.empty() ? 1.0 : weight[i];
                (line.event[i] == 0 ? censored : events)[step] += w;
                rows_present += w > 0 ? 1 : 0;
                if (entry_step.empty()) continue;
                entering[entry_step[i]] += w;
                rows_entering[entry_step[i]] += w > 0 ? 1 : 0;
            }
            present = (alone ? 0.0 : present) + censored[step] + events[step];
            at_risk[step] = present;
            if (entry_step.empty()) continue;
            present -= entering[step];
            rows_present -= rows_entering[step];
        }
    }

    [[nodiscard]] std::size_t steps() const { return at_risk.size(); }

    /// The share of those at risk at a step who have an event there.
    [[nodiscard]] double event_hazard(std::size_t step) const {
        return share(events[step], at_risk[step]);
    }

    /// The same for censoring, which follows the events at its time.
    [[nodiscard]] double censoring_hazard(std::size_t step) const {
        return share(censored[step], at_risk[step] - events[step]);
    }

    /// Kaplan-Meier's event-free survival just before each step, and then after the last.
    [[nodiscard]] std::vector<double> survival_before() const {
        return product_limit([this](std::size_t step) { return event_hazard(step); });
    }

    /// The reverse Kaplan-Meier curve G, laid out likewise.
    [[nodiscard]] std::vector<double> uncensored_before() const {
        return product_limit([this](std::size_t step) { return censoring_hazard(step); });
    }

  private:
    static double share(double part, double whole) {
        if (part <= 0) return 0;
        return part >= whole * (1 - 1e-13) ? 1.0 : part / whole;
    }

    template <class Hazard>
    [[nodiscard]] std::vector<double> product_limit(Hazard hazard) const {
        std::vector<double> curve(steps() + 1, 1.0);
        for (std::size_t s = 0; s < steps(); ++s) curve[s + 1] = curve[s] * (1 - hazard(s));
        return curve;
    }
};

}  // namespace firstevent::detail
