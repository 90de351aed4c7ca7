#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/quantile.hpp"
#include "firstevent/core/sort.hpp"

namespace firstevent::detail {

/// Values in ascending order, each of which stands for as many rows as its weight says.
class WeightedValues {
  public:
    /// `weight` is positive, or empty.
    WeightedValues(std::span<const double> values, std::span<const double> weight) {
        if (weight.empty()) {
            sorted_.assign(values.begin(), values.end());
            if (!std::ranges::is_sorted(sorted_)) std::ranges::sort(sorted_);
            return;
        }
        double sum = 0;
        for (const Ranked& item : sort_values(values)) {
            sum += weight[item.row()];
            sorted_.push_back(item.value());
            ends_.push_back(sum);
        }
    }

    [[nodiscard]] std::span<const double> sorted() const { return sorted_; }

    /// The number of rows. Sampling weights have a mean of 1, so it is whole up to rounding.
    [[nodiscard]] double rows() const {
        return ends_.empty() ? static_cast<double>(sorted_.size()) : std::round(ends_.back());
    }

    /// The value of the row with this many before it.
    [[nodiscard]] double at(double place) const {
        if (place >= rows() - 1) return sorted_.back();
        if (ends_.empty()) return sorted_[static_cast<std::size_t>(place)];
        if (place == 0) return sorted_.front();
        return sorted_[std::min(count_at_most(ends_, place + 0.5 + 1e-7), sorted_.size() - 1)];
    }

    /// The quantile that R and NumPy give by default.
    [[nodiscard]] double quantile(double share) const {
        if (ends_.empty()) return detail::quantile(sorted_, share);
        const double place = share * (rows() - 1);
        const double below = std::floor(place);
        return at(below) + (place - below) * (at(below + 1) - at(below));
    }

  private:
    std::vector<double> sorted_;
    std::vector<double> ends_;  ///< the weights, summed
};

}  // namespace firstevent::detail
