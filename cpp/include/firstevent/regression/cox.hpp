#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "firstevent/nonparametric/follow_up_given.hpp"
#include "firstevent/nonparametric/given_times.hpp"
#include "firstevent/regression/fitting/baseline.hpp"
#include "firstevent/regression/fitting/cautions.hpp"
#include "firstevent/regression/fitting/dependent_rows.hpp"

namespace firstevent {

struct CoxOptions {
    int cause = 1;
    Ties ties = Ties::breslow;
    NewtonOptions newton{};
    /// The sandwich of Lin and Wei in place of the inverse information. It takes case weights as
    /// sampling weights, and makes the test of proportional hazards robust. Fractional weights
    /// imply it.
    bool robust_se = false;
    std::size_t threads = 0;
};

/// Absolute risk needs every cause's hazard, so every cause is fitted.
struct CoxModel {
    /// Of the cause asked for.
    RegressionFit fit;
    /// In ascending order of cause.
    std::vector<HazardModel> hazards;
    /// Empty if the other causes' fits converged, and otherwise why not.
    std::string other_problems;
};

namespace detail {

/// Gives a model what its predictions are checked against.
inline void note_follow_up(const SortedData& sorted, Ties ties, HazardModel& hazard) {
    for (std::size_t s = 0; s < sorted.n_strata(); ++s) {
        const StratumCounts counts(sorted.followed(s));
        hazard.follow_up.push_back(counts.follow_up(hazard.cause));
        hazard.reach.push_back(counts.reach());
        if (ties == Ties::efron && sorted.tied)
            hazard.follow_up.back().tie_excess = counts.efron_excess(hazard.cause);
    }
}

}  // namespace detail

/// Fits cause-specific proportional-hazards models. The groups of `data` are strata too. Check
/// `fit.findings`.
inline CoxModel fit_cox(const RegressionData& data, const CoxOptions& options = {}) {
    const detail::SortedData sorted(data, true, options.threads, options.robust_se);
    const std::size_t asked = detail::cause_index(sorted.causes, options.cause);
    detail::reject_one_cluster(sorted);
    CoxModel model;
    model.hazards.resize(sorted.causes.size());
    std::vector<std::string> problems(sorted.causes.size());
    const std::size_t threads = detail::threads_for(options.threads, 30 * sorted.x.size());
    detail::parallel_for(sorted.causes.size(), threads, [&](std::size_t k, std::size_t) {
        const int cause = sorted.causes[k];
        const detail::RiskSets sets(sorted, cause, detail::Hazard::cause_specific);
        detail::ModelLikelihood likelihood(sets, options.ties, threads);
        detail::NewtonSolver solver(likelihood, data.features);
        if (k == asked) {
            solver.require_estimable();
        } else {
            problems[k] = solver.collinearity();
        }
        const RegressionFit fit = solver.solve(options.newton, sorted.sampled && k == asked);
        model.hazards[k] = detail::hazard_model(likelihood, fit.coef, data.periods);
        model.hazards[k].caveat = detail::prediction_caveat(sorted, sets.hazard());
        if (problems[k].empty()) problems[k] = fit.problem;
        detail::note_follow_up(sorted, options.ties, model.hazards[k]);
        if (k != asked) return;
        model.fit = fit;
        detail::FindingScope scope;
        if (!detail::report_few_events(sets, cause, data.features) && fit.converged())
            detail::report_inflation(likelihood, fit, cause);
        if (fit.converged()) detail::report_few_clusters(likelihood, data.features);
        if (sorted.sampled) detail::report_unlinked_intervals(sorted);
        detail::report_small_strata(sets, sorted.sampled);
        if (!fit.converged()) {
            detail::report(Concern::convergence, fit.problem);
        } else if (options.ties == Ties::breslow) {
            detail::report_heavy_ties(sets, detail::largest_z(fit),
                                      "For hazard ratios use Efron's rule for ties");
        }
        model.fit.findings = scope.take();
    });
    detail::report_all(model.fit.findings);
    for (std::size_t k = 0; k < problems.size(); ++k) {
        if (k == asked || problems[k].empty()) continue;
        model.hazards[k].problem =
            detail::message("For cause ", sorted.causes[k], ", ", problems[k], ". ");
        model.other_problems += model.hazards[k].problem;
    }
    return model;
}

namespace detail {

/// Every cause's baseline jumps on one stratum's event times.
struct JointBaseline {
    std::vector<double> times;
    /// Shaped (times, causes), in units of `exp(levels)`.
    Array<2> jumps;
    Array<2> levels;
    std::vector<std::size_t> phase;
    SameTime same;

