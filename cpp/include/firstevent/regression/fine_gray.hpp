#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/regression/fitting/baseline.hpp"
#include "firstevent/regression/fitting/cautions.hpp"
#include "firstevent/regression/fitting/newton.hpp"

namespace firstevent {

struct FineGrayOptions {
    int cause = 1;
    NewtonOptions newton{.max_iter = 10, .gtol = 1e-6};
    /// Fine and Gray's sandwich, with the term for the estimated censoring curve, in place of the
    /// inverse information. It takes case weights as sampling weights. Fractional weights imply it.
    bool robust_se = false;
    std::size_t threads = 0;
};

struct FineGrayModel {
    RegressionFit fit;
    HazardModel hazard;
};

/// Fits the proportional subdistribution-hazards model, with Breslow's rule for ties. The groups of
/// `data` each have their own censoring curve. Check `fit.findings`.
inline FineGrayModel fit_fine_gray(const RegressionData& data,
                                   const FineGrayOptions& options = {}) {
    detail::SortedData sorted(data, false, options.threads, options.robust_se);
    detail::cause_index(sorted.causes, options.cause);
    const detail::RiskSets sets(sorted, options.cause, detail::Hazard::subdistribution);
    detail::Likelihood likelihood(sets, Ties::breslow, options.threads);
    detail::NewtonSolver solver(likelihood, data.features);
    const std::string collinearity = solver.collinearity();
    detail::require(collinearity.empty(), collinearity);
    detail::FindingScope scope;
    const bool few = detail::report_few_events(sets, options.cause, data.features);
    RegressionFit fit = solver.solve(options.newton, sorted.sampled, &sorted.x);
    if (fit.converged()) {
        if (!few) detail::report_inflation(likelihood, fit, options.cause);
        if (!sorted.sampled && sorted.delayed() && !sets.tails().empty())
            detail::report_entry_weights(solver.sandwich_ratios(std::move(sorted.x)), sets);
        // The baseline shrinks too, and it is known to about 1 / sqrt(events).
        const double z =
            std::max(detail::largest_z(fit), std::sqrt(detail::CaseCount(sets).effective));
        detail::report_heavy_ties(sets, z, "Early risks are too low as well. Use finer times");
    } else {
        detail::report(Concern::convergence, fit.problem);
    }
    fit.findings = scope.take();
    HazardModel hazard = detail::hazard_model(likelihood, options.cause, fit.coef);
    hazard.follow_up = {detail::StratumCounts(sorted.followed(0))
                            .follow_up(options.cause, detail::Hazard::subdistribution)};
    return {std::move(fit), std::move(hazard)};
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
    const detail::SameTime same = detail::same_time(model.times, model, 0);
    detail::report_follow_up(model.follow_up, std::array{x.rows()}, times, same);
    struct Scaled {
        double value;
        double level;
    };
    std::vector<Scaled> cumulative{{0, model.log_jumps[0]}};
    for (const double log_jump : model.log_jumps) {
        Scaled sum = cumulative.back();
        if (log_jump > sum.level + detail::level_width)
            sum = {sum.value * std::exp(sum.level - log_jump), log_jump};
        cumulative.push_back({sum.value + std::exp(log_jump - sum.level), sum.level});
    }
    std::vector<Scaled> at_times;
    for (const double t : times)
        at_times.push_back(cumulative[detail::count_at_most(model.times, same.upper(t))]);
    const auto fill = [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t i = begin; i < end; ++i) {
            double risk = 0;
            for (std::size_t t = 0; t < times.size(); ++t) {
                if (t == 0 || at_times[t].level != at_times[t - 1].level)
                    risk = detail::relative_risk(eta[i], at_times[t].level);
                out(i, t) = -std::expm1(-risk * at_times[t].value);
            }
        }
    };
    detail::parallel_blocks(x.rows(), 1 + 65536 / (1 + times.size()),
                            detail::threads_for(threads, 10 * out.values.size()), fill);
    return out;
}

}  // namespace firstevent
