#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "firstevent/regression/sums/risk_sets.hpp"

namespace firstevent::detail {

/// The likelihood rises for ever along a direction if, and only if, every case ranks highest in its
/// risk set along it. This class checks that in the data.
class Separation {
  public:
    explicit Separation(const RiskSets& sets) : sets_(&sets), spans_(sets.spans()) {}

    [[nodiscard]] bool by_column(Index j) const {
        const Vector column = sets_->data().x.col(j);
        return holds(column, 1e-12) || holds(-column, 1e-12);
    }

    /// If `direction` separates, those of its columns that are needed for that; otherwise none.
    [[nodiscard]] std::vector<std::size_t> along(const Vector& direction) const {
        constexpr double tolerance = 1e-3;  // the direction comes from an unfinished fit
        const SortedData& data = sets_->data();
        Vector values = data.x * direction;
        if (!values.allFinite() || !holds(values, tolerance)) return {};
        std::vector<std::pair<double, Index>> by_reach;
        for (Index j = 0; j < direction.size(); ++j) {
            if (direction[j] != 0) by_reach.emplace_back(std::abs(direction[j]) * data.range[j], j);
        }
        std::ranges::sort(by_reach);
        std::vector<std::size_t> needed;
        for (const auto& [reach, j] : by_reach) {
            Vector without = values - direction[j] * data.x.col(j);
            const bool last = needed.empty() && j == by_reach.back().second;
            if (!last && holds(without, tolerance)) {
                values = std::move(without);
            } else {
                needed.push_back(static_cast<std::size_t>(j));
            }
        }
        std::ranges::sort(needed);
        return needed;
    }

  private:
    /// No row may exceed a case by more than `tolerance` times the most that one falls short.
    [[nodiscard]] bool holds(const Vector& values, double tolerance) const {
        InterruptScope::poll();
        const std::size_t size = sets_->times().size();
        std::vector<double> least(2 * size, HUGE_VAL);  // of the cases under each node
        for (const auto [i, e] : sets_->cases())
            least[size + e] = std::min(least[size + e], values[i]);
        std::vector<double> most = least;  // the highest of its event times' least
        for (std::size_t v = size; v-- > 1;) {
            least[v] = std::min(least[2 * v], least[2 * v + 1]);
            most[v] = std::max(most[2 * v], most[2 * v + 1]);
        }
        const double hopeless = tolerance * (values.maxCoeff() - values.minCoeff());
        double above = 0;
        double below = 0;
        for (std::size_t i = 0; i < spans_.size() && above <= hopeless; ++i) {
            spans_[i].cover(size, [&](std::size_t v) {
                above = std::max(above, values[to_index(i)] - least[v]);
                below = std::max(below, most[v] - values[to_index(i)]);
            });
        }
        return below > 0 && above <= tolerance * below;
    }

    const RiskSets* sets_;
    std::vector<Span> spans_;
};

}  // namespace firstevent::detail
