#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_AVX2

#include <immintrin.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>

#include "firstevent/forest/split/count.hpp"

// NOLINTBEGIN(portability-simd-intrinsics, *-reinterpret-cast)
namespace firstevent::detail {

/// Counts all the cuts of a block, whatever their features, in one pass over the rows.
///
/// Byte shuffles carry each lane's feature out of the row, one comparison tries 32 cuts, and a
/// running total of the results is noted after each row. A cell's counts are the difference of two
/// totals. These are bytes, so the rows come in batches of 255.
class Avx2Counter {
  public:
    /// Whether a group fits the lanes. Another is counted without them.
    static bool is_quick_for(const CutGroup& group) {
        return group.ranks == nullptr && group.field.narrow();
    }

    FIRSTEVENT_TARGET_AVX2 void count(const NodeTable& node, const CutBlock& block,
                                      std::int32_t* left) {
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
                widen(_mm256_sub_epi8(load(totals_[to]), load(totals_[from])), carried > 0, out);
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
    static_assert(sizeof(__m128i) <= BinMatrix::padding, "a window may reach past the last row");

    struct alignas(32) Bytes : std::array<std::uint8_t, lanes> {};

    /// Sixteen bytes of a row, and which of them each lane takes.
    struct Window {
        Bytes picks;
        std::uint32_t offset;
    };

    FIRSTEVENT_TARGET_AVX2 static __m256i load(const Bytes& bytes) {
        return _mm256_load_si256(reinterpret_cast<const __m256i*>(bytes.data()));
    }

    FIRSTEVENT_TARGET_AVX2 static void store(Bytes& bytes, __m256i value) {
        _mm256_store_si256(reinterpret_cast<__m256i*>(bytes.data()), value);
    }

    FIRSTEVENT_TARGET_AVX2 static __m256i repeat(std::uint32_t byte) {
        return _mm256_set1_epi8(static_cast<char>(byte));
    }

    /// Lays out the block's cuts by lane. Returns whether all of them fit.
    FIRSTEVENT_TARGET_AVX2 bool assign_lanes(const CutBlock& block) {
        const __m256i lane = _mm256_setr_epi64x(0x0706050403020100, 0x0F0E0D0C0B0A0908,
                                                0x1716151413121110, 0x1F1E1D1C1B1A1918);
        const __m256i nothing = repeat(0x80);

        // No group is empty, so the windows suffice too.
        assert(block.end - block.begin <= lanes && block.groups.size() <= lanes);
        __m256i mask = _mm256_setzero_si256();
        bool all = true;
        n_windows_ = 0;
        for (const CutGroup& group : block.groups) {
            if (!is_quick_for(group)) {
                all = false;
                continue;
            }
            const __m256i own = _mm256_andnot_si256(
                _mm256_cmpgt_epi8(repeat(block.first(group) - block.begin), lane),
                _mm256_cmpgt_epi8(repeat(block.last(group) - block.begin), lane));
            if (n_windows_ == 0 || group.field.offset - windows_[n_windows_ - 1].offset >= 16) {
                windows_[n_windows_].offset = group.field.offset;
                store(windows_[n_windows_].picks, nothing);
                ++n_windows_;
            }
            Window& window = windows_[n_windows_ - 1];
            const __m256i byte = repeat(group.field.offset - window.offset);
            store(window.picks, _mm256_blendv_epi8(load(window.picks), byte, own));
            mask = _mm256_blendv_epi8(mask, repeat(group.field.mask), own);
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

    FIRSTEVENT_TARGET_AVX2 void count_batch(const RowFrame& frame,
                                            std::span<const std::uint32_t> rows) {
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
    [[nodiscard]] FIRSTEVENT_TARGET_AVX2 std::array<Window, N> first_windows() const {
        std::array<Window, N> copy;  // NOLINT(*-member-init)
        for (std::size_t i = 0; i < N; ++i) {
            store(copy[i].picks, load(windows_[i].picks));
            copy[i].offset = windows_[i].offset;
        }
        return copy;
    }

    template <class Windows>
    FIRSTEVENT_TARGET_AVX2 void count_rows(const RowFrame& frame,
                                           std::span<const std::uint32_t> rows,
                                           const Windows& windows) {
        const std::uint8_t* first_row = frame.bins;
        const std::size_t stride = frame.stride;
        const __m256i mask = load(mask_);
        const __m256i limit = load(limit_);
        const __m256i also = load(also_);
        __m256i total = _mm256_setzero_si256();
        Bytes* note = totals_.data();
        for (const std::uint32_t i : rows) {
            const std::uint8_t* row = first_row + i * stride;
            __m256i value = _mm256_setzero_si256();
            for (const Window& window : windows) {
                const __m256i bytes = _mm256_broadcastsi128_si256(
                    _mm_loadu_si128(reinterpret_cast<const __m128i*>(row + window.offset)));
                value = _mm256_or_si256(value, _mm256_shuffle_epi8(bytes, load(window.picks)));
            }
            value = _mm256_and_si256(value, mask);
            const __m256i goes_left =
                _mm256_or_si256(_mm256_cmpeq_epi8(_mm256_min_epu8(value, limit), value),
                                _mm256_cmpeq_epi8(value, also));
            total = _mm256_sub_epi8(total, goes_left);
            ++note;
            store(*note, total);
        }
    }

    /// Writes 32 byte counts to `out` as 32-bit counts, or adds them.
    FIRSTEVENT_TARGET_AVX2 static void widen(__m256i counts, bool add, std::int32_t* out) {
        const __m128i low = _mm256_castsi256_si128(counts);
        const __m128i high = _mm256_extracti128_si256(counts, 1);
        widen_eight(low, add, out);
        widen_eight(_mm_srli_si128(low, 8), add, out + 8);
        widen_eight(high, add, out + 16);
        widen_eight(_mm_srli_si128(high, 8), add, out + 24);
    }

    FIRSTEVENT_TARGET_AVX2 static void widen_eight(__m128i counts, bool add, std::int32_t* out) {
        auto* target = reinterpret_cast<__m256i*>(out);
        const __m256i wide = _mm256_cvtepu8_epi32(counts);
        _mm256_storeu_si256(target,
                            add ? _mm256_add_epi32(wide, _mm256_loadu_si256(target)) : wide);
    }

    std::array<Window, lanes> windows_{};
    std::array<Bytes, batch + 1> totals_{};  ///< the first stays 0
    Bytes mask_{};
    Bytes limit_{};
    Bytes also_{};
    std::uint32_t n_windows_ = 0;
};

}  // namespace firstevent::detail
// NOLINTEND(portability-simd-intrinsics, *-reinterpret-cast)

#endif
