#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/regression/fitting/baseline.hpp"
#include "firstevent/regression/fitting/cautions.hpp"
#include "firstevent/regression/fitting/dependent_rows.hpp"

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

namespace detail {

/// Completes a subdistribution model with what its predictions are checked against.
inline void record_follow_up(HazardModel& model, const SortedData& data, std::string caveat) {
    for (std::size_t s = 0; s < data.n_strata(); ++s) {
        model.follow_up.push_back(
            StratumCounts(data.followed(s)).follow_up(model.cause, Hazard::subdistribution));
    }
    model.caveat = std::move(caveat);
}

/// A sum of jumps, in units of exp(level).
struct ScaledHazard {
    double value;
    double level;
};

/// At each of `times`, the sum of a stratum's jumps that lie in `period`.
inline std::vector<ScaledHazard> hazard_within(const HazardModel& model, std::size_t stratum,
                                               Period period, std::span<const double> times) {
    const auto steps = of_stratum(model, model.times, stratum);
    const auto logs = of_stratum(model, model.log_jumps, stratum);
    std::vector<ScaledHazard> cumulative{{0, 0}};
    for (std::size_t e = 0; e < steps.size(); ++e) {
        ScaledHazard sum = cumulative.back();
        if (period.holds(steps[e])) {
            if (sum.value == 0) sum.level = logs[e];
            if (logs[e] > sum.level + level_width)
                sum = {sum.value * std::exp(sum.level - logs[e]), logs[e]};
            sum.value += std::exp(logs[e] - sum.level);
        }
        cumulative.push_back(sum);
    }
    const SameTime same = same_time(steps, model, stratum);
    std::vector<ScaledHazard> result;
    for (const double t : times) result.push_back(cumulative[count_at_most(steps, same.upper(t))]);
    return result;
}

/// Adds to `sums` the hazards of a row with the linear predictor `eta`.
inline void add_hazards(std::span<const ScaledHazard> baseline, double eta, double* sums) {
    double risk = 0;
    for (std::size_t t = 0; t < baseline.size(); ++t) {
        if (t == 0 || baseline[t].level != baseline[t - 1].level)
            risk = relative_risk(eta, baseline[t].level);
        sums[t] += risk * baseline[t].value;
    }
}

}  // namespace detail

/// Fits the proportional subdistribution-hazards model, with Breslow's rule for ties. The groups
/// and strata of `data` each have their own censoring curve. After a competing event a patient
/// keeps the covariates of the last row. Check `fit.findings`.
inline FineGrayModel fit_fine_gray(const RegressionData& data,
                                   const FineGrayOptions& options = {}) {
    detail::SortedData sorted(data, false, options.threads, options.robust_se);
    detail::cause_index(sorted.causes, options.cause);
    detail::reject_rows_after_events(sorted);
    detail::reject_one_cluster(sorted);
    std::string caveat = detail::prediction_caveat(sorted, detail::Hazard::subdistribution);
    const detail::RiskSets sets(sorted, options.cause, detail::Hazard::subdistribution);
    detail::ModelLikelihood likelihood(sets, Ties::breslow, options.threads);
    detail::NewtonSolver solver(likelihood, data.features);
    solver.require_estimable();
    detail::FindingScope scope;
    const bool few = detail::report_few_events(sets, options.cause, data.features);
    detail::report_unlinked_intervals(sorted);
    detail::report_small_strata(sets, sorted.sampled);
    detail::report_changing_strata(sets);
    RegressionFit fit = solver.solve(options.newton, sorted.sampled,
                                     sorted.links.cluster.empty() ? &sorted.x : nullptr);
    if (fit.converged()) {
        if (!few) detail::report_inflation(likelihood, fit, options.cause);
        detail::report_few_clusters(likelihood, data.features);
        if (!sorted.sampled && sets.delayed_tails())
            detail::report_entry_weights(solver.sandwich_ratios(&sorted.x), sets);
        // The baseline shrinks too, and it is known to about 1 / sqrt(events).
        const double z =
            std::max(detail::largest_z(fit), std::sqrt(detail::CaseCount(sets).effective));
        detail::report_heavy_ties(sets, z, "Early risks are too low as well. Use finer times");
    } else {
        detail::report(Concern::convergence, fit.problem);
    }
    fit.findings = scope.take();
    HazardModel hazard = detail::hazard_model(likelihood, fit.coef, data.periods);
    detail::record_follow_up(hazard, sorted, std::move(caveat));
    return {std::move(fit), std::move(hazard)};
}

/// 1 - exp(-cumulative subdistribution hazard), shaped (rows, times), for the `hazard` of a
/// Fine-Gray model, penalized or not. `strata` is needed if the fit had them.
inline Array<2> predict_fine_gray(const HazardModel& model, MatrixView x,
                                  std::span<const double> times,
                                  std::span<const Feature> features = {}, std::size_t threads = 0,
                                  std::span<const int> strata = {}) {
    detail::check_model(model);
    const auto eta = detail::phase_predictors(model, x, features);
    const auto members = detail::rows_by_stratum(model, strata, x.rows());
    Array<2> out = detail::allocate_curves(x.rows(), times);
    if (model.times.empty() || times.empty()) return out;
    const detail::Phases phases = detail::phases_of(model);
    std::vector<std::size_t> counts(members.size());
    detail::SameTime same;
    for (std::size_t s = 0; s < members.size(); ++s) {
        counts[s] = members[s].size();
        if (counts[s] == 0) continue;
        same = detail::same_time(detail::of_stratum(model, model.times, s), model, s);
        std::vector<std::vector<detail::ScaledHazard>> baselines(phases.size());
        for (std::size_t k = 0; k < phases.size(); ++k)
            baselines[k] = detail::hazard_within(model, s, phases[k], times);
        const auto fill = [&](std::size_t begin, std::size_t end, std::size_t) {
            for (const std::uint32_t i : std::span(members[s]).subspan(begin, end - begin)) {
                double* row = &out(i, 0);
                for (std::size_t k = 0; k < eta.size(); ++k)
                    detail::add_hazards(baselines[k], eta[k][i], row);
                for (std::size_t t = 0; t < times.size(); ++t) row[t] = -std::expm1(-row[t]);
            }
        };
        detail::parallel_blocks(counts[s], 1 + 65536 / (1 + times.size()),
                                detail::threads_for(threads, 10 * counts[s] * times.size()), fill);
    }
    detail::report_follow_up(model.follow_up, counts, times, same);
    detail::report_doubts({&model, 1}, 0);
    return out;
}

}  // namespace firstevent
