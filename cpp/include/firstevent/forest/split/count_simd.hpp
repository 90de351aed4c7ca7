#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_SIMD

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>

#include "firstevent/forest/split/count.hpp"
#include "firstevent/forest/split/lane_totals.hpp"

namespace firstevent::detail {

/// Counts all the cuts of a block in one pass over the rows, which come in batches of `lane_rows`.
/// A cell's counts are the difference of two LaneTotals.
class SimdCounter {
  public:
    /// Whether a group fits the lanes. Another is counted without them.
    static bool is_quick_for(const CutGroup& group) {
        return group.ranks == nullptr && group.field.narrow();
    }

    FIRSTEVENT_SIMD void count(const NodeTable& node, const CutBlock& block, std::int32_t* left) {
        const std::span<const std::uint32_t> rows = node.rows();
        const bool all_in_lanes = assign_lanes(block);
        const Cell* cell = node.terms().cells;
        std::int32_t* out = left;
        std::size_t carried = 0;  // rows of the present cell in earlier batches
        for (std::size_t begin = 0; begin < rows.size(); begin += lane_rows) {
            const std::size_t size = std::min(lane_rows, rows.size() - begin);
            count_batch(node.frame(), rows.subspan(begin, size));
            for (std::size_t from = 0; from < size;) {
                const std::size_t end = from + static_cast<std::size_t>(cell->rows) - carried;
                const std::size_t to = std::min(end, size);
                (load(totals_[to]) - load(totals_[from])).widen(carried > 0, out);
                if (end > size) {
                    carried += size - from;
                    break;
                }
                from = end;
                carried = 0;
                ++cell;
                out += lanes;
            }
        }
        assert(cell == node.terms().cells + node.terms().n_cells && carried == 0);
        if (!all_in_lanes) count_others(node, block, left);
    }

    /// The same for a node of one batch.
    FIRSTEVENT_SIMD void count(const NodeTable& node, const CutBlock& block, std::uint8_t* left) {
        const bool all_in_lanes = assign_lanes(block);
        count_batch(node.frame(), node.rows());
        const LaneBytes* total = totals_.data();
        Simd before = Simd::repeat(0);
        std::uint8_t* out = left;
        for (const Cell& cell : std::span(node.terms().cells, node.terms().n_cells)) {
            total += cell.rows;
            const Simd after = load(*total);
            (after - before).store(out);
            before = after;
            out += lanes;
        }
        if (!all_in_lanes) count_others(node, block, left);
    }

  private:
    /// A byte for each lane, and room for a vector that is written at the last one.
    struct alignas(32) RoomyBytes : std::array<std::uint8_t, std::size_t{2} * lanes> {
        FIRSTEVENT_SIMD void fill_from(std::uint32_t lane, std::uint32_t byte) {
            Simd::repeat(byte).store(data() + lane);
        }
    };

    struct RoomyWindow {
        RoomyBytes picks;
        std::uint32_t offset;
    };

    FIRSTEVENT_SIMD static Simd load(const LaneBytes& bytes) { return Simd::load(bytes.data()); }

    template <class Count>
    static void count_others(const NodeTable& node, const CutBlock& block, Count* left) {
        for (const CutGroup& group : block.groups) {
            if (!is_quick_for(group)) count_group(node, block, group, left);
        }
    }

    /// Lays out the block's cuts by lane. Returns whether all of them fit.
    FIRSTEVENT_SIMD bool assign_lanes(const CutBlock block) {
        constexpr std::uint32_t nothing = Window::nothing;
        // No group is empty, so the windows suffice too.
        assert(block.end - block.begin <= lanes && block.groups.size() <= lanes);
        bool all = true;
        RoomyWindow* window = windows_.data();
        window->picks.fill_from(0, nothing);
        std::uint32_t offset = block.groups.front().field.offset;
        window->offset = offset;
        for (const CutGroup& group : block.groups) {
            if (!is_quick_for(group)) {
                all = false;
                continue;
            }
            const BinField field = group.field;
            const std::uint32_t first = block.first(group) - block.begin;
            const std::uint32_t last = block.last(group) - block.begin;
            const bool beyond = field.offset - offset >= 16;
            window[1].picks.fill_from(0, nothing);
            window += static_cast<std::size_t>(beyond);
            offset = select(beyond, field.offset, offset);
            window->offset = offset;
            window->picks.fill_from(first, field.offset - offset);
            window->picks.fill_from(last, nothing);
            mask_.fill_from(first, field.mask);
        }
        n_windows_ = window - windows_.data() + 1;
        const std::uint32_t* __restrict limits = block.cuts->limits() + block.begin;
        const std::uint32_t* __restrict also = block.cuts->also() + block.begin;
        for (std::size_t i = 0; i < lanes; ++i) {
            // The limit and the missing bin move to where the column lies in its byte.
            const auto unit = static_cast<std::uint8_t>(mask_[i] & -mask_[i]);
            const ByteCut cut = ByteCut::of(static_cast<std::uint8_t>(limits[i] * unit),
                                            static_cast<std::uint8_t>(also[i] * unit));
            start_[i] = cut.start;
            end_[i] = cut.end;
        }
        return all;
    }

    FIRSTEVENT_SIMD void count_batch(const RowFrame& frame, std::span<const std::uint32_t> rows) {
        note_totals(frame, rows, std::span<const RoomyWindow>(windows_).first(n_windows_),
                    {mask_.data(), start_.data(), end_.data()}, totals_);
    }

    std::array<RoomyWindow, lanes + 2> windows_{};
    LaneTotals totals_{};
    RoomyBytes mask_{};
    LaneBytes start_{};
    LaneBytes end_{};
    std::size_t n_windows_ = 0;
};

}  // namespace firstevent::detail

#endif
