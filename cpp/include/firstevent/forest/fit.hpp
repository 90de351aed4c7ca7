#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/forest.hpp"
#include "firstevent/forest/grow.hpp"
#include "firstevent/forest/keyed_draws.hpp"
#include "firstevent/forest/rfsrc_draws.hpp"

namespace firstevent {

/// How a fit runs. None of it changes the trees.
struct Execution {
    /// 0 is OpenMP's default.
    std::size_t threads = 0;
    /// Told of the trees that are done.
    Progress progress{};
};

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
    if (options.draws == Draws::rfsrc) return grow_with<RfsrcDraws>(plan, first, count, execution);
    return grow_with<KeyedDraws>(plan, first, count, execution);
}

inline Forest fit_prepared(std::shared_ptr<const TrainingSet> data, const ForestOptions& options,
                           const Execution& execution) {
    ForestParts parts{resolve_options(options, *data), data->schema, std::move(data), {}};
    parts.trees = grow_trees(*parts.training, parts.options, 0, options.n_trees, execution);
    return Forest(std::move(parts));
}

}  // namespace detail

/// Fits a forest. The trees depend on the data and the options alone: not on the number of threads,
/// nor on the processor.
inline Forest fit_forest(const ForestData& data, const ForestOptions& options = {},
                         const Execution& execution = {}) {
    return detail::fit_prepared(detail::prepare_training_set(data, options, execution.threads),
                                options, execution);
}

}  // namespace firstevent
