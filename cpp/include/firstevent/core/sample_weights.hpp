#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/random.hpp"
#include "firstevent/core/sort.hpp"

namespace firstevent::detail {

/// Each row's chance to be drawn, as whole tickets, so that every machine draws the same rows.
class SampleWeights {
  public:
    SampleWeights() = default;

    /// No weights, or equal ones, leave it `uniform`. Format 1 let rows of weight 0 set the number
    /// of tickets too.
    explicit SampleWeights(std::vector<double> weights, std::uint32_t format = 2) {
        if (weights.empty() || std::ranges::min(weights) == std::ranges::max(weights)) return;
        values_ = std::move(weights);
        largest_ = std::ranges::max(values_);
        const auto zeros = static_cast<std::size_t>(std::ranges::count(values_, 0.0));
        const std::uint64_t most_tickets =
            (std::uint64_t{1} << 62U) / (values_.size() - (format == 1 ? 0 : zeros));
        const auto scale = static_cast<double>(most_tickets);
        for (std::uint32_t i = 0; i < values_.size(); ++i) {
            const auto tickets = static_cast<std::uint64_t>(share(i) * scale);
            tickets_.push_back(values_[i] > 0 ? std::max<std::uint64_t>(tickets, 1) : 0);
            tickets_through_.push_back(tickets_.back() + (i > 0 ? tickets_through_.back() : 0));
            if (values_[i] > 0) positive_.push_back(i);
            varies_ |= values_[i] > 0 && values_[i] < largest_;
            sum_ += share(i);
        }
    }

    [[nodiscard]] bool uniform() const { return values_.empty(); }
    /// Whether the positive weights differ.
    [[nodiscard]] bool varies() const { return varies_; }
    [[nodiscard]] const std::vector<double>& values() const { return values_; }
    [[nodiscard]] bool counts(std::size_t row) const { return uniform() || values_[row] > 0; }

    /// A row's weight over the largest, and the sum of those.
    [[nodiscard]] double share(std::size_t row) const { return values_[row] / largest_; }
    [[nodiscard]] double sum_of_shares() const { return sum_; }

    /// The weights with a mean of 1 over the positive ones; empty if they are uniform.
    [[nodiscard]] std::vector<double> relative() const {
        std::vector<double> scaled = values_;
        for (double& w : scaled) w = w / largest_ * (static_cast<double>(positive_.size()) / sum_);
        return scaled;
    }

    /// The rows of positive weight, of `rows`.
    [[nodiscard]] std::size_t positive(std::size_t rows) const {
        return uniform() ? rows : positive_.size();
    }

    /// The most distinct rows that can keep the weights' proportions. They hold the
    /// heaviest row for certain.
    [[nodiscard]] std::size_t capacity(std::size_t rows) const {
        return uniform() ? rows : static_cast<std::size_t>(sum_ * (1 + 1e-12));
    }

    /// One row, with a chance in proportion to its weight.
    [[nodiscard]] std::size_t pick(RandomStream& stream) const {
        const std::uint64_t ticket = ticket_below(stream, tickets_through_.back());
        return count_leading(tickets_through_, [ticket](std::uint64_t t) { return t <= ticket; });
    }

    /// `size` distinct rows, at most the capacity, so that each is among them with a chance in
    /// proportion to its weight. It lays the rows' tickets end to end in random order, and takes
    /// the owners of evenly spaced tickets.
    [[nodiscard]] std::vector<std::uint32_t> draw_in_proportion(RandomStream& stream,
                                                                std::size_t size) const {
        std::vector<std::uint32_t> rows = positive_;
        shuffle<std::uint32_t>(stream, rows);
        const std::uint64_t spacing = tickets_through_.back() / size;
        std::uint64_t next = ticket_below(stream, spacing);
        std::uint64_t passed = 0;
        for (std::size_t i = 0, taken = 0; taken < size; ++i) {
            passed += tickets_[rows[i]];
            // Rounding may give the heaviest row two tickets; the second falls to the next row.
            if (next >= passed && rows.size() - i > size - taken) continue;
            rows[taken] = rows[i];
            ++taken;
            next += spacing;
        }
        rows.resize(size);
        return rows;
    }

    /// Makes `size` draws in turn, each in proportion to the weights left, and counts them by row.
    /// That puts too few distinct heavy rows into a tree, and serves only forests of format 1.
    void draw_in_turn(RandomStream& stream, std::size_t size, bool replace,
                      std::span<std::uint32_t> counts) const {
        // A complete binary tree of sums: node i has children 2i and 2i + 1.
        const std::size_t leaves = std::bit_ceil(tickets_.size());
        std::vector<std::uint64_t> sums(2 * leaves);
        std::ranges::copy(tickets_, sums.begin() + static_cast<std::ptrdiff_t>(leaves));
        for (std::size_t i = leaves - 1; i > 0; --i) sums[i] = sums[2 * i] + sums[2 * i + 1];
        for (std::size_t drawn = 0; drawn < size; ++drawn) {
            std::uint64_t ticket = ticket_below(stream, sums[1]);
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

    /// The k-th row of positive weight.
    [[nodiscard]] std::uint32_t positive_row(std::uint32_t k) const {
        return uniform() ? k : positive_[k];
    }

  private:
    static std::uint64_t ticket_below(RandomStream& stream, std::uint64_t bound) {
        const std::uint64_t mask = ~std::uint64_t{0} >> std::countl_zero(bound);
        std::uint64_t ticket = stream.next() & mask;
        while (ticket >= bound) ticket = stream.next() & mask;
        return ticket;
    }

    std::vector<double> values_;
    std::vector<std::uint64_t> tickets_;
    std::vector<std::uint64_t> tickets_through_;
    std::vector<std::uint32_t> positive_;
    bool varies_ = false;
    double largest_ = 1;
    double sum_ = 0;
};

}  // namespace firstevent::detail
