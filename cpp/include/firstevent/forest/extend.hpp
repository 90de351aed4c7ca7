#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/model/data_codec.hpp"

namespace firstevent {
namespace detail {

inline std::string fingerprint(const TrainingSet& data) {
    ByteWriter out;
    write_schema(out, *data.schema);
    write_training_set(out, data);
    return out.take();
}

/// `data` as a forest of format 1 would hold them, so that it can be extended. Data that it cannot
/// hold are prepared anew, and then differ from its own.
inline std::shared_ptr<const TrainingSet> prepare_like(const Forest* earlier,
                                                       const ForestData& data,
                                                       const ForestOptions& options,
                                                       std::size_t threads) {
    auto fresh = prepare_training_set(data, options, threads);
    if (earlier == nullptr || earlier->parts().schema->format > 1) return fresh;
    const std::shared_ptr<const Schema>& schema = earlier->parts().schema;
    if (schema->features != fresh->schema->features || schema->causes != fresh->schema->causes ||
        !std::ranges::equal(schema->columns, fresh->schema->columns, {}, &ColumnBins::has_missing,
                            &ColumnBins::has_missing)) {
        return fresh;
    }
    Timeline line(data.y);
    BinMatrix bins = bin_rows(data.x, schema->columns, line.order, threads);
    SampleWeights weights(line.arrange(data.sample_weight), schema->format);
    return std::make_shared<const TrainingSet>(
        schema, std::vector<double>(data.y.time.begin(), data.y.time.end()), std::move(line),
        std::move(bins), std::move(weights));
}

/// Gives `parts` the trees of an earlier forest, if they are the first that it would grow itself.
inline void carry_over(const Forest& earlier, ForestParts& parts) {
    require(earlier.has_training_data(),
            "a warm_start needs the training rows, but this forest was "
            "saved with training_data=False");
    require(parts.options.draws == Draws::keyed,
            "warm_start does not work with equivalence='rfsrc' or rng_mode='rfsrc_aligned', whose "
            "trees depend on how many there are");
    require(parts.options.n_trees >= earlier.n_trees(), "n_estimators is ", parts.options.n_trees,
            ", but a warm_start needs at least the ", earlier.n_trees(), " trees that there are");
    require(parts.training == earlier.parts().training ||
                fingerprint(*parts.training) == fingerprint(*earlier.parts().training),
            "a warm_start needs the same data, bins and time grid as the earlier fit");
    ForestOptions same = earlier.options();
    same.n_trees = parts.options.n_trees;
    require(same == parts.options,
            "a warm_start may change n_estimators, but no other setting of the trees");
    join_trees(parts, earlier.parts().trees);
}

}  // namespace detail

/// The forest that a fit of `n_trees` would have given, from one that has its first trees.
inline Forest extend_forest(const Forest& forest, std::size_t n_trees,
                            const Execution& execution = {}) {
    detail::ForestParts parts{forest.options(), forest.parts().schema, forest.parts().training, {}};
    parts.options.n_trees = n_trees;
    detail::check_options(parts.options);
    detail::carry_over(forest, parts);
    return detail::complete(std::move(parts), execution);
}

}  // namespace firstevent
