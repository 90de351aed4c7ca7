#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/nonparametric/follow_up.hpp"
#include "firstevent/regression/sums/model_likelihood.hpp"

namespace firstevent {

/// A fitted proportional-hazards model of one cause: all that prediction needs.
/// A row's hazard jumps by `exp(log_jumps[e] + (x - center) . coef)` at `times[e]`, where only the
/// columns count whose period holds that time.
struct HazardModel {
    int cause = 1;
    std::vector<double> coef;
    std::vector<double> center;
    /// By stratum, then ascending.
    std::vector<double> times;
    std::vector<double> log_jumps;
    /// Where each stratum's times start, then their number.
    std::vector<std::size_t> stratum_start;
    /// By stratum. If it is empty, predictions are not checked against the follow-up.
    std::vector<StratumFollowUp> follow_up{};
    /// Why a competing cause's fit is doubtful, which predictions report; usually empty.
    std::string problem{};
    /// By stratum, for the checks of `predict_cox_given`; may be empty.
    std::vector<StratumReach> reach{};
    /// By column; empty if all always act.
    std::vector<Period> periods{};
    /// Why the training rows do not make its predictions risks, which those report; usually empty.
    std::string caveat{};

    [[nodiscard]] std::size_t n_strata() const { return stratum_start.size() - 1; }

