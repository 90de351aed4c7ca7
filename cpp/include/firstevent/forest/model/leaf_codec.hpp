#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/model/tree.hpp"
#include "firstevent/trees/tree_codec.hpp"

// The forest's trees as bytes, with the events in their leaves. docs/saving.md describes the
// format.
namespace firstevent::detail {

inline void encode_leaf(ByteWriter& out, const Tree& tree, const Node& node, const Schema& schema) {
    const std::size_t n_causes = schema.causes.size();
    const std::span<const LeafEvent> events = tree.leaf_events(node.child);
    out.number(2 * events.size());
    LeafEvent last{PackedEvent(0, 0), node.rows};
    for (const LeafEvent& event : events) {
        out.number((event.packed.slot() - last.packed.slot()) * n_causes + event.packed.cause());
        out.number(last.at_risk - event.at_risk);
        last = event;
    }
    if (schema.format > 1) out.number(tree.leaf_reach[node.child] - last.packed.slot());
}

inline void decode_leaf(ByteReader& in, std::uint64_t n_events, std::uint32_t rows,
                        const Schema& schema, Tree& tree) {
    const std::size_t n_slots = schema.event_times.size();
    const std::size_t n_causes = schema.causes.size();
    std::size_t slot = 0;
    std::uint32_t at_risk = rows;
    std::uint32_t tied = 0;  // events so far at the present time
    for (std::uint64_t i = 0; i < n_events; ++i) {
        const std::size_t packed = in.at_most((n_slots - slot) * n_causes - 1);
        const std::uint32_t fall = in.at_most(at_risk);
        slot += packed / n_causes;
        at_risk -= fall;
        require_intact(fall == 0 || fall >= tied, "a leaf keeps rows at risk after their event");
        tied = fall == 0 ? tied + 1 : 1;
        require_intact(tied <= at_risk, "a leaf has more events than rows at risk");
        tree.events.push_back({PackedEvent(slot, packed % n_causes), at_risk});
    }
    const std::size_t reach = schema.format > 1 ? slot + in.at_most(n_slots - slot) : n_slots;
    tree.leaf_reach.push_back(static_cast<std::uint32_t>(reach));
}

inline void write_trees(ByteWriter& out, std::span<const Tree> trees, const Schema& schema) {
    out.number(trees.size());
    for (const Tree& tree : trees) {
        write_shape(out, tree, [&](const Node& node) { encode_leaf(out, tree, node, schema); });
    }
}

inline std::vector<Tree> read_trees(ByteReader& in, const ForestOptions& options,
                                    const Schema& schema) {
    std::vector<Tree> trees;
    Tree scratch;
    for (std::size_t n = in.at_most(options.n_trees); n > 0; --n) {
        scratch.restart(options.sample_size);
        read_shape(in, schema.columns, scratch, [&](std::uint32_t index, std::uint64_t n_events) {
            decode_leaf(in, n_events, scratch.nodes[index].rows, schema, scratch);
            scratch.close_leaf(index, n_events);
        });
        trees.push_back(scratch);
    }
    return trees;
}

}  // namespace firstevent::detail
