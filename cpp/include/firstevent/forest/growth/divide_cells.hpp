#pragma once

#include <cstdint>
#include <utility>

#include "firstevent/forest/split/statistic.hpp"
#include "firstevent/trees/partition.hpp"

namespace firstevent::detail {

inline std::uint32_t drop_empty(Cell* cells, std::uint32_t n) {
    std::uint32_t kept = 0;
    for (std::uint32_t c = 0; c < n; ++c) {
        const Cell cell = cells[c];
        cells[kept] = cell;
        kept += cell.rows > 0 ? 1 : 0;
    }
    return kept;
}

/// After `rows` has divided a node's rows: puts the right child's cells in the place of the node's
/// `n`, and the left child's after that. Returns how many the left and the right have.
inline std::pair<std::uint32_t, std::uint32_t> divide_cells(const Partitioner& rows, Cell* cells,
                                                            std::uint32_t n) {
    std::uint32_t end = 0;
    std::int32_t before = 0;
    for (std::uint32_t c = 0; c < n; ++c) {
        const Cell cell = cells[c];
        end += cell.rows;
        const std::int32_t right = rows.right_among(end) - before;
        cells[c].rows = right;
        cells[n + c] = {cell.code, cell.rows - right};
        before += right;
    }
    return {drop_empty(cells + n, n), drop_empty(cells, n)};
}

}  // namespace firstevent::detail
