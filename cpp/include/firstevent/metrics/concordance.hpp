#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/metrics/pair_sums.hpp"
#include "firstevent/nonparametric/censoring.hpp"

namespace firstevent {

/// The weight of a case at time t.
enum class Weighting : std::uint8_t {
    harrell,  ///< 1
    uno,      ///< G(t-)^-2, gated
    peto,     ///< Kaplan-Meier's event-free S(t-)
};

/// A case pairs with rows that outlast it or are censored at its time (type 1), and with competing
/// events up to and at its time (type 2). Cases tied in time form no pair.
enum class Pairs : std::uint8_t {
    wolbers,         ///< both types
    cause_specific,  ///< type 1
    conditional,     ///< type 1, among the rows without a competing event
};

struct ConcordanceOptions {
    int cause = 1;
    Weighting weighting = Weighting::harrell;
    Pairs pairs = Pairs::wolbers;
    /// Cases before this time count.
    double tau = std::numeric_limits<double>::infinity();
    /// Sets `tau` to the time by which 80% of the rows have had an event or been censored.
    bool automatic_tau = false;
    /// The source of Uno's weights; by default a gated model of the same rows.
    const CensoringModel* censoring = nullptr;
    double confidence_level = 0.95;
    std::size_t threads = 0;
};

struct Concordance {
    /// NaN without pairs. The standard error is the infinitesimal jackknife's, which takes the time
    /// weights as known and case weights as sampling weights. The interval is Wald's.
    Estimate c;
    /// Weighted counts of pairs. Tied risks score 1/2.
    double concordant = 0;
    double discordant = 0;
    double tied_risk = 0;
    /// The cutoff and the gate that were used.
    double tau = std::numeric_limits<double>::infinity();
    double gmin = not_a_number;

    [[nodiscard]] double somers_d() const { return 2 * c.value - 1; }
};

/// What the curves given to `concordance_td` are. A lower survival means a higher risk.
enum class CurveKind : std::uint8_t { survival, cif, hazard };

namespace detail {

/// The pairs of a concordance, and the choices that went into them.
struct ConcordanceDesign : PairDesign {
    double tau = 0;
    double gmin = not_a_number;
    double z = 0;

    ConcordanceDesign(Outcome y, RowData rows, const ConcordanceOptions& options,
                      double tolerance = 0)
        : z(normal_critical_value(options.confidence_level)) {
        const std::vector<int> causes = check_outcome(y);
        check_row_data(y, rows);
        check_cause_code(options.cause);
        require(options.tau >= 0, "tau must be a time from 0 on, got ", options.tau);
        require(options.censoring == nullptr || options.weighting == Weighting::uno,
                "censoring= gives Uno's weights, so it needs weighting='uno'");
        line = Timeline(y, tolerance);
        cause = options.cause;
        weight = line.arrange_weights(rows.weight);
        entry_step = line.entry_steps(rows.entry);
        tau = options.automatic_tau ? eighty_percent_time() : options.tau;
        end_step = count_below(line.times, tau);
        competing_pairs = options.pairs == Pairs::wolbers && causes.size() > 1;
        set_time_weights(options);
        for (std::uint32_t i = 0; options.pairs == Pairs::conditional && i < line.size(); ++i) {
            if (competes(i)) weight[i] = 0;
        }
    }

    [[nodiscard]] Concordance summarize(const PairSums& sums) const {
        const Tally& pairs = sums.pairs();
        const double se = root_sum_of_squares(sums.influence());
        return {
            wald(sums.estimate(), se, z, 0, 1), pairs.lower, pairs.higher, pairs.tied, tau, gmin};
    }

    [[nodiscard]] PairSums sum_pairs(std::span<const double> risk, std::size_t threads,
                                     double tolerance = 0) const {
        PairSums sums(*this, threads);
        sums.add(rank_risks(line.arrange(risk), tolerance), 0, end_step);
        return sums;
    }

  private:
    [[nodiscard]] double eighty_percent_time() const {
        double total = 0;
        for (const double w : weight) total += w;
        double passed = 0;
        for (std::size_t step = 0; step < line.steps(); ++step) {
            for (const std::uint32_t i : line.positions(step)) passed += weight[i];
            if (5 * passed >= 4 * total * (1 - 1e-12)) return line.times[step];
        }
        return line.times.back();
    }

