#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/background.hpp"
#include "firstevent/boosting/learning/blend.hpp"
#include "firstevent/boosting/learning/column_sizes.hpp"
#include "firstevent/boosting/model/row_effects.hpp"

namespace firstevent {
namespace detail {

/// Gives each cause Breslow's baseline of all rows, under its blended effects.
inline void fit_baselines(const BoostingCohort& cohort, std::span<const CauseAxis> axes,
                          BoostingParts& model, std::size_t threads) {
    const QueryRows rows(cohort.layout, cohort.bins, {});
    BoostedLikelihood likelihood;
    ByPart effect{std::vector<float>(rows.size()), std::vector<float>(rows.size())};
    for (std::size_t k = 0; k < axes.size(); ++k) {
        CauseModel& cause = model.hazards[k];
        const auto evaluate = [&](std::size_t begin, std::size_t end, std::size_t) {
            std::vector<std::uint32_t> bins;
            rows.fill(begin, end, bins);
            const std::vector<double> steady = cause.steady.of(cohort.layout, bins);
            const std::vector<double> drift = cause.drift.of(cohort.layout, bins);
            for (std::size_t i = begin; i < end; ++i) {
                effect[steady_part][i] = static_cast<float>(steady[i - begin]);
                effect[drift_part][i] = static_cast<float>(drift[i - begin]);
            }
        };
        parallel_blocks(cohort.size(), RowEffects::block, threads, evaluate);
        likelihood.evaluate(axes[k], cohort.weight, cohort.weight, effect);
        cause.times = axes[k].times;
        cause.periods = axes[k].periods;
        cause.jumps = likelihood.jumps;
    }
}

inline void record_follow_up(const BoostingCohort& cohort, BoostingParts& model) {
    const std::vector<double> weight(cohort.weight.begin(), cohort.weight.end());
    const StratumCounts counts({cohort.time, cohort.entry, weight, cohort.event});
    for (std::size_t k = 0; k < model.causes.size(); ++k)
        model.hazards[k].follow_up = counts.follow_up(model.causes[k]);
    model.reach = counts.reach();
}

inline void report_rounds(const BoostingParts& model, const Folds& folds) {
    if (folds.sets.empty()) {
        report(Concern::data,
               "all rows are one patient's or one cluster's, so none can be held out and the "
               "model has no covariates; check id= and cluster=");
    }
    for (std::size_t k = 0; k < model.causes.size(); ++k) {
        if (model.hazards[k].history.n_rounds < model.options.max_rounds) continue;
        report(Concern::convergence, "the held-out likelihood of cause ", model.causes[k],
               " was still rising at max_rounds=", model.options.max_rounds,
               ", so its risks may be too alike; raise max_rounds");
    }
}

}  // namespace detail

/// Boosts the hazard of each cause, for as many rounds as held-out rows bear out. For one seed the
/// model is the same on any number of `threads`, of which 0 is OpenMP's default. `progress` is told
/// of the rounds so far, and of how many the fit now expects.
inline Boosting fit_boosting(const BoostingData& data, const BoostingOptions& options = {},
                             std::size_t threads = 0, const Progress& progress = {}) {
    detail::check_options(options);
    std::vector<int> causes = detail::check_outcome(data.y);
    detail::check_shape(data.x, data.y.size(), data.features);
    detail::check_row_data(data.y, data.rows);
    const detail::BoostingCohort cohort = detail::prepare_cohort(data, threads);
    std::vector<detail::CauseAxis> axes;
    axes.reserve(causes.size());
    for (const int cause : causes) axes.emplace_back(cohort, cause);
    const detail::LearningPlan plan(cohort, options);
    const detail::Folds folds(cohort, options.seed);
    detail::Rounds rounds(plan, axes, folds);
    rounds.complete(threads, progress);

    detail::BoostingParts model{options, cohort.layout, std::move(causes), {}, {}};
    model.hazards.resize(axes.size());
    detail::parallel_for(axes.size(), threads, [&](std::size_t k, std::size_t) {
        detail::blend(cohort, rounds.runs[k], model.hazards[k]);
        detail::record_background(cohort, model.hazards[k].steady);
        detail::record_background(cohort, model.hazards[k].drift);
        detail::record_column_sizes(cohort, model.hazards[k]);
    });
    detail::fit_baselines(cohort, axes, model, threads);
    detail::record_follow_up(cohort, model);
    detail::report_rounds(model, folds);
    return Boosting(std::move(model));
}

}  // namespace firstevent
