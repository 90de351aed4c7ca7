#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/metrics/ranks.hpp"
#include "firstevent/metrics/support.hpp"
#include "firstevent/nonparametric/reach.hpp"

// The concordances that a forest reports, with randomForestSRC's conventions for ties.
namespace firstevent {
namespace detail {

inline constexpr double tie_tolerance = 1e-9;

/// Shrinks with times that are all below 1, so that a small unit does not tie everything.
inline double time_tolerance(Outcome y) {
    const bool ordinary = std::ranges::any_of(y.time, [](double t) { return t >= 1; });
    return tie_tolerance * (ordinary || y.time.empty() ? 1.0 : std::ranges::max(y.time));
}

/// An outcome and its weights, sorted once for any number of risks and causes.
///
/// A case pairs with every later row and every row censored at its time (type 1, at the case's
/// weight), and with every competing event up to its time (type 2, at the geometric mean of both
/// weights). Two cases at one time form one pair of their mean weight, which scores 1 if their
/// risks tie and 1/2 if not. Without weights, competing events are left out altogether.
class UnoPairs {
  public:
    UnoPairs() = default;

    UnoPairs(Outcome y, std::span<const double> weight)
        : line_(y, time_tolerance(y)), weight_(line_.arrange(weight)) {}

    [[nodiscard]] std::size_t size() const { return line_.size(); }

    /// The concordance, in O(n log n). `ranks` go by the caller's rows.
    [[nodiscard]] double concordance(std::span<const Rank> ranks, int cause,
                                     std::size_t threads = 1) const {
        const std::vector<Rank> sorted = line_.arrange(ranks);
        PairScore later;
        PairScore competing;
        parallel_pair(
            threads, [&] { run_vectorized([&] { later = later_pairs(sorted, cause); }); },
            [&] { run_vectorized([&] { competing = competing_pairs(sorted, cause); }); });
        later.add(competing.earned, competing.possible, 1);
        return later.ratio();
    }

    [[nodiscard]] double concordance(std::span<const double> risk, int cause) const {
        return concordance(rank_risks(risk, tie_tolerance), cause);
    }

    /// The same as a sum over all pairs, in O(n^2).
    [[nodiscard]] double concordance_by_pairs(std::span<const double> risk, int cause) const {
        const std::vector<double> r = line_.arrange(risk);
        PairScore sum;
        for (std::size_t step = 0; step < line_.steps(); ++step) {
            for (const std::uint32_t i : line_.positions(step)) {
                if (line_.event[i] != cause) continue;
                InterruptScope::poll();
                for (std::uint32_t j = 0; j < size(); ++j) add_pair(sum, r, step, i, j);
            }
        }
        return sum.ratio();
    }

    /// Whether any case has a hundredth of the cases' weight. If none has, none can decide much.
    [[nodiscard]] bool has_heavy_case(int cause) const {
        Side cases;
        for (std::size_t i = 0; i < weight_.size(); ++i) {
            cases.add(static_cast<double>(line_.event[i] == cause) * weight_[i]);
        }
        return cases.largest > 0.01 * cases.sum;
    }

    /// How the weight of the pairs is spread over the cases, tied cases aside.
    [[nodiscard]] Side spread(int cause) const {
        Side cases;
        double competing = 0;
        for (std::size_t step = 0; step < line_.steps(); ++step) {
            const auto later = static_cast<double>(size() - line_.start[step + 1]);
            for (const std::uint32_t i : line_.positions(step)) {
                const double root = std::sqrt(weight(i));
                competing += competes(i, cause) ? root : 0;
                cases.add(line_.event[i] == cause ? root * (root * later + competing) : 0);
            }
        }
        return cases;
    }

  private:
    [[nodiscard]] double weight(std::uint32_t i) const { return weight_.empty() ? 1 : weight_[i]; }

    [[nodiscard]] bool competes(std::uint32_t i, int cause) const {
        return line_.event[i] != 0 && line_.event[i] != cause;
    }

    void add_pair(PairScore& sum, std::span<const double> risk, std::size_t step, std::uint32_t i,
                  std::uint32_t j) const {
        const int cause = line_.event[i];
        if (j == i || (weight_.empty() && competes(j, cause))) return;
        const bool tied = std::abs(risk[i] - risk[j]) <= tie_tolerance;
        const double score = tied ? 0.5 : static_cast<double>(risk[i] > risk[j]);
        const bool same_time = j >= line_.start[step] && j < line_.start[step + 1];
        if (j >= line_.start[step + 1] || (same_time && line_.event[j] == 0)) {
            sum.add(score, 1, weight(i));
        } else if (competes(j, cause)) {
            sum.add(score, 1, std::sqrt(weight(i)) * std::sqrt(weight(j)));
        } else if (same_time) {
            sum.add(tied ? 1 : 0.5, 1, weight(i) / 2);
        }
    }

