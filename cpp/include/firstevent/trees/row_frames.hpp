#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/system/pages.hpp"
#include "firstevent/trees/bin_matrix.hpp"

namespace firstevent::detail {

/// A node's row numbers are followed by this many spare items, so that loops may take several at a
/// time. While it is in hand they repeat one of its rows.
inline constexpr std::size_t row_slack = 8;

/// The bins that a node's row numbers refer to: those of the training set, or a copy of some.
struct RowFrame {
    const std::uint8_t* bins;
    std::size_t stride;
    /// Each row's position in the training set; null in the training set itself.
    const std::uint32_t* positions;
    std::uint32_t size;

    static RowFrame of(const BinMatrix& bins) {
        assert(bins.bytes().size() >= bins.rows() * bins.stride() + BinMatrix::padding);
        return {bins.row(0), bins.stride(), nullptr, static_cast<std::uint32_t>(bins.rows())};
    }

    [[nodiscard]] const std::uint8_t* row(std::uint32_t i) const { return bins + i * stride; }
    [[nodiscard]] std::uint32_t position(std::uint32_t i) const {
        return positions == nullptr ? i : positions[i];
    }
};

/// Keeps a subtree's rows close together. Deep in a tree they lie far apart in the training set,
/// and every pass over them would wait for memory.
///
/// Nodes must come depth first: a new frame overwrites all that were made after its parent.
class FrameStack {
  public:
    explicit FrameStack(const RowFrame& whole)
        : most_rows_(fits_cache(whole) ? 0
                                       : std::min<std::size_t>(whole.size / thinning,
                                                               most_bytes / whole.stride)) {
        const std::size_t all_frames = most_rows_ * thinning / (thinning - 1);
        at_least(positions_, all_frames);
        at_least(bins_, all_frames * whole.stride + BinMatrix::padding);
    }

    /// Whether a node of `rows` rows has thinned out enough in its frame to repay a copy.
    [[nodiscard]] bool worth_copying(const RowFrame& frame, std::size_t rows) const {
        return !fits_cache(frame) && rows >= least_rows && rows <= most_rows_ &&
               rows * thinning <= frame.size;
    }

    /// Copies `rows` to a new frame, and renumbers them for it.
    RowFrame copy(const RowFrame from, std::span<std::uint32_t> rows) {
        const std::size_t first =
            from.positions == nullptr ? 0 : from.positions - positions_.data() + from.size;
        assert(first + rows.size() <= positions_.size());
        assert((first + rows.size()) * from.stride + BinMatrix::padding <= bins_.size());
        std::uint8_t* bins = &bins_[first * from.stride];
        std::uint32_t* positions = &positions_[first];
        const auto size = static_cast<std::uint32_t>(rows.size());
        std::uint8_t* to = bins;
        for (std::uint32_t i = 0; i < size; ++i, to += from.stride) {
            prefetch(from.row(rows[std::min(i + 16, size - 1)]));
            const std::uint32_t row = std::exchange(rows[i], i);
            positions[i] = from.position(row);
            if (from.stride <= BinMatrix::padding) {
                std::memcpy(to, from.row(row), BinMatrix::padding);
            } else {
                std::memcpy(to, from.row(row), from.stride);
            }
        }
        return {bins, from.stride, positions, size};
    }

  private:
    static constexpr std::size_t thinning = 6;
    static constexpr std::size_t least_rows = 32;
    /// Bounds what each thread holds.
    static constexpr std::size_t most_bytes = 8'000'000;

    static bool fits_cache(const RowFrame& frame) { return frame.size * frame.stride < 300'000; }

    std::size_t most_rows_;
    std::vector<std::uint8_t> bins_;
    std::vector<std::uint32_t> positions_;
};

}  // namespace firstevent::detail
