#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/estimate.hpp"
#include "firstevent/core/findings.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/sort.hpp"
#include "firstevent/core/unpack.hpp"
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
    Findings findings{};

    using Unpacked = detail::Fields<&GrayTest::statistic, &GrayTest::pvalue, &GrayTest::score,
                                    &GrayTest::variance, &GrayTest::pooled_reaches_one>;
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
    GraySums sums(groups, options.rho, common_slack(y.time));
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

/// Reports groups that are too small for the chi-square law, in rows or in cases. The statistic
/// departs from it by a term from each group, against a spread of sqrt(df). In simulations, the
/// size of a 5% test leaves 3.5 to 6.5% near these two limits.
inline void check_gray_groups(const GraySums& sums, std::span<const int> group) {
    std::vector<double> rows(sums.score.size());
    for (const int g : group) ++rows[static_cast<std::size_t>(g)];
    double by_rows = -4 / static_cast<double>(group.size());  // two equal groups err alike
    double by_cases = 0;
    for (std::size_t k = 0; k < rows.size(); ++k) {
        by_rows += 1 / rows[k];
        by_cases += 1 / sums.expected[k];
    }
    const double spread = std::sqrt(static_cast<double>(rows.size() - 1));
    if (by_rows <= 0.18 * spread && by_cases <= 0.8 * spread) return;
    report(Concern::few_events, "Gray's test is unreliable: its ", rows.size(),
           " groups have as few as ", std::ranges::min(rows), " rows and ",
           std::round(100 * std::ranges::min(sums.expected)) / 100,
           " expected cases, too few for the chi-square p-value. Merge the smallest groups, or "
           "report the counts");
}

/// Reports ties between causes that make Gray's variance too small.
inline void check_gray_ties(const GraySums& sums) {
    const std::size_t groups = sums.score.size();
    double lost = 0;
    for (std::size_t k = 0; k < groups; ++k) {
        lost += sums.tied_causes(k, k) / sums.variance(k, k) / static_cast<double>(groups);
    }
    // A larger variance moves the tail further when there are more degrees of freedom.
    if (lost * std::pow(static_cast<double>(groups - 1), 0.35) <= 0.1) return;
    GraySums whole = sums;
    for (std::size_t i = 0; i < whole.variance.values.size(); ++i) {
        whole.variance.values[i] += sums.tied_causes.values[i];
    }
    report(Concern::data, "Gray's test is too ready to reject: so many events of different causes ",
           "are tied that its variance should be ", std::round(100 * lost),
           "% larger. Allowing for that gives p = ",
           chi_square_tail(gray_statistic(whole), groups - 1), "; report that, or use finer times");
}

inline Findings gray_findings(const GraySums& sums, double statistic, std::span<const int> group,
                              const GrayOptions& options) {
    FindingScope scope;
    const bool undefined = std::isnan(statistic);
    if (sums.pooled_reaches_one) {
        report(Concern::follow_up, "Gray's test is ", undefined ? "NaN" : "unreliable",
               ": the pooled incidence reaches 1 before the last case, because some groups leave "
               "follow-up early. Censor all rows at an earlier time, while every group is still "
               "well represented");
    } else if (undefined) {
        report(Concern::undefined,
               "Gray's test is NaN: the covariance of the scores is singular or not positive "
               "definite. Each group must be at risk beside another when cause ",
               options.cause, " occurs", options.strata.empty() ? "" : " in their stratum",
               "; merge or drop the smallest groups");
    } else {
        check_gray_groups(sums, group);
        check_gray_ties(sums);
    }
    return scope.take();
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
            test.variance(i, j) = sums.variance(i, j);
            test.variance(j, i) = test.variance(i, j);
        }
    }
    test.pooled_reaches_one = sums.pooled_reaches_one;
    test.findings = detail::gray_findings(sums, test.statistic, group, options);
    return test;
}

}  // namespace firstevent
