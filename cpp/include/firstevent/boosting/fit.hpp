#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/abrupt_change.hpp"
#include "firstevent/boosting/learning/background.hpp"
#include "firstevent/boosting/learning/blend.hpp"
#include "firstevent/boosting/learning/column_sizes.hpp"
#include "firstevent/boosting/learning/evidence.hpp"
#include "firstevent/boosting/model/row_effects.hpp"

namespace firstevent {
namespace detail {

inline ByPart effects_by_row(const BoostingCohort& cohort, const CauseModel& cause,
                             std::size_t threads) {
    const QueryRows rows(cohort.layout, cohort.bins, {});
    ByPart effect{std::vector<float>(cohort.size()), std::vector<float>(cohort.size())};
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
    return effect;
}

/// One cause's model, and the signs that it may be wrong.
struct BoostedCause {
    CauseModel model;
    std::optional<AbruptChange> missed;
    /// Whether the covariates all but decide the order of the events.
    bool separated = false;

    [[nodiscard]] double gain() const {
        return std::max(std::ranges::max(model.history.flexible.gain),
                        std::ranges::max(model.history.dense.gain));
    }
};

/// Whether the middle half of the rows span a hazard ratio of over 1,000.
inline bool separates(std::vector<float> log_hazards) {
    std::ranges::sort(log_hazards);
    const std::size_t quarter = log_hazards.size() / 4;
    return log_hazards[log_hazards.size() - 1 - quarter] - log_hazards[quarter] > 7;
}

/// Boosts the causes, and gives each Breslow's baseline of all rows under its blended effects.
inline std::vector<BoostedCause> boost_causes(const LearningPlan& plan,
                                              std::span<const CauseAxis> axes, const Folds& folds,
                                              std::size_t threads, const Progress& progress) {
    const BoostingCohort& cohort = plan.cohort;
    Rounds rounds(plan, axes, folds);
    rounds.complete(threads, progress);
    std::vector<BoostedCause> causes(axes.size());
    parallel_for(axes.size(), threads, [&](std::size_t k, std::size_t) {
        CauseModel& model = causes[k].model;
        blend(cohort, rounds.runs[k], model);
        record_background(cohort, model.steady);
        record_background(cohort, model.drift);
        record_column_sizes(cohort, model);
    });
    BoostedLikelihood likelihood;
    for (std::size_t k = 0; k < axes.size(); ++k) {
        CauseModel& model = causes[k].model;
        const ByPart effect = effects_by_row(cohort, model, threads);
        likelihood.evaluate(axes[k], cohort.weight, cohort.weight, effect);
        model.times = axes[k].times;
        model.periods = axes[k].periods;
        model.jumps = likelihood.jumps;
        if (!plan.options.proportional)
            causes[k].missed = ChangeSearch(cohort, axes[k], model, effect).find();
        if (model.history.n_rounds >= plan.options.max_rounds)
            causes[k].separated = separates(effect[steady_part]);
    }
    return causes;
}

/// Boosts with a gradual trend. A cause in which that misses an abrupt change is boosted again with
/// a trend that steps there, and held-out rows choose between the two.
inline std::vector<BoostedCause> boost_with_best_trends(const LearningPlan& plan,
                                                        std::span<CauseAxis> axes,
                                                        const Folds& folds, std::size_t threads,
                                                        const Progress& progress) {
    std::size_t earlier = 0;
    std::size_t so_far = 0;
    const Progress counted = [&](std::size_t done, std::size_t expected) {
        so_far = earlier + done;
        if (progress) progress(so_far, earlier + expected);
    };
    std::vector<BoostedCause> causes = boost_causes(plan, axes, folds, threads, counted);
    for (std::size_t k = 0; k < axes.size(); ++k) {
        const std::optional<AbruptChange> change = causes[k].missed;
        if (!change) continue;
        axes[k].periods = periods_around(axes[k], *change);
        earlier = so_far;
        std::vector again = boost_causes(plan, axes.subspan(k, 1), folds, threads, counted);
        if (again[0].gain() > causes[k].gain()) causes[k] = std::move(again[0]);
    }
    return causes;
}

inline void record_follow_up(const BoostingCohort& cohort, BoostingParts& model) {
    const std::vector<double> weight(cohort.weight.begin(), cohort.weight.end());
    const bool frequencies = std::ranges::max(cohort.patients) > 1;
    const StratumCounts counts({cohort.time, cohort.entry, weight, cohort.event, frequencies});
    for (std::size_t k = 0; k < model.causes.size(); ++k)
        model.hazards[k].follow_up = counts.follow_up(model.causes[k]);
    model.reach = counts.reach();
}

inline void report_doubts(const BoostedCause& cause, int code, const LearningPlan& plan) {
    const bool converged = cause.model.history.n_rounds < plan.options.max_rounds;
    // Rows that count for more than they are make any residual look significant.
    if (converged && !plan.cohort.doubtful_weights && cause.missed &&
        cause.missed->beyond_doubt()) {
        report(Concern::data, "the effect of ",
               column_label(plan.cohort.layout.features, cause.missed->column), " on cause ", code,
               " changes after time ", cause.model.times[cause.missed->step - 1],
               " more abruptly than the model follows, so risks near that time are off. For later "
               "risks, fit the rows that pass that time, with entry= set to it");
    }
    if (converged) return;
    if (cause.separated) {
        report(Concern::convergence,
               "the covariates all but decide the order of the events of "
               "cause ",
               code,
               ", so its hazard ratios grow without bound and its risks may be too "
               "extreme. Look for a column that gives the outcome away, or use more rows");
        return;
    }
    report(Concern::convergence, "the held-out likelihood of cause ", code,
           " was still rising at max_rounds=", plan.options.max_rounds,
           ". If rows depend on one another, the model overfits: give id= or cluster=. If not, "
           "raise max_rounds");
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
    for (const int cause : causes) {
        detail::CauseAxis& axis = axes.emplace_back(cohort, cause);
        axis.evidence = detail::evidence_per_weight(cohort, axis);
    }
    const detail::LearningPlan plan(cohort, options);
    const detail::Folds folds(cohort, options.seed);
    if (folds.sets.empty()) {
        detail::report(Concern::data,
                       "all rows are one patient's or one cluster's, so none can be held out and "
                       "the model has no covariates; check id= and cluster=");
    }
    std::vector boosted = detail::boost_with_best_trends(plan, axes, folds, threads, progress);

    detail::BoostingParts model{options, cohort.layout, std::move(causes), {}, {}};
    for (std::size_t k = 0; k < boosted.size(); ++k) {
        detail::report_doubts(boosted[k], model.causes[k], plan);
        model.hazards.push_back(std::move(boosted[k].model));
    }
    detail::record_follow_up(cohort, model);
    return Boosting(std::move(model));
}

}  // namespace firstevent
