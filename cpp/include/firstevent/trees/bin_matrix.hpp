#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/trees/bins.hpp"
#include "firstevent/trees/cut.hpp"

namespace firstevent::detail {

/// The training data as bins, row-major. Columns of up to 16 bins share bytes; another takes one
/// byte if it is narrow, and otherwise four.
///
/// Most nodes are small and their rows far apart, so a row's features share a cache line rather
/// than a feature's rows.
class BinMatrix {
  public:
    /// Reads of up to this many bytes may start anywhere in a row.
    static constexpr std::size_t padding = 32;
    static_assert(padding >= sizeof(std::uint32_t), "BinField reads a whole word");

    BinMatrix() = default;

    BinMatrix(std::span<const ColumnBins> columns, std::size_t rows) : rows_(rows) {
        std::uint32_t shared = 0;  // the byte that small columns are filling
        std::uint32_t filled = 8;
        for (const ColumnBins& column : columns) {
            const auto end = static_cast<std::uint32_t>(stride_);
            const std::uint32_t bits = std::bit_width(column.possible() - 1);
            if (bits > 4) {
                fields_.push_back({end, column.narrow() ? 0xFFU : ~0U, 0});
                stride_ += column.narrow() ? 1 : 4;
                continue;
            }
            if (filled == 8 || filled + bits > 8) {
                shared = end;
                filled = 0;
                ++stride_;
            }
            fields_.push_back({shared, ((1U << bits) - 1) << filled, filled});
            filled += bits;
        }
        at_least(bytes_, rows * stride_ + padding);
    }

    [[nodiscard]] std::size_t rows() const { return rows_; }
    [[nodiscard]] std::size_t stride() const { return stride_; }
    [[nodiscard]] std::span<const BinField> fields() const { return fields_; }
    [[nodiscard]] std::span<const std::uint8_t> bytes() const { return bytes_; }
    [[nodiscard]] const std::uint8_t* row(std::size_t i) const { return &bytes_[i * stride_]; }
    std::uint8_t* row(std::size_t i) { return &bytes_[i * stride_]; }

    [[nodiscard]] std::uint32_t get(std::size_t i, std::size_t column) const {
        return fields_[column].read(row(i));
    }

    /// Once for a row and column.
    void set(std::size_t i, std::size_t column, std::uint32_t bin) {
        fields_[column].write(bin, row(i));
    }

    /// The same for the first rows of a column.
    void set(std::size_t column, std::span<const std::uint32_t> bins) {
        const BinField field = fields_[column];
        const std::size_t stride = stride_;
        std::uint8_t* first = bytes_.data();
        for (std::size_t i = 0; i < bins.size(); ++i) field.write(bins[i], first + i * stride);
    }

  private:
    std::vector<BinField> fields_;
    std::size_t rows_ = 0;
    std::size_t stride_ = 0;
    std::vector<std::uint8_t> bytes_;
};

/// The bins of `x`, with row `order[i]` at position i. It reads `x` in its own order, as that is
/// much the larger.
inline BinMatrix bin_rows(MatrixView x, std::span<const ColumnBins> columns,
                          std::span<const std::uint32_t> order, std::size_t threads) {
    constexpr std::size_t tile = 256;
    BinMatrix matrix(columns, order.size());
    auto position = large_vector<std::uint32_t>(order.size());
    for (std::uint32_t i = 0; i < order.size(); ++i) position[order[i]] = i;
    const auto run = [&](std::size_t begin, std::size_t end, std::size_t) {
        BinMatrix block(columns, end - begin);
        for (std::size_t row = begin; row < end; ++row) prefetch(matrix.row(position[row]));
        run_vectorized([&] {
            std::array<std::uint32_t, tile> bins{};
            for (std::size_t column = 0; column < columns.size(); ++column) {
                columns[column].bin_each(
                    x, column, begin, end,
                    [&](std::size_t row, std::uint32_t bin) { bins[row - begin] = bin; });
                block.set(column, std::span(bins).first(end - begin));
            }
        });
        for (std::size_t row = begin; row < end; ++row) {
            std::copy_n(block.row(row - begin), matrix.stride(), matrix.row(position[row]));
        }
    };
    parallel_blocks(order.size(), tile, threads, run);
    return matrix;
}

}  // namespace firstevent::detail
