#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/trees/tree.hpp"

namespace firstevent::detail {

/// Calls `visit(path)` for each node, depth first and left before right. `path` lists the nodes
/// from the root to that one.
template <class Visit>
void walk_tree(const TreeShape& tree, Visit visit) {
    std::vector<std::uint32_t> path{0};
    while (!path.empty()) {
        visit(std::span<const std::uint32_t>(path));
        if (const Node& node = tree.nodes[path.back()]; node.leaf == 0) {
            path.push_back(node.child);
            continue;
        }
        // Climb to the nearest left child, and go on at its sibling.
        while (path.size() > 1 && path.back() != tree.nodes[path[path.size() - 2]].child)
            path.pop_back();
        if (path.size() == 1) return;
        ++path.back();
    }
}

/// Whether the split at the end of `path` is the first there on its feature.
inline bool first_on_feature(const TreeShape& tree, std::span<const std::uint32_t> path) {
    const std::uint32_t feature = tree.nodes[path.back()].feature;
    return std::ranges::none_of(path.first(path.size() - 1), [&](std::uint32_t above) {
        return tree.nodes[above].feature == feature;
    });
}

}  // namespace firstevent::detail
