#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/metrics/censoring_fit.hpp"
#include "firstevent/metrics/support.hpp"
#include "firstevent/nonparametric/censoring.hpp"
#include "firstevent/nonparametric/censoring_influence.hpp"

// Who is a case and who a control at one time, and the AUC and Brier score that follow.
namespace firstevent {

enum class Cases : std::uint8_t {
    cumulative,  ///< the event came at or before the horizon
    incident,    ///< it came exactly then
};

enum class Controls : std::uint8_t {
    not_case,    ///< event-free at the horizon, or with a competing event by then
    event_free,  ///< only the former
};

/// What is compared at a horizon.
struct HorizonOptions {
    int cause = 1;
    Cases cases = Cases::cumulative;
    Controls controls = Controls::not_case;
    /// Weigh an event by 1 / G(t-) and an event-free row by 1 / G(horizon). There is no gate.
    bool ipcw = true;
    /// The source of G, which is then taken as known; by default the same rows.
    const CensoringModel* censoring = nullptr;
    /// A curve for each row, in place of `censoring`. Errors allow for the estimation of their
    /// model if it was fitted on these rows and weights, and otherwise take it as known.
    const CensoringCurves* censoring_curves = nullptr;
};

namespace detail {

/// A sorted outcome under case weights, with its inverse probabilities of censoring.
class FollowUp {
  public:
    /// `weight` goes by position.
    FollowUp(const Timeline& line, std::vector<double> weight, const HorizonOptions& options)
        : line_(&line),
          options_(options),
          weight_(std::move(weight)),
          table_(line, weight_),
          last_step_(line.steps() - 1) {
        check_cause_code(options.cause);
        require(options.ipcw || !is_given(), "censoring= needs ipcw=True");
        require(options.censoring == nullptr || !by_row(),
                "give censoring or censoring_curves, not both");
        inverse_ = estimates_censoring() ? table_.uncensored_before()
                                         : std::vector<double>(line.steps() + 1, 1.0);
        for (std::size_t s = 0; options.censoring != nullptr && s < line.steps(); ++s) {
            inverse_[s] = given(options.censoring->survival_before(line.times[s]));
        }
        for (double& g : inverse_) g = g > 0 ? 1 / g : 0;
        while (last_step_ > 0 && table_.at_risk[last_step_] == 0) --last_step_;
        event_weight_.resize(line.size());
        for (std::size_t step = 0; step < line.steps(); ++step) {
            for (const std::uint32_t i : line.positions(step)) {
                event_weight_[i] = line.event[i] == 0 ? 0 : weight_[i] * inverse_[step];
            }
        }
        if (!by_row()) return;
        rows_ = {*options.censoring_curves, line};
        for (std::size_t step = 0; step < line.steps(); ++step) {
            for (const std::uint32_t i : line.positions(step))
                event_weight_[i] *= rows_.inverse(i, rows_.hazard_before[step]);
        }
    }

    /// Makes errors allow for the model behind the rows' own curves, if it was fitted on them.
    void find_censoring_fit() {
        if (by_row())
            fit_ = CensoringFit::of(*options_.censoring_curves, *line_, weight_, rows_.rate);
    }

    /// The rows' own curves under other weights, if their model was found to be fitted on them.
    [[nodiscard]] std::optional<CensoringCurves> refitted(std::span<const double> weight) const {
        if (!fit_) return {};
        return fit_->refitted(weight, rows_.rate);
    }

    [[nodiscard]] const Timeline& line() const { return *line_; }
    [[nodiscard]] const RiskTable& table() const { return table_; }
    [[nodiscard]] std::span<const double> weight() const { return weight_; }
    [[nodiscard]] int cause() const { return options_.cause; }
    /// Whether each row has its own censoring curve.
    [[nodiscard]] bool by_row() const { return options_.censoring_curves != nullptr; }
    [[nodiscard]] bool is_given() const { return options_.censoring != nullptr || by_row(); }
    /// Where the follow-up of a given model ends.
    [[nodiscard]] double given_end() const {
        return by_row() ? options_.censoring_curves->baseline().end : options_.censoring->end();
    }
    [[nodiscard]] double last_time() const { return line_->times[last_step_]; }
    [[nodiscard]] bool reaches(double horizon) const {
        return on_timeline(*line_, horizon) <= last_time();
    }

