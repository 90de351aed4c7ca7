#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/core/random.hpp"
#include "firstevent/forest/growth/keys.hpp"
#include "firstevent/forest/growth/rfsrc_stream.hpp"
#include "firstevent/forest/model/options.hpp"
#include "firstevent/forest/model/training_set.hpp"

namespace firstevent::detail {

/// randomForestSRC draws from the rows in the caller's order.
inline void draw_rfsrc_sample(const TrainingSet& data, const ForestOptions& options,
                              std::size_t tree, std::vector<std::uint32_t>& counts) {
    std::vector<std::uint32_t> positions(data.size());
    for (std::uint32_t i = 0; i < positions.size(); ++i) positions[data.line.order[i]] = i;
    RfsrcStream stream(options.seed, tree);
    const bool replace = options.sampling == Sampling::with_replacement;
    for (std::size_t i = 0; i < options.sample_size; ++i) {
        ++counts[replace ? positions[stream.below(positions.size())] : stream.take(positions)];
    }
}

/// A leaf's region follows its distinct rows, so it is these that must be in proportion to the
/// weights. With replacement, the draws are therefore made evenly from such a set.
inline void draw_weighted_sample(const TrainingSet& data, std::size_t size, bool replace,
                                 RandomStream& stream, std::vector<std::uint32_t>& counts) {
    const std::vector<std::uint32_t> rows =
        data.weights.draw_in_proportion(stream, replace ? data.drawable() : size);
    for (std::size_t i = 0; i < size; ++i) {
        ++counts[rows[replace ? stream.below(static_cast<std::uint32_t>(rows.size())) : i]];
    }
}

/// Fills `counts` with how often each position is in the sample of a tree. Samples are redrawn
/// rather than stored, which makes this function part of the saved format.
inline void draw_sample(const TrainingSet& data, const ForestOptions& options, std::size_t tree,
                        std::vector<std::uint32_t>& counts) {
    const SampleWeights& weights = data.weights;
    const auto n = static_cast<std::uint32_t>(weights.positive(data.size()));
    const bool replace = options.sampling == Sampling::with_replacement;
    counts.assign(data.size(), 0);
    RandomStream stream(sample_key(tree_key(options.seed, tree)));
    if (options.draws == Draws::rfsrc) {
        draw_rfsrc_sample(data, options, tree, counts);
    } else if (data.schema->format == 1 && !weights.uniform()) {
        weights.draw_in_turn(stream, options.sample_size, replace, counts);
    } else if (weights.varies()) {
        draw_weighted_sample(data, options.sample_size, replace, stream, counts);
    } else if (replace) {
        for (std::size_t i = 0; i < options.sample_size; ++i) {
            ++counts[weights.positive_row(stream.below(n))];
        }
    } else {
        // Selection sampling: take each row with probability (rows wanted) / (rows left).
        auto wanted = static_cast<std::uint32_t>(options.sample_size);
        for (std::uint32_t i = 0; i < n; ++i) {
            const std::uint32_t taken = stream.below(n - i) < wanted ? 1 : 0;
            counts[weights.positive_row(i)] = taken;
            wanted -= taken;
        }
    }
}

}  // namespace firstevent::detail