    JointBaseline(std::span<const HazardModel> hazards, std::size_t stratum) {
        const auto own = [&](const HazardModel& model, const std::vector<double>& values) {
            return of_stratum(model, values, stratum);
        };
        for (const HazardModel& model : hazards) {
            check_query_times(own(model, model.times));
            std::ranges::copy(own(model, model.times), std::back_inserter(times));
        }
        times = distinct_values(times);
        same = same_time(times, hazards[0], stratum);
        const Phases phases = phases_of(hazards[0]);
        for (const double t : times) phase.push_back(phases.at(t));
        jumps = Array<2>({times.size(), hazards.size()});
        levels = jumps;
        for (std::size_t k = 0; k < hazards.size(); ++k) {
            const auto logs = own(hazards[k], hazards[k].log_jumps);
            double level = 0;
            for (std::size_t e = 0; e < logs.size(); ++e) {
                if (e == 0 || std::abs(logs[e] - level) > level_width) level = logs[e];
                const std::size_t step = count_below(times, own(hazards[k], hazards[k].times)[e]);
                jumps(step, k) = std::exp(logs[e] - level);
                levels(step, k) = level;
            }
        }
    }

    [[nodiscard]] std::size_t steps_through(double t) const {
        return count_at_most(times, same.upper(t));
    }

    /// Of a row at the covariates' means.
    [[nodiscard]] std::vector<HazardStep> steps(std::size_t cause) const {
        std::vector<HazardStep> result;
        for (std::size_t e = 0; e < times.size(); ++e) {
            const auto hazard = [&](std::size_t k) {
                return jumps(e, k) * relative_risk(0, levels(e, k));
            };
            double any = 0;
            for (std::size_t k = 0; k < jumps.shape[1]; ++k) any += hazard(k);
            result.push_back({times[e], hazard(cause) / std::max(any, 1.0), std::min(any, 1.0)});
        }
        return result;
    }
};

/// The product limit for some rows of one stratum. Where a row's jumps add up to more than 1, they
/// are scaled down to 1, so that the causes' incidences never add up to more.
/// With `given`, by which the rows must be sorted, each row's product starts after its own time.
inline void product_limit(const JointBaseline& baseline, const CausePredictors& eta,
                          std::span<const std::uint32_t> rows, std::size_t cause,
                          std::span<const Ranked> times, const std::optional<GivenTimes>& given,
                          Array<2>& out) {
    const Index n = to_index(rows.size());
    Eigen::ArrayXXd risk(n, to_index(eta.size()));
    std::vector<double> level(eta.size(), not_a_number);
    std::vector<std::size_t> phase(eta.size());
    const auto risk_at = [&](std::size_t e, std::size_t k) {
        if (level[k] != baseline.levels(e, k) || phase[k] != baseline.phase[e]) {
            phase[k] = baseline.phase[e];
            level[k] = baseline.levels(e, k);
            for (Index i = 0; i < n; ++i)
                risk(i, to_index(k)) = relative_risk(eta[k][phase[k]][rows[i]], level[k]);
        }
        return risk.col(to_index(k));
    };
    Eigen::ArrayXd survival = Eigen::ArrayXd::Ones(n);
    Eigen::ArrayXd incidence = Eigen::ArrayXd::Zero(n);
    Eigen::ArrayXd total(n);
    const auto first_step = [&](Index i) -> std::size_t {
        if (i == n) return baseline.times.size();
        return given ? baseline.steps_through((*given)[rows[i]]) : 0;
    };
    Index started = 0;
    std::size_t next_start = first_step(0);
    std::size_t e = next_start;
    for (const Ranked& time : times) {
        const double through = baseline.same.upper(time.value());
        for (; e < baseline.times.size() && baseline.times[e] <= through; ++e) {
            if (e % 65536 == 65535) InterruptScope::poll();
            for (; next_start == e; next_start = first_step(++started)) {
                survival[started] = 1;
                incidence[started] = 0;
            }
            total.setZero();
            for (std::size_t k = 0; k < eta.size(); ++k) {
                if (baseline.jumps(e, k) > 0) total += baseline.jumps(e, k) * risk_at(e, k);
            }
            if (const double jump = baseline.jumps(e, cause); jump > 0) {
                incidence += survival * (jump * risk.col(to_index(cause)) / total.max(1.0));
            }
            // The floor keeps a vanishing survival out of the slow subnormal range.
            survival = (survival * (1 - total)).max(1e-200);
        }
        for (Index i = 0; i < n; ++i) {
            out(rows[i], time.row()) = i < started ? std::min(incidence[i], 1.0) : 0;
        }
    }
}

/// The follow-up behind the predicted rows of each stratum and given time.
struct LandmarkChecks {
    std::vector<Landmark> landmarks;
    std::vector<StratumFollowUp> follow_up;
    std::vector<std::size_t> rows;

