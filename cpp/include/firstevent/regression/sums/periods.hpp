#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/error.hpp"
#include "firstevent/core/same_time.hpp"

namespace firstevent {

/// The stretch (from, to] of follow-up. A column with a period acts only within it, so copies of a
/// column with adjoining periods give it a coefficient for each.
struct Period {
    double from = -HUGE_VAL;
    double to = HUGE_VAL;

    [[nodiscard]] bool holds(double time) const {
        const detail::SameTime same;
        return same.later(time, from) && !same.later(time, to);
    }
};

namespace detail {

/// Follow-up in *phases*, within each of which the same columns act.
class Phases {
  public:
    /// `periods` has one for each of the `columns`, or none.
    Phases(std::span<const Period> periods, std::size_t columns)
        : periods_(periods.begin(), periods.end()) {
        require(periods.empty() || periods.size() == columns, "there are ", periods.size(),
                " periods for ", columns, " columns; give one for each, or none");
        for (const auto [from, to] : periods) {
            require(from < to, "a period must end after it starts, got (", from, ", ", to, "]");
            for (const double cut : {from, to}) {
                if (std::isfinite(cut)) cuts_.push_back(cut);
            }
        }
        cuts_ = distinct_values(cuts_);
    }

    [[nodiscard]] std::size_t size() const { return cuts_.size() + 1; }

    [[nodiscard]] Period operator[](std::size_t phase) const {
        return {phase == 0 ? -HUGE_VAL : cuts_[phase - 1],
                phase == cuts_.size() ? HUGE_VAL : cuts_[phase]};
    }

    [[nodiscard]] std::size_t at(double time) const {
        const auto passed = [&](double cut) { return SameTime().later(time, cut); };
        return static_cast<std::size_t>(std::ranges::partition_point(cuts_, passed) -
                                        cuts_.begin());
    }

    [[nodiscard]] bool acts(std::size_t column, std::size_t phase) const {
        if (periods_.empty()) return true;
        const Period stretch = (*this)[phase];
        return periods_[column].from <= stretch.from && stretch.to <= periods_[column].to;
    }

    /// `coef`, with 0 for the columns that do not act in the phase.
    [[nodiscard]] std::vector<double> acting(std::vector<double> coef, std::size_t phase) const {
        for (std::size_t j = 0; j < coef.size(); ++j) {
            if (!acts(j, phase)) coef[j] = 0;
        }
        return coef;
    }

  private:
    std::vector<Period> periods_;
    std::vector<double> cuts_;
};

}  // namespace detail
}  // namespace firstevent
