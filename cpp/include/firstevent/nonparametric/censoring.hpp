#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/nonparametric/reach.hpp"
#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent {

struct CensoringOptions {
    /// The gate: times whose G(t-) is below it get a negligible weight. 0 is no gate; if unset, it
    /// is the lowest gate that leaves the events an effective sample size of
    /// max(ess_min, ceil(ess_frac * events)).
    std::optional<double> gmin{};
    double ess_frac = 0.2;
    double ess_min = 20;
    /// Counts causes 2 and up as censoring, as randomForestSRC 3.6.1 does. That biases G.
    bool competing_as_censored = false;
};

struct UnoWeightOptions {
    /// The floor under a positive G.
    double eps = 1e-12;
    /// The weight beyond the gate, and where G is 0. It is not 0, so those rows still serve as
    /// partners in pairs.
    double eps_keep = std::numeric_limits<double>::epsilon();
};

/// The reverse Kaplan-Meier estimate of G(t) = P(censored after t), with a gate on its tail.
/// An event precedes a censoring at the same time.
class CensoringModel {
  public:
    /// The curve of a cohort in which nobody is censored.
    CensoringModel() = default;

    /// From the parts of a fitted model: G drops to `values[i]` at `times[i]`.
    CensoringModel(std::vector<double> times, std::vector<double> values, double gmin, double ess,
                   double last_time = std::numeric_limits<double>::infinity())
        : times_(std::move(times)),
          values_(std::move(values)),
          gmin_(gmin),
          ess_(ess),
          last_time_(last_time) {
        const auto is_share = [](double g) { return g >= 0 && g <= 1; };
        detail::require(times_.size() == values_.size() && std::ranges::is_sorted(times_) &&
                            std::ranges::all_of(values_, is_share) &&
                            std::ranges::is_sorted(values_, std::greater<>()),
                        "a censoring curve needs ascending times and values that fall from 1 to 0");
    }

    explicit CensoringModel(Outcome y, const CensoringOptions& options = {},
                            std::span<const double> sample_weight = {}) {
        detail::check_outcome(y);
        detail::check_row_data(y, {.weight = sample_weight});
        detail::Timeline line(y);
        const std::vector<double> weight = line.arrange(sample_weight);
        const detail::RiskTable table(line, weight);
        const std::size_t followed =
            detail::count_leading(table.at_risk, [](double rows) { return rows > 0; });
        last_time_ = line.times[followed - 1];
        const std::vector<double> squares = detail::any_fractional(weight)
                                                ? squared_event_weights(line, weight)
                                                : std::vector<double>{};
        if (!options.competing_as_censored) {
            fit(line, table, table.events, squares, options);
            return;
        }
        for (int& code : line.event) code = code == 1 ? 1 : 0;
        fit(line, detail::RiskTable(line, weight), table.events, squares, options);
    }

    /// For callers that hold the sorted outcome already. `sampling_weight` holds the table's
    /// weights by position, unless they are frequencies.
    CensoringModel(const detail::Timeline& line, const detail::RiskTable& table,
                   const CensoringOptions& options, std::span<const double> sampling_weight = {}) {
        fit(line, table, table.events, squared_event_weights(line, sampling_weight), options);
    }

    /// G(t).
    [[nodiscard]] double survival(double t) const {
        return detail::step_value(times_, values_, t, 1.0);
    }

    /// G at each of `times`. Past follow-up it keeps its last value, with a finding.
    [[nodiscard]] std::vector<double> survival_at(std::span<const double> times) const {
        detail::check_query_times(times, "t");
        std::vector<double> out(times.size());
        std::vector<double> carried;
        for (std::size_t i = 0; i < out.size(); ++i) {
            out[i] = survival(times[i]);
            if (out[i] > 0 && ends_before(times[i])) carried.push_back(times[i]);
        }
        if (!carried.empty()) {
            detail::report(Concern::follow_up, "the censoring curve is carried to ",
                           detail::first_few(carried), ", past its follow-up, which ends at ",
                           end(), "; ask for earlier times");
        }
        return out;
    }

