#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/core/random.hpp"
#include "firstevent/forest/keys.hpp"
#include "firstevent/forest/options.hpp"
#include "firstevent/forest/rfsrc_stream.hpp"
#include "firstevent/forest/training_set.hpp"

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

/// Fills `counts` with how often each position is in the sample of a tree. Samples are redrawn
/// rather than stored, which makes this function part of the saved format.
inline void draw_sample(const TrainingSet& data, const ForestOptions& options, std::size_t tree,
                        std::vector<std::uint32_t>& counts) {
    const auto n = static_cast<std::uint32_t>(data.size());
    const bool replace = options.sampling == Sampling::with_replacement;
    counts.assign(n, 0);
    RandomStream stream(sample_key(tree_key(options.seed, tree)));
    if (options.draws == Draws::rfsrc) {
        draw_rfsrc_sample(data, options, tree, counts);
    } else if (!data.weights.uniform()) {
        data.weights.draw(stream, options.sample_size, replace, counts);
    } else if (replace) {
        for (std::size_t i = 0; i < options.sample_size; ++i) ++counts[stream.below(n)];
    } else {
        // Selection sampling: take each row with probability (rows wanted) / (rows left).
        auto wanted = static_cast<std::uint32_t>(options.sample_size);
        for (std::uint32_t i = 0; i < n; ++i) {
            const std::uint32_t taken = stream.below(n - i) < wanted ? 1 : 0;
            counts[i] = taken;
            wanted -= taken;
        }
    }
}

}  // namespace firstevent::detail
