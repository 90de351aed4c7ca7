#pragma once

#include <cstdint>

#include "firstevent/core/random.hpp"

// The key of each random stream of a forest: a hash of seed, tree, path to the node and purpose.
namespace firstevent::detail {

FIRSTEVENT_SHARED std::uint64_t tree_key(std::uint64_t seed, std::uint64_t tree) {
    return derive_key(mix(seed + 1), tree);
}

FIRSTEVENT_SHARED std::uint64_t sample_key(std::uint64_t tree) { return derive_key(tree, 0); }
FIRSTEVENT_SHARED std::uint64_t root_key(std::uint64_t tree) { return derive_key(tree, 1); }

FIRSTEVENT_SHARED std::uint64_t child_key(std::uint64_t node, bool right) {
    return derive_key(node, right ? 1 : 0);
}

/// For the draw of the features that a node tries.
FIRSTEVENT_SHARED std::uint64_t features_key(std::uint64_t node) { return derive_key(node, 2); }

/// For the side of the values that a node did not see.
FIRSTEVENT_SHARED std::uint64_t unseen_key(std::uint64_t node) {
    return derive_key(features_key(node), 0);
}

/// The side for values that a node did not see: missing ones, and levels that had no row there.
///
/// If new rows are sure to bring such values, it is drawn in proportion to the children's rows. The
/// larger child would not do, as it tends to be the one with fewer events. It serves for a numeric
/// column that had no gap in training.
FIRSTEVENT_SHARED bool unseen_goes_left(bool expected, std::uint64_t node_key, std::uint32_t left,
                                        std::uint32_t rows) {
    return expected ? RandomStream(unseen_key(node_key)).below(rows) < left : 2 * left >= rows;
}

/// For the draws of a node within one feature.
FIRSTEVENT_SHARED std::uint64_t thresholds_key(std::uint64_t node, std::uint32_t feature) {
    return derive_key(node, std::uint64_t{3} + feature);
}

}  // namespace firstevent::detail
