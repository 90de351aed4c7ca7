#pragma once

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/system/cpu.hpp"
#include "firstevent/core/system/simd.hpp"
#include "firstevent/trees/cut.hpp"
#include "firstevent/trees/row_frames.hpp"

namespace firstevent::detail {

/// Divides a node's rows between its children, keeping their order. It tests every row
/// before it moves any, so that the reads overlap, and has no branch that depends on a row.
class Partitioner {
  public:
    explicit Partitioner(std::size_t most_rows)
        : left_(most_rows + 2 * row_slack), bytes_(most_rows + 32), words_(most_rows / 32 + 1) {}

    /// Puts the rows that `cut` sends right before the others. It reads and overwrites their
    /// `row_slack`.
    void divide_rows(const RowFrame& frame, std::span<std::uint32_t> rows, SplitValue value,
                     Cut cut) {
        assert(rows.size() + 2 * row_slack <= left_.size());
#ifdef FIRSTEVENT_HAS_SIMD
        if (instructions_ == InstructionSet::simd) {
            if (value.field.narrow() && value.ranks == nullptr) {
                test_bytes(frame, rows, value.field, cut);
            } else {
                test(frame, rows, value, cut);
            }
            move_by_eights(rows);
            return;
        }
#endif
        test(frame, rows, value, cut);
        move(rows);
    }

    /// After `divide_rows`: how many of what were the first `n` rows went left.
    [[nodiscard]] std::int32_t left_among(std::size_t n) const {
        const Word& word = words_[n / 32];
        return word.before + std::popcount(word.bits & ((1U << (n % 32)) - 1));
    }

  private:
    /// Which of 32 rows go left, and how many of the earlier rows do.
    struct Word {
        std::uint32_t bits;
        std::int32_t before;
    };

    void test(const RowFrame frame, std::span<const std::uint32_t> rows, SplitValue value,
              Cut cut) {
        std::int32_t before = 0;
        for (std::size_t begin = 0; begin <= rows.size(); begin += 32) {
            std::uint32_t bits = 0;
            for (std::size_t i = std::min(begin + 32, rows.size()); i > begin; --i) {
                const bool left = cut.sends_left(value.of(frame.row(rows[i - 1])));
                bits += bits + static_cast<std::uint32_t>(left);
            }
            words_[begin / 32] = {bits, before};
            before += std::popcount(bits);
        }
    }

    void move(std::span<std::uint32_t> rows) {
        std::size_t n_left = 0;
        for (std::size_t i = 0; i < rows.size(); ++i) {
            // Written to both sides, and kept by the one that advances.
            const std::uint32_t row = rows[i];
            rows[i - n_left] = row;
            left_[n_left] = row;
            n_left += words_[i / 32].bits >> (i % 32) & 1U;
        }
        std::copy_n(left_.data(), n_left, rows.last(n_left).data());
    }

#ifdef FIRSTEVENT_HAS_SIMD
    /// The bits after the last row are arbitrary.
    FIRSTEVENT_SIMD void test_bytes(const RowFrame frame, std::span<const std::uint32_t> rows,
                                    BinField field, Cut cut) {
        const std::uint8_t* column = frame.bins + field.offset;
        std::uint8_t* bytes = bytes_.data();
        for (std::size_t eight = 0; eight < rows.size(); eight += 8) {
            for (std::size_t i = eight; i < eight + 8; ++i)
                bytes[i] = column[rows.data()[i] * frame.stride];
        }
        const ByteCut shifted(field, cut);
        const Simd mask = Simd::repeat(field.mask);
        const Simd start = Simd::repeat(shifted.start);
        const Simd end = Simd::repeat(shifted.end);
        std::int32_t before = 0;
        for (std::size_t begin = 0; begin <= rows.size(); begin += 32) {
            const std::uint32_t bits = ((Simd::load(bytes + begin) & mask) - start < end).bits();
            words_[begin / 32] = {bits, before};
            before += std::popcount(bits);
        }
    }

    FIRSTEVENT_SIMD void move_by_eights(std::span<std::uint32_t> rows) {
        static_assert(row_slack * sizeof(std::uint32_t) >= sizeof(Simd));
        std::uint32_t* left = left_.data();
        const Word* words = words_.data();
        std::size_t n_left = 0;
        for (std::size_t i = 0; i < rows.size(); i += 8) {
            const Simd eight = Simd::load(rows.data() + i);
            const std::size_t bits = words[i / 32].bits >> (i % 32) & 0xFFU;
            eight.words_in(bits).store(left + n_left);
            eight.words_in(bits ^ 0xFFU).store(rows.data() + (i - n_left));
            n_left += std::popcount(bits);
        }
        const std::span<std::uint32_t> target = rows.last(left_among(rows.size()));
        for (std::size_t i = 0; i < target.size(); i += 8)
            Simd::load(left + i).store(target.data() + i);
    }

    InstructionSet instructions_ = instruction_set();
#endif

    std::vector<std::uint32_t> left_;
    std::vector<std::uint8_t> bytes_;
    std::vector<Word> words_;
};

}  // namespace firstevent::detail
