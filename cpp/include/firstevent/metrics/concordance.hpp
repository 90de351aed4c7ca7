#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/metrics/concordance_review.hpp"
#include "firstevent/metrics/curve_sweep.hpp"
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
    /// Takes even whole weights as sampling weights.
    bool robust_se = true;
    /// A curve for each row, in place of `censoring`. A pair then weighs 1 over the product of both
    /// rows' chances to be uncensored, and there is no gate.
    const CensoringCurves* censoring_curves = nullptr;
};

struct Concordance {
    /// NaN without pairs. The standard error is the infinitesimal jackknife's, which takes the time
    /// weights as known. The interval is Wald's, or with few cases Student's on the logit scale.
    Estimate c;
    /// Weighted counts of pairs. Tied risks score 1/2.
    double concordant = 0;
    double discordant = 0;
    double tied_risk = 0;
    /// The cutoff and the gate that were used.
    double tau = std::numeric_limits<double>::infinity();
    double gmin = not_a_number;
    /// For a difference, the test that it is 0. Unlike `c.pvalue()`, it allows for few cases.
    double pvalue = not_a_number;
    /// The effective number of the cases or of their partners, whichever are fewer.
    double effective_rows = 0;
    Findings findings{};

    [[nodiscard]] double somers_d() const { return 2 * c.value - 1; }

    using Unpacked =
        detail::Fields<&Concordance::c, &Concordance::concordant, &Concordance::discordant,
                       &Concordance::tied_risk, &Concordance::tau, &Concordance::gmin>;
};

/// What the curves given to `concordance_td` are. A lower survival means a higher risk.
enum class CurveKind : std::uint8_t { survival, cif, hazard };

namespace detail {

/// The pairs of a concordance, and the choices that went into them.
struct ConcordanceDesign : PairDesign {
    double tau = 0;
    double gmin = not_a_number;
    double z = 0;
    RowCounts counts;
    /// Those of the outcome and the options.
    Findings findings;

    ConcordanceDesign(Outcome y, RowData rows, const ConcordanceOptions& options,
                      double tolerance = 0)
        : z(normal_critical_value(options.confidence_level)) {
        const std::vector<int> causes = check_outcome(y);
        check_row_data(y, rows);
        check_cause_code(options.cause);
        require(options.tau >= 0, "tau must be a time from 0 on, got ", options.tau);
        const bool by_row = options.censoring_curves != nullptr;
        require((options.censoring == nullptr && !by_row) || options.weighting == Weighting::uno,
                "censoring= gives Uno's weights, so it needs weighting='uno'");
        require(!by_row || options.censoring == nullptr,
                "give censoring or censoring_curves, not both");
        require(!by_row || std::ranges::all_of(rows.entry, [](double t) { return t <= 0; }),
                "a Cox model of censoring follows every row from time 0, so it cannot weigh rows "
                "with delayed entry; leave out censoring=");
        line = Timeline(y, tolerance);
        cause = options.cause;
        weight = line.arrange_weights(rows.weight);
        counts =
            rows.weight.empty() ? RowCounts(line.size()) : RowCounts(weight, options.robust_se);
        entry_step = line.entry_steps(rows.entry);
        tau = options.automatic_tau ? eighty_percent_time() : options.tau;
        // The next double after a whole number is no rounding error, but asks to keep that time.
        const bool just_after = tau == std::nextafter(std::floor(tau), HUGE_VAL);
        end_step = just_after ? times_through(line.times, tau)
                              : count_below(line.times, on_timeline(line, tau));
        competing_pairs = options.pairs == Pairs::wolbers && causes.size() > 1;
        weighted_ = !rows.weight.empty() || options.weighting == Weighting::uno;
        FindingScope scope;
        set_time_weights(options);
        if (std::isfinite(tau)) {
            review_tau();
        } else if (!gate_reported_) {
            review_open_end(*this);
        }
        findings = scope.take();
        for (std::uint32_t i = 0; options.pairs == Pairs::conditional && i < line.size(); ++i) {
            if (competes(i)) weight[i] = 0;
        }
    }

    [[nodiscard]] Concordance summarize(const PairSums& sums) const {
        const Tally& pairs = sums.pairs();
        const Support support = sums.support(counts);
        const double se = counts.standard_error(sums.influence());
        Concordance result{share_interval(sums.estimate(), se, z, support.rows()),
                           pairs.lower,
                           pairs.higher,
                           pairs.tied,
                           tau,
                           gmin};
        result.effective_rows = support.rows();
        FindingScope scope;
        report_all(findings);
        review_pairs(support, weighted_);
        result.findings = scope.take();
        return result;
    }

