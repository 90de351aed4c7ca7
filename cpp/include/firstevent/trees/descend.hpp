#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/config.hpp"
#include "firstevent/core/system/pages.hpp"
#include "firstevent/trees/tree.hpp"

namespace firstevent::detail {

/// The leaf that a row reaches from node `index`; `bin_of(feature)` gives its bins.
template <class BinOf>
std::uint32_t find_leaf(const TreeShape& tree, std::uint32_t index, BinOf bin_of) {
    const Node* node = &tree.nodes[index];
    while (node->leaf == 0) {
        node = &tree.nodes[node->child + (tree.sends_right(*node, bin_of(node->feature)) ? 1 : 0)];
    }
    return node->child;
}

/// The leaf of one row in each tree. It goes down all trees a level at a time, so that the cache
/// misses overlap.
template <class Shape>
void find_leaves_of_row(std::span<const Shape> trees, const std::uint32_t* row,
                        std::vector<std::uint32_t>& at) {
    at.assign(trees.size(), 0);
    for (bool moved = true; moved;) {
        moved = false;
        for (std::size_t t = 0; t < trees.size(); ++t) {
            const Node& node = trees[t].nodes[at[t]];
            if (node.leaf != 0) continue;
            at[t] = node.child +
                    static_cast<std::uint32_t>(trees[t].sends_right(node, row[node.feature]));
            prefetch(&trees[t].nodes[at[t]]);
            moved = true;
        }
    }
    for (std::size_t t = 0; t < trees.size(); ++t) at[t] = trees[t].nodes[at[t]].child;
}

/// Finds the leaves of many rows. It keeps its scratch from tree to tree.
class LeafFinder {
  public:
    /// The leaf of each of `rows`, which index the row-major `bins`. Valid until the next call.
    std::span<const std::uint32_t> find(const TreeShape& tree, const std::uint32_t* bins,
                                        std::size_t n_features,
                                        std::span<const std::uint32_t> rows) {
        std::uint32_t* leaves = at_least(leaves_, rows.size());
        std::size_t done = 0;
        if (tree.levels.empty() && rows.size() >= std::max(group, tree.nodes.size() / 64)) {
            lay_out(tree);
            for (; done + group <= rows.size(); done += group) {
                const std::array at = descend(bins, n_features, &rows[done]);
                for (std::size_t i = 0; i < group; ++i) leaves[done + i] = tree.nodes[at[i]].child;
            }
        }
        for (; done < rows.size(); ++done) {
            const std::uint32_t* row = bins + rows[done] * n_features;
            leaves[done] =
                find_leaf(tree, 0, [row](std::uint32_t feature) { return row[feature]; });
        }
        return {leaves, rows.size()};
    }

  private:
    static constexpr std::size_t group = 8;

    /// A numeric split, unpacked; or a leaf, which sends every row back to itself.
    struct Branch {
        std::uint32_t left;
        std::uint32_t feature;
        std::uint32_t shift;  ///< added to a bin: 1 turns `missing_value` into 0
        std::uint32_t limit;
    };

    void lay_out(const TreeShape& tree) {
        Branch* branches = at_least(branches_, tree.nodes.size());
        for (std::uint32_t i = 0; i < tree.nodes.size(); ++i) {
            const Node node = tree.nodes[i];
            branches[i] = {select(node.leaf != 0, i, node.child), node.feature, node.missing_left,
                           select(node.leaf != 0, ~0U, node.limit + node.missing_left)};
        }
    }

    /// A group of rows descends side by side and without branches, so that their reads overlap.
    std::array<std::uint32_t, group> descend(const std::uint32_t* bins, std::size_t n_features,
                                             const std::uint32_t* rows) const {
        std::array<const std::uint32_t*, group> row{};
        for (std::size_t i = 0; i < group; ++i) row[i] = bins + rows[i] * n_features;
        std::array<std::uint32_t, group> at{};
        const Branch* branches = branches_.data();
        const auto go_down = [&](std::size_t i) {
            const Branch& branch = branches[at[i]];
            at[i] = branch.left + (row[i][branch.feature] + branch.shift > branch.limit ? 1 : 0);
        };
        for (std::uint32_t all_limits = 0; all_limits != ~0U;) {
            for (int level = 0; level < 5; ++level) {
                for (std::size_t i = 0; i < group; ++i) go_down(i);
            }
            all_limits = ~0U;
            for (const std::uint32_t node : at) all_limits &= branches[node].limit;
        }
        return at;
    }

    std::vector<Branch> branches_;
    std::vector<std::uint32_t> leaves_;
};

}  // namespace firstevent::detail
