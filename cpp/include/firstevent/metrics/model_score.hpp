#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "firstevent/metrics/concordance_index.hpp"

// A regression's own score, which heeds the weights, entry times and strata that its fit can have.
namespace firstevent {
namespace detail {

/// The pairs of a case and a later row that had entered by then. Every weight is positive.
inline Tally strict_pairs_at_risk(Outcome y, std::span<const double> risk, int cause,
                                  RowData rows) {
    const Timeline line(y);
    const std::vector<Rank> ranks = line.arrange<Rank>(rank_risks(risk));
    const std::vector<double> weight = line.arrange_weights(rows.weight);
    const std::vector<std::uint32_t> first = line.entry_steps(rows.entry);
    std::vector<std::vector<std::uint32_t>> entering(first.empty() ? 0 : line.steps() + 1);
    PartnerSet<double> later(line.size());
    std::size_t partners = 0;  // rounding can leave weight in a set that has emptied
    Tally sum;
    for (std::size_t step = line.steps(); step-- > 0;) {
        for (const std::uint32_t i : line.positions(step)) {
            if (line.event[i] == cause && partners > 0) sum.add(later.compare(ranks[i]), weight[i]);
        }
        for (const std::uint32_t i : line.positions(step)) {
            later.add(ranks[i], weight[i]);
            ++partners;
            if (!first.empty()) entering[std::min<std::size_t>(first[i], step)].push_back(i);
        }
        if (first.empty()) continue;
        for (const std::uint32_t i : entering[step]) later.add(ranks[i], -weight[i]);
        partners -= entering[step].size();
    }
    return sum;
}

}  // namespace detail

/// `concordance_index_cr` among the pairs of one stratum in which the later row had entered before
/// the case's time. A pair counts by the product of its weights. `strata` holds any codes, or is
/// empty. Without pairs the result is NaN.
inline double stratified_concordance(Outcome y, std::span<const double> risk, int cause,
                                     RowData rows = {}, std::span<const int> strata = {}) {
    detail::check_outcome(y);
    detail::check_row_data(y, rows);
    detail::check_finite(risk, y.size(), "estimate");
    detail::check_cause_code(cause);
    if (!strata.empty()) detail::check_length(strata.size(), y.size(), "strata");
    std::map<int, std::vector<std::uint32_t>> members;
    for (std::uint32_t i = 0; i < y.size(); ++i) {
        if (rows.weight_of(i) > 0) members[strata.empty() ? 0 : strata[i]].push_back(i);
    }
    detail::Tally sum;
    for (const auto& stratum : members) {
        InterruptScope::poll();
        const auto own = [&](auto column) { return detail::gather(column, stratum.second); };
        sum.add(detail::strict_pairs_at_risk({own(y.time), own(y.event)}, own(risk), cause,
                                             {own(rows.weight), own(rows.entry)}));
    }
    return sum.total() > 0 ? std::clamp(sum.score() / sum.total(), 0.0, 1.0) : not_a_number;
}

}  // namespace firstevent
