#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/outcome.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent::detail {

/// The Aalen-Johansen curves of all the training rows, in outline: after every so many of the
/// forest's event times. They tell what a leaf misses once its own follow-up has ended.
class PooledCurves {
  public:
    PooledCurves() = default;

    /// `values` go by knot and then by cause, and start with the zeros before the first time.
    PooledCurves(std::size_t n_times, std::size_t n_causes, std::vector<double> values)
        : n_times_(n_times), n_causes_(n_causes), values_(std::move(values)) {}

    /// `weight` goes by position, and may be empty.
    PooledCurves(const Timeline& line, const RiskTable& table, std::span<const double> weight,
                 std::span<const int> causes, std::span<const double> event_times)
        : n_times_(event_times.size()), n_causes_(causes.size()), values_(causes.size()) {
        const std::vector<double> survival = table.survival_before();
        std::vector<double> cif(n_causes_);
        std::size_t step = 0;
        for (std::size_t knot = 1; knot < knots(n_times_); ++knot) {
            const double until = event_times[times_at(knot) - 1];
            for (; step < line.steps() && line.times[step] <= until; ++step) {
                if (table.events[step] == 0) continue;
                for (const std::uint32_t i : line.positions(step)) {
                    if (line.event[i] == 0) continue;
                    cif[cause_index(causes, line.event[i])] +=
                        survival[step] * (weight.empty() ? 1 : weight[i]) / table.at_risk[step];
                }
            }
            values_.insert(values_.end(), cif.begin(), cif.end());
        }
    }

    static std::size_t knots(std::size_t n_times) { return std::min(n_times, most_spans) + 1; }

    [[nodiscard]] const std::vector<double>& values() const { return values_; }

    /// The incidence of cause k after the first `passed` event times.
    [[nodiscard]] double incidence(std::size_t k, std::size_t passed) const {
        const std::size_t spans = knots(n_times_) - 1;
        const std::size_t knot = std::min(passed * spans / n_times_, spans - 1);
        const double place =
            static_cast<double>(passed * spans - knot * n_times_) / static_cast<double>(n_times_);
        const double* before = &values_[knot * n_causes_ + k];
        return *before + place * (before[n_causes_] - *before);
    }

    [[nodiscard]] double survival(std::size_t passed) const {
        double left = 1;
        for (std::size_t k = 0; k < n_causes_; ++k) left -= incidence(k, passed);
        return left;
    }

    /// How much the curve of cause k rises between two numbers of event times, for one who is
    /// event-free after the first: its incidence, or its cumulative hazard.
    [[nodiscard]] double rise(std::size_t k, std::size_t from, std::size_t to, bool hazard) const {
        constexpr double least = 1e-9;
        const double before = std::max(survival(from), least);
        const double risk = (incidence(k, to) - incidence(k, from)) / before;
        const double left = std::max(survival(to), least) / before;
        return hazard && left < 1 - least ? risk * -std::log(left) / (1 - left) : risk;
    }

  private:
    static constexpr std::size_t most_spans = 1024;

    [[nodiscard]] std::size_t times_at(std::size_t knot) const {
        return knot * n_times_ / (knots(n_times_) - 1);
    }

    std::size_t n_times_ = 0;
    std::size_t n_causes_ = 0;
    std::vector<double> values_;
};

}  // namespace firstevent::detail
