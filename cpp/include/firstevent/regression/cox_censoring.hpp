#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/nonparametric/censoring_curves.hpp"
#include "firstevent/nonparametric/risk_table.hpp"
#include "firstevent/regression/cox.hpp"

namespace firstevent {

struct CoxCensoringOptions {
    /// Takes events out of the risk set of the censorings at their time, as `CensoringModel` does.
    /// Otherwise they stay in it, as in R's riskRegression.
    bool events_first = false;
    std::size_t threads = 0;
};

/// Cox's model of the hazard of censoring, with Efron's rule for ties.
struct CoxCensoringModel {
    /// Without coefficients if nobody was censored.
    RegressionFit fit;
    std::vector<double> center;
    CensoringBaseline baseline;

    /// The curves of these rows, for the `censoring_curves` of a measure's options.
    [[nodiscard]] CensoringCurves given(MatrixView x,
                                        std::span<const Feature> features = {}) const {
        if (baseline.times.empty()) return {baseline, std::vector<double>(x.rows())};
        detail::check_length(center.size(), fit.coef.size(), "center");
        return {baseline, detail::linear_predictor(x, fit.coef, center, features), x};
    }
};

namespace detail {

/// Reports ties between events and censorings that make the events' weights too small by over 3%.
inline void review_censoring_ties(const RiskTable& table) {
    const std::vector<double> g = table.uncensored_before();
    double with_events = 1;
    double right = 0;
    double found = 0;
    for (std::size_t step = 0; step < table.steps() && g[step] > 0.05; ++step) {
        right += table.events[step] / g[step];
        found += table.events[step] / with_events;
        if (table.censored[step] > 0) with_events *= 1 - table.censored[step] / table.at_risk[step];
    }
    if (found >= 0.97 * right) return;
    report(Concern::settings,
           "so many events are tied with censorings that R's rule, which keeps them at risk of "
           "censoring, makes their weights about ",
           std::round(100 * (1 - found / right)),
           "% too small, and biases the Brier score; give the censoring model events_first=True");
}

/// An outcome in which censoring is the event.
struct ReversedOutcome {
    std::vector<double> time;
    std::vector<int> event;
    std::vector<double> weight;  ///< may be empty
    double end = 0;
    bool any_censored = false;

    ReversedOutcome(Outcome y, std::span<const double> sample_weight, bool events_first)
        : time(y.time.begin(), y.time.end()), weight(sample_weight.begin(), sample_weight.end()) {
        check_outcome(y);
        const RowData rows{.weight = sample_weight};
        check_row_data(y, rows);
        for (std::size_t i = 0; i < y.size(); ++i) {
            event.push_back(y.event[i] == 0 ? 1 : 0);
            if (rows.weight_of(i) == 0) continue;
            end = std::max(end, time[i]);
            any_censored = any_censored || y.event[i] == 0;
        }
        const Timeline line(y);
        const RiskTable table(line, line.arrange(sample_weight));
        if (!events_first) {
            review_censoring_ties(table);
            return;
        }
        for (std::size_t step = 0; step < line.steps(); ++step) {
            for (const std::uint32_t i : line.positions(step)) {
                if (line.event[i] != 0 && table.censored[step] > 0) leave_before(line, step, i);
            }
        }
    }

  private:
    void leave_before(const Timeline& line, std::size_t step, std::uint32_t position) {
        if (step > 0) {
            time[line.order[position]] = line.times[step - 1];
            return;
        }
        weight.resize(time.size(), 1.0);
        weight[line.order[position]] = 0;
    }
};

}  // namespace detail

/// Fits the hazard of censoring, for which events of every cause end follow-up. Check
/// `fit.converged()`.
inline CoxCensoringModel fit_cox_censoring(MatrixView x, Outcome y,
                                           const CoxCensoringOptions& options = {},
                                           std::span<const double> sample_weight = {}) {
    const detail::ReversedOutcome reversed(y, sample_weight, options.events_first);
    detail::check_length(x.rows(), y.size(), "X");
    CoxCensoringModel model{{}, {}, {.end = reversed.end, .events_first = options.events_first}};
    if (!reversed.any_censored) return model;
    CoxModel cox = fit_cox({x, {reversed.time, reversed.event}, {.weight = reversed.weight}},
                           {.ties = Ties::efron, .threads = options.threads});
    model.fit = std::move(cox.fit);
    model.center = std::move(cox.hazards[0].center);
    model.baseline.times = std::move(cox.hazards[0].times);
    model.baseline.log_jumps = std::move(cox.hazards[0].log_jumps);
    return model;
}

}  // namespace firstevent
