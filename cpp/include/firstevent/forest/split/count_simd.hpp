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
        if (all_in_lanes) return;
        for (const CutGroup& group : block.groups) {
            if (!is_quick_for(group)) count_group(node, block, group, left);
        }
    }

  private:
    static constexpr std::size_t batch = 255;
    static_assert(batch <= UINT8_MAX, "a count within a batch must fit a byte");
    static_assert(16 <= BinMatrix::padding, "a window may reach past the last row");

    struct alignas(32) Bytes : std::array<std::uint8_t, lanes> {};

    /// Sixteen bytes of a row, and which of them each lane takes.
    struct Window {
        Bytes picks;
        std::uint32_t offset;
    };

    FIRSTEVENT_SIMD static Simd load(const Bytes& bytes) { return Simd::load(bytes.data()); }
    FIRSTEVENT_SIMD static void store(Bytes& bytes, Simd value) { value.store(bytes.data()); }

    /// Lays out the block's cuts by lane. Returns whether all of them fit.
    FIRSTEVENT_SIMD bool assign_lanes(const CutBlock& block) {
        static constexpr Bytes numbers = [] {
            Bytes ascending{};
            for (std::uint8_t i = 0; i < lanes; ++i) ascending[i] = i;
            return ascending;
        }();
        const Simd lane = load(numbers);
        const Simd nothing = Simd::repeat(0x80);

        // No group is empty, so the windows suffice too.
        assert(block.end - block.begin <= lanes && block.groups.size() <= lanes);
        Simd mask = Simd::repeat(0);
        bool all = true;
        n_windows_ = 0;
        for (const CutGroup& group : block.groups) {
            if (!is_quick_for(group)) {
                all = false;
                continue;
            }
            const Simd own = Simd::repeat(block.first(group) - block.begin).at_most(lane) &
                             lane.at_most(Simd::repeat(block.last(group) - block.begin - 1));
            if (n_windows_ == 0 || group.field.offset - windows_[n_windows_ - 1].offset >= 16) {
                windows_[n_windows_].offset = group.field.offset;
                store(windows_[n_windows_].picks, nothing);
                ++n_windows_;
            }
            Window& window = windows_[n_windows_ - 1];
            const Simd byte = Simd::repeat(group.field.offset - window.offset);
            store(window.picks, own.choose(byte, load(window.picks)));
            mask = own.choose(Simd::repeat(group.field.mask), mask);
        }
        store(mask_, mask);
        for (std::uint32_t i = block.begin; i < block.end; ++i) {
            // The limit and the missing bin move to where the column lies in its byte.
            const std::uint32_t unit = mask_[i - block.begin] & (0U - mask_[i - block.begin]);
            limit_[i - block.begin] = static_cast<std::uint8_t>(block.cuts[i].limit * unit);
            also_[i - block.begin] = static_cast<std::uint8_t>(block.cuts[i].also * unit);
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

    /// A copy of fixed size, which the compiler keeps in registers.
    template <std::size_t N>
    [[nodiscard]] FIRSTEVENT_SIMD std::array<Window, N> first_windows() const {
        std::array<Window, N> copy;  // NOLINT(*-member-init)
        for (std::size_t i = 0; i < N; ++i) {
            store(copy[i].picks, load(windows_[i].picks));
            copy[i].offset = windows_[i].offset;
        }
        return copy;
    }

    template <class Windows>
    FIRSTEVENT_SIMD void count_rows(const RowFrame& frame, std::span<const std::uint32_t> rows,
                                    const Windows& windows) {
        const std::uint8_t* first_row = frame.bins;
        const std::size_t stride = frame.stride;
        const Simd mask = load(mask_);
        const Simd limit = load(limit_);
        const Simd also = load(also_);
        Simd total = Simd::repeat(0);
        Bytes* note = totals_.data();
        for (const std::uint32_t i : rows) {
            const std::uint8_t* row = first_row + i * stride;
            Simd value = Simd::repeat(0);
            for (const Window& window : windows)
                value = value | load(window.picks).pick_from(row + window.offset);
            value = value & mask;
            const Simd goes_left = value.at_most(limit) | value.equals(also);
            total = total - goes_left;
            ++note;
            store(*note, total);
        }
    }

    std::array<Window, lanes> windows_{};
    std::array<Bytes, batch + 1> totals_{};  ///< the first stays 0
    Bytes mask_{};
    Bytes limit_{};
    Bytes also_{};
    std::uint32_t n_windows_ = 0;
};

}  // namespace firstevent::detail

#endif
