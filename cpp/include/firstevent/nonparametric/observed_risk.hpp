#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"
#include "firstevent/nonparametric/reach.hpp"

namespace firstevent::detail {

/// Whether `at_risk` of all `rows` are so few that each decides much of the `event_free` share.
inline bool few_left(double at_risk, double event_free, double rows) {
    return at_risk < 10 && event_free / at_risk > std::max(0.05, 5 / rows);
}

/// The Aalen-Johansen incidence of some rows at one time, and what it rests on.
struct ObservedRisk {
    double value = not_a_number;
    /// By the delta method; without censoring, the binomial's.
    double variance = 0;
    double rows = 0;
    double cases = 0;
    /// The rows that are not censored before the horizon.
    double known = 0;
    /// The rows at risk at the horizon, and the event-free share that they stand for.
    double at_risk = 0;
    double event_free = 1;

    /// `chosen` is 1 or 0 by position. `horizon` is on the timeline.
    ObservedRisk(const Timeline& line, int cause, std::span<const double> chosen, double horizon) {
        const RiskTable table(line, chosen);
        rows = table.at_risk[0];
        known = rows;
        if (horizon > line.times.back()) return;
        const std::vector<double> events = events_of(line, cause, chosen);
        const std::size_t before = count_below(line.times, horizon);
        const std::size_t end = count_at_most(line.times, horizon);
        at_risk = table.at_risk[before];
        value = 0;
        double survival = 1;
        double greenwood = 0;   // the variance of log survival
        double covariance = 0;  // of the incidence and log survival
        for (std::size_t step = 0; step < end; ++step) {
            if (step < before) known -= table.censored[step];
            if (table.events[step] == 0) continue;
            const double n = table.at_risk[step];
            const double rise = survival * events[step] / n;
            variance += rise * (rise * greenwood + 2 * covariance + (survival - rise) / n);
            covariance += rise * (greenwood - 1 / n);
            if (n > table.events[step]) {
                greenwood += table.events[step] / (n * (n - table.events[step]));
            }
            value = std::min(value + rise, 1.0);
            cases += events[step];
            survival *= 1 - table.event_hazard(step);
            if (step < before) event_free = survival;
        }
    }

    /// The number of uncensored rows that would give the same variance.
    [[nodiscard]] double effective_rows() const {
        const double binomial = value * (1 - value);
        if (binomial < 1e-12 || variance <= 0) return std::max(known, 1.0);
        return std::min(binomial / variance, rows);
    }

    /// Whether the value is carried to the horizon, or decided there by one or two rows.
    [[nodiscard]] bool runs_out() const {
        if (at_risk > 0) return at_risk <= 2 && few_left(at_risk, event_free, rows);
        return rows > 0 && event_free > 0.01;
    }
};

/// Reports what makes the incidence of all rows doubtful at `times`.
inline void review_incidence(std::string_view what, const Timeline& line, int cause,
                             std::span<const double> times) {
    expect_cause(line.event, cause);
    const RiskTable table(line);
    const std::vector<double> survival = table.survival_before();
    std::vector<double> past;
    std::vector<double> thin;
    double fewest = HUGE_VAL;
    for (const double time : times) {
        const std::size_t step = count_below(line.times, on_timeline(line, time));
        if (step == line.steps()) {
            past.push_back(time);
        } else if (few_left(table.at_risk[step], survival[step], table.at_risk[0])) {
            thin.push_back(time);
            fewest = std::min(fewest, table.at_risk[step]);
        }
    }
    report_past_follow_up(what, past, line.times.back());
    if (thin.empty()) return;
    report(Concern::follow_up, what, " at ", first_few(thin), " rests on as few as ", fewest,
           " rows at risk, which stand for many that are censored; ask for earlier times");
}

}  // namespace firstevent::detail
