#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/estimate.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/sort.hpp"
#include "firstevent/nonparametric/gray_sums.hpp"
#include "firstevent/nonparametric/groups.hpp"

namespace firstevent {

/// The covariance costs the cube of the number of groups at each event time.
inline constexpr std::size_t max_gray_groups = 1000;

struct GrayOptions {
    int cause = 1;
    /// A time weighs (1 - F(t-))^rho, for the pooled incidence F.
    double rho = 0;
    /// Numbers the strata from 0, or is empty. Groups are compared within strata.
    std::span<const int> strata{};
};

struct GrayTest {
    /// Chi-square on `score.size()` degrees of freedom; NaN unless `variance` is positive definite.
    double statistic = not_a_number;
    double pvalue = not_a_number;
    std::vector<double> score;  ///< of every group but the last
    Array<2> variance;
    /// Whether the pooled incidence reached 1 with cases still to come, as it can where some groups
    /// leave follow-up early. The variance then has no sound basis.
    bool pooled_reaches_one = false;
};

namespace detail {

/// score' variance^-1 score without one group, by elimination; NaN unless that is positive
/// definite. Any group gives the same, but leaving out the largest loses the fewest digits.
inline double gray_statistic(const GraySums& sums) {
    std::vector<double> score = sums.score;
    Array<2> v = sums.variance;
    const auto omitted =
        static_cast<std::size_t>(std::ranges::max_element(sums.scale) - sums.scale.begin());
    double statistic = 0;
    for (std::size_t k = 0; k < score.size(); ++k) {
        if (k == omitted) continue;
        InterruptScope::poll();
        const double pivot = v(k, k);
        const double least = 1e-10 * std::max(sums.scale[k], sums.variance(k, k));
        if (!std::isfinite(pivot) || pivot <= least || sums.scale[k] <= 0) return not_a_number;
        statistic += score[k] * score[k] / pivot;
        for (std::size_t i = k + 1; i < score.size(); ++i) {
            const double factor = v(i, k) / pivot;
            score[i] -= factor * score[k];
            for (std::size_t j = k + 1; j <= i; ++j) v(i, j) -= factor * v(j, k);
        }
    }
    return statistic;
}

inline GraySums gray_sums(Outcome y, std::span<const int> group, std::size_t groups,
                          const GrayOptions& options) {
    GraySums sums(groups, options.rho);
    std::vector<Ranked> sorted;
    std::vector<Ranked> scratch;
    const auto add_stratum = [&](std::size_t size, auto row_at) {
        const auto item = [&](std::size_t i) {
            const std::size_t row = row_at(i);
            return Ranked(y.time[row], GraySums::tag(group[row], y.event[row], options.cause));
        };
        InterruptScope::poll();
        sorted.resize(size);
        radix_sort(item, sorted, scratch);
        sums.add(sorted);
    };
    if (options.strata.empty()) {
        add_stratum(y.size(), [](std::size_t i) { return i; });
        return sums;
    }
    const GroupedRows strata(options.strata, y.size(), "strata");
    for (std::size_t s = 0; s < strata.size(); ++s) {
        const std::span<const std::uint32_t> rows = strata[s];
        add_stratum(rows.size(), [rows](std::size_t i) { return rows[i]; });
    }
    return sums;
}

}  // namespace detail

/// Gray's (1988) test that a cause has the same cumulative incidence in each of K groups, which
/// `group` numbers from 0. It takes O(n log n + n K^3) time.
inline GrayTest gray_test(Outcome y, std::span<const int> group, const GrayOptions& options = {}) {
    detail::cause_index(detail::check_outcome(y), options.cause);
    detail::require(std::isfinite(options.rho), "rho must be finite, got ", options.rho);
    detail::check_length(group.size(), y.size(), "group");
    const std::size_t groups = detail::count_groups(group, y.size(), "group");
    detail::require(!std::ranges::all_of(group, [&](int g) { return g == group[0]; }),
                    "group has one value only; the test needs at least 2 distinct groups");
    detail::require(groups <= max_gray_groups, "group has ", groups, " values; the limit is ",
                    max_gray_groups, ". Cut a continuous variable into a few groups first");
    const detail::GraySums sums = detail::gray_sums(y, group, groups, options);
    const std::size_t df = groups - 1;
    GrayTest test;
    test.statistic = detail::gray_statistic(sums);
    test.pvalue = detail::chi_square_tail(test.statistic, df);
    test.score.assign(sums.score.begin(), sums.score.end() - 1);
    test.variance = Array<2>({df, df});
    for (std::size_t i = 0; i < df; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
            test.variance(i, j) = test.variance(j, i) = sums.variance(i, j);
        }
    }
    test.pooled_reaches_one = sums.pooled_reaches_one;
    return test;
}

}  // namespace firstevent