    using Unpacked =
        detail::Fields<&HazardModel::cause, &HazardModel::coef, &HazardModel::center,
                       &HazardModel::times, &HazardModel::log_jumps, &HazardModel::stratum_start>;
};

namespace detail {

/// The model at which a likelihood stands; `coef` is on the caller's scale.
inline HazardModel hazard_model(const ModelLikelihood& likelihood, std::vector<double> coef,
                                std::span<const Period> periods) {
    const RiskSets& sets = likelihood.sets();
    return {.cause = sets.cause(),
            .coef = std::move(coef),
            .center = to_vector(sets.data().center),
            .times = sets.times(),
            .log_jumps = to_vector(likelihood.log_hazard()),
            .stratum_start = {sets.time_start().begin(), sets.time_start().end()},
            .periods = {periods.begin(), periods.end()}};
}

/// A stratum's part of a model's `times` or `log_jumps`.
inline std::span<const double> of_stratum(const HazardModel& model, std::span<const double> values,
                                          std::size_t stratum) {
    return values.first(model.stratum_start[stratum + 1]).subspan(model.stratum_start[stratum]);
}

inline Phases phases_of(const HazardModel& model) { return {model.periods, model.coef.size()}; }

/// The rule by which an asked time is one of a stratum's, whose ascending `times` are given.
inline SameTime same_time(std::span<const double> times, const HazardModel& model,
                          std::size_t stratum) {
    const StratumFollowUp follow_up =
        stratum < model.follow_up.size() ? model.follow_up[stratum] : StratumFollowUp{};
    double largest = times.empty() ? 0 : times.back();
    if (std::isfinite(follow_up.end)) largest = std::max(largest, follow_up.end);
    return {times.empty() ? 0 : times[times.size() / 2], largest};
}

/// Jumps are held in units of exp(level), and a new level starts at a jump this far from the last.
/// A row's risk, in the inverse units, is capped so that no product overflows.
inline constexpr double level_width = 200;
inline double relative_risk(double eta, double level) {
    return std::exp(std::min(eta + level, 450.0));
}

/// A model may have come from a file, so its parts are checked against one another.
inline void check_model(const HazardModel& model) {
    require(model.center.size() == model.coef.size() &&
                model.log_jumps.size() == model.times.size() && model.stratum_start.size() >= 2 &&
                std::ranges::is_sorted(model.stratum_start) &&
                model.stratum_start.back() == model.times.size(),
            "the model is damaged: its parts do not fit together");
}

/// (x - center) . coef for each row; `center` may be empty.
inline std::vector<double> linear_predictor(MatrixView x, std::span<const double> coef,
                                            std::span<const double> center,
                                            std::span<const Feature> features) {
    check_width(x, coef.size());
    require(x.rows() > 0, "X has no rows");
    check_shape(x, x.rows(), features);
    std::vector<double> eta(x.rows());
    for (std::size_t i = 0; i < x.rows(); ++i) {
        double sum = 0;
        for (std::size_t j = 0; j < x.cols(); ++j) {
            sum += (x(i, j) - (center.empty() ? 0 : center[j])) * coef[j];
        }
        eta[i] = sum;
    }
    if (std::ranges::all_of(eta, [](double v) { return std::isfinite(v); })) return eta;
    check_complete(x, features);
    reject_rows(
        x.rows(), [&](std::size_t i) { return std::isnan(eta[i]); },
        "X is too large for a linear predictor", "check their values");
    return eta;
}

/// By phase and row: the linear predictor, from the center.
inline std::vector<std::vector<double>> phase_predictors(const HazardModel& model, MatrixView x,
                                                         std::span<const Feature> features) {
    const Phases phases = phases_of(model);
    std::vector<std::vector<double>> eta(phases.size());
    for (std::size_t k = 0; k < eta.size(); ++k)
        eta[k] = linear_predictor(x, phases.acting(model.coef, k), model.center, features);
    return eta;
}

/// By cause, phase and row.
using CausePredictors = std::vector<std::vector<std::vector<double>>>;

/// Reports what the fit left to be said of the risks of `hazards[cause]`.
inline void report_doubts(std::span<const HazardModel> hazards, std::size_t cause) {
    if (!hazards[cause].caveat.empty()) report(Concern::data, hazards[cause].caveat);
    std::string problems;
    for (const HazardModel& model : hazards) problems += model.problem;
    if (!problems.empty())
        report(Concern::convergence, "these risks rest on a doubtful fit. ", problems);
}

/// The predicted rows of each of the model's strata.
inline std::vector<std::vector<std::uint32_t>> rows_by_stratum(const HazardModel& model,
                                                               std::span<const int> strata,
                                                               std::size_t rows) {
    std::vector<std::vector<std::uint32_t>> members(model.n_strata());
    require(!strata.empty() || members.size() == 1,
            "the model was fitted with strata, so prediction needs each row's: pass strata=");
    require(strata.empty() || strata.size() == rows, "strata has ", strata.size(),
            " rows but X has ", rows);
    reject_rows(
        strata.size(),
        [&](std::size_t i) { return static_cast<std::size_t>(strata[i]) >= members.size(); },
        "strata is none of the training data's", "such rows have no baseline hazard");
    for (std::uint32_t i = 0; i < rows; ++i) members[strata.empty() ? 0 : strata[i]].push_back(i);
    return members;
}

inline Array<2> allocate_curves(std::size_t rows, std::span<const double> times) {
    check_query_times(times);
    const std::array shape{rows, times.size()};
    check_fits_in_memory(shape, "the rows x times result",
                         "ask for fewer times, or predict in batches of rows");
    return Array<2>(shape);
}

}  // namespace detail

/// x . coef for each row. A column with a period counts by the share of the event times that lie in
/// it. `features` names the columns in messages.
inline std::vector<double> predict_linear(const HazardModel& model, MatrixView x,
                                          std::span<const Feature> features = {}) {
    std::vector<double> coef = model.coef;
    for (std::size_t j = 0; j < std::min(coef.size(), model.periods.size()); ++j) {
        const auto within = [&](double t) { return model.periods[j].holds(t); };
        coef[j] *= static_cast<double>(std::ranges::count_if(model.times, within)) /
                   static_cast<double>(model.times.size());
    }
    return detail::linear_predictor(x, coef, {}, features);
}

/// The cumulative hazard of a row whose columns are all 0, shaped (strata, times).
inline Array<2> baseline_cumulative_hazard(const HazardModel& model,
                                           std::span<const double> times) {
    detail::check_model(model);
    Array<2> out = detail::allocate_curves(model.n_strata(), times);
    const std::vector<double> zeros(model.coef.size());
    const auto eta = detail::phase_predictors(model, {zeros, 1, zeros.size()}, {});
    const detail::Phases phases = detail::phases_of(model);
    detail::SameTime same;
    for (std::size_t s = 0; s < model.n_strata(); ++s) {
        const auto steps = detail::of_stratum(model, model.times, s);
        const auto logs = detail::of_stratum(model, model.log_jumps, s);
        std::vector<double> sums{0};
        for (std::size_t e = 0; e < steps.size(); ++e)
            sums.push_back(sums.back() + std::exp(logs[e] + eta[phases.at(steps[e])][0]));
        if (!steps.empty() && (sums[1] < 1e-300 || sums.back() > 1e300)) {
            detail::report(Concern::undefined,
                           "the baseline hazard is too large or too small for a number, as 0 lies "
                           "far from the values of some column. Subtract a typical value from it");
        }
        same = detail::same_time(steps, model, s);
        for (std::size_t t = 0; t < times.size(); ++t)
            out(s, t) = sums[detail::count_at_most(steps, same.upper(times[t]))];
    }
    detail::report_follow_up(model.follow_up, std::vector<std::size_t>(model.n_strata(), 1), times,
                             same);
    if (!model.problem.empty())
        detail::report(Concern::convergence, "this baseline rests on a doubtful fit. ",
                       model.problem);
    return out;
}

}  // namespace firstevent
