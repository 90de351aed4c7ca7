#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "firstevent/forest/split/candidates.hpp"
#include "firstevent/forest/split/node_table.hpp"

namespace firstevent::detail {

/// Up to `lanes` consecutive cuts of a node, and the groups that reach into them.
struct CutBlock {
    std::span<const CutGroup> groups;
    const CutList* cuts;  ///< all of the node's
    std::uint32_t begin;
    std::uint32_t end;

    [[nodiscard]] std::uint32_t first(const CutGroup& group) const {
        return std::max(group.begin, begin);
    }
    [[nodiscard]] std::uint32_t last(const CutGroup& group) const {
        return std::min(group.end, end);
    }
};

/// Sets `left[cell * lanes + lane]` to the rows that each cut of `group` in the block sends left.
template <class Count>
void count_group(const NodeTable& node, const CutBlock& block, const CutGroup& group, Count* left) {
    const RowFrame frame = node.frame();
    const std::uint32_t first = block.first(group);
    const std::uint32_t n_cuts = block.last(group) - first;
    std::array<std::uint32_t, 256> values;  // NOLINT(*-member-init): filled before each use
    const std::uint32_t* row = node.rows().data();
    for (std::uint32_t c = 0; c < node.terms().n_cells; ++c) {
        Count* counts = left + std::size_t{c} * lanes + (first - block.begin);
        std::fill_n(counts, n_cuts, 0);
        for (auto rest = static_cast<std::size_t>(node.terms().cells[c].rows); rest > 0;) {
            const std::size_t n = std::min(rest, values.size());
            for (std::size_t i = 0; i < n; ++i) values[i] = group.value().of(frame.row(row[i]));
            row += n;
            for (std::size_t lane = 0; lane < n_cuts; ++lane) {
                const Cut cut = (*block.cuts)[first + lane];
                std::int32_t count = 0;
                for (std::size_t i = 0; i < n; ++i) count += cut.sends_left(values[i]) ? 1 : 0;
                counts[lane] += static_cast<Count>(count);
            }
            rest -= n;
        }
    }
}

/// Fills `left[cell * lanes + lane]` for a block, on any processor.
class PortableCounter {
  public:
    static bool is_quick_for(const CutGroup& /*group*/) { return false; }

    static void count(const NodeTable& node, const CutBlock& block, std::int32_t* left) {
        std::fill_n(left, std::size_t{node.terms().n_cells} * lanes, 0);
        for (const CutGroup& group : block.groups) count_group(node, block, group, left);
    }
};

}  // namespace firstevent::detail
