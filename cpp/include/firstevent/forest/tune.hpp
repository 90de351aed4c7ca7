#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/predict.hpp"
#include "firstevent/metrics/horizon.hpp"

namespace firstevent {

struct TunedForest {
    /// The candidate of least score; the first, if several tie.
    Forest forest;
    std::size_t best = 0;
    std::vector<ForestOptions> candidates;
    /// Each candidate's out-of-bag integrated Brier score, averaged over the causes.
    std::vector<double> scores;
    /// The times over which it is integrated.
    std::vector<double> times;
};

namespace detail {

/// The options as given come first. Then every combination of their rule and the omnibus rule,
/// their leaf size and the larger ones of 8, 20, 50, ..., and their number of features, a third and
/// two thirds of all. Leaves go up to a tenth of a tree's rows, in at most four such steps.
inline std::vector<ForestOptions> tuning_candidates(const ForestOptions& given,
                                                    const Schema& schema) {
    std::vector<SplitRule> rules{given.split_rule};
    if (schema.causes.size() > 1) {
        rules.push_back(given.split_rule == SplitRule::omnibus ? SplitRule::logrank_cr
                                                               : SplitRule::omnibus);
    }
    std::vector<std::size_t> leaves{given.min_samples_leaf};
    const std::size_t first = given.sample_size > 20'000 ? 20 : 8;
    for (std::size_t size = first; 10 * size <= given.sample_size && leaves.size() < 5;
         size = size * 5 / 2) {
        if (size > given.min_samples_leaf) leaves.push_back(size);
    }
    std::vector<std::size_t> features{given.max_features};
    for (const std::size_t thirds : {1, 2}) {
        const std::size_t count = (thirds * schema.columns.size() + 2) / 3;
        if (std::ranges::find(features, count) == features.end()) features.push_back(count);
    }
    std::vector<ForestOptions> candidates;
    ForestOptions options = given;
    for (const SplitRule rule : rules) {
        for (const std::size_t leaf : leaves) {
            for (const std::size_t count : features) {
                options.split_rule = rule;
                options.min_samples_leaf = leaf;
                options.max_features = count;
                candidates.push_back(options);
            }
        }
    }
    return candidates;
}

/// Up to 20 times of the grid, evenly spread up to the time by which 90% of the rows have left.
/// Later, the censoring weights are too unsteady.
inline std::vector<double> tuning_times(const TrainingSet& data) {
    const std::vector<double>& grid = data.schema->grid;
    const std::vector<double>& weight = data.weights.values();
    std::size_t last = data.size() * 9 / 10;
    if (!weight.empty()) {
        std::vector<double> through(weight.size());
        std::partial_sum(weight.begin(), weight.end(), through.begin());
        last = count_at_most(through, 0.9 * through.back());
    }
    const double end = data.line.times[data.outcomes[last].step];
    std::vector<double> times;
    for (int k = 1; k <= 20; ++k) {
        times.push_back(grid[std::max<std::size_t>(count_at_most(grid, end * k / 20), 1) - 1]);
    }
    return distinct_values(times);
}

/// Rows count by their sample weights, and causes by the forest's `cause_weights`.
inline double oob_integrated_brier(const Forest& forest, std::span<const double> times,
                                   std::size_t threads) {
    const MutedFindings muted;
    const OutOfBag bag(forest, OutOfBag::Use::means, threads);
    const TrainingSet& data = *forest.parts().training;
    const Array<3> cif =
        average_curves(forest, data.rows(), &bag, Curve::cumulative_incidence, times, threads);
    const Timeline& line = data.line;
    std::vector<double> weight(line.size());
    for (std::size_t i = 0; i < line.size(); ++i) {
        if (!std::isnan(cif(line.order[i], 0, 0)))
            weight[i] = data.weights.uniform() ? 1 : data.weights.values()[i];
    }
    require(std::ranges::max(weight) > 0,
            "no row of positive weight is out of bag, so there is nothing to tune on");
    const std::vector<double> by_time =
        times.size() > 1 ? normalized(trapezoid_weights(times)) : std::vector{1.0};
    const std::vector<double>& given = forest.options().cause_weights;
    const std::vector<double> by_cause =
        normalized(given.empty() ? std::vector<double>(cif.shape[1], 1.0) : given);
    double score = 0;
    for (std::size_t k = 0; k < by_cause.size(); ++k) {
        const FollowUp follow_up(line, weight, {.cause = forest.causes()[k]});
        for (std::size_t t = 0; t < times.size() && follow_up.reaches(times[t]); ++t) {
            InterruptScope::poll();
            const auto risk = [&](std::size_t i) {
                return weight[i] > 0 ? cif(line.order[i], k, t) : 0.0;
            };
            score += by_cause[k] * by_time[t] *
                     brier_at(follow_up, times[t], risk, follow_up.roles(times[t]), false).value;
        }
    }
    return score;
}

}  // namespace detail

/// Fits forests that differ in split rule, leaf size and features tried, and keeps the one of least
/// out-of-bag integrated Brier score. The data are sorted and binned once, and all candidates share
/// a seed, so they are scored on the same out-of-bag rows. Progress counts candidates.
inline TunedForest tune_forest(const ForestData& data, const ForestOptions& options = {},
                               const Execution& execution = {}) {
    const auto training = detail::prepare_training_set(data, options, execution.threads);
    const detail::ForestParts given = detail::plant(training, options);
    const std::vector<ForestOptions> candidates =
        detail::tuning_candidates(given.options, *training->schema);
    const std::vector<double> times = detail::tuning_times(*training);
    Execution quiet = execution;
    quiet.progress = {};
    std::optional<Forest> kept;
    std::vector<double> scores;
    std::size_t best = 0;
    for (const ForestOptions& candidate : candidates) {
        const Forest forest =
            detail::complete({candidate, given.schema, training, {}, given.findings}, quiet);
        scores.push_back(detail::oob_integrated_brier(forest, times, execution.threads));
        if (!kept || scores.back() < scores[best]) {
            kept = forest;
            best = scores.size() - 1;
        }
        if (execution.progress) execution.progress(scores.size(), candidates.size());
    }
    return {kept.value(), best, candidates, scores, times};  // NOLINT(*-unchecked-optional-access)
}

}  // namespace firstevent
