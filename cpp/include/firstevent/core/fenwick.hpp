#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "firstevent/core/config.hpp"
#include "firstevent/core/system/pages.hpp"

namespace firstevent::detail {

/// Prefix sums under point updates, both in O(log n).
///
/// A Fenwick tree of radix 8: an entry holds the sum of its earlier siblings. An update adds to one
/// group of siblings a level, as a vector, and a query reads one entry a level. Neither branches on
/// the position, which makes it several times faster than the binary form on random positions.
template <class T>
class FenwickTree {
  public:
    explicit FenwickTree(std::size_t n) {
        std::size_t size = 0;
        do {
            n /= radix;
            starts_.push_back(size);
            size += n + 1;
        } while (n > 0);
        at_least(groups_, size);
    }

    void add(std::size_t position, T amount) {
        for (const std::size_t start : starts_) {
            add_after(groups_[start + position / radix].sums.data(), position % radix, amount);
            position /= radix;
        }
        total_ += amount;
    }

    /// The sum over positions below `end`, which is at most n.
    [[nodiscard]] T sum_below(std::size_t end) const {
        T sum{};
        for (const std::size_t start : starts_) {
            sum += groups_[start + end / radix].sums[end % radix];
            end /= radix;
        }
        return sum;
    }

    [[nodiscard]] T total() const { return total_; }

    /// Fetches the two lowest levels, which may be too large for the cache.
    void prefetch(std::size_t position) const {
        detail::prefetch(&groups_[position / radix]);
        if (starts_.size() > 1) detail::prefetch(&groups_[starts_[1] + position / radix / radix]);
    }

  private:
    static constexpr std::size_t radix = 8;
    static constexpr std::array<T, 2 * radix> steps{0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};

    struct alignas(radix * sizeof(T)) Group {
        std::array<T, radix> sums{};
    };

    static void add_after(T* __restrict sums, std::size_t own, T amount) {
        const T* later = &steps[radix - 1 - own];
#pragma GCC unroll 1  // GCC makes vectors of the loop, but not of its unrolled form
        for (std::size_t i = 0; i < radix; ++i) sums[i] += later[i] * amount;
    }

    std::vector<std::size_t> starts_;
    std::vector<Group> groups_;
    T total_{};
};

}  // namespace firstevent::detail
