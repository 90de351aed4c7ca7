#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/trees/bin_matrix.hpp"
#include "firstevent/trees/tree.hpp"

namespace firstevent::detail {

/// The rows to send down trees: new data, or training rows that are binned already.
class QueryRows {
  public:
    QueryRows(const BinnedColumns& layout, MatrixView x)
        : layout_(&layout), x_(x), size_(x.rows()) {
        check_width(x, layout.columns.size());
        require(x.rows() > 0, "X has no rows");
    }

    /// Row i of `binned` is the caller's row `order[i]`.
    QueryRows(const BinnedColumns& layout, const BinMatrix& binned,
              std::span<const std::uint32_t> order)
        : layout_(&layout), binned_(&binned), order_(order), size_(binned.rows()) {}

    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] std::size_t n_features() const { return layout_->columns.size(); }

    [[nodiscard]] std::span<const ColumnBins> columns() const { return layout_->columns; }

    /// The caller's number for row i.
    [[nodiscard]] std::size_t caller_row(std::size_t i) const {
        return binned_ != nullptr ? order_[i] : i;
    }

    /// From now on, every new row has this value of one feature.
    void fix(std::size_t feature, double value) {
        require(!std::isinf(value), "a feature cannot be set to infinity");
        fixed_feature_ = feature;
        fixed_value_ = value;
    }

    /// The bins of rows [begin, end), row-major, with `missing_value` for a missing one.
    void fill(std::size_t begin, std::size_t end, std::vector<std::uint32_t>& bins) const {
        const std::size_t width = n_features();
        bins.resize((end - begin) * width);
        constexpr std::size_t tile = 64;
        std::array<std::uint32_t, tile> some{};
        for (std::size_t first = begin; first < end; first += tile) {
            const std::span part = std::span(some).first(std::min(tile, end - first));
            run_vectorized([&] {
                for (std::size_t feature = 0; feature < width; ++feature) {
                    read(feature, first, part);
                    std::uint32_t* out = &bins[(first - begin) * width + feature];
                    for (std::size_t i = 0; i < part.size(); ++i) out[i * width] = part[i];
                }
            });
        }
    }

    /// The bins of one feature from row `begin` on, likewise.
    void read(std::size_t feature, std::size_t begin, std::span<std::uint32_t> bins) const {
        const ColumnBins& column = layout_->columns[feature];
        const std::size_t end = begin + bins.size();
        const auto store = [=, missing = column.missing()](std::size_t i, std::uint32_t bin) {
            bins[i - begin] = bin == missing ? missing_value : bin;
        };
        if (binned_ != nullptr) {
            for (std::size_t i = begin; i < end; ++i) store(i, binned_->get(i, feature));
        } else if (feature == fixed_feature_) {
            for (std::size_t i = begin; i < end; ++i) store(i, column.bin(fixed_value_));
        } else if (!column.bin_each(x_, feature, begin, end, store)) {
            reject_infinity(x_, feature, layout_->features);
        }
    }

  private:
    const BinnedColumns* layout_;
    const BinMatrix* binned_ = nullptr;
    std::span<const std::uint32_t> order_;
    MatrixView x_;
    std::size_t size_;
    std::size_t fixed_feature_ = max_columns;
    double fixed_value_ = 0;
};

}  // namespace firstevent::detail
