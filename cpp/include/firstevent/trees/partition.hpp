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
#ifdef FIRSTEVENT_HAS_SIMD
        if (instructions_ == InstructionSet::simd) {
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

#ifdef FIRSTEVENT_HAS_SIMD
    /// It overwrites the `slack` after the rows, and then restores it.
    FIRSTEVENT_SIMD void move_by_eights(std::span<std::uint32_t> rows) {
        static_assert(slack * sizeof(std::uint32_t) >= sizeof(Simd));
        std::uint32_t* first = rows.data();
        std::uint32_t* right = right_.data();
        const Word* words = words_.data();
        const Simd after = Simd::load(first + rows.size());
        std::size_t n_right = 0;
        for (std::size_t i = 0; i < rows.size(); i += 8) {
            const Simd eight = Simd::load(first + i);
            const unsigned bits = words[i / 64].bits >> (i % 64) & 0xFFU;
            eight.words_in(bits ^ 0xFFU).store(first + i - n_right);
            eight.words_in(bits).store(right + n_right);
            n_right += std::popcount(bits);
        }
        std::uint32_t* target = rows.last(n_right).data();
        for (std::size_t i = 0; i < n_right; i += 8) Simd::load(right + i).store(target + i);
        after.store(first + rows.size());
    }

    InstructionSet instructions_ = instruction_set();
#endif

    std::vector<std::uint32_t> right_;
    std::vector<Word> words_;
};

}  // namespace firstevent::detail
