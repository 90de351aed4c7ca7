#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/random.hpp"

namespace firstevent::detail {

/// Each row's chance to be drawn, as whole tickets, so that every machine draws the same rows.
class SampleWeights {
  public:
    SampleWeights() = default;

    /// No weights, or equal ones, leave it `uniform`.
    explicit SampleWeights(std::vector<double> weights) {
        if (weights.empty() || std::ranges::min(weights) == std::ranges::max(weights)) return;
        values_ = std::move(weights);
        const double largest = std::ranges::max(values_);
        const std::uint64_t most_tickets = (std::uint64_t{1} << 62U) / values_.size();
        const auto scale = static_cast<double>(most_tickets);
        for (const double w : values_) {
            const auto tickets = static_cast<std::uint64_t>(w / largest * scale);
            tickets_.push_back(w > 0 ? std::max<std::uint64_t>(tickets, 1) : 0);
            drawable_ += w > 0 ? 1 : 0;
        }
    }

    [[nodiscard]] bool uniform() const { return values_.empty(); }
    [[nodiscard]] const std::vector<double>& values() const { return values_; }
    [[nodiscard]] std::size_t drawable(std::size_t rows) const {
        return uniform() ? rows : drawable_;
    }

    /// Makes `size` draws in turn, each in proportion to the weights left, and counts them by row.
    void draw(RandomStream& stream, std::size_t size, bool replace,
              std::span<std::uint32_t> counts) const {
        // A complete binary tree of sums: node i has children 2i and 2i + 1.
        const std::size_t leaves = std::bit_ceil(tickets_.size());
        std::vector<std::uint64_t> sums(2 * leaves);
        std::ranges::copy(tickets_, sums.begin() + static_cast<std::ptrdiff_t>(leaves));
        for (std::size_t i = leaves - 1; i > 0; --i) sums[i] = sums[2 * i] + sums[2 * i + 1];
        for (std::size_t drawn = 0; drawn < size; ++drawn) {
            const std::uint64_t mask = ~std::uint64_t{0} >> std::countl_zero(sums[1]);
            std::uint64_t ticket = stream.next() & mask;
            while (ticket >= sums[1]) ticket = stream.next() & mask;
            std::size_t node = 1;
            while (node < leaves) {
                const std::uint64_t right = ticket >= sums[2 * node] ? 1 : 0;
                ticket -= right * sums[2 * node];
                node = 2 * node + right;
            }
            ++counts[node - leaves];
            if (replace) continue;
            for (const std::uint64_t spent = sums[node]; node > 0; node /= 2) sums[node] -= spent;
        }
    }

  private:
    std::vector<double> values_;
    std::vector<std::uint64_t> tickets_;
    std::size_t drawable_ = 0;
};

}  // namespace firstevent::detail
