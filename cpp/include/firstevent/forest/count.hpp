#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "firstevent/forest/candidates.hpp"
#include "firstevent/forest/node_table.hpp"

namespace firstevent::detail {

/// Cuts are counted and scored in blocks of this many, one a lane.
inline constexpr std::uint32_t lanes = 32;

/// Up to `lanes` consecutive cuts of a node, and the runs that reach into them.
struct CutBlock {
    std::span<const CutRun> runs;
    const Cut* cuts;  ///< all of the node's
    std::uint32_t begin;
    std::uint32_t end;

    [[nodiscard]] std::uint32_t first(const CutRun& run) const {
        return std::max(run.begin, begin);
    }
    [[nodiscard]] std::uint32_t last(const CutRun& run) const { return std::min(run.end, end); }
};

/// Adds to `left[cell * lanes + lane]` the rows that each cut of `run` in the block sends left.
inline void count_run(const NodeTable& node, const CutBlock& block, const CutRun& run,
                      std::int32_t* left) {
    const BinMatrix& bins = node.plan().data->bins;
    const std::uint32_t* cell_by_code = node.cell_by_code();
    const std::uint32_t first = block.first(run);
    const std::uint32_t n = block.last(run) - first;
    std::array<Cut, lanes> cuts;  // NOLINT(*-member-init): a copy that `left` cannot alias
    std::copy_n(block.cuts + first, n, cuts.begin());
    left += first - block.begin;
    for (const Entry& entry : node.entries()) {
        const std::uint32_t value = run.value(bins.row(entry.position));
        std::int32_t* counts = left + std::size_t{cell_by_code[entry.code]} * lanes;
        for (std::uint32_t i = 0; i < n; ++i) counts[i] += cuts[i].sends_left(value) ? 1 : 0;
    }
}

/// Fills `left[cell * lanes + lane]` for a block, on any processor.
class PortableCounter {
  public:
    static void count(const NodeTable& node, const CutBlock& block, std::int32_t* left) {
        std::fill_n(left, std::size_t{node.terms().n_cells} * lanes, 0);
        for (const CutRun& run : block.runs) count_run(node, block, run, left);
    }
};

}  // namespace firstevent::detail
