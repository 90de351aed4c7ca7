#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/leaves/readout.hpp"
#include "firstevent/trees/leaf_table.hpp"

namespace firstevent::detail {

/// Calls `add(cause, column, value)` for each jump of a leaf's curves, in order of time.
template <class Add>
void for_each_jump(std::span<const LeafEvent> events, const Readout& readout, Add add) {
    const bool incidence = readout.curve == Curve::cumulative_incidence;
    double survival = 1;
    double jump = 0;
    std::uint32_t at_risk = 0;
    for (const LeafEvent& event : events) {
        const std::uint32_t slot = event.packed.slot();
        if (slot >= readout.end_slot()) break;
        jump = event.at_risk == at_risk ? jump : survival * (1.0 / event.at_risk);
        at_risk = event.at_risk;
        if (incidence) survival -= jump;
        const std::uint32_t cause = event.packed.cause();
        const Readout::Stretch& stretch = readout.stretch_of(slot);
        add(cause, static_cast<std::uint32_t>(cause * readout.width + stretch.column),
            stretch.weight * jump);
    }
}

/// Appends a leaf's values to `out`, at most one a column.
inline void read_leaf(std::span<const LeafEvent> events, const Readout& readout,
                      std::vector<LeafValue>& out) {
    std::array<std::size_t, max_causes> latest;  // NOLINT(*-member-init): its start is set below
    std::fill_n(latest.begin(), readout.n_causes, out.size());
    for_each_jump(events, readout, [&](std::uint32_t cause, std::uint32_t column, double value) {
        std::size_t& at = latest[cause];
        if (at == out.size() || out[at].column != column) {
            at = out.size();
            out.push_back({0, column});
        }
        out[at].value += value;
    });
}

/// The same values with their zeros, by leaf and column. For a few columns, that is faster to make
/// and to read than a LeafTable.
inline void fill_dense_table(const Tree& tree, const Readout& readout, std::vector<double>& table) {
    table.assign(tree.n_leaves() * readout.n_columns(), 0.0);
    for (std::size_t leaf = 0; leaf < tree.n_leaves(); ++leaf) {
        double* values = table.data() + leaf * readout.n_columns();
        for_each_jump(
            tree.leaf_events(leaf), readout,
            [=](std::uint32_t, std::uint32_t column, double value) { values[column] += value; });
    }
}

inline LeafTable leaf_table(const Tree& tree, const Readout& readout) {
    const std::size_t most = std::min(tree.events.size(), tree.n_leaves() * readout.n_columns());
    return {tree.n_leaves(), most, [&](std::size_t leaf, std::vector<LeafValue>& out) {
                read_leaf(tree.leaf_events(leaf), readout, out);
            }};
}

}  // namespace firstevent::detail
