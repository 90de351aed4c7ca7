#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/model/training_set.hpp"
#include "firstevent/trees/descend.hpp"

namespace firstevent::detail {

/// An event in a leaf. Events at one time share `at_risk`, which falls from one time to the next.
/// That is enough to compute the leaf's curves on its exact times.
struct LeafEvent {
    PackedEvent packed;
    std::uint32_t at_risk = 0;

    bool operator==(const LeafEvent&) const = default;
};

/// A tree of the forest: its leaves hold events.
struct Tree : TreeShape {
    std::vector<LeafEvent> events;
    /// Where each leaf's events start, and then their number.
    std::vector<std::uint32_t> leaf_start = std::vector<std::uint32_t>(1);
    /// By leaf, how many of the forest's event times its last row reached.
    std::vector<std::uint32_t> leaf_reach;

    bool operator==(const Tree&) const = default;

    [[nodiscard]] std::span<const LeafEvent> leaf_events(std::size_t leaf) const {
        return std::span(events).subspan(leaf_start[leaf], leaf_start[leaf + 1] - leaf_start[leaf]);
    }

    /// Makes node `index` a leaf of the next `n_events` events.
    void close_leaf(std::uint32_t index, std::size_t n_events) {
        add_leaf(index);
        leaf_start.push_back(static_cast<std::uint32_t>(leaf_start.back() + n_events));
    }

    /// Empties the tree but keeps its memory.
    void restart(std::size_t rows) {
        reset(rows);
        events.clear();
        leaf_start.assign(1, 0);
        leaf_reach.clear();
    }
};

/// The leaf of one row in each tree. It fetches the leaves' events too.
inline void find_events_of_row(std::span<const Tree> trees, const std::uint32_t* row,
                               std::vector<std::uint32_t>& leaves) {
    find_leaves_of_row(trees, row, leaves);
    for (std::size_t t = 0; t < trees.size(); ++t) prefetch(&trees[t].leaf_start[leaves[t]]);
    for (std::size_t t = 0; t < trees.size(); ++t) prefetch(trees[t].leaf_events(leaves[t]).data());
}

}  // namespace firstevent::detail