    /// G(t-).
    [[nodiscard]] double survival_before(double t) const {
        return detail::step_value_before(times_, values_, t, 1.0);
    }

    /// Uno's weight at a time whose G(t-) is `g`.
    [[nodiscard]] double weight_for(double g, const UnoWeightOptions& options = {}) const {
        const double floored = std::max(g, options.eps);
        return g > 0 && g >= gmin_ ? 1 / (floored * floored) : options.eps_keep;
    }

    /// Uno's weights G(t-)^-2, gated, for training or test times.
    [[nodiscard]] std::vector<double> weights(std::span<const double> time,
                                              const UnoWeightOptions& options = {}) const {
        detail::check_query_times(time, "time");
        detail::require(options.eps > 0 && options.eps <= 1, "eps must be in (0, 1], got ",
                        options.eps);
        detail::require(options.eps_keep >= 0 && std::isfinite(options.eps_keep),
                        "eps_keep must be finite and 0 or more, got ", options.eps_keep);
        std::vector<double> out(time.size());
        double past = 0;
        for (std::size_t i = 0; i < out.size(); ++i) {
            out[i] = weight_for(survival_before(time[i]), options);
            past += ends_before(time[i]) ? 1 : 0;
        }
        // A few late rows may well all be censored, and a gate leaves them out by design.
        const auto n = static_cast<double>(out.size());
        if (gmin_ == 0 || past > 0.1 * n) report_past_end(past, n, "rows");
        return out;
    }

    /// The end of the training data's follow-up; infinite if that is not known.
    [[nodiscard]] double end() const {
        return reaches_zero() ? std::min(times_.back(), last_time_) : last_time_;
    }

    [[nodiscard]] bool ends_before(double t) const {
        return t > end() && detail::SameTime(times_).later(t, end());
    }

    /// Reports that `past` of `all` the rows or cases come after `end()`. A few are no finding if
    /// the gate leaves them out anyway, or if G is carried to them.
    void report_past_end(double past, double all, const char* noun) const {
        const bool lost = reaches_zero() && gmin_ == 0;
        if (past == 0 || (!lost && !detail::more_than_stragglers(past, all))) return;
        const bool left_out = reaches_zero() || survival(end()) < gmin_;
        detail::report(
            Concern::follow_up, "the censoring curve ",
            reaches_zero() ? "reaches 0" : "ends with its follow-up", " at ", end(), ", before ",
            past, " of the ", all, " ", noun,
            left_out ? "; events among them are left out" : "; its last value is carried to them",
            ". Count only earlier cases with tau, or fit the curve on these rows");
    }

    [[nodiscard]] const std::vector<double>& times() const { return times_; }
    [[nodiscard]] const std::vector<double>& values() const { return values_; }
    [[nodiscard]] double gmin() const { return gmin_; }
    /// Kish's effective sample size of the training events inside the gate.
    [[nodiscard]] double ess() const { return ess_; }

  private:
    [[nodiscard]] bool reaches_zero() const { return !values_.empty() && values_.back() == 0; }

    /// By step; empty without weights.
    static std::vector<double> squared_event_weights(const detail::Timeline& line,
                                                     std::span<const double> weight) {
        std::vector<double> squares(weight.empty() ? 0 : line.steps());
        for (std::size_t step = 0; step < squares.size(); ++step) {
            for (const std::uint32_t i : line.positions(step)) {
                if (line.event[i] != 0) squares[step] += weight[i] * weight[i];
            }
        }
        return squares;
    }

    /// Weights, of which Kish's effective number is wanted.
    struct Sums {
        double sum = 0;
        double squares = 0;

        [[nodiscard]] double size() const { return sum > 0 ? sum * sum / squares : 0; }
    };

    /// What a gate at `g` leaves of the events, without Uno's weights and with them.
    struct Gate {
        double g = 1;
        Sums plain{};
        Sums weighted{};

        [[nodiscard]] double ess() const { return weighted.size(); }

