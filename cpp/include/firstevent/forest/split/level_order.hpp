#pragma once

#include <cstdint>

#include "firstevent/core/random.hpp"
#include "firstevent/forest/split/terms.hpp"

// A node splits a categorical column by ordering its levels, missing among them, by their mean
// log-rank score, and cutting that order like a numeric column. CPU and GPU share these rules.
namespace firstevent::detail {

/// Marks a score that sums over the causes.
inline constexpr std::uint32_t every_cause = ~0U;

/// The cause whose score orders the levels. The omnibus rule has no single direction, so it draws
/// one of the causes that have events here.
FIRSTEVENT_SHARED std::uint32_t ordering_cause(const Scoring& scoring, const NodeTerms& node,
                                               RandomStream& stream) {
    if (!scoring.square_each) return every_cause;
    std::uint32_t chosen = 0;
    std::uint32_t seen = 0;
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        if (scoring.weights[k] * node.of_cause(k).rows > 0) {
            ++seen;
            if (stream.below(seen) == 0) chosen = k;
        }
    }
    return chosen;
}

/// What one row of each cell adds to U by going left, in units of 2^-20. Sums of whole numbers do
/// not depend on their order.
FIRSTEVENT_SHARED void score_cells(const Scoring& scoring, const NodeTerms& node,
                                   std::uint32_t cause, std::int64_t* scores) {
    for (std::uint32_t c = 0; c < node.n_cells; ++c) scores[c] = 0;
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        if (cause != every_cause && k != cause) continue;
        const std::uint32_t end = node.of_cause(k).end;
        const double weight = (cause == every_cause ? scoring.weights[k] : 1.0) * 0x1p20;
        double whole = 0;
        for (std::uint32_t t = node.of_cause(k).begin; t < end; ++t) whole += node.terms[t].hazard;
        double so_far = 0;
        std::uint32_t t = node.of_cause(k).begin;
        for (std::uint32_t c = 0; c < node.n_cells; ++c) {
            while (t < end && node.terms[t].first_cell <= c) {
                so_far += node.terms[t].hazard;
                ++t;
            }
            const bool own = scoring.event_of(node.cells[c].code) == k + 1;
            const bool leaves = (node.cells[c].code & scoring.staying_bits()) == 0;
            const double expected = own || leaves ? so_far : whole;
            scores[c] += static_cast<std::int64_t>(weight * ((own ? 1.0 : 0.0) - expected));
        }
    }
}

/// Whether level a, of mean score `mean_a`, comes before level b.
FIRSTEVENT_SHARED bool level_precedes(double mean_a, std::uint32_t a, double mean_b,
                                      std::uint32_t b) {
    return mean_a < mean_b || (mean_a == mean_b && a < b);
}

/// The mean statistic of a split at random: the variance of U over the V that the rule divides it
/// by. It is near 1 for one cause. Under logrank_cr the causes' sums move against each other, so it
/// is less, by an amount that depends on the node. `scores` come from `score_cells`.
FIRSTEVENT_SHARED double null_statistic(const Scoring& scoring, const NodeTerms& node,
                                        std::uint32_t cause, const std::int64_t* scores) {
    double squares = 0;
    for (std::uint32_t c = 0; c < node.n_cells; ++c) {
        const double score = static_cast<double>(scores[c]) * 0x1p-20;
        squares += node.cells[c].rows * (score * score);
    }
    double variance = 0;
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        if (cause != every_cause && k != cause) continue;
        const double weight = cause == every_cause ? scoring.weights[k] : 1.0;
        for (std::uint32_t t = node.of_cause(k).begin; t < node.of_cause(k).end; ++t) {
            const double scaled = weight * node.terms[t].at_risk;
            variance += node.terms[t].variance * (scaled * scaled);
        }
    }
    const double share = cause == every_cause ? 1.0 : scoring.weights[cause];
    return variance > 0 ? share * squares / variance : 0.0;
}

/// What ordering `levels` by the outcome adds to the statistic of a column of noise. It is taken
/// off before features are compared, or columns of many levels would always win.
///
/// Each level beyond two adds one `null_statistic` to the sum of squares between levels, and the
/// best cut of normal means keeps 2 / pi of that. Levels of few rows are far from normal, and a cut
/// keeps more of them; the last factor, found by simulation, allows for that.
FIRSTEVENT_SHARED double ordering_penalty(const Scoring& scoring, const NodeTerms& node,
                                          std::uint32_t cause, const std::int64_t* scores,
                                          std::uint32_t levels) {
    if (levels <= 2) return 0;
    constexpr double two_over_pi = 0.6366;  // NOLINT(modernize-use-std-numbers): runs on the device
    return null_statistic(scoring, node, cause, scores) * two_over_pi * (levels - 2) *
           (1 + static_cast<double>(levels) / node.rows);
}

}  // namespace firstevent::detail
