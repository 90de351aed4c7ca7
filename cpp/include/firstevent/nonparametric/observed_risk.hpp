#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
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

/// By position, how much the Aalen-Johansen incidence at `time` falls when a row loses `less` of
/// its weight, over that amount, in O(n). At 0 it is the derivative by the row's weight.
///
/// `less` is at most the least positive weight. The slope of a row of weight 0 means nothing.
inline std::vector<double> incidence_slopes(const Timeline& line, int cause,
                                            std::span<const double> weight, double time,
                                            double less) {
    const RiskTable table(line, weight);
    const std::vector<double> cases = events_of(line, cause, weight);
    const std::size_t end = count_at_most(line.times, time);
    const auto own_hazard = [&](std::size_t step) {
        return cases[step] > 0 ? cases[step] / table.at_risk[step] : 0;
    };
    std::vector<double> onward(end + 1);  // the incidence by `time` of those at risk at a step
    for (std::size_t step = end; step-- > 0;)
        onward[step] = own_hazard(step) + (1 - table.event_hazard(step)) * onward[step + 1];
    std::vector<double> slopes(line.size());
    double exposed = 0;   // the slope of a row that has had no event so far
    double survival = 1;  // with `less` fewer at risk
    for (std::size_t step = 0; step < end; ++step) {
        const double others = table.at_risk[step] - less;
        const double each = others > 0 ? survival / others : 0;
        exposed -= each * (own_hazard(step) - table.event_hazard(step) * onward[step + 1]);
        for (const std::uint32_t i : line.positions(step)) {
            const double own = line.event[i] == cause ? 1 : 0;
            slopes[i] = exposed + (line.event[i] == 0 ? 0 : each * (own - onward[step + 1]));
            // Without the last row at risk, its step is gone.
            if (others == 0 && less > 0) slopes[i] += survival * own / less;
        }
        survival -= each * table.events[step];
    }
    for (std::size_t i = line.start[end]; i < line.size(); ++i) slopes[i] = exposed;
    return slopes;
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
    /// The sum of the rows' weights.
    double weight = 0;

    /// `chosen` holds frequencies by position. `horizon` is on the timeline.
    ObservedRisk(const Timeline& line, int cause, std::span<const double> chosen, double horizon) {
        const RiskTable table(line, chosen);
        rows = table.at_risk[0];
        known = rows;
        weight = rows;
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

    /// The same under sampling weights. The variance is the infinitesimal jackknife's, and `cases`
    /// and `known` are Kish's effective numbers.
    static ObservedRisk sampled(const Timeline& line, int cause, std::span<const double> chosen,
                                double horizon) {
        ObservedRisk risk(line, cause, chosen, horizon);
        const std::vector<double> slopes = incidence_slopes(line, cause, chosen, horizon, 0);
        const std::size_t before = line.start[count_below(line.times, horizon)];
        const std::size_t through = line.start[count_at_most(line.times, horizon)];
        std::array<double, 2> sums{};  // of the controls and of the cases
        std::array<double, 2> squares{};
        risk.variance = risk.rows = risk.at_risk = 0;
        for (std::size_t i = 0; i < line.size(); ++i) {
            const double w = chosen[i];
            if (w == 0) continue;
            risk.variance += w * w * slopes[i] * slopes[i];
            risk.rows += 1;
            risk.at_risk += i >= before ? 1 : 0;
            if (i < before && line.event[i] == 0) continue;
            const std::size_t side = i < through && line.event[i] == cause ? 1 : 0;
            sums[side] += w;
            squares[side] += w * w;
        }
        const auto kish = [&](std::size_t k) {
            return sums[k] > 0 ? sums[k] * sums[k] / squares[k] : 0;
        };
        risk.cases = kish(1);
        risk.known = kish(0) + kish(1);
        return risk;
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

/// Reports what makes the incidence of all rows doubtful at `times`. `weight` is positive or
/// empty, and goes by position; if it is `sampled`, a row counts once.
inline void review_incidence(std::string_view what, const Timeline& line, int cause,
                             std::span<const double> times, std::span<const double> weight = {},
                             bool sampled = false) {
    expect_cause(line.event, cause);
    RiskTable table(line, weight);
    const std::vector<double> survival = table.survival_before();
    if (sampled) table = RiskTable(line);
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