    /// The number of steps up to and at the horizon.
    [[nodiscard]] std::size_t steps_through(double horizon) const {
        return count_at_most(line_->times, on_timeline(*line_, horizon));
    }

    /// Whether follow-up closes at the horizon: it is the last time, or nine in ten of the rows
    /// that are event-free then are censored exactly then. Those rows are known to be event-free,
    /// and they are controls, as otherwise the few later ones would stand for them all.
    [[nodiscard]] bool closes_at(double horizon) const {
        const std::size_t end = steps_through(horizon);
        if (end == 0 || line_->times[end - 1] != on_timeline(*line_, horizon)) return false;
        if (end > last_step_) return end - 1 == last_step_;
        return table_.censored[end - 1] >= 9 * (1 - 1e-9) * table_.at_risk[end] &&
               rows_in(end - 1, end) >= 20;
    }

    /// How many rows outlast the horizon, if follow-up closes there; else 0.
    [[nodiscard]] double stragglers(double horizon) const {
        return closes_at(horizon) ? rows_in(steps_through(horizon), line_->steps()) : 0;
    }

    /// Whether the weights need a given curve where it is 0 or unknown.
    [[nodiscard]] bool outlasts_given_curve(double horizon) const {
        if (by_row()) return options_.censoring_curves->ends_before(horizon);
        const CensoringModel* curve = options_.censoring;
        return curve != nullptr && (curve->ends_before(horizon) ||
                                    (!closes_at(horizon) && curve->survival(horizon) == 0));
    }

    /// The mean over all rows of their inverse probabilities, with 0 for the censored.
    [[nodiscard]] double mean_censoring_weight(double horizon) const {
        const std::size_t end = steps_through(horizon);
        double sum = 0;
        if (by_row()) {
            std::vector<double> role(line_->size());
            set_event_free_by_row(horizon, role);
            for (std::size_t i = 0; i < role.size(); ++i)
                sum += (i < line_->start[end] ? event_weight_[i] : 0) - role[i];
            return sum / table_.at_risk[0];
        }
        for (std::size_t step = 0; step < end; ++step) sum += table_.events[step] * inverse_[step];
        double event_free = end < line_->steps() ? table_.at_risk[end] : 0;
        if (closes_at(horizon)) event_free += table_.censored[end - 1];
        return (sum + event_free * event_free_inverse(horizon)) / table_.at_risk[0];
    }

    /// As `RowCensoring` has it; 0 unless each row has its own curve.
    [[nodiscard]] double share_beyond_reach(double horizon) const {
        if (!by_row()) return 0;
        return rows_.share_beyond_reach(*line_, weight_, censoring_steps(horizon),
                                        event_free_hazard(horizon));
    }

    /// By position: a case's weight, minus a control's weight, or 0.
    [[nodiscard]] std::vector<double> roles(double horizon) const {
        horizon = on_timeline(*line_, horizon);
        const std::size_t end = steps_through(horizon);
        const std::size_t first_case = options_.cases == Cases::incident
                                           ? line_->start[count_below(line_->times, horizon)]
                                           : 0;
        const double competing = options_.controls == Controls::not_case ? -1 : 0;
        std::vector<double> role(line_->size());
        for (std::size_t i = 0; i < line_->start[end]; ++i) {
            const auto counts = static_cast<double>(i >= first_case);
            const auto is_case = static_cast<double>(line_->event[i] == options_.cause);
            role[i] = event_weight_[i] * (is_case * counts + (1 - is_case) * competing);
        }
        if (by_row()) {
            set_event_free_by_row(horizon, role);
            return role;
        }
        const double inverse = event_free_inverse(horizon);
        for (std::size_t i = line_->start[end]; i < role.size(); ++i)
            role[i] = -weight_[i] * inverse;
        if (closes_at(horizon)) {
            for (const std::uint32_t i : line_->positions(end - 1)) {
                if (line_->event[i] == 0) role[i] = -weight_[i] * inverse;
            }
        }
        return role;
    }

