#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/outcome.hpp"
#include "firstevent/core/timeline.hpp"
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
    /// The floor under G.
    double eps = 1e-12;
    /// The weight beyond the gate. It is not 0, so those rows still serve as partners in pairs.
    double eps_keep = std::numeric_limits<double>::epsilon();
};

/// The reverse Kaplan-Meier estimate of G(t) = P(censored after t), with a gate on its tail.
/// An event precedes a censoring at the same time.
class CensoringModel {
  public:
    /// The curve of a cohort in which nobody is censored.
    CensoringModel() = default;

    /// From the parts of a fitted model: G drops to `values[i]` at `times[i]`.
    CensoringModel(std::vector<double> times, std::vector<double> values, double gmin, double ess)
        : times_(std::move(times)), values_(std::move(values)), gmin_(gmin), ess_(ess) {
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
        if (!options.competing_as_censored) {
            fit(line, table, table.events, options);
            return;
        }
        for (int& code : line.event) code = code == 1 ? 1 : 0;
        fit(line, detail::RiskTable(line, weight), table.events, options);
    }

    /// For callers that hold the sorted outcome already.
    CensoringModel(const detail::Timeline& line, const detail::RiskTable& table,
                   const CensoringOptions& options) {
        fit(line, table, table.events, options);
    }

    /// G(t).
    [[nodiscard]] double survival(double t) const {
        return detail::step_value(times_, values_, t, 1.0);
    }

    /// G(t-).
    [[nodiscard]] double survival_before(double t) const {
        return detail::step_value_before(times_, values_, t, 1.0);
    }

    /// Uno's weight at a time whose G(t-) is `g`.
    [[nodiscard]] double weight_for(double g, const UnoWeightOptions& options = {}) const {
        const double floored = std::max(g, options.eps);
        return g >= gmin_ ? 1 / (floored * floored) : options.eps_keep;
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
        for (std::size_t i = 0; i < out.size(); ++i) {
            out[i] = weight_for(survival_before(time[i]), options);
        }
        return out;
    }

    [[nodiscard]] const std::vector<double>& times() const { return times_; }
    [[nodiscard]] const std::vector<double>& values() const { return values_; }
    [[nodiscard]] double gmin() const { return gmin_; }
    /// Kish's effective sample size of the training events inside the gate.
    [[nodiscard]] double ess() const { return ess_; }

  private:
    /// What a gate at `g` leaves of the events.
    struct Gate {
        double g = 1;
        double events = 0;
        double sum = 0;
        double sum_of_squares = 0;

        [[nodiscard]] double ess() const { return events > 0 ? sum * sum / sum_of_squares : 0; }
    };

    /// The curve comes from `table`, and the gate from the `events` of each step.
    void fit(const detail::Timeline& line, const detail::RiskTable& table,
             std::span<const double> events, const CensoringOptions& options) {
        detail::require(options.ess_frac >= 0 && options.ess_frac <= 1,
                        "ess_frac must be in [0, 1], got ", options.ess_frac);
        detail::require(options.ess_min >= 0, "ess_min must be 0 or more, got ", options.ess_min);
        const std::vector<double> g = table.uncensored_before();
        std::vector<Gate> gates;  // from the highest to the lowest
        Gate kept;
        for (std::size_t step = 0; step < line.steps(); ++step) {
            if (table.censored[step] > 0) {
                times_.push_back(line.times[step]);
                values_.push_back(g[step + 1]);
            }
            const double d = events[step];
            if (d <= 0) continue;
            const double w = 1 / (g[step] * g[step]);
            kept = {g[step], kept.events + d, kept.sum + d * w, kept.sum_of_squares + d * w * w};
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
        const double events = gates.back().events;
        const double target =
            std::min(events, std::max(options.ess_min, std::ceil(options.ess_frac * events)));
        for (std::size_t i = gates.size(); i-- > 0;) {
            if (gates[i].ess() >= target * (1 - 1e-12)) return gates[i].g;
        }
        return std::ranges::find_if(gates, [&](const Gate& g) { return g.events >= target; })->g;
    }

    std::vector<double> times_;
    std::vector<double> values_;
    double gmin_ = 0;
    double ess_ = 0;
};

}  // namespace firstevent