    /// `members` are the stratum's rows, sorted by `given`.
    void add(const HazardModel& model, std::size_t stratum, std::vector<HazardStep> steps,
             const JointBaseline& baseline, std::span<const std::uint32_t> members,
             const GivenTimes& given, double horizon) {
        const FollowUpGiven check(
            stratum < model.follow_up.size() ? model.follow_up[stratum] : StratumFollowUp{},
            stratum < model.reach.size() ? &model.reach[stratum] : nullptr, std::move(steps),
            baseline.same.upper(horizon));
        std::optional<int> label;
        if (model.stratum_start.size() > 2) label = static_cast<int>(stratum);
        for (std::size_t i = 0; i < members.size(); ++i) {
            const double time = given[members[i]];
            if (i == 0 || time != landmarks.back().given) {
                InterruptScope::poll();
                landmarks.push_back({label, time});
                follow_up.push_back(
                    check.at(baseline.same.upper(time), baseline.steps_through(time)));
                rows.push_back(0);
            }
            ++rows.back();
        }
    }
};

inline Array<2> cox_risks(std::span<const HazardModel> hazards, int cause, MatrixView x,
                          std::span<const double> times, const std::optional<GivenTimes>& given,
                          std::span<const int> strata, std::span<const Feature> features,
                          std::size_t threads) {
    std::vector<int> causes;
    CausePredictors eta;
    for (const HazardModel& model : hazards) {
        check_model(model);
        require(model.stratum_start.size() == hazards[0].stratum_start.size(),
                "the model is damaged: its causes have different strata");
        causes.push_back(model.cause);
        eta.push_back(phase_predictors(model, x, features));
        require(eta.back().size() == eta[0].size(),
                "the model is damaged: its causes have different periods");
    }
    const std::size_t axis = cause_index(causes, cause);
    auto members = rows_by_stratum(hazards[0], strata, x.rows());
    Array<2> out = allocate_curves(x.rows(), times);
    const std::vector<Ranked> ascending = sort_values(times);
    std::vector<std::size_t> counts(members.size());
    SameTime same;
    LandmarkChecks checks;
    for (std::size_t s = 0; s < members.size(); ++s) {
        if (members[s].empty()) continue;
        const JointBaseline baseline(hazards, s);
        counts[s] = members[s].size();
        same = baseline.same;
        if (given && !times.empty()) {
            std::ranges::sort(members[s], {}, [&](std::uint32_t i) { return (*given)[i]; });
            checks.add(hazards[axis], s, baseline.steps(axis), baseline, members[s], *given,
                       std::ranges::max(times));
        }
        parallel_blocks(
            members[s].size(), 256, threads_for(threads, members[s].size() * baseline.times.size()),
            [&](std::size_t begin, std::size_t end, std::size_t) {
                product_limit(baseline, eta, std::span(members[s]).subspan(begin, end - begin),
                              axis, ascending, given, out);
            });
    }
    if (given) {
        report_follow_up(checks.follow_up, checks.rows, times, same, checks.landmarks);
    } else {
        report_follow_up(hazards[axis].follow_up, counts, times, same);
    }
    report_doubts(hazards, axis);
    return out;
}

}  // namespace detail

/// The cumulative incidence of `cause`, shaped (rows, times), from the `hazards` of a CoxModel.
/// `strata` is needed if the fit had them. It takes O(rows x event times).
inline Array<2> predict_cox(std::span<const HazardModel> hazards, int cause, MatrixView x,
                            std::span<const double> times, std::span<const int> strata = {},
                            std::span<const Feature> features = {}, std::size_t threads = 0) {
    return detail::cox_risks(hazards, cause, x, times, std::nullopt, strata, features, threads);
}

/// The same for rows that are event-free at `given`, which has one time, or one a row. The product
/// limit starts after that time, so nothing before it counts, and the risk up to it is 0.
inline Array<2> predict_cox_given(std::span<const HazardModel> hazards, int cause, MatrixView x,
                                  std::span<const double> times, std::span<const double> given,
                                  std::span<const int> strata = {},
                                  std::span<const Feature> features = {}, std::size_t threads = 0) {
    return detail::cox_risks(hazards, cause, x, times, detail::GivenTimes(given, x.rows()), strata,
                             features, threads);
}

}  // namespace firstevent
