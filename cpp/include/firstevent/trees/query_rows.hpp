#pragma once

#include <algorithm>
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
        for (std::size_t first = begin; first < end; first += tile) {
            for (std::size_t feature = 0; feature < width; ++feature) {
                const std::uint32_t missing = layout_->columns[feature].missing();
                bin_each(feature, first, std::min(first + tile, end),
                         [&](std::size_t i, std::uint32_t bin) {
                             bins[(i - begin) * width + feature] =
                                 bin == missing ? missing_value : bin;
                         });
            }
        }
    }

  private:
    template <class Store>
    void bin_each(std::size_t feature, std::size_t begin, std::size_t end, Store store) const {
        const ColumnBins& column = layout_->columns[feature];
        if (binned_ != nullptr) {
            for (std::size_t i = begin; i < end; ++i) store(i, binned_->get(i, feature));
        } else if (feature == fixed_feature_) {
            for (std::size_t i = begin; i < end; ++i) store(i, column.bin(fixed_value_));
        } else {
            for (std::size_t i = begin; i < end; ++i) {
                if (std::isinf(x_(i, feature))) reject_infinity(x_, feature, layout_->features);
            }
            column.bin_each(x_, feature, begin, end, store);
        }
    }

    const BinnedColumns* layout_;
    const BinMatrix* binned_ = nullptr;
    std::span<const std::uint32_t> order_;
    MatrixView x_;
    std::size_t size_;
    std::size_t fixed_feature_ = max_columns;
    double fixed_value_ = 0;
};

}  // namespace firstevent::detail
