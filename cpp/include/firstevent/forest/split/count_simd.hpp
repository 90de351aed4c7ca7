#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_SIMD

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>

#include "firstevent/core/system/simd.hpp"
#include "firstevent/forest/split/count.hpp"

namespace firstevent::detail {

/// Counts all the cuts of a block, whatever their features, in one pass over the rows.
///
/// Byte shuffles carry each lane's feature out of the row, one comparison tries 32 cuts, and a
/// running total of the results is noted after each row. A cell's counts are the difference of two
/// totals. These are bytes, so the rows come in batches of 255.
class SimdCounter {
  public:
    static constexpr std::size_t batch = 255;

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
        for (std::size_t begin = 0; begin < rows.size(); begin += batch) {
            const std::size_t size = std::min(batch, rows.size() - begin);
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
        const Bytes* total = totals_.data();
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
    static_assert(batch <= UINT8_MAX, "a count within a batch must fit a byte");
    static_assert(16 <= BinMatrix::padding, "a window may reach past the last row");

    struct alignas(32) Bytes : std::array<std::uint8_t, lanes> {};

    /// A byte for each lane, and room for a vector that is written at the last one.
    struct alignas(32) LaneBytes : std::array<std::uint8_t, std::size_t{2} * lanes> {
        FIRSTEVENT_SIMD void fill_from(std::uint32_t lane, std::uint32_t byte) {
            Simd::repeat(byte).store(data() + lane);
        }
    };

    /// Sixteen bytes of a row, and which of them each lane takes.
    struct Window {
        LaneBytes picks;
        std::uint32_t offset;
    };

    template <std::size_t N>
    FIRSTEVENT_SIMD static Simd load(const std::array<std::uint8_t, N>& bytes) {
        return Simd::load(bytes.data());
    }

    template <class Count>
    static void count_others(const NodeTable& node, const CutBlock& block, Count* left) {
        for (const CutGroup& group : block.groups) {
            if (!is_quick_for(group)) count_group(node, block, group, left);
        }
    }

    /// Lays out the block's cuts by lane. Returns whether all of them fit.
    FIRSTEVENT_SIMD bool assign_lanes(const CutBlock block) {
        constexpr std::uint32_t nothing = 0x80;
        // No group is empty, so the windows suffice too.
        assert(block.end - block.begin <= lanes && block.groups.size() <= lanes);
        bool all = true;
        Window* window = windows_.data();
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
            const ByteCut cut(static_cast<std::uint8_t>(limits[i] * unit),
                              static_cast<std::uint8_t>(also[i] * unit));
            start_[i] = cut.start;
            end_[i] = cut.end;
        }
        return all;
    }

    FIRSTEVENT_SIMD void count_batch(const RowFrame& frame, std::span<const std::uint32_t> rows) {
        assert(rows.size() <= batch);
        switch (n_windows_) {
            case 1:
                count_rows(frame, rows, first_windows<1>());
                break;
            case 2:
                count_rows(frame, rows, first_windows<2>());
                break;
            case 3:
                count_rows(frame, rows, first_windows<3>());
                break;
            case 4:
                count_rows(frame, rows, first_windows<4>());
                break;
            default:
                count_rows(frame, rows, std::span<const Window>(windows_.data(), n_windows_));
        }
    }

    struct HeldWindow {
        Bytes picks;
        std::uint32_t offset;
    };

    /// A copy of fixed size, which the compiler keeps in registers.
    template <std::size_t N>
    [[nodiscard]] FIRSTEVENT_SIMD std::array<HeldWindow, N> first_windows() const {
        std::array<HeldWindow, N> copy;  // NOLINT(*-member-init)
        for (std::size_t i = 0; i < N; ++i) {
            load(windows_[i].picks).store(copy[i].picks.data());
            copy[i].offset = windows_[i].offset;
        }
        return copy;
    }

    template <class Windows>
    FIRSTEVENT_SIMD void count_rows(const RowFrame frame, std::span<const std::uint32_t> rows,
                                    const Windows& windows) {
        const Simd mask = load(mask_);
        const Simd start = load(start_);
        const Simd end = load(end_);
        Simd total = Simd::repeat(0);
        for (std::size_t four = 0; four < rows.size(); four += 4) {
            for (std::size_t i = four; i < four + 4; ++i) {
                const std::uint8_t* row = frame.row(rows.data()[i]);
                Simd value = Simd::repeat(0);
                for (const auto& window : windows)
                    value = value | load(window.picks).pick_from(row + window.offset);
                total = total - ((value & mask) - start < end);
                total.store(totals_[i + 1].data());
            }
        }
    }

    std::array<Window, lanes + 2> windows_{};
    std::array<Bytes, batch + row_slack> totals_{};  ///< the first stays 0
    LaneBytes mask_{};
    Bytes start_{};
    Bytes end_{};
    std::size_t n_windows_ = 0;
};

}  // namespace firstevent::detail

#endif
