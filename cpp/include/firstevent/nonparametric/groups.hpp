#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "firstevent/core/error.hpp"
#include "firstevent/core/same_time.hpp"

namespace firstevent::detail {

/// Checks codes that number the groups of `n` rows from 0, and returns how many groups that makes.
/// Without codes there is one.
inline std::size_t count_groups(std::span<const int> codes, std::size_t n, std::string_view name) {
    if (codes.empty()) return 1;
    check_length(codes.size(), n, name);
    reject_rows(
        n, [&](std::size_t i) { return codes[i] < 0 || std::cmp_greater_equal(codes[i], n); },
        message(name, " is out of range"), "use the codes 0, 1, 2 and so on");
    return static_cast<std::size_t>(std::ranges::max(codes)) + 1;
}

/// The slack of `SameTime` among all rows that have a weight, so that every group has the same.
inline double common_slack(std::span<const double> time, std::span<const double> weight = {}) {
    constexpr double remote =
        1000;  // `SameTime` heeds the middle time only if the largest is beyond
    std::size_t rows = 0;
    double largest = 0;
    const auto each = [&](auto visit) {
        for (std::size_t i = 0; i < time.size(); ++i) {
            if (weight.empty() || weight[i] > 0) visit(time[i]);
        }
    };
    each([&](double t) {
        largest = std::max(largest, t);
        ++rows;
    });
    std::size_t tiny = 0;
    each([&](double t) { tiny += remote * t < largest ? 1 : 0; });
    if (tiny <= rows / 2) return SameTime(largest, largest).upper(0);
    std::vector<double> times;
    each([&](double t) { times.push_back(t); });
    std::ranges::nth_element(times, times.begin() + static_cast<std::ptrdiff_t>(rows / 2));
    return SameTime(times[rows / 2], largest).upper(0);
}

/// The rows of each group, in their order. Without codes, all `n` rows are in group 0.
class GroupedRows {
  public:
    GroupedRows(std::span<const int> codes, std::size_t n, std::string_view name)
        : start_(count_groups(codes, n, name) + 1), rows_(n) {
        const auto group_of = [&](std::size_t i) {
            return codes.empty() ? 0 : static_cast<std::size_t>(codes[i]);
        };
        for (std::size_t i = 0; i < n; ++i) ++start_[group_of(i) + 1];
        std::partial_sum(start_.begin(), start_.end(), start_.begin());
        std::vector<std::uint32_t> next = start_;
        for (std::uint32_t i = 0; i < n; ++i) rows_[next[group_of(i)]++] = i;
    }

    [[nodiscard]] std::size_t size() const { return start_.size() - 1; }

    std::span<const std::uint32_t> operator[](std::size_t group) const {
        return std::span(rows_).subspan(start_[group], start_[group + 1] - start_[group]);
    }

  private:
    std::vector<std::uint32_t> start_;
    std::vector<std::uint32_t> rows_;
};

}  // namespace firstevent::detail