        /// Rounding must not make a whole number of events fractional.
        [[nodiscard]] double events() const {
            const double size = plain.size();
            return std::abs(size - std::round(size)) < 1e-9 * size ? std::round(size) : size;
        }
    };

    /// The curve comes from `table`, and the gate from the `events` of each step. `squares` holds
    /// the sums of their squared sampling weights, or is empty.
    void fit(const detail::Timeline& line, const detail::RiskTable& table,
             std::span<const double> events, std::span<const double> squares,
             const CensoringOptions& options) {
        detail::require(options.ess_frac >= 0 && options.ess_frac <= 1,
                        "ess_frac must be in [0, 1], got ", options.ess_frac);
        detail::require(options.ess_min >= 0, "ess_min must be 0 or more, got ", options.ess_min);
        const std::vector<double> g = table.uncensored_before();
        std::vector<Gate> gates;  // from the highest to the lowest
        Gate kept;
        for (std::size_t step = 0; step < line.steps(); ++step) {
            if (table.censored[step] > 0 && g[step] > 0) {
                times_.push_back(line.times[step]);
                values_.push_back(g[step + 1]);
            }
            const double d = events[step];
            if (d <= 0 || g[step] == 0) continue;
            const double w = 1 / (g[step] * g[step]);
            const double d2 = squares.empty() ? d : squares[step];
            kept = {g[step],
                    {kept.plain.sum + d, kept.plain.squares + d2},
                    {kept.weighted.sum + d * w, kept.weighted.squares + d2 * w * w}};
            if (!gates.empty() && gates.back().g == kept.g) gates.pop_back();
            gates.push_back(kept);
        }
        if (options.gmin) {
            gmin_ = std::isfinite(*options.gmin) ? std::max(*options.gmin, 0.0) : 0.0;
            detail::require(gmin_ <= 1, "gmin must be at most 1, got ", gmin_);
        } else {
            gmin_ = automatic_gate(gates, options);
        }
        for (const Gate& gate : gates) {
            if (gate.g >= gmin_) ess_ = gate.ess();
        }
    }

    static double automatic_gate(const std::vector<Gate>& gates, const CensoringOptions& options) {
        if (gates.empty()) return 0;
        const double events = gates.back().events();
        const double target =
            std::min(events, std::max(options.ess_min, std::ceil(options.ess_frac * events)));
        for (std::size_t i = gates.size(); i-- > 0;) {
            if (gates[i].ess() >= target * (1 - 1e-12)) return gates[i].g;
        }
        const auto keeps =
            std::ranges::find_if(gates, [&](const Gate& g) { return g.events() >= target; });
        return keeps == gates.end() ? 0 : keeps->g;
    }

    std::vector<double> times_;
    std::vector<double> values_;
    double gmin_ = 0;
    double ess_ = 0;
    double last_time_ = std::numeric_limits<double>::infinity();
};

/// The time at which the reverse Kaplan-Meier curve falls to 1/2, or the middle of a stretch on
/// which it is exactly that. NaN, with a finding, if it stays above.
inline double median_follow_up(Outcome y, std::span<const double> sample_weight = {}) {
    detail::check_outcome_values(y);
    detail::check_row_data(y, {.weight = sample_weight});
    const detail::Timeline line(y);
    const detail::RiskTable table(line, line.arrange(sample_weight));
    const std::vector<double> g = table.uncensored_before();
    const std::size_t above = detail::count_leading(g, [](double v) { return v > 0.5 + 1e-9; });
    if (above == g.size()) {
        detail::report(Concern::undefined,
                       "the median follow-up is NaN: so few rows are censored that the reverse "
                       "Kaplan-Meier curve only falls to ",
                       std::round(100 * g.back()) / 100, "; report the range of the times instead");
        return not_a_number;
    }
    const std::size_t not_below = detail::count_leading(g, [](double v) { return v > 0.5 - 1e-9; });
    const std::size_t followed =
        detail::count_leading(table.at_risk, [](double n) { return n > 0; });
    return (line.times[above - 1] + line.times[std::min(not_below, followed) - 1]) / 2;
}

}  // namespace firstevent
