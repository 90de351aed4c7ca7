#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_AVX2

#include <immintrin.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/count.hpp"

// NOLINTBEGIN(portability-simd-intrinsics, *-reinterpret-cast)
namespace firstevent::detail {

/// Counts all the cuts of a block, whatever their features, in one pass over the rows.
///
/// Byte shuffles carry each lane's feature out of the row, one comparison tries 32 cuts, and the
/// result is added to the byte counters of the row's cell, which are widened every 255 rows.
class Avx2Counter {
  public:
    FIRSTEVENT_TARGET_AVX2 void count(const NodeTable& node, const CutBlock& block,
                                      std::int32_t* left) {
        const std::uint32_t n_cells = node.terms().n_cells;
        const std::uint32_t n_causes = node.plan().scoring.n_causes;
        const std::span<const Entry> entries = node.entries();
        at_least(counters_, n_cells);
        const bool all_in_lanes = assign_lanes(block);
        std::uint32_t filled = 0;  // the cells of `left` that hold counts
        for (std::size_t begin = 0; begin < entries.size(); begin += 255) {
            const std::size_t size = std::min<std::size_t>(255, entries.size() - begin);
            count_batch(node, entries.subspan(begin, size));
            // Cells are in order of interval, and an interval has at most n_causes + 1 of them.
            const std::uint32_t first = node.cell_by_code()[entries[begin].code];
            const std::uint32_t last = node.cell_by_code()[entries[begin + size - 1].code];
            const std::uint32_t end = std::min(n_cells, last + n_causes + 1);
            widen<true>(first - std::min(first, n_causes), std::min(filled, end), left);
            widen<false>(filled, end, left);
            filled = std::max(filled, end);
        }
        if (all_in_lanes) return;
        for (const CutRun& run : block.runs) {
            if (!fits_lanes(run)) count_run(node, block, run, left);
        }
    }

  private:
    struct alignas(32) Bytes : std::array<std::uint8_t, lanes> {};

    /// Sixteen bytes of a row, and which of them each lane takes.
    struct Window {
        Bytes picks;
        std::uint32_t offset;
    };

    static bool fits_lanes(const CutRun& run) { return run.ranks == nullptr && run.field.narrow(); }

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
        __m256i used = _mm256_setzero_si256();
        bool all = true;
        n_windows_ = 0;
        for (const CutRun& run : block.runs) {
            if (!fits_lanes(run)) {
                all = false;
                continue;
            }
            const __m256i own =
                _mm256_andnot_si256(_mm256_cmpgt_epi8(repeat(block.first(run) - block.begin), lane),
                                    _mm256_cmpgt_epi8(repeat(block.last(run) - block.begin), lane));
            if (n_windows_ == 0 || run.field.offset - windows_[n_windows_ - 1].offset >= 16) {
                windows_[n_windows_].offset = run.field.offset;
                store(windows_[n_windows_++].picks, nothing);
            }
            Window& window = windows_[n_windows_ - 1];
            const __m256i byte = repeat(run.field.offset - window.offset);
            store(window.picks, _mm256_blendv_epi8(load(window.picks), byte, own));
            used = _mm256_or_si256(used, own);
        }
        store(used_, used);
        for (std::uint32_t i = block.begin; i < block.end; ++i) {
            limit_[i - block.begin] = static_cast<std::uint8_t>(block.cuts[i].limit);
            also_[i - block.begin] = static_cast<std::uint8_t>(block.cuts[i].also);
        }
        return all;
    }

    FIRSTEVENT_TARGET_AVX2 void count_batch(const NodeTable& node, std::span<const Entry> batch) {
        switch (n_windows_) {
            case 0:
                return;
            case 1:
                count_rows(node, batch, std::span<const Window, 1>(windows_.data(), 1));
                return;
            case 2:
                count_rows(node, batch, std::span<const Window, 2>(windows_.data(), 2));
                return;
            case 3:
                count_rows(node, batch, std::span<const Window, 3>(windows_.data(), 3));
                return;
            case 4:
                count_rows(node, batch, std::span<const Window, 4>(windows_.data(), 4));
                return;
            default:
                count_rows(node, batch, std::span<const Window>(windows_.data(), n_windows_));
        }
    }

    template <class Windows>
    FIRSTEVENT_TARGET_AVX2 void count_rows(const NodeTable& node, std::span<const Entry> batch,
                                           Windows windows) {
        const std::uint8_t* bins = node.plan().data->bins.row(0);
        const std::size_t stride = node.plan().data->bins.stride();
        const std::uint32_t* cell_by_code = node.cell_by_code();
        Bytes* counters = counters_.data();
        const __m256i limit = load(limit_);
        const __m256i also = load(also_);
        for (const Entry entry : batch) {
            const std::uint8_t* row = bins + entry.position * stride;
            __m256i value = _mm256_setzero_si256();
            for (const Window& window : windows) {
                const __m256i bytes = _mm256_broadcastsi128_si256(
                    _mm_loadu_si128(reinterpret_cast<const __m128i*>(row + window.offset)));
                value = _mm256_or_si256(value, _mm256_shuffle_epi8(bytes, load(window.picks)));
            }
            const __m256i goes_left =
                _mm256_or_si256(_mm256_cmpeq_epi8(_mm256_min_epu8(value, limit), value),
                                _mm256_cmpeq_epi8(value, also));
            Bytes& counter = counters[cell_by_code[entry.code]];
            store(counter, _mm256_sub_epi8(load(counter), goes_left));
        }
    }

    /// Moves the byte counters of cells [begin, end) into `left`, and clears them.
    template <bool Add>
    FIRSTEVENT_TARGET_AVX2 void widen(std::uint32_t begin, std::uint32_t end, std::int32_t* left) {
        const __m256i used = load(used_);
        for (std::uint32_t c = begin; c < end; ++c) {
            Bytes& counter = counters_[c];
            store(counter, _mm256_and_si256(load(counter), used));
            for (std::uint32_t i = 0; i < lanes; i += 8) {
                auto* out = reinterpret_cast<__m256i*>(left + std::size_t{c} * lanes + i);
                const __m256i wide = _mm256_cvtepu8_epi32(
                    _mm_loadl_epi64(reinterpret_cast<const __m128i*>(&counter[i])));
                _mm256_storeu_si256(out,
                                    Add ? _mm256_add_epi32(wide, _mm256_loadu_si256(out)) : wide);
            }
            store(counter, _mm256_setzero_si256());
        }
    }

    std::array<Window, lanes> windows_{};
    Bytes limit_{};
    Bytes also_{};
    Bytes used_{};
    std::vector<Bytes> counters_;  ///< by cell; all 0 between batches
    std::uint32_t n_windows_ = 0;
};

}  // namespace firstevent::detail
// NOLINTEND(portability-simd-intrinsics, *-reinterpret-cast)

#endif
