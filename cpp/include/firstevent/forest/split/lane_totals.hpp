#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_SIMD

#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>

#include "firstevent/core/system/simd.hpp"
#include "firstevent/forest/split/candidates.hpp"
#include "firstevent/trees/row_frames.hpp"

// Tries the cuts of a block, whatever their features, in one pass over some rows. Byte shuffles
// carry each lane's feature out of the row, one comparison tries 32 cuts, and a running total of
// the results is noted after each row.
namespace firstevent::detail {

/// The most rows whose count fits a lane.
inline constexpr std::size_t lane_rows = UINT8_MAX;

/// A byte for each lane.
struct alignas(32) LaneBytes : std::array<std::uint8_t, lanes> {};

/// Item i has how many of the first i rows go left. The first stays 0.
using LaneTotals = std::array<LaneBytes, lane_rows + row_slack>;

inline const std::uint8_t* bytes_of(const LaneTotals& totals) {
    return reinterpret_cast<const std::uint8_t*>(&totals);  // NOLINT(*-reinterpret-cast)
}

/// Sixteen bytes of a row, and which of them each lane takes.
struct Window {
    static constexpr std::uint8_t nothing = 0x80;
    static_assert(16 <= BinMatrix::padding, "a window may reach past the last row");

    LaneBytes picks;
    std::uint32_t offset;
};

/// By lane: the bits of its feature in the byte that it takes, and its ByteCut.
struct LaneCuts {
    const std::uint8_t* mask;
    const std::uint8_t* start;
    const std::uint8_t* end;
};

template <class Windows>
FIRSTEVENT_SIMD void note_totals_with(const RowFrame frame, std::span<const std::uint32_t> rows,
                                      const Windows& windows, LaneCuts cuts, LaneTotals& totals) {
    const Simd mask = Simd::load(cuts.mask);
    const Simd start = Simd::load(cuts.start);
    const Simd end = Simd::load(cuts.end);
    Simd total = Simd::repeat(0);
    for (std::size_t four = 0; four < rows.size(); four += 4) {
        for (std::size_t i = four; i < four + 4; ++i) {
            const std::uint8_t* row = frame.row(rows.data()[i]);
            Simd value = Simd::repeat(0);
            for (const auto& window : windows)
                value = value | Simd::load(window.picks.data()).pick_from(row + window.offset);
            total = total - ((value & mask) - start < end);
            total.store(totals[i + 1].data());
        }
    }
}

/// A copy of fixed size, which the compiler keeps in registers.
template <std::size_t N, class AnyWindow>
FIRSTEVENT_SIMD std::array<Window, N> first_windows(std::span<const AnyWindow> windows) {
    std::array<Window, N> copy;  // NOLINT(*-member-init)
    for (std::size_t i = 0; i < N; ++i) {
        Simd::load(windows[i].picks.data()).store(copy[i].picks.data());
        copy[i].offset = windows[i].offset;
    }
    return copy;
}

/// It reads into the `row_slack` after `rows`.
template <class AnyWindow>
FIRSTEVENT_SIMD void note_totals(const RowFrame& frame, std::span<const std::uint32_t> rows,
                                 std::span<const AnyWindow> windows, LaneCuts cuts,
                                 LaneTotals& totals) {
    assert(rows.size() <= lane_rows);
    switch (windows.size()) {
        case 1:
            note_totals_with(frame, rows, first_windows<1>(windows), cuts, totals);
            break;
        case 2:
            note_totals_with(frame, rows, first_windows<2>(windows), cuts, totals);
            break;
        case 3:
            note_totals_with(frame, rows, first_windows<3>(windows), cuts, totals);
            break;
        case 4:
            note_totals_with(frame, rows, first_windows<4>(windows), cuts, totals);
            break;
        default:
            note_totals_with(frame, rows, windows, cuts, totals);
    }
}

}  // namespace firstevent::detail

#endif
