#pragma once

#include <cstddef>
#include <string>

#include "firstevent/forest/data_codec.hpp"
#include "firstevent/forest/fit.hpp"

namespace firstevent {
namespace detail {

inline std::string fingerprint(const TrainingSet& data) {
    ByteWriter out;
    write_schema(out, *data.schema);
    write_training_set(out, data);
    return out.take();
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
