#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/step.hpp"

namespace firstevent::detail {

struct PricedSplit {
    Node node;
    std::vector<std::uint32_t> listed;
    double gain = 0;
    double price = 1;
    Slope left;

    [[nodiscard]] double ratio() const { return gain / price; }
};

/// Finds the split of one node whose gain is the highest for its price.
class SplitSearch {
  public:
    SplitSearch(const Histogram& sums, Part part)
        : sums_(sums),
          part_(part),
          total_(sums.total(part)),
          unsplit_(total_.gradient * total_.gradient / (total_.curvature + ridge)) {}

    PricedSplit best(const ScoredColumns& layout, const Prices& prices) {
        for (std::uint32_t j = 0; j < layout.columns.size(); ++j) {
            const ColumnBins& column = layout.columns[j];
            if (column.possible() < 2) continue;
            const double price = prices.of_column(j, StepKind::tree, part_);
            if (column.categorical) {
                try_levels(j, column, price);
            } else {
                try_thresholds(j, column, price + std::log(column.possible()));
            }
        }
        return std::move(best_);
    }

  private:
    /// The fewest expected events on a side.
    static constexpr double least_curvature = 3;

    /// Whether this left side beats the best split so far, which it then replaces but for its rule.
    bool improves(Slope left, double price) {
        const Slope right = total_ - left;
        const double left_size = left.curvature + ridge;
        const double right_size = right.curvature + ridge;
        const double scaled = left.gradient * left.gradient * right_size +
                              right.gradient * right.gradient * left_size;
        if (!(scaled > (unsplit_ + ratio_ * price) * left_size * right_size)) return false;
        if (std::min(left.curvature, right.curvature) < least_curvature) return false;
        best_.gain = scaled / (left_size * right_size) - unsplit_;
        best_.price = price;
        best_.left = left;
        ratio_ = best_.ratio();
        return true;
    }

    /// Where the node has no missing value, a new one goes to the larger side.
    [[nodiscard]] bool left_is_larger() const {
        return 2 * best_.left.curvature > total_.curvature;
    }

    void try_thresholds(std::uint32_t j, const ColumnBins& column, double price) {
        const Slope gap = column.has_missing ? sums_.at(j, column.missing(), part_) : Slope{};
        const bool has_gap = gap.curvature > 0;
        const auto keep = [&](std::uint32_t limit, bool missing_left) {
            best_.node = {.limit = limit, .feature = j, .missing_left = missing_left};
            best_.listed.clear();
        };
        Slope left;
        for (std::uint32_t b = 0; b < column.size; ++b) {
            left += sums_.at(j, b, part_);
            if (improves(left, price)) keep(b, !has_gap && left_is_larger());
            if (has_gap && improves(left + gap, price)) keep(b, true);
        }
    }

    /// The best division of levels is a cut in the order of their steps (Fisher 1958). On noise it
    /// gains about 0.7 for each level.
    void try_levels(std::uint32_t j, const ColumnBins& column, double price) {
        std::vector<std::pair<double, std::uint32_t>> order;
        for (std::uint32_t b = 0; b < column.possible(); ++b) {
            const auto [g, h] = sums_.at(j, b, part_);
            if (h > 0) order.emplace_back(g / (h + ridge), b);
        }
        std::ranges::sort(order);
        price += 0.7 * (static_cast<double>(order.size()) - 1);
        Slope left;
        std::size_t n_left = 0;
        for (std::size_t k = 0; k + 1 < order.size(); ++k) {
            left += sums_.at(j, order[k].second, part_);
            if (improves(left, price)) n_left = k + 1;
        }
        if (n_left == 0) return;
        bool missing_left = left_is_larger();
        for (std::size_t k = 0; k < order.size(); ++k) {
            if (order[k].second == column.missing()) missing_left = k < n_left;
        }
        best_.node = {.feature = j, .missing_left = missing_left, .categorical = 1};
        best_.listed.clear();
        for (std::size_t k = 0; k < order.size(); ++k) {
            if ((k < n_left) != missing_left) best_.listed.push_back(order[k].second);
        }
        std::ranges::sort(best_.listed);
    }

    const Histogram& sums_;
    Part part_;
    Slope total_;
    double unsplit_;
    PricedSplit best_;
    double ratio_ = 0;
};

}  // namespace firstevent::detail
