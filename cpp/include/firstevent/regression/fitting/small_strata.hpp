#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/regression/sums/risk_sets.hpp"

// The partial likelihood is sound in strata of any size. What rests on a stratum's own baseline or
// censoring curve is not: it is off by about 1 / size.
namespace firstevent::detail {

/// By stratum: how many distinct numbers its rows have, or without numbers its patients.
inline std::vector<double> stratum_sizes(const SortedData& data, const Numbering& rows) {
    std::vector<double> sizes(data.n_strata());
    std::vector<std::uint32_t> seen_in(rows.count, no_row);
    for (std::uint32_t s = 0; s < sizes.size(); ++s) {
        for (std::uint32_t i = data.stratum_start[s]; i < data.stratum_start[s + 1]; ++i) {
            if (rows.empty()) {
                sizes[s] += data.heads(i);
            } else if (std::exchange(seen_in[rows.of[i]], s) != s) {
                ++sizes[s];
            }
        }
    }
    return sizes;
}

/// Whether the mean of 1 / size over the rows passes 1 / 12. A stratum of size 1 counts as large,
/// since nothing is compared within it.
inline bool strata_are_small(const SortedData& data, const Numbering& rows) {
    if (data.n_strata() < 2) return false;
    const std::vector<double> sizes = stratum_sizes(data, rows);
    double sum = 0;
    for (std::size_t s = 0; s < sizes.size(); ++s) {
        if (sizes[s] > 1) sum += (data.stratum_start[s + 1] - data.stratum_start[s]) / sizes[s];
    }
    return 12 * sum > static_cast<double>(data.size());
}

/// `sandwich` says whether the standard errors are robust.
inline void report_small_strata(const RiskSets& sets, bool sandwich) {
    const SortedData& data = sets.data();
    if (sandwich && strata_are_small(data, data.links.units())) {
        report(Concern::settings,
               "the strata hold fewer than 12 patients or clusters on average, so robust standard "
               "errors are too small, by about 30% for pairs. Give the strata as cluster too");
    }
    if (sets.tails().empty() || !strata_are_small(data, data.links.patient)) return;
    if (std::ranges::find(data.event, 0) == data.event.end()) return;
    report(
        Concern::settings,
        "the strata hold fewer than 12 patients on average, too few for a censoring curve each, "
        "so Fine-Gray's coefficients may be biased. Give such sets as cluster, and not as strata");
}

/// After a competing event a patient stays in the last stratum, as with a covariate that changes.
inline void report_changing_strata(const RiskSets& sets) {
    const SortedData& data = sets.data();
    if (data.n_strata() < 2 || sets.tails().empty()) return;
    const auto stratum = [&](std::uint32_t i) {
        return std::ranges::upper_bound(data.stratum_start, i);
    };
    const std::size_t moves = data.links.count_pairs(
        [&](std::uint32_t a, std::uint32_t b) { return stratum(a) != stratum(b); });
    if (moves == 0) return;
    report(Concern::data, "a patient moves to another stratum in ", moves,
           " row(s), so Fine-Gray's ratios are no effects on the cumulative incidence. Take each "
           "patient's first stratum, or use Cox's model");
}

}  // namespace firstevent::detail
