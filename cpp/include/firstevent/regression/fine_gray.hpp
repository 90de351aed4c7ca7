#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/regression/baseline.hpp"
#include "firstevent/regression/newton.hpp"

namespace firstevent {

struct FineGrayOptions {
    int cause = 1;
    NewtonOptions newton{.max_iter = 10, .gtol = 1e-6};
    /// Fine and Gray's sandwich, with the term for the estimated censoring curve, in place of the
    /// inverse information. It takes case weights as sampling weights.
    bool robust_se = false;
    std::size_t threads = 0;
};

struct FineGrayModel {
    RegressionFit fit;
    HazardModel hazard;
};

/// Fits the proportional subdistribution-hazards model, with Breslow's rule for ties. The groups of
/// `data` each have their own censoring curve. Check `fit.converged()`.
inline FineGrayModel fit_fine_gray(const RegressionData& data,
                                   const FineGrayOptions& options = {}) {
    detail::SortedData sorted(data, false, options.threads);
    detail::cause_index(sorted.causes, options.cause);
    const detail::RiskSets sets(sorted, options.cause, detail::Hazard::subdistribution);
    detail::Likelihood likelihood(sets, Ties::breslow, options.threads);
    detail::NewtonSolver solver(likelihood, data.features);
    const std::string collinearity = solver.collinearity();
    detail::require(collinearity.empty(), collinearity);
    const RegressionFit fit = solver.solve(options.newton, options.robust_se, &sorted.x);
    return {fit, detail::hazard_model(likelihood, options.cause, fit.coef)};
}

/// 1 - exp(-cumulative subdistribution hazard), shaped (rows, times), for the `hazard` of a
/// Fine-Gray model, penalized or not.
inline Array<2> predict_fine_gray(const HazardModel& model, MatrixView x,
                                  std::span<const double> times,
                                  std::span<const Feature> features = {}, std::size_t threads = 0) {
    detail::check_model(model);
    const std::vector<double> eta = detail::linear_predictor(x, model.coef, model.center, features);
    Array<2> out = detail::allocate_curves(x.rows(), times);
    if (model.times.empty()) return out;
    const double top = std::ranges::max(model.log_jumps);
    std::vector<double> cumulative(model.times.size() + 1);  // in units of the largest jump
    for (std::size_t e = 0; e < model.times.size(); ++e) {
        cumulative[e + 1] = cumulative[e] + std::exp(model.log_jumps[e] - top);
    }
    std::vector<double> at_times;
    for (const double t : times)
        at_times.push_back(cumulative[detail::count_at_most(model.times, t)]);
    const auto fill = [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t i = begin; i < end; ++i) {
            const double risk = std::exp(std::min(eta[i] + top, 700.0));
            for (std::size_t t = 0; t < times.size(); ++t)
                out(i, t) = -std::expm1(-risk * at_times[t]);
        }
    };
    detail::parallel_blocks(x.rows(), 1 + 65536 / (1 + times.size()),
                            detail::threads_for(threads, 10 * out.values.size()), fill);
    return out;
}

}  // namespace firstevent
