#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "firstevent/core/config.hpp"
#include "firstevent/core/system/pages.hpp"

namespace firstevent::detail {

#pragma pack(push, 4)
/// A value, as an integer of the same order, and the row that it came from.
class Ranked {
  public:
    // NOLINTNEXTLINE(modernize-use-equals-default): leaves large buffers unwritten until filled.
    Ranked() {}
    Ranked(double value, std::size_t row)
        : key_(key_of(value)), row_(static_cast<std::uint32_t>(row)) {}

    static std::uint64_t key_of(double value) {
        const auto bits = std::bit_cast<std::uint64_t>(value + 0.0);  // -0 becomes +0
        return bits ^ ((0 - (bits >> 63U)) | sign);
    }

    [[nodiscard]] std::uint64_t key() const { return key_; }
    [[nodiscard]] std::uint32_t row() const { return row_; }
    [[nodiscard]] double value() const {
        return std::bit_cast<double>(key_ ^ (((key_ >> 63U) - 1) | sign));
    }

  private:
    static constexpr std::uint64_t sign = std::uint64_t{1} << 63U;
    std::uint64_t key_;
    std::uint32_t row_;
};
#pragma pack(pop)

inline void insertion_sort(std::span<Ranked> items) {
    for (std::size_t i = 1; i < items.size(); ++i) {
        const Ranked item = items[i];
        std::size_t j = i;
        for (; j > 0 && items[j - 1].key() > item.key(); --j) items[j] = items[j - 1];
        items[j] = item;
    }
}

struct RankedAt {
    const Ranked* items;
    Ranked operator()(std::size_t i) const { return items[i]; }
};

/// Writes `source(0)`, `source(1)`, ... to `out`, stably sorted, by most-significant-digit radix.
///
/// Each level spreads the range of keys that is really there over up to 2^15 buckets, so two levels
/// leave a few items a bucket for most data, and an insertion sort finishes them.
template <class Source>
// NOLINTNEXTLINE(misc-no-recursion): each level uses up at least five bits of the key.
void radix_sort(Source source, std::span<Ranked> out, std::vector<Ranked>& scratch) {
    constexpr std::size_t few = 24;
    const std::size_t n = out.size();
    std::uint64_t low = std::numeric_limits<std::uint64_t>::max();
    std::uint64_t high = 0;
    for (std::size_t i = 0; i < n; ++i) {
        low = std::min(low, source(i).key());
        high = std::max(high, source(i).key());
    }
    if (n <= few || low == high) {
        for (std::size_t i = 0; i < n; ++i) out[i] = source(i);
        insertion_sort(out);
        return;
    }
    const int bits = std::min(static_cast<int>(std::bit_width(n)), 15);
    const int shift = std::max(static_cast<int>(std::bit_width(high - low)) - bits, 0);
    std::vector<std::uint32_t> next(((high - low) >> shift) + 2);
    for (std::size_t i = 0; i < n; ++i) ++next[((source(i).key() - low) >> shift) + 1];
    for (std::size_t b = 1; b < next.size(); ++b) next[b] += next[b - 1];
    for (std::size_t i = 0; i < n; ++i) {
        const Ranked item = source(i);
        out[next[(item.key() - low) >> shift]++] = item;
    }
    std::size_t begin = 0;
    std::size_t unsorted = 0;  // where the present run of small buckets starts
    for (const std::size_t end : next) {
        if (end - begin > few) {
            insertion_sort(out.subspan(unsorted, begin - unsorted));
            const std::span<Ranked> bucket = out.subspan(begin, end - begin);
            if (!std::ranges::is_sorted(bucket, {}, &Ranked::key)) {
                scratch.assign(bucket.begin(), bucket.end());
                radix_sort(RankedAt{scratch.data()}, bucket, scratch);
            }
            unsorted = end;
        }
        begin = end;
    }
    insertion_sort(out.subspan(unsorted));
}

/// The values, none NaN, in ascending order with their rows; ties stay in row order.
inline std::vector<Ranked> sort_values(std::span<const double> values) {
    auto sorted = large_vector<Ranked>(values.size());
    std::vector<Ranked> scratch;
    radix_sort([values](std::size_t i) { return Ranked(values[i], i); }, sorted, scratch);
    return sorted;
}

/// The rows in stable ascending order of `values`.
inline std::vector<std::uint32_t> sort_order(std::span<const double> values) {
    const std::vector<Ranked> sorted = sort_values(values);
    auto order = large_vector<std::uint32_t>(sorted.size());
    std::ranges::transform(sorted, order.begin(), &Ranked::row);
    return order;
}

/// `values[order[0]]`, `values[order[1]]`, ...; empty if `values` is.
template <class T>
std::vector<T> gather(std::span<const T> values, std::span<const std::uint32_t> order) {
    auto out = large_vector<T>(values.empty() ? 0 : order.size());
    for (std::size_t i = 0; i < out.size(); ++i) out[i] = values[order[i]];
    return out;
}

/// How many leading items of `sorted` satisfy `holds`: a binary search without branches.
template <class Items, class Predicate>
std::size_t count_leading(const Items& sorted, Predicate holds) {
    if (sorted.empty()) return 0;
    std::size_t base = 0;
    for (std::size_t n = sorted.size(); n > 1; n -= n / 2) {
        base += static_cast<std::size_t>(holds(sorted[base + n / 2 - 1])) * (n / 2);
    }
    return base + static_cast<std::size_t>(holds(sorted[base]));
}

inline std::size_t count_below(std::span<const double> sorted, double x) {
    return count_leading(sorted, [x](double item) { return item < x; });
}

/// `count_below` for several values at once, so that their searches overlap.
template <std::size_t N>
std::array<std::uint32_t, N> count_below_each(std::span<const double> sorted,
                                              const std::array<double, N>& x) {
    constexpr std::size_t group = 8;
    static_assert(N % group == 0);
    std::array<std::uint32_t, N> below{};
    if (sorted.size() <= 8) {
        for (const double item : sorted) {
            for (std::size_t i = 0; i < N; ++i) below[i] += item < x[i] ? 1 : 0;
        }
        return below;
    }
    for (std::size_t first = 0; first < N; first += group) {
        std::array<const double*, group> base{};
        base.fill(sorted.data());
        for (std::size_t n = sorted.size(); n > 1; n -= n / 2) {
            for (std::size_t i = 0; i < group; ++i) {
                const double* middle = base[i] + n / 2;
                base[i] = *middle < x[first + i] ? middle : base[i];
            }
        }
        for (std::size_t i = 0; i < group; ++i) {
            below[first + i] = static_cast<std::uint32_t>(base[i] - sorted.data()) +
                               (*base[i] < x[first + i] ? 1 : 0);
        }
    }
    return below;
}

inline std::size_t count_at_most(std::span<const double> sorted, double x) {
    return count_leading(sorted, [x](double item) { return item <= x; });
}

/// The distinct values in ascending order.
inline std::vector<double> distinct_values(std::span<const double> values) {
    std::vector<double> distinct;
    for (const Ranked& item : sort_values(values)) {
        if (distinct.empty() || distinct.back() != item.value()) distinct.push_back(item.value());
    }
    return distinct;
}

}  // namespace firstevent::detail