    /// Completes `influence` for an estimated G. `by_role` holds the statistic's derivative by the
    /// logarithm of each row's role.
    void allow_for_censoring(double horizon, std::span<const double> by_role,
                             std::span<double> influence) const {
        const std::size_t end = censoring_steps(horizon);
        if (fit_) fit_->add_influence(weight_, rows_, end, by_role, influence);
        if (!estimates_censoring()) return;
        std::vector<double> sensitivity(line_->steps() + 1);
        for (std::size_t step = 0; step < line_->steps(); ++step) {
            for (const std::uint32_t i : line_->positions(step)) {
                sensitivity[std::min(step, end)] -= by_role[i];
            }
        }
        add_censoring_influence(*line_, table_, weight_, sensitivity, influence);
    }

  private:
    [[nodiscard]] bool estimates_censoring() const { return options_.ipcw && !is_given(); }

    /// The number of steps whose censorings the event-free rows had to outlast.
    [[nodiscard]] std::size_t censoring_steps(double horizon) const {
        return steps_through(horizon) - (closes_at(horizon) ? 1 : 0);
    }

    /// The baseline hazard that they had to outlast, if each has its own curve.
    [[nodiscard]] double event_free_hazard(double horizon) const {
        return closes_at(horizon) ? rows_.hazard_before[steps_through(horizon) - 1]
                                  : options_.censoring_curves->hazard(horizon);
    }

    void set_event_free_by_row(double horizon, std::span<double> role) const {
        const double hazard = event_free_hazard(horizon);
        const std::size_t later = line_->start[steps_through(horizon)];
        for (std::size_t i = line_->start[censoring_steps(horizon)]; i < role.size(); ++i) {
            if (i >= later || line_->event[i] == 0)
                role[i] = -weight_[i] * rows_.inverse(i, hazard);
        }
    }

    /// 1 / G for a row that is event-free at the horizon.
    [[nodiscard]] double event_free_inverse(double horizon) const {
        const std::size_t end = steps_through(horizon);
        if (closes_at(horizon)) return inverse_[end - 1];
        return options_.censoring != nullptr ? 1 / given(options_.censoring->survival(horizon))
                                             : inverse_[end];
    }

    /// The rows at steps [first, end), with whole weights as frequencies.
    [[nodiscard]] double rows_in(std::size_t first, std::size_t end) const {
        const std::span<const double> there =
            weight().first(line_->start[end]).subspan(line_->start[first]);
        return RowCounts(there, any_fractional(weight_)).size();
    }

    /// A curve from other rows may reach 0 before these rows end: its last positive value stands
    /// in.
    [[nodiscard]] double given(double g) const {
        if (g > 0) return g;
        const std::vector<double>& values = options_.censoring->values();
        const std::size_t positive = count_leading(values, [](double v) { return v > 0; });
        return positive > 0 ? values[positive - 1] : 1;
    }

    const Timeline* line_;
    HorizonOptions options_;
    std::vector<double> weight_;
    RiskTable table_;
    std::size_t last_step_;             ///< that has weight
    std::vector<double> inverse_;       ///< 1 / G just before each step, and after the last
    std::vector<double> event_weight_;  ///< by position; 0 if censored
    RowCensoring rows_;
    std::optional<CensoringFit> fit_;
};

/// A statistic and, if it was asked for, each row's influence on it.
struct Influenced {
    double value = not_a_number;
    std::vector<double> influence;
    /// The effective number of cases or controls, whichever are fewer.
    double rows = 0;

    /// With the factor n / (n - 1) of a sample variance.
    [[nodiscard]] double se(const RowCounts& counts) const {
        const double n = counts.size();
        if (n < 2 || influence.empty() || std::isnan(value)) return not_a_number;
        return counts.standard_error(influence) * std::sqrt(n / (n - 1));
    }

