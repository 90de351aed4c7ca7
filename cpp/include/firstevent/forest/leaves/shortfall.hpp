#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/leaves/leaf_values.hpp"
#include "firstevent/forest/leaves/out_of_bag.hpp"
#include "firstevent/forest/model/format_one.hpp"
#include "firstevent/nonparametric/given_times.hpp"

// Whether the training data reach as far as a prediction does.
//
// A leaf's curves stay flat once its last row is censored, so its risks are too low from then on.
// The shortfall is estimated as the leaf's survival at that time, times the chance of an event
// from then to the horizon in the whole cohort, scaled by the row's risk relative to the cohort's.
// Splits that set late events apart add to it: in simulations, where this estimate is 2% the mean
// risk is 4 to 6% too low.
namespace firstevent::detail {

/// A cause's predicted risks at one horizon, and what they lack, for some of the rows.
struct Shortfall {
    std::vector<double> risk;
    std::vector<double> lost;

    /// What the mean risk lacks, as a share of what it should be.
    [[nodiscard]] double of_mean() const {
        double all_risk = 0;
        double all_lost = 0;
        for (std::size_t i = 0; i < risk.size(); ++i) {
            all_risk += risk[i];
            all_lost += lost[i];
        }
        return all_lost > 0 ? all_lost / (all_risk + all_lost) : 0;
    }

    /// The share of the rows that lack a quarter of their risk, and a tenth of the mean risk.
    [[nodiscard]] double badly_hit() const {
        const auto n = static_cast<double>(risk.size());
        double mean = 0;
        for (const double r : risk) mean += r / n;
        double hit = 0;
        for (std::size_t i = 0; i < risk.size(); ++i) {
            hit += 3 * lost[i] > risk[i] && 10 * lost[i] > mean ? 1 : 0;
        }
        return hit / n;
    }

