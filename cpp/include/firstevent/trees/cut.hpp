#pragma once

#include <cstdint>
#include <cstring>

#include "firstevent/core/config.hpp"

// How a row is read and sent to a side. CPU and GPU share these rules.
namespace firstevent::detail {

/// Where a column lies in a row of a BinMatrix, and how to read it.
struct BinField {
    std::uint32_t offset = 0;
    std::uint32_t mask = 0;
    /// The zeros at the low end of `mask`.
    std::uint32_t shift = 0;

    /// Whether it lies within one byte.
    [[nodiscard]] FIRSTEVENT_SHARED bool narrow() const { return mask <= 0xFFU; }

    [[nodiscard]] FIRSTEVENT_SHARED std::uint32_t read(const std::uint8_t* row) const {
        std::uint32_t word = 0;
        memcpy(&word, row + offset, sizeof word);
        return (word & mask) >> shift;
    }

    /// Its bits in `row` must be clear.
    void write(std::uint32_t bin, std::uint8_t* row) const {
        if (narrow()) {
            row[offset] |= static_cast<std::uint8_t>(bin << shift);
        } else {
            memcpy(row + offset, &bin, sizeof bin);
        }
    }
};

/// The value of a row that a cut looks at: its bin, or for a categorical feature its level's rank.
struct SplitValue {
    BinField field;
    /// Categorical: the rank of each level that is in the node.
    const std::uint32_t* ranks = nullptr;

    [[nodiscard]] std::uint32_t of(const std::uint8_t* row) const {
        return ranks != nullptr ? ranks[field.read(row)] : field.read(row);
    }
};

/// One way to split a node: a row goes left if its value is at most `limit` or equals `also`.
struct Cut {
    std::uint32_t limit;
    /// The missing bin if missing values go left; else 0, which goes left anyway.
    std::uint32_t also;
    /// How many bins right after `limit` hold no row of the node.
    std::uint32_t empty_after = 0;

    [[nodiscard]] FIRSTEVENT_SHARED bool sends_left(std::uint32_t value) const {
        return (static_cast<unsigned>(value <= limit) | static_cast<unsigned>(value == also)) != 0;
    }
};

/// A cut of a byte, as one comparison: a value goes left if `value - start < end` in signed bytes.
/// The missing bin is the highest, so what goes left is one stretch of the circle of bytes.
struct ByteCut {
    std::uint8_t start;
    std::uint8_t end;

    ByteCut(std::uint8_t its_start, std::uint8_t its_end) : start(its_start), end(its_end) {}

    /// Of a byte in which only the bits of `field` are left. `cut` must send some value right.
    ByteCut(const BinField& field, const Cut& cut)
        : ByteCut(of(cut.limit << field.shift, cut.also << field.shift)) {}

    static ByteCut of(std::uint32_t limit, std::uint32_t also) {
        return {static_cast<std::uint8_t>(also + 128),
                static_cast<std::uint8_t>(limit - also - 127)};
    }

    /// The cut that it was made from, without its `empty_after`.
    [[nodiscard]] Cut cut(const BinField& field) const {
        return {((end + start - 1U) & 0xFFU) >> field.shift,
                ((start - 128U) & 0xFFU) >> field.shift};
    }
};

/// Where the threshold of a chosen cut goes among the empty bins after it.
///
/// n rows part a line into n + 1 stretches of equal expected mass. So a child gets the same share
/// of new rows as of these if it takes that share of the stretch between the children. Half of it
/// would swell a small leaf, and as those are cut around events, rare risks would be 10% too high.
FIRSTEVENT_SHARED std::uint32_t placed_limit(const Cut& cut, std::uint32_t left,
                                             std::uint32_t rows) {
    return cut.limit +
           static_cast<std::uint32_t>((std::uint64_t{cut.empty_after} + 1) * left / rows);
}

/// A column of up to this many bins may be cut without a look at which of them a node holds.
inline constexpr std::uint32_t few_bins = 16;

/// A statistic up to this is rounding error.
inline constexpr double least_statistic = 1e-18;

/// Whether a cut leaves both children large enough and separates them.
FIRSTEVENT_SHARED bool acceptable(double statistic, std::int32_t left, std::int32_t rows,
                                  std::int32_t min_leaf) {
    return (static_cast<unsigned>(statistic > least_statistic) &
            static_cast<unsigned>(left >= min_leaf) &
            static_cast<unsigned>(rows - left >= min_leaf)) != 0;
}

}  // namespace firstevent::detail