    /// Turns A's result into that of A - B, from each row's influence on both.
    void subtract(Concordance& a, std::vector<double> influence_a, double b,
                  std::span<const double> influence_b) const {
        for (std::size_t i = 0; i < influence_a.size(); ++i) influence_a[i] -= influence_b[i];
        a.c = difference_interval(a.c.value - b, counts.standard_error(influence_a), z,
                                  a.effective_rows);
        a.pvalue = difference_pvalue(a.c, a.effective_rows);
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

    /// The last step that has weight.
    [[nodiscard]] std::size_t last_step() const {
        std::size_t last = line.size() - 1;
        while (weight[last] == 0) --last;
        return count_leading(line.start, [&](std::uint32_t i) { return i <= last; }) - 1;
    }

    /// A cutoff just after the last time only serves to count the cases there.
    void review_tau() const {
        const std::size_t step = last_step();
        bool event_free = false;
        for (const std::uint32_t i : line.positions(step)) {
            event_free = event_free || (line.event[i] == 0 && weight[i] > 0);
        }
        if (!event_free || tau <= 1.01 * line.times[step]) return;
        report(Concern::follow_up, "tau=", tau, " is past follow-up, which ends at ",
               line.times[step],
               ", so the concordance is that of the cases up to then; give an earlier tau");
    }

    /// Calls `visit(step, position)` for each case that counts.
    template <class Visit>
    void for_each_case(Visit visit) const {
        for (std::size_t step = 0; step < end_step; ++step) {
            for (const std::uint32_t i : line.positions(step)) {
                if (line.event[i] == cause && weight[i] > 0) visit(step, i);
            }
        }
    }

    /// The number of cases at the steps that satisfy `holds`.
    template <class Holds>
    [[nodiscard]] double cases_where(Holds holds) const {
        double cases = 0;
        for_each_case([&](std::size_t step, std::uint32_t i) {
            cases += holds(step) ? counts.copies(i) : 0;
        });
        return cases;
    }

    /// With delayed entry, an early risk set can empty, and a product limit then stays at 0.
    void review_own_curve(std::span<const double> curve, const char* name) const {
        if (entry_step.empty()) return;
        const double lost = cases_where([&](std::size_t step) { return curve[step] == 0; });
        if (lost == 0) return;
        const std::size_t zero = count_leading(curve, [](double value) { return value > 0; });
        report(Concern::follow_up, name, " reaches 0 at ", line.times[zero - 1],
               ", where the risk set empties, so the ", lost,
               " later cases are left out; start follow-up later, or use Harrell's weights");
    }

    /// Reports a gate that leaves out cases which stand for a tenth of the incidence.
    void review_gate(std::span<const double> g) {
        double all = 0;
        double beyond = 0;
        double rows = 0;
        for_each_case([&](std::size_t step, std::uint32_t i) {
            if (g[step] == 0) return;
            all += weight[i] / g[step];
            if (g[step] >= gmin) return;
            beyond += weight[i] / g[step];
            rows += counts.copies(i);
        });
        gate_reported_ = beyond > 0.1 * all && rows >= 3;
        if (!gate_reported_) return;
        const std::size_t open = count_leading(g, [&](double value) { return value >= gmin; });
        report(
            Concern::settings, "the gate of Uno's weights leaves out the ", rows, " cases after ",
            line.times[std::max<std::size_t>(open, 1) - 1], ", which stand for ",
            std::round(100 * beyond / all),
            "% of the incidence, so the concordance and its interval are those of earlier cases; "
            "choose that end yourself, with a tau before it");
    }

    /// G(t-) by step, from a model of other rows. If these rows outlast the time at which it
    /// reaches 0, the pairs of a case at that very time had no chance under it either.
    [[nodiscard]] std::vector<double> given_curve(const CensoringModel& model) const {
        std::vector<double> g(line.steps());
        for (std::size_t step = 0; step < g.size(); ++step)
            g[step] = model.survival_before(line.times[step]);
        const std::size_t last = last_step();
        const std::size_t positive = count_leading(g, [](double value) { return value > 0; });
        if (positive > 0 && positive <= last && model.survival(line.times[positive - 1]) == 0)
            g[positive - 1] = 0;
        const auto past = [&](std::size_t step) {
            return g[step] == 0 || model.ends_before(line.times[step]);
        };
        model.report_past_end(cases_where(past), cases_where([](std::size_t) { return true; }),
                              "cases");
        return g;
    }

    /// Uno's weights by step.
    std::vector<double> uno_weights(const ConcordanceOptions& options) {
        std::vector<double> g;
        CensoringModel own;
        const CensoringModel& model = options.censoring != nullptr ? *options.censoring : own;
        if (options.censoring != nullptr) {
            g = given_curve(model);
        } else {
            const RiskTable table(line, weight, entry_step);
            const bool sampled = options.robust_se || any_fractional(weight);
            own =
                CensoringModel(line, table, {},
                               std::span<const double>(weight).first(sampled ? weight.size() : 0));
            g = table.uncensored_before();
            review_own_curve(g, "the censoring curve");
        }
        gmin = model.gmin();
        review_gate(g);
        for (double& value : g) value = value > 0 ? model.weight_for(value) : 0;
        return g;
    }

    /// Uno's weights from a curve for each row.
    void set_row_weights(const CensoringCurves& curves) {
        censoring = {curves, line};
        std::size_t last = 0;  // the last step with a case that counts
        for_each_case([&](std::size_t step, std::uint32_t) { last = step; });
        end_step = std::min(end_step, last + 1);
        const std::vector<double>& hazard = censoring.hazard_before;
        const double beyond = censoring.share_beyond_reach(line, weight, last, hazard[last]);
        if (beyond > 0) report_beyond_reach("the concordance", {line.times[last]}, beyond);
        weighted_ = beyond == 0;
        const double past =
            cases_where([&](std::size_t step) { return curves.ends_before(line.times[step]); });
        if (more_than_stragglers(past, cases_where([](std::size_t) { return true; }))) {
            report(Concern::follow_up, "the censoring curves end with their follow-up at ",
                   curves.baseline().end, ", before ", past,
                   " of the cases, to which their last values are carried. Count only earlier "
                   "cases with tau, or fit the model on these rows");
        }
        for (std::size_t step = 0; step < line.steps(); ++step) {
            const double reached = hazard[std::min(step, last)];
            for (const std::uint32_t i : line.positions(step)) {
                double& rate = censoring.rate[i];
                if (rate * reached > most_censoring_hazard) rate = most_censoring_hazard / reached;
                time_weight[i] = std::exp(2 * rate * reached);
            }
        }
        gmin = 0;
    }

    void set_time_weights(const ConcordanceOptions& options) {
        time_weight.assign(line.size(), 1.0);
        if (options.weighting == Weighting::harrell) return;
        if (options.censoring_curves != nullptr) {
            set_row_weights(*options.censoring_curves);
            return;
        }
        std::vector<double> by_step;
        if (options.weighting == Weighting::peto) {
            by_step = RiskTable(line, weight, entry_step).survival_before();
            review_own_curve(by_step, "the event-free survival");
        } else {
            by_step = uno_weights(options);
        }
        for (std::size_t step = 0; step < line.steps(); ++step) {
            for (const std::uint32_t i : line.positions(step)) time_weight[i] = by_step[step];
        }
    }

    bool weighted_ = false;
    bool gate_reported_ = false;
};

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
    design.subtract(result, a.influence(), b.estimate(), b.influence());
    return result;
}

/// A concordance that compares two rows' curves at the case's time, in O(n log n) a column.
///
/// `curves` has a column for each of `times`. A case reads the last one at or before its time, or
/// the earliest if there is none. After a column in which all rows tie, as at time 0, it reads the
/// next.
inline Concordance concordance_td(Outcome y, MatrixView curves, std::span<const double> times,
                                  CurveKind kind, const ConcordanceOptions& options = {},
                                  RowData rows = {}) {
    const detail::ConcordanceDesign design(y, rows, options);
    detail::check_finite(curves, y.size(), "curves");
    detail::check_query_times(times);
    detail::require(!times.empty() && curves.cols() == times.size(), "curves has ", curves.cols(),
                    " columns but there are ", times.size(), " times");
    detail::FindingScope scope;
    detail::PairSums sums(design, options.threads);
    detail::CurveSweep(design, curves, times, kind == CurveKind::survival).run(sums);
    Concordance result = design.summarize(sums);
    result.findings = scope.take();
    return result;
}

}  // namespace firstevent