    [[nodiscard]] bool matters() const { return of_mean() > 0.02 || badly_hit() > 0.012; }
};

/// Adds `share` of one leaf's risks after `passed` event times, and of their shortfall, to row `i`.
inline void add_leaf_shortfall(const Schema& schema, const Tree& tree, std::uint32_t leaf,
                               const CurveReadout& readout, double share, std::size_t i,
                               std::span<Shortfall> by_cause) {
    double survival = 1;
    for_each_jump(tree.leaf_events(leaf), readout,
                  [&](std::uint32_t cause, std::uint32_t, double jump) {
                      by_cause[cause].risk[i] += share * jump;
                      survival -= jump;
                  });
    const std::size_t reach = tree.leaf_reach[leaf];
    const std::size_t passed = readout.end_slot();
    const bool hazard = readout.curve == Curve::cumulative_hazard;
    if (hazard) survival = 1;  // a hazard goes on, though the leaf's rows have all had their event
    if (reach >= passed || survival < 1e-9) return;
    for (std::size_t k = 0; k < by_cause.size(); ++k) {
        by_cause[k].lost[i] += share * survival * schema.pooled.rise(k, reach, passed, hazard);
    }
}

/// Turns row `i` of `by_cause` into the risk and shortfall of one who is event-free at an earlier
/// time, whose own are the only row of `before`. A leaf that ran out by then also keeps too much
/// survival, which dilutes the risk.
inline void condition_shortfall(std::span<const Shortfall> before, std::size_t i,
                                std::span<Shortfall> by_cause) {
    double survival = 1;
    double excess = 0;
    for (const Shortfall& cause : before) {
        survival -= cause.risk[0];
        excess += cause.lost[0];
    }
    for (std::size_t k = 0; k < by_cause.size(); ++k) {
        double& risk = by_cause[k].risk[i];
        double& lost = by_cause[k].lost[i];
        const double rise = std::max(risk - before[k].risk[0], 0.0);
        const double full_rise = rise + std::max(lost - before[k].lost[0], 0.0);
        const bool defined = survival > 1e-9 && full_rise > 0;
        risk = defined ? rise / survival : 0;
        lost =
            defined ? std::max(full_rise / std::max(survival - excess, full_rise) - risk, 0.0) : 0;
    }
}

/// By cause, from evenly spaced rows and some of the trees: it must cost little beside a
/// prediction.
inline std::vector<Shortfall> estimate_shortfall(const Forest& forest, const QueryRows& rows,
                                                 const OutOfBag* bag, double horizon, Curve curve,
                                                 std::size_t threads,
                                                 const GivenTimes* given = nullptr) {
    const Schema& schema = *forest.parts().schema;
    const CurveReadout readout(schema, curve, std::array{horizon});
    const std::size_t n =
        std::min(rows.size(), std::clamp<std::size_t>(rows.size() / 40, 160, 1000));
    const std::size_t most_trees = n < 10 ? 100 : 30;
    std::vector<Shortfall> by_cause(schema.causes.size(),
                                    {std::vector<double>(n), std::vector<double>(n)});
    const std::span trees =
        std::span(forest.parts().trees)
            .first(std::min(forest.n_trees(), most_trees * (bag != nullptr ? 3 : 1)));
    const auto estimate = [&](std::size_t i) {
        std::vector<std::uint32_t> bins;
        std::vector<std::uint32_t> leaves;
        std::vector<std::size_t> used;
        const std::size_t row = (2 * i + 1) * rows.size() / (2 * n);
        rows.fill(row, row + 1, bins);
        find_events_of_row(trees, bins.data(), leaves);
        for (std::size_t t = 0; t < trees.size(); ++t) {
            if (bag == nullptr || bag->left_out(t, row)) used.push_back(t);
        }
        for (const std::size_t t : used) {
            add_leaf_shortfall(schema, trees[t], leaves[t], readout,
                               1 / static_cast<double>(used.size()), i, by_cause);
        }
        std::vector<Shortfall> before;
        if (given != nullptr) {
            before.assign(by_cause.size(), {{0.0}, {0.0}});
            const double start = std::min((*given)[rows.caller_row(row)], horizon);
            const CurveReadout early(schema, curve, std::array{start});
            for (const std::size_t t : used) {
                add_leaf_shortfall(schema, trees[t], leaves[t], early,
                                   1 / static_cast<double>(used.size()), 0, before);
            }
        }
        for (std::size_t k = 0; k < by_cause.size(); ++k) {
            double& lost = by_cause[k].lost[i];
            if (lost <= 0) continue;
            const double pooled =
                schema.pooled.rise(k, 0, readout.end_slot(), curve == Curve::cumulative_hazard);
            const double relative = std::min((by_cause[k].risk[i] + lost) / pooled, 2.0);
            lost *= relative;
            if (given != nullptr) before[k].lost[0] *= relative;
        }
        if (given != nullptr) condition_shortfall(before, i, by_cause);
    };
    // In blocks, lest threads write to the same cache lines.
    parallel_blocks(n, 16, threads_for(threads, 300 * n * trees.size()),
                    [&](std::size_t begin, std::size_t end, std::size_t) {
                        for (std::size_t i = begin; i < end; ++i) estimate(i);
                    });
    return by_cause;
}

/// When follow-up closed; never, if it went on until (nearly) every row had had its event. That
/// the very last row had one does not show it.
inline double follow_up_end(const Schema& schema) {
    const CensoringModel& censoring = schema.censoring;
    if (censoring.times().empty()) return HUGE_VAL;
    const double last = censoring.times().back();
    if (last >= schema.grid.back()) return last;
    const bool many_left =
        schema.format == 1 || schema.pooled.survival(schema.slots_through(last)) > 0.05;
    return many_left && censoring.values().back() < 0.2 ? schema.grid.back() : HUGE_VAL;
}

/// Reports risks at `times` that the training data do not carry: of every cause, or of `only` one.
inline void report_short_follow_up(const Forest& forest, const QueryRows& rows, const OutOfBag* bag,
                                   std::span<const double> times,
                                   std::optional<std::size_t> only = {},
                                   Curve curve = Curve::cumulative_incidence,
                                   std::size_t threads = 1, const GivenTimes* given = nullptr) {
    if (times.empty()) return;
    const Schema& schema = *forest.parts().schema;
    const double horizon = std::ranges::max(times);
    const std::vector<double>& censored = schema.censoring.times();
    const double end = follow_up_end(schema);
    if (SameTime(schema.grid).later(horizon, end)) {
        report(Concern::follow_up, "time ", horizon,
               " is past the follow-up of the training data, which ends at ", end,
               ", so every row gets its risk at that end; ask for earlier times");
        return;
    }
    if (schema.format == 1) {
        report_format_one_faults(forest, times);
        return;
    }
    const bool hazard = curve == Curve::cumulative_hazard;
    if (!hazard && (censored.empty() || censored.front() >= horizon)) return;
    const std::vector<Shortfall> by_cause =
        estimate_shortfall(forest, rows, bag, horizon, curve, threads, given);
    std::optional<std::size_t> worst;
    for (std::size_t k = 0; k < by_cause.size(); ++k) {
        if (only.value_or(k) != k || !by_cause[k].matters()) continue;
        if (!worst || by_cause[k].of_mean() > by_cause[*worst].of_mean()) worst = k;
    }
    if (!worst) return;
    const Shortfall& found = by_cause[*worst];
    const double of_mean = std::round(100 * found.of_mean());
    const double badly_hit = std::round(100 * found.badly_hit());
    const std::string what =
        message(hazard ? "hazard" : "risk", " of cause ", schema.causes[*worst]);
    std::string loss = message("over a quarter off the ", what, " in ", badly_hit, "% of the rows");
    if (of_mean > 0) {
        loss = message(of_mean, "% or more off the mean ", what);
        if (badly_hit > 0)
            loss += message(", and over a quarter off that of ", badly_hit, "% of the rows");
    }
    report(Concern::follow_up, "the forest's leaves run out of follow-up before time ", horizon,
           ", and their curves then stay flat. That takes ", loss,
           ". Ask for earlier times, raise min_samples_leaf, drop columns that set "
           "the length of follow-up (such as year of entry), or use a regression");
}

}  // namespace firstevent::detail