    /// Adds `factor` times another statistic.
    void add(const Influenced& other, double factor) {
        if (factor == 0) return;
        value += factor * other.value;
        rows = std::max(rows, other.rows);
        influence.resize(std::max(influence.size(), other.influence.size()));
        for (std::size_t i = 0; i < other.influence.size(); ++i) {
            influence[i] += factor * other.influence[i];
        }
    }
};

/// Calls `visit(rows, cases, controls)` for each run of equal risks, from the lowest up.
template <class Visit>
void for_each_risk(std::span<const Ranked> sorted, std::span<const double> role, Visit visit) {
    for (std::size_t begin = 0, end = 0; begin < sorted.size(); begin = end) {
        double cases = 0;
        double controls = 0;
        for (; end < sorted.size() && sorted[end].key() == sorted[begin].key(); ++end) {
            const double signed_weight = role[sorted[end].row()];
            cases += (std::abs(signed_weight) + signed_weight) / 2;
            controls += (std::abs(signed_weight) - signed_weight) / 2;
        }
        visit(sorted.subspan(begin, end - begin), cases, controls);
    }
}

/// The weighted share of case-control pairs in which the case has the higher risk; ties score 1/2.
/// The influence holds the roles' censoring weights fixed.
inline Influenced area_under_curve(std::span<const Ranked> sorted, std::span<const double> role,
                                   bool with_influence) {
    double all_cases = 0;
    double all_controls = 0;
    double earned = 0;
    for_each_risk(sorted, role, [&](std::span<const Ranked>, double cases, double controls) {
        earned += cases * (all_controls + controls / 2);
        all_cases += cases;
        all_controls += controls;
    });
    if (all_cases == 0 || all_controls == 0) return {};
    Influenced auc{std::min(earned / (all_cases * all_controls), 1.0), {}};
    if (!with_influence) return auc;
    auc.influence.resize(role.size());
    double cases_below = 0;
    double controls_below = 0;
    for_each_risk(sorted, role, [&](std::span<const Ranked> rows, double cases, double controls) {
        const double as_case = ((controls_below + controls / 2) / all_controls - auc.value);
        const double as_control = (1 - (cases_below + cases / 2) / all_cases - auc.value);
        for (const Ranked& item : rows) {
            const double w = role[item.row()];
            auc.influence[item.row()] =
                w * (w > 0 ? as_case / all_cases : -as_control / all_controls);
        }
        cases_below += cases;
        controls_below += controls;
    });
    return auc;
}

inline Influenced auc_at(const FollowUp& follow_up, double horizon, std::span<const Ranked> sorted,
                         std::span<const double> role, bool with_influence) {
    if (!follow_up.reaches(horizon)) return {};
    Influenced auc = area_under_curve(sorted, role, with_influence);
    if (!auc.influence.empty()) {
        follow_up.allow_for_censoring(horizon, std::vector(auc.influence), auc.influence);
    }
    return auc;
}

/// The weighted mean of (is a case - risk)^2. `risk(i)` is the prediction at position i.
template <class Risk>
Influenced brier_at(const FollowUp& follow_up, double horizon, Risk risk,
                    std::span<const double> role, bool with_influence) {
    if (!follow_up.reaches(horizon)) return {};
    const double total = follow_up.table().at_risk[0];
    const auto loss = [&](std::size_t i) {
        const double error = static_cast<double>(role[i] > 0) - risk(i);
        return std::abs(role[i]) * error * error;
    };
    double sum = 0;
    for (std::size_t i = 0; i < role.size(); ++i) sum += loss(i);
    Influenced brier{sum / total, {}};
    if (!with_influence) return brier;
    std::vector<double> by_role(role.size());
    brier.influence.resize(role.size());
    for (std::size_t i = 0; i < role.size(); ++i) {
        by_role[i] = loss(i) / total;
        brier.influence[i] = by_role[i] - follow_up.weight()[i] * brier.value / total;
    }
    follow_up.allow_for_censoring(horizon, by_role, brier.influence);
    return brier;
}

/// Scales `weights` to sum to 1; NaN if their sum is 0.
inline std::vector<double> normalized(std::vector<double> weights) {
    double sum = 0;
    for (const double w : weights) sum += w;
    for (double& w : weights) w = sum > 0 ? w / sum : not_a_number;
    return weights;
}

/// The weights of the trapezoidal time average over `times`, in their own order.
inline std::vector<double> trapezoid_weights(std::span<const double> times) {
    const std::vector<std::uint32_t> order = sort_order(times);
    std::vector<double> weights(times.size());
    for (std::size_t i = 1; i < order.size(); ++i) {
        const double half = (times[order[i]] - times[order[i - 1]]) / 2;
        weights[order[i - 1]] += half;
        weights[order[i]] += half;
    }
    return weights;
}

}  // namespace detail
}  // namespace firstevent
