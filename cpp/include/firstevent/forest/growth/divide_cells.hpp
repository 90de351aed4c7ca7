#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

#include "firstevent/forest/split/terms.hpp"
#include "firstevent/trees/partition.hpp"

namespace firstevent::detail {

/// After `rows` has divided a node's rows: puts the right child's cells in the place of the node's
/// `n`, and the left child's after that. Returns how many the left and the right have.
inline std::pair<std::uint32_t, std::uint32_t> divide_cells(const Partitioner& rows, Cell* cells,
                                                            std::uint32_t n) {
    Cell* right = cells;
    Cell* left = cells + n;
    std::size_t end = 0;
    std::int32_t before = 0;
    for (const Cell cell : std::span(cells, n)) {
        end += cell.rows;
        const std::int32_t went_left = rows.left_among(end) - before;
        before += went_left;
        // Written to both sides, and kept by those that advance.
        *left = {cell.code, went_left};
        *right = {cell.code, cell.rows - went_left};
        left += static_cast<std::size_t>(went_left != 0);
        right += static_cast<std::size_t>(went_left != cell.rows);
    }
    return {static_cast<std::uint32_t>(left - (cells + n)),
            static_cast<std::uint32_t>(right - cells)};
}

}  // namespace firstevent::detail
