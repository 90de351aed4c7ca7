#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/system/cpu.hpp"
#include "firstevent/trees/cut.hpp"
#include "firstevent/trees/row_frames.hpp"

#ifdef FIRSTEVENT_HAS_AVX2
#include <immintrin.h>
#endif

namespace firstevent::detail {

/// Divides a node's rows between its children, keeping their order. It tests every row
/// before it moves any, so that the reads overlap, and has no branch that depends on a row.
class Partitioner {
  public:
    /// The array of rows must go on for this many items after any node.
    static constexpr std::size_t slack = 8;

    explicit Partitioner(std::size_t most_rows)
        : right_(most_rows + 2 * slack), words_(most_rows / 64 + 1) {}

    /// Puts the rows that `cut` sends left before the others.
    void divide_rows(const RowFrame& frame, std::span<std::uint32_t> rows, SplitValue value,
                     Cut cut) {
        assert(rows.size() + 2 * slack <= right_.size());
        const std::size_t stride = frame.stride;
        if (value.field.narrow() && value.ranks == nullptr && cut.also == 0) {
            const std::uint8_t* column = frame.bins + value.field.offset;
            const std::uint32_t limit = cut.limit << value.field.shift;
            const std::uint32_t mask = value.field.mask;
            test(rows, [=](std::uint32_t i) { return limit < (column[i * stride] & mask); });
        } else {
            test(rows, [=](std::uint32_t i) { return !cut.sends_left(value.of(frame.row(i))); });
        }
#ifdef FIRSTEVENT_HAS_AVX2
        if (instructions_ == InstructionSet::avx2) {
            move_by_eights(rows);
            return;
        }
#endif
        move(rows);
    }

    /// After `divide_rows`: how many of what were the first `n` rows went right.
    [[nodiscard]] std::int32_t right_among(std::uint32_t n) const {
        const Word& word = words_[n / 64];
        return word.before + std::popcount(word.bits & ((std::uint64_t{1} << (n % 64)) - 1));
    }

  private:
    /// Which of 64 rows go right, and how many of the earlier rows do.
    struct Word {
        std::uint64_t bits;
        std::int32_t before;
    };

    template <class GoesRight>
    void test(std::span<const std::uint32_t> rows, GoesRight goes_right) {
        std::int32_t before = 0;
        for (std::size_t begin = 0; begin <= rows.size(); begin += 64) {
            std::uint64_t bits = 0;
            for (std::size_t i = std::min(begin + 64, rows.size()); i > begin; --i) {
                bits += bits + static_cast<std::uint64_t>(goes_right(rows[i - 1]));
            }
            words_[begin / 64] = {bits, before};
            before += std::popcount(bits);
        }
    }

    void move(std::span<std::uint32_t> rows) {
        std::size_t n_right = 0;
        for (std::size_t i = 0; i < rows.size(); ++i) {
            // Written to both sides, and kept by the one that advances.
            const std::uint32_t row = rows[i];
            rows[i - n_right] = row;
            right_[n_right] = row;
            n_right += words_[i / 64].bits >> (i % 64) & 1U;
        }
        std::copy_n(right_.data(), n_right, rows.last(n_right).data());
    }

#ifdef FIRSTEVENT_HAS_AVX2
    // NOLINTBEGIN(portability-simd-intrinsics, *-reinterpret-cast)
    FIRSTEVENT_TARGET_AVX2 static __m256i load(const std::uint32_t* from) {
        return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(from));
    }

    FIRSTEVENT_TARGET_AVX2 static void store(std::uint32_t* to, __m256i value) {
        _mm256_storeu_si256(reinterpret_cast<__m256i*>(to), value);
    }

    /// Those of eight rows whose bit is set, moved to the front.
    FIRSTEVENT_TARGET_AVX2 static __m256i chosen(__m256i eight, unsigned bits) {
        alignas(32) static constexpr auto places = [] {
            std::array<std::array<std::uint32_t, 8>, 256> table{};
            for (std::uint32_t set = 0; set < table.size(); ++set) {
                for (std::uint32_t rest = set, n = 0; rest != 0; rest &= rest - 1) {
                    table[set][n] = std::countr_zero(rest);
                    ++n;
                }
            }
            return table;
        }();
        return _mm256_permutevar8x32_epi32(eight, load(places[bits].data()));
    }

    /// It overwrites the `slack` after the rows, and then restores it.
    FIRSTEVENT_TARGET_AVX2 void move_by_eights(std::span<std::uint32_t> rows) {
        static_assert(slack * sizeof(std::uint32_t) >= sizeof(__m256i));
        std::uint32_t* first = rows.data();
        std::uint32_t* right = right_.data();
        const Word* words = words_.data();
        const __m256i after = load(first + rows.size());
        std::size_t n_right = 0;
        for (std::size_t i = 0; i < rows.size(); i += 8) {
            const __m256i eight = load(first + i);
            const unsigned bits = words[i / 64].bits >> (i % 64) & 0xFFU;
            store(first + i - n_right, chosen(eight, bits ^ 0xFFU));
            store(right + n_right, chosen(eight, bits));
            n_right += std::popcount(bits);
        }
        std::uint32_t* target = rows.last(n_right).data();
        for (std::size_t i = 0; i < n_right; i += 8) store(target + i, load(right + i));
        store(first + rows.size(), after);
    }
    // NOLINTEND(portability-simd-intrinsics, *-reinterpret-cast)

    InstructionSet instructions_ = instruction_set();
#endif

    std::vector<std::uint32_t> right_;
    std::vector<Word> words_;
};

}  // namespace firstevent::detail
