#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/core/fenwick.hpp"
#include "firstevent/core/sort.hpp"

namespace firstevent::detail {

/// Where a risk stands among all risks: at `own`, and tied with those in [low, high).
struct Rank {
    std::uint32_t low;
    std::uint32_t own;
    std::uint32_t high;
};

/// Ranks by row. Two risks are tied if they differ by at most `tolerance`.
inline std::vector<Rank> rank_risks(std::span<const double> risk, double tolerance = 0) {
    const std::vector<Ranked> sorted = sort_values(risk);
    const auto n = static_cast<std::uint32_t>(sorted.size());
    auto ranks = large_vector<Rank>(n);
    std::uint32_t low = 0;
    std::uint32_t high = 0;
    for (std::uint32_t i = 0; i < n; ++i) {
        const double value = sorted[i].value();
        while (value - sorted[low].value() > tolerance) ++low;
        while (high < n && sorted[high].value() - value <= tolerance) ++high;
        ranks[sorted[i].row()] = {low, i, high};
    }
    return ranks;
}

/// Weights of pairs, by how the partner's risk compares with a row's own.
struct Tally {
    double lower = 0;
    double tied = 0;
    double higher = 0;

    [[nodiscard]] double total() const { return lower + tied + higher; }
    /// What the pairs earn if the row is the one that should rank higher.
    [[nodiscard]] double score() const { return lower + 0.5 * tied; }
    /// The same pairs as the partners see them.
    [[nodiscard]] Tally mirrored() const { return {higher, tied, lower}; }

    void add(const Tally& other, double weight = 1) {
        lower += weight * other.lower;
        tied += weight * other.tied;
        higher += weight * other.higher;
    }
};

struct PairScore {
    double earned = 0;
    double possible = 0;

    void add(double score, double total, double weight) {
        earned += weight * score;
        possible += weight * total;
    }

    [[nodiscard]] double ratio() const { return possible > 0 ? earned / possible : not_a_number; }
};

/// How many rows ahead a sweep prefetches.
inline constexpr std::uint32_t lookahead = 16;

/// A growing set of weighted partners that can be compared with any risk in O(log n).
template <class T>
class PartnerSet {
  public:
    explicit PartnerSet(std::size_t n) : tree_(n) {}

    void add(const Rank& rank, T weight) { tree_.add(rank.own, weight); }
    void prefetch(const Rank& rank) const { tree_.prefetch(rank.own); }

    /// Compares a row that is not in the set with all that are.
    [[nodiscard]] Tally compare(const Rank& rank) const {
        const T lower = tree_.sum_below(rank.low);
        const T not_higher = rank.high - rank.low == 1 ? lower : tree_.sum_below(rank.high);
        return {static_cast<double>(lower), static_cast<double>(not_higher - lower),
                static_cast<double>(tree_.total() - not_higher)};
    }

  private:
    FenwickTree<T> tree_;
};

}  // namespace firstevent::detail
