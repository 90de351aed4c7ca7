#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/nonparametric/follow_up.hpp"
#include "firstevent/regression/sums/likelihood.hpp"

namespace firstevent {

/// A fitted proportional-hazards model of one cause: all that prediction needs.
/// A row's hazard jumps by `exp(log_jumps[e] + (x - center) . coef)` at `times[e]`.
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

    using Unpacked =
        detail::Fields<&HazardModel::cause, &HazardModel::coef, &HazardModel::center,
                       &HazardModel::times, &HazardModel::log_jumps, &HazardModel::stratum_start>;
};

namespace detail {

/// The model at which a likelihood stands; `coef` is on the caller's scale.
inline HazardModel hazard_model(const Likelihood& likelihood, int cause, std::vector<double> coef) {
    const RiskSets& sets = likelihood.sets();
    return {cause,
            std::move(coef),
            to_vector(sets.data().center),
            sets.times(),
            to_vector(likelihood.log_hazard()),
            {sets.time_start().begin(), sets.time_start().end()}};
}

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

inline Array<2> allocate_curves(std::size_t rows, std::span<const double> times) {
    check_query_times(times);
    const std::array shape{rows, times.size()};
    check_fits_in_memory(shape, "the rows x times result",
                         "ask for fewer times, or predict in batches of rows");
    return Array<2>(shape);
}

}  // namespace detail

/// x . coef for each row. `features` names the columns in messages.
inline std::vector<double> predict_linear(const HazardModel& model, MatrixView x,
                                          std::span<const Feature> features = {}) {
    return detail::linear_predictor(x, model.coef, {}, features);
}

}  // namespace firstevent
