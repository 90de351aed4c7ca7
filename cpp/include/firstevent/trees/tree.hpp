#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace firstevent::detail {

/// Stands for a missing value in the rows that descend a tree. Adding 1 turns it into 0.
inline constexpr std::uint32_t missing_value = ~0U;

struct Node {
    /// The left child, which the right one follows; in a leaf, the leaf's number.
    std::uint32_t child = 0;
    /// The highest bin that goes left; in a categorical split, where its levels start.
    std::uint32_t limit = 0;
    /// The sampled rows that reach the node.
    std::uint32_t rows = 0;
    std::uint32_t feature : 29 = 0;
    std::uint32_t missing_left : 1 = 0;
    std::uint32_t categorical : 1 = 0;
    std::uint32_t leaf : 1 = 0;

    /// For a numeric split.
    [[nodiscard]] bool sends_right(std::uint32_t bin) const {
        return bin + missing_left > limit + missing_left;
    }

    bool operator==(const Node&) const = default;
};

/// A tree's splits. Its leaves are numbered, and what they hold is the model's affair. Nodes are
/// added depth first, left before right, so equal trees have equal members.
struct TreeShape {
    std::vector<Node> nodes = std::vector<Node>(1);
    /// For each categorical split, a count and then, ascending, the levels that go to the side
    /// that missing values do not.
    std::vector<std::uint32_t> levels;
    std::uint32_t leaves = 0;

    bool operator==(const TreeShape&) const = default;

    [[nodiscard]] std::size_t n_leaves() const { return leaves; }

    [[nodiscard]] std::span<const std::uint32_t> listed_levels(const Node& node) const {
        return std::span(levels).subspan(node.limit + 1, levels[node.limit]);
    }

    [[nodiscard]] bool sends_right(const Node& node, std::uint32_t bin) const {
        if (node.categorical == 0) return node.sends_right(bin);
        return std::ranges::binary_search(listed_levels(node), bin) == (node.missing_left != 0);
    }

    /// Makes node `index` a split and gives it two children. Returns the left one.
    std::uint32_t add_split(std::uint32_t index, Node split, std::uint32_t left_rows,
                            std::span<const std::uint32_t> listed = {}) {
        split.child = static_cast<std::uint32_t>(nodes.size());
        split.rows = nodes[index].rows;
        if (split.categorical != 0) {
            split.limit = static_cast<std::uint32_t>(levels.size());
            levels.push_back(static_cast<std::uint32_t>(listed.size()));
            levels.insert(levels.end(), listed.begin(), listed.end());
        }
        nodes[index] = split;
        nodes.push_back({.rows = left_rows});
        nodes.push_back({.rows = split.rows - left_rows});
        return split.child;
    }

    /// Makes node `index` the next leaf.
    void add_leaf(std::uint32_t index) {
        nodes[index].leaf = 1;
        nodes[index].child = leaves;
        ++leaves;
    }

    /// Empties the tree but keeps its memory.
    void reset(std::size_t rows) {
        nodes.assign(1, {.rows = static_cast<std::uint32_t>(rows)});
        levels.clear();
        leaves = 0;
    }
};

}  // namespace firstevent::detail
