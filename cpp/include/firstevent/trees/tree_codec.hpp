#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/core/bytes.hpp"
#include "firstevent/trees/tree.hpp"

// A tree as bytes: its nodes in preorder, in small numbers. docs/saving.md describes the format.
namespace firstevent::detail {

inline void encode_leaf(ByteWriter& out, const Tree& tree, const Node& node, const Schema& schema) {
    const std::size_t n_causes = schema.causes.size();
    const std::span<const LeafEvent> events = tree.leaf_events(node.child);
    out.number(2 * events.size());
    LeafEvent last{Mark(0, 0), node.rows};
    for (const LeafEvent& event : events) {
        out.number((event.mark.slot() - last.mark.slot()) * n_causes + event.mark.cause());
        out.number(last.at_risk - event.at_risk);
        last = event;
    }
    if (schema.format > 1) out.number(tree.leaf_reach[node.child] - last.mark.slot());
}

inline void write_tree(ByteWriter& out, const Tree& tree, const Schema& schema) {
    std::vector<std::uint32_t> pending{0};
    while (!pending.empty()) {
        const Node& node = tree.nodes[pending.back()];
        pending.pop_back();
        if (node.leaf != 0) {
            encode_leaf(out, tree, node, schema);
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

inline void decode_leaf(ByteReader& in, std::uint64_t n_events, std::uint32_t rows,
                        const Schema& schema, Tree& tree) {
    const std::size_t n_slots = schema.event_times.size();
    const std::size_t n_causes = schema.causes.size();
    std::size_t slot = 0;
    std::uint32_t at_risk = rows;
    std::uint32_t tied = 0;  // events so far at the present time
    for (std::uint64_t i = 0; i < n_events; ++i) {
        const std::size_t mark = in.at_most((n_slots - slot) * n_causes - 1);
        const std::uint32_t fall = in.at_most(at_risk);
        slot += mark / n_causes;
        at_risk -= fall;
        require_intact(fall == 0 || fall >= tied, "a leaf keeps rows at risk after their event");
        tied = fall == 0 ? tied + 1 : 1;
        require_intact(tied <= at_risk, "a leaf has more events than rows at risk");
        tree.events.push_back({Mark(slot, mark % n_causes), at_risk});
    }
    const std::size_t reach = schema.format > 1 ? slot + in.at_most(n_slots - slot) : n_slots;
    tree.leaf_reach.push_back(static_cast<std::uint32_t>(reach));
}

/// Reads a tree of `rows` sampled rows into `tree`. Whatever it accepts is safe to descend.
inline void read_tree(ByteReader& in, std::size_t rows, const Schema& schema, Tree& tree) {
    tree.reset(rows);
    std::vector<std::uint32_t> pending{0};
    std::vector<std::uint32_t> listed;
    while (!pending.empty()) {
        const std::uint32_t index = pending.back();
        pending.pop_back();
        const std::uint32_t node_rows = tree.nodes[index].rows;
        const std::uint64_t tag = in.number();
        if (tag % 2 == 0) {
            decode_leaf(in, tag / 2, node_rows, schema, tree);
            tree.add_leaf(index, tag / 2);
            continue;
        }
        require_intact(tag / 4 < schema.columns.size(), "a split names no feature");
        const ColumnBins& column = schema.columns[tag / 4];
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

inline void write_trees(ByteWriter& out, std::span<const Tree> trees, const Schema& schema) {
    out.number(trees.size());
    for (const Tree& tree : trees) write_tree(out, tree, schema);
}

inline std::vector<Tree> read_trees(ByteReader& in, const ForestOptions& options,
                                    const Schema& schema) {
    std::vector<Tree> trees;
    Tree scratch;
    for (std::size_t n = in.at_most(options.n_trees); n > 0; --n) {
        read_tree(in, options.sample_size, schema, scratch);
        trees.push_back(scratch);
    }
    return trees;
}

}  // namespace firstevent::detail
