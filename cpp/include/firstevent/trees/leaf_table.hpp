#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/config.hpp"

namespace firstevent::detail {

/// What a leaf adds to one column of a model's output.
struct LeafValue {
    double value;
    std::uint32_t column;
};

/// The values of every leaf of a tree.
class LeafTable {
  public:
    LeafTable() = default;

    /// `read(leaf, out)` appends a leaf's values to `out`; there are about `n_values` in all.
    template <class Read>
    LeafTable(std::size_t n_leaves, std::size_t n_values, Read read) : start_(n_leaves + 1) {
        values_.reserve(n_values);
        for (std::size_t leaf = 0; leaf < n_leaves; ++leaf) {
            read(leaf, values_);
            start_[leaf + 1] = static_cast<std::uint32_t>(values_.size());
        }
    }

    [[nodiscard]] std::span<const LeafValue> operator[](std::size_t leaf) const {
        return {values_.data() + start_[leaf], values_.data() + start_[leaf + 1]};
    }

    /// Adds every leaf's values, times its weight, to `sums`, which goes by column.
    void add_weighted(std::span<const double> weights, double* sums) const {
        // One pass over all values is quicker than a short one for each leaf.
        std::vector<std::uint32_t> starting(values_.size() + 1);
        for (std::uint32_t leaf = 0; leaf < weights.size(); ++leaf) starting[start_[leaf]] = leaf;
        std::uint32_t leaf = 0;
        for (std::size_t i = 0; i < values_.size(); ++i) {
            leaf = std::max(leaf, starting[i]);
            sums[values_[i].column] += weights[leaf] * values_[i].value;
        }
    }

    /// Fetches the table in one sweep, if `reads` at random would touch much of it anyway.
    void prefetch_for(std::size_t reads) const {
        if (reads * 8 < values_.size()) return;
        for (std::size_t i = 0; i < start_.size(); i += 16) prefetch(&start_[i]);
        for (std::size_t i = 0; i < values_.size(); i += 4) prefetch(&values_[i]);
    }

  private:
    std::vector<LeafValue> values_;
    std::vector<std::uint32_t> start_;
};

}  // namespace firstevent::detail
