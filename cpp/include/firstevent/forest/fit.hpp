#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <memory>
#include <utility>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/execution.hpp"
#include "firstevent/forest/growth/grow.hpp"
#include "firstevent/forest/growth/keyed_draws.hpp"
#include "firstevent/forest/growth/rfsrc_draws.hpp"
#include "firstevent/forest/model/forest.hpp"

namespace firstevent {

namespace detail {

template <class Source>
std::vector<Tree> grow_with(const GrowthPlan& plan, std::size_t first, std::size_t count,
                            const Execution& execution) {
    const std::size_t threads =
        threads_for(execution.threads, 200 * plan.options.sample_size * count);
    std::vector<Tree> trees(count);
    std::vector<std::unique_ptr<TreeGrower<Source>>> growers(threads);
    const auto grow = [&](std::size_t i, std::size_t worker) {
        if (!growers[worker]) growers[worker] = std::make_unique<TreeGrower<Source>>(plan);
        trees[i] = growers[worker]->grow(first + i);
    };
    parallel_for(count, threads, grow, execution.progress);
    return trees;
}

inline ForestOptions resolve_options(const ForestOptions& options, const TrainingSet& data) {
    return resolve_options(options, data.drawable(), data.schema->columns.size(),
                           data.schema->causes);
}

/// Trees `first` to `first + count - 1` of the forest that the resolved `options` describe.
inline std::vector<Tree> grow_trees(const TrainingSet& data, const ForestOptions& options,
                                    std::size_t first, std::size_t count,
                                    const Execution& execution) {
    const GrowthPlan plan(data, options);
    if (execution.device == Device::cuda) {
        check_options_for_cuda(options);
        return grow_on_cuda(plan, first, count, execution);
    }
    if (options.draws == Draws::rfsrc) return grow_with<RfsrcDraws>(plan, first, count, execution);
    return grow_with<KeyedDraws>(plan, first, count, execution);
}

/// Reports trees that are smaller than was asked for, or too small to be of use.
inline void report_small_trees(const TrainingSet& data, std::size_t asked,
                               const ForestOptions& options) {
    const std::size_t rows = data.weights.positive(data.size());
    const std::size_t worth = data.drawable();
    if (4 * worth < rows && worth < 150) {
        report(Concern::weights, "a few rows have so much of the sample_weight that a tree can ",
               "hold at most ", worth, " of the ", rows,
               " rows in proportion to it, and so learns ", "little. Trim the largest weights");
    } else if (data.weights.varies() && asked > options.sample_size) {
        report(Concern::settings, "sampsize is ", asked, ", but only ", worth,
               " rows can be drawn in proportion to sample_weight, so a tree has that many, and "
               "the heaviest are never out of bag. Lower it, or leave it out");
    }
    const std::size_t needed = std::max(options.min_samples_split, 2 * options.min_samples_leaf);
    if (options.max_depth > 0 && options.sample_size < needed) {
        report(Concern::settings, "too few rows for any split: a tree has ", options.sample_size,
               ", but min_samples_split and min_samples_leaf ask for ", needed,
               ". Every row gets the same prediction");
    }
}

/// A forest that has its data and options, but no trees yet.
inline ForestParts plant(std::shared_ptr<const TrainingSet> data, const ForestOptions& options) {
    const ForestOptions resolved = resolve_options(options, *data);
    FindingScope scope;
    report_small_trees(*data, options.sample_size, resolved);
    return {resolved, data->schema, std::move(data), {}, scope.take()};
}

/// Adds the next range of trees. A tree depends on its number alone, so it does not matter where or
/// when a range was grown.
inline void join_trees(ForestParts& parts, std::vector<Tree> range) {
    require(parts.trees.size() + range.size() <= parts.options.n_trees, "there are too many trees");
    std::ranges::move(range, std::back_inserter(parts.trees));
}

/// Grows the trees that are still missing.
inline Forest complete(ForestParts parts, const Execution& execution) {
    const std::size_t done = parts.trees.size();
    if (done < parts.options.n_trees) {
        join_trees(parts, grow_trees(*parts.training, parts.options, done,
                                     parts.options.n_trees - done, execution));
    }
    return Forest(std::move(parts));
}

}  // namespace detail

/// Fits a forest. The trees depend on the data and the options alone: not on the number of threads,
/// nor on the processor.
inline Forest fit_forest(const ForestData& data, const ForestOptions& options = {},
                         const Execution& execution = {}) {
    return detail::complete(
        detail::plant(detail::prepare_training_set(data, options, execution.threads), options),
        execution);
}

}  // namespace firstevent
