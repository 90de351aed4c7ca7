#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/core/saving/bytes.hpp"
#include "firstevent/trees/bins.hpp"
#include "firstevent/trees/tree.hpp"

// Columns and trees as bytes. Nodes come in preorder, in small numbers. docs/saving.md describes
// the format.
namespace firstevent::detail {

/// An array that must be finite and strictly ascending.
inline std::vector<double> read_ascending(ByteReader& in) {
    std::vector<double> values = in.array<double>();
    require_intact(std::ranges::all_of(values, [](double v) { return std::isfinite(v); }) &&
                       std::ranges::adjacent_find(values, std::greater_equal<>()) == values.end(),
                   "times or thresholds are out of order");
    return values;
}

inline void write_columns(ByteWriter& out, const BinnedColumns& layout) {
    out.number(layout.features.size());
    for (std::size_t j = 0; j < layout.features.size(); ++j) {
        out.text(layout.features[j].name);
        out.number(layout.features[j].levels.size());
        for (const std::string& level : layout.features[j].levels) out.text(level);
        out.array(layout.columns[j].edges);
        out.flag(layout.columns[j].has_missing);
    }
}

inline void read_columns(ByteReader& in, BinnedColumns& layout) {
    const std::size_t n_features = in.count(4);
    require_intact(n_features >= 1 && n_features <= max_columns, "the number of features");
    for (std::size_t j = 0; j < n_features; ++j) {
        Feature feature{std::string(in.text()), {}};
        for (std::size_t n = in.at_most(max_levels); n > 0; --n) {
            feature.levels.emplace_back(in.text());
        }
        ColumnBins column{.edges = read_ascending(in), .categorical = feature.categorical()};
        column.has_missing = in.flag();
        column.size = static_cast<std::uint32_t>(column.categorical ? feature.levels.size()
                                                                    : column.edges.size() + 1);
        layout.features.push_back(std::move(feature));
        layout.columns.push_back(std::move(column));
    }
}

/// `write_leaf(node)` must start with an even number, which tells a leaf from a split.
template <class WriteLeaf>
void write_shape(ByteWriter& out, const TreeShape& tree, WriteLeaf write_leaf) {
    std::vector<std::uint32_t> pending{0};
    while (!pending.empty()) {
        const Node& node = tree.nodes[pending.back()];
        pending.pop_back();
        if (node.leaf != 0) {
            write_leaf(node);
            continue;
        }
        out.number(4 * std::uint64_t{node.feature} + 2 * std::uint64_t{node.missing_left} + 1);
        out.number(tree.nodes[node.child].rows);
        if (node.categorical != 0) {
            out.number(tree.listed_levels(node).size());
            for (const std::uint32_t level : tree.listed_levels(node)) out.number(level);
        } else {
            out.number(node.limit);
        }
        pending.push_back(node.child + 1);
        pending.push_back(node.child);
    }
}

/// Reads the nodes of a `tree` that has only its root. `read_leaf(index, half)` gets half of a
/// leaf's first number, reads the rest, and adds the leaf. Whatever this accepts is safe to
/// descend.
template <class ReadLeaf>
void read_shape(ByteReader& in, std::span<const ColumnBins> columns, TreeShape& tree,
                ReadLeaf read_leaf) {
    std::vector<std::uint32_t> pending{0};
    std::vector<std::uint32_t> listed;
    while (!pending.empty()) {
        const std::uint32_t index = pending.back();
        pending.pop_back();
        const std::uint32_t node_rows = tree.nodes[index].rows;
        const std::uint64_t tag = in.number();
        if (tag % 2 == 0) {
            read_leaf(index, tag / 2);
            continue;
        }
        require_intact(tag / 4 < columns.size(), "a split names no feature");
        const ColumnBins& column = columns[tag / 4];
        const std::uint32_t left_rows = in.at_most(node_rows - 1);
        require_intact(left_rows > 0, "a split has an empty side");
        Node split{.feature = static_cast<std::uint32_t>(tag / 4),
                   .missing_left = (tag & 2U) != 0,
                   .categorical = column.categorical};
        listed.resize(column.categorical ? in.count() : 0);
        for (std::uint32_t& level : listed) level = in.at_most(column.size - 1);
        require_intact(std::ranges::is_sorted(listed), "a split's levels are out of order");
        if (!column.categorical) split.limit = in.at_most(column.size - 1);
        const std::uint32_t left = tree.add_split(index, split, left_rows, listed);
        pending.push_back(left + 1);
        pending.push_back(left);
    }
}

}  // namespace firstevent::detail