    /// Type-1 pairs and pairs of tied cases, by a sweep from the last time to the first.
    [[nodiscard]] PairScore later_pairs(std::span<const Rank> ranks, int cause) const {
        PairScore sum;
        PartnerSet<std::int32_t> partners(size());
        std::vector<std::uint32_t> cases;
        for (std::size_t step = line_.steps(); step-- > 0;) {
            cases.clear();
            for (const std::uint32_t i : line_.positions(step)) {
                if (i >= lookahead) partners.prefetch(ranks[i - lookahead]);
                if (line_.event[i] == 0) partners.add(ranks[i], 1);
                if (line_.event[i] == cause) cases.push_back(i);
            }
            const auto others = static_cast<double>(cases.size()) - 1;
            for (const std::uint32_t i : cases) {
                const Tally tally = partners.compare(ranks[i]);
                sum.add(tally.score(), tally.total(), weight(i));
                if (others > 0) sum.add(0.5 * (others - tally.tied), others, weight(i) / 2);
            }
            for (const std::uint32_t i : cases) partners.add(ranks[i], 1);
            for (const std::uint32_t i : cases) {
                // With the cases in the set, the rise in ties is the ties among the cases.
                if (others == 0) break;
                const double self = ranks[i].high - ranks[i].low == 1 ? 0 : 1;
                sum.add(0.5 * (partners.compare(ranks[i]).tied - self), 0, weight(i) / 2);
            }
            if (weight_.empty()) continue;
            for (const std::uint32_t i : line_.positions(step)) {
                if (competes(i, cause)) partners.add(ranks[i], 1);
            }
        }
        return sum;
    }

    /// Type-2 pairs, by a sweep from the first time to the last.
    [[nodiscard]] PairScore competing_pairs(std::span<const Rank> ranks, int cause) const {
        PairScore sum;
        const auto other_cause = [cause](int code) { return code != 0 && code != cause; };
        if (weight_.empty() || std::ranges::none_of(line_.event, other_cause)) return sum;
        PartnerSet<double> partners(size());
        for (std::size_t step = 0; step < line_.steps(); ++step) {
            for (const std::uint32_t i : line_.positions(step)) {
                if (i + lookahead < size()) partners.prefetch(ranks[i + lookahead]);
                if (competes(i, cause)) partners.add(ranks[i], std::sqrt(weight_[i]));
            }
            for (const std::uint32_t i : line_.positions(step)) {
                if (line_.event[i] != cause) continue;
                const Tally tally = partners.compare(ranks[i]);
                sum.add(tally.score(), tally.total(), std::sqrt(weight_[i]));
            }
        }
        return sum;
    }

    Timeline line_;
    std::vector<double> weight_;
};

/// Copies of the rows that a score keeps.
struct KeptRows {
    std::vector<double> time;
    std::vector<int> event;
    std::vector<double> risk;
    std::vector<double> weight;

    /// Keeps the rows whose risk is not NaN and whose weight, if there are weights, is positive.
    KeptRows(Outcome y, std::span<const double> risks, std::span<const double> weights) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            const bool counts = weights.empty() || weights[i] > 0;
            if (!counts || std::isnan(risks[i])) continue;
            time.push_back(y.time[i]);
            event.push_back(y.event[i]);
            risk.push_back(risks[i]);
            if (!weights.empty()) weight.push_back(weights[i]);
        }
    }

    [[nodiscard]] Outcome outcome() const { return {time, event}; }
};

inline double uno_concordance(Outcome y, std::span<const double> risk, int cause,
                              std::span<const double> weight, std::size_t threads) {
    threads = threads_for(threads, 50 * y.size());
    UnoPairs pairs;
    std::vector<Rank> ranks;
    Side cases;
    parallel_pair(
        threads,
        [&] {
            pairs = UnoPairs(y, weight);
            if (pairs.has_heavy_case(cause)) cases = pairs.spread(cause);
        },
        [&] { ranks = rank_risks(risk, tie_tolerance); });
    if (const double share = cases.undue_share(cases.sum / cases.rows); share > 0) {
        report(Concern::weights, "the concordance of cause ", cause,
               " rests on a few rows of large weight: one case is in ", std::round(100 * share),
               "% of the weighted pairs; use gated weights, or concordance with an earlier tau");
    }
    return pairs.concordance(ranks, cause, threads);
}