    void set_time_weights(const ConcordanceOptions& options) {
        time_weight.assign(line.size(), 1.0);
        if (options.weighting == Weighting::harrell) return;
        const RiskTable table(line, weight, entry_step);
        std::vector<double> by_step;
        if (options.weighting == Weighting::peto) {
            by_step = table.survival_before();
        } else if (options.censoring != nullptr) {
            by_step = options.censoring->weights(line.times);
            gmin = options.censoring->gmin();
        } else {
            const CensoringModel own(line, table, {});
            by_step = table.uncensored_before();
            for (double& g : by_step) g = own.weight_for(g);
            gmin = own.gmin();
        }
        for (std::size_t step = 0; step < line.steps(); ++step) {
            for (const std::uint32_t i : line.positions(step)) time_weight[i] = by_step[step];
        }
    }
};

/// The estimate A - B, from each row's influence on both.
inline Estimate paired_difference(double a, std::vector<double> influence_a, double b,
                                  std::span<const double> influence_b, double z) {
    for (std::size_t i = 0; i < influence_a.size(); ++i) influence_a[i] -= influence_b[i];
    return wald(a - b, root_sum_of_squares(influence_a), z);
}

}  // namespace detail

/// The weighted share of pairs in which the case has the higher risk, in O(n log n).
inline Concordance concordance(Outcome y, std::span<const double> risk,
                               const ConcordanceOptions& options = {}, RowData rows = {}) {
    const detail::ConcordanceDesign design(y, rows, options);
    detail::check_finite(risk, y.size(), "risk");
    return design.summarize(design.sum_pairs(risk, options.threads));
}

/// The concordance of `risk_a` minus that of `risk_b`, on the same rows. The pair counts are A's.
inline Concordance concordance_difference(Outcome y, std::span<const double> risk_a,
                                          std::span<const double> risk_b,
                                          const ConcordanceOptions& options = {},
                                          RowData rows = {}) {
    const detail::ConcordanceDesign design(y, rows, options);
    detail::check_finite(risk_a, y.size(), "risk_a");
    detail::check_finite(risk_b, y.size(), "risk_b");
    const detail::PairSums a = design.sum_pairs(risk_a, options.threads);
    const detail::PairSums b = design.sum_pairs(risk_b, options.threads);
    Concordance result = design.summarize(a);
    result.c = detail::paired_difference(a.estimate(), a.influence(), b.estimate(), b.influence(),
                                         design.z);
    return result;
}

/// A concordance that compares two rows' curves at the case's time, in O(n log n) a column.
///
/// `curves` has a column for each of `times`. A case reads the last one at or before its time, or
/// the earliest if there is none.
inline Concordance concordance_td(Outcome y, MatrixView curves, std::span<const double> times,
                                  CurveKind kind, const ConcordanceOptions& options = {},
                                  RowData rows = {}) {
    const detail::ConcordanceDesign design(y, rows, options);
    detail::check_finite(curves, y.size(), "curves");
    detail::check_query_times(times);
    detail::require(!times.empty() && curves.cols() == times.size(), "curves has ", curves.cols(),
                    " columns but there are ", times.size(), " times");
    const detail::Timeline& line = design.line;
    const std::vector<std::uint32_t> columns = detail::sort_order(times);
    detail::PairSums sums(design, options.threads);
    std::size_t first = 0;
    for (std::size_t c = 0; c < columns.size(); ++c) {
        const std::size_t end = c + 1 < columns.size()
                                    ? detail::count_below(line.times, times[columns[c + 1]])
                                    : line.steps();
        const auto events = std::span(line.event).first(line.start[end]).subspan(line.start[first]);
        if (first < design.end_step && std::ranges::find(events, options.cause) != events.end()) {
            std::vector<double> risk = curves.column(columns[c], line.order);
            for (double& r : risk) r = kind == CurveKind::survival ? -r : r;
            sums.add(detail::rank_risks(risk), first, end);
        }
        first = end;
    }
    return design.summarize(sums);
}

}  // namespace firstevent
