#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>

#include "firstevent/regression/fine_gray.hpp"
#include "firstevent/regression/path/path_choice.hpp"
#include "firstevent/regression/path/path_fit.hpp"

namespace firstevent {
namespace detail {

inline void check_options(const PenalizedOptions& options, std::size_t columns) {
    require(options.n_lambda >= 1, "n_lambda must be at least 1, got 0");
    check_fits_in_memory(
        std::array{std::size_t{4}, columns, std::max(options.n_lambda, options.lambdas.size())},
        "the path", "lower n_lambda");
    require(options.lambda_min_ratio > 0 && options.lambda_min_ratio < 1,
            "lambda_min_ratio must be between 0 and 1, got ", options.lambda_min_ratio);
    require(
        std::ranges::all_of(options.lambdas, [](double v) { return std::isfinite(v) && v >= 0; }),
        "lambdas must be finite and 0 or more");
    if (const std::vector<double>& factors = options.penalty_factor; !factors.empty()) {
        require(factors.size() == columns, "penalty_factor has ", factors.size(), " values for ",
                columns, " coefficients");
        require(std::ranges::all_of(factors, [](double v) { return v >= 0 && v < 1e100; }),
                "penalty_factor must be finite and 0 or more");
        require(std::ranges::max(factors) > 0,
                "penalty_factor is 0 for every column; use the unpenalized model");
    }
    require(options.cv != 1, "cv must be at least 2 folds, got 1");
    require(options.max_iter >= 1, "max_iter must be at least 1, got 0");
    require(options.tol > 0, "tol must be positive, got ", options.tol);
}

}  // namespace detail

/// Fits Fine-Gray models that minimize -log-likelihood / n + penalty along a path of lambdas. There
/// may be more columns than rows, and a constant column gets 0. `predict_fine_gray` predicts.
inline PenalizedPath fit_penalized_fine_gray(const RegressionData& data,
                                             PenalizedOptions options = {}) {
    detail::check_options(options, data.x.cols());
    std::ranges::sort(options.lambdas, std::greater<>());
    const bool own_lambdas = !options.lambdas.empty();
    const detail::PathFit fit(data, options, true);
    detail::reject_rows_after_events(fit.data);
    detail::reject_one_cluster(fit.data);
    PenalizedPath path;
    path.lambdas = options.lambdas;
    path.df = fit.df;
    path.null_deviance = fit.deviance(fit.null_log_likelihood, fit.events);
    for (std::size_t l = 0; l < path.lambdas.size(); ++l) {
        path.deviance.push_back(fit.deviance(fit.log_likelihood[l], fit.events));
        path.n_iter.push_back(fit.results[l].n_iter);
        path.converged.push_back(fit.results[l].converged);
    }
    detail::FindingScope scope;
    if (options.penalty == Penalty::elasticnet && options.l1_ratio == 1) {
        detail::report(Concern::settings,
                       "the elastic net with l1_ratio=1, the default, is the lasso; set l1_ratio "
                       "below 1, such as 0.5, or ask for the lasso");
    }
    const std::size_t sound = detail::select_by_bic(fit, options, path);
    if (options.cv > 0) detail::cross_validate(data, fit, options, path);

    const detail::Vector unscale = fit.data.scale.cwiseInverse();
    path.coef = detail::to_array(unscale.asDiagonal() * fit.beta);
    path.se = detail::to_array(unscale.asDiagonal() * fit.se);
    detail::ModelLikelihood likelihood(fit.sets, Ties::breslow, 1);
    likelihood.move_to(fit.beta.col(detail::to_index(path.selected)));
    path.hazard =
        detail::hazard_model(likelihood, path.coef.view().column(path.selected), data.periods);
    detail::record_follow_up(path.hazard, fit.data,
                             detail::prediction_caveat(fit.data, fit.sets.hazard()));
    detail::report_unlinked_intervals(fit.data);
    detail::report_small_strata(fit.sets, true);
    detail::report_changing_strata(fit.sets);
    detail::report_cluster_count(likelihood, std::round(path.df[path.selected]));
    detail::report_failures(path,
                            own_lambdas ? path.lambdas.size() : std::max(sound, path.selected + 1),
                            data.features, fit.beta);
    detail::report_path_ends(fit, likelihood, path);
    detail::report_heavy_ties(fit.sets, std::sqrt(detail::CaseCount(fit.sets).effective),
                              "Early risks are too low as well. Use finer times");
    path.findings = scope.take();
    return path;
}

}  // namespace firstevent