/// The pairs of a case and a later row. `weight_of(position)` may give whole numbers, which add
/// faster.
template <class WeightOf>
Tally strict_pairs(const Timeline& line, std::span<const Rank> ranks, int cause,
                   WeightOf weight_of) {
    PartnerSet<decltype(weight_of(0))> later(line.size());
    Tally sum;
    for (std::size_t step = line.steps(); step-- > 0;) {
        for (const std::uint32_t i : line.positions(step)) {
            if (line.event[i] == cause) sum.add(later.compare(ranks[i]), weight_of(i));
        }
        for (const std::uint32_t i : line.positions(step)) later.add(ranks[i], weight_of(i));
    }
    return sum;
}

/// `concordance_index_cr` on a sorted outcome; NaN without pairs. `weight` goes by position, and
/// may be empty.
inline double strict_concordance(const Timeline& line, std::span<const double> risk, int cause,
                                 double tolerance = 0, std::span<const double> weight = {}) {
    const std::vector<Rank> ranks = line.arrange<Rank>(rank_risks(risk, tolerance));
    const Tally sum =
        weight.empty()
            ? strict_pairs(line, ranks, cause, [](std::uint32_t) { return 1; })
            : strict_pairs(line, ranks, cause, [&](std::uint32_t i) { return weight[i]; });
    return sum.total() > 0 ? sum.score() / sum.total() : not_a_number;
}

}  // namespace detail

/// The share of pairs (i, j), with i of `cause` and time[j] > time[i], in which i has the higher
/// risk. Tied risks score 1/2. Without such pairs the result is 1/2.
inline double concordance_index_cr(Outcome y, std::span<const double> risk, int cause = 1) {
    const std::vector<int> causes = detail::check_outcome(y);
    detail::check_finite(risk, y.size(), "estimate");
    detail::check_cause_code(cause);
    if (cause > causes.back()) detail::cause_index(causes, cause);
    const double c = detail::strict_concordance(detail::Timeline(y), risk, cause);
    if (!std::isnan(c)) return c;
    if (detail::expect_cause(y.event, cause)) {
        detail::report(
            Concern::undefined, "no row outlasts a case of cause ", cause,
            ", so there is no comparable pair and the concordance is 0.5; score more rows");
    }
    return 0.5;
}

/// Uno's concordance for `cause` over Wolbers's pairs; `weights` come from a CensoringModel. Rows
/// of weight 0 are left out, and values within 1e-9 are tied. Without pairs the result is NaN.
inline double concordance_index_uno_cr(Outcome y, std::span<const double> risk, int cause,
                                       std::span<const double> weights, std::size_t threads = 0) {
    detail::check_outcome(y);
    detail::check_finite(risk, y.size(), "estimate");
    detail::check_length(weights.size(), y.size(), "weights");
    detail::check_weights(weights, y.size(), "weights");
    detail::check_cause_code(cause);
    detail::expect_cause(y.event, cause);
    if (std::ranges::find(weights, 0.0) == weights.end()) {
        return detail::uno_concordance(y, risk, cause, weights, threads);
    }
    const detail::KeptRows kept(y, risk, weights);
    return detail::uno_concordance(kept.outcome(), kept.risk, cause, kept.weight, threads);
}

/// 1 - C for each column of `risk`, whose causes are `causes`: Uno's C with `weights`, and without
/// them Harrell's among the rows that have no competing event. Rows with a NaN risk, or a NaN or
/// zero weight, are left out. `by_pairs` sums over all pairs instead of sweeping.
inline std::vector<double> concordance_error(Outcome y, MatrixView risk,
                                             std::span<const int> causes,
                                             std::span<const double> weights = {},
                                             bool by_pairs = false, std::size_t threads = 0) {
    detail::check_outcome(y);
    detail::check_length(risk.rows(), y.size(), "predicted");
    detail::require(risk.cols() == causes.size(), "predicted has ", risk.cols(),
                    " columns but there are ", causes.size(), " causes; give one column a cause");
    if (!weights.empty()) detail::check_length(weights.size(), y.size(), "weight");
    detail::reject_rows(
        weights.size(), [&](std::size_t i) { return weights[i] < 0 || std::isinf(weights[i]); },
        "weight is negative or infinite", "weights must be finite and 0 or more");
    std::vector<double> errors;
    for (std::size_t k = 0; k < causes.size(); ++k) {
        const std::vector<double> column = risk.column(k);
        detail::reject_rows(
            y.size(), [&](std::size_t i) { return std::isinf(column[i]); }, "predicted is infinite",
            "correct or remove them");
        const detail::KeptRows kept(y, column, weights);
        errors.push_back(1 - (by_pairs ? detail::UnoPairs(kept.outcome(), kept.weight)
                                             .concordance_by_pairs(kept.risk, causes[k])
                                       : detail::uno_concordance(kept.outcome(), kept.risk,
                                                                 causes[k], kept.weight, threads)));
    }
    return errors;
}

}  // namespace firstevent
