#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <span>
#include <string_view>
#include <vector>

#include "firstevent/core/config.hpp"
#include "firstevent/core/error.hpp"
#include "firstevent/core/system/machine.hpp"
#include "firstevent/core/system/pages.hpp"

namespace firstevent {

/// A read-only matrix in the caller's memory. Strides count elements.
class MatrixView {
  public:
    MatrixView() = default;

    MatrixView(const double* data, std::size_t rows, std::size_t cols, std::ptrdiff_t row_stride,
               std::ptrdiff_t col_stride)
        : data_(data), rows_(rows), cols_(cols), row_stride_(row_stride), col_stride_(col_stride) {}

    /// Views `values` as row-major.
    MatrixView(std::span<const double> values, std::size_t rows, std::size_t cols)
        : MatrixView(values.data(), rows, cols, static_cast<std::ptrdiff_t>(cols), 1) {
        detail::require(values.size() == rows * cols, "a matrix of ", rows, " rows and ", cols,
                        " columns needs ", rows * cols, " values, got ", values.size());
    }

    [[nodiscard]] std::size_t rows() const { return rows_; }
    [[nodiscard]] std::size_t cols() const { return cols_; }

    const double& operator()(std::size_t row, std::size_t col) const {
        return data_[static_cast<std::ptrdiff_t>(row) * row_stride_ +
                     static_cast<std::ptrdiff_t>(col) * col_stride_];
    }

    /// A copy of one column, with its rows in the given order.
    [[nodiscard]] std::vector<double> column(std::size_t col,
                                             std::span<const std::uint32_t> order) const {
        std::vector<double> values(order.size());
        for (std::size_t i = 0; i < order.size(); ++i) values[i] = (*this)(order[i], col);
        return values;
    }

    /// A copy of one column.
    [[nodiscard]] std::vector<double> column(std::size_t col) const {
        auto values = detail::large_vector<double>(rows_);
        for (std::size_t row = 0; row < rows_; ++row) values[row] = (*this)(row, col);
        return values;
    }

    /// Copies a stretch of a column, from row `first` on. The next stretch is fetched meanwhile.
    template <std::size_t N>
    void read(std::size_t col, std::size_t first, std::array<double, N>& out) const {
        static_assert(N % 8 == 0);
        const double* from = &(*this)(first, col);
        const std::ptrdiff_t step = row_stride_;
        const std::ptrdiff_t ahead = first + 2 * out.size() <= rows_ ? std::ssize(out) * step : 0;
        for (std::ptrdiff_t eight = 0; eight < std::ssize(out); eight += 8) {
            for (std::ptrdiff_t i = eight; i < eight + 8; ++i) out[i] = from[i * step];
        }
        if (col % 8 != 0) return;  // by rows, eight columns share a cache line
        for (std::ptrdiff_t i = 0; i < std::ssize(out); ++i)
            detail::prefetch(from + i * step + ahead);
    }

  private:
    const double* data_ = nullptr;
    std::size_t rows_ = 0;
    std::size_t cols_ = 0;
    std::ptrdiff_t row_stride_ = 0;
    std::ptrdiff_t col_stride_ = 0;
};

/// A row-major result that owns its values.
template <std::size_t Rank, class T = double>
struct Array {
    std::array<std::size_t, Rank> shape{};
    std::vector<T> values;

    Array() = default;

    explicit Array(const std::array<std::size_t, Rank>& extents, T fill = T{}) : shape(extents) {
        std::size_t size = 1;
        for (const std::size_t extent : shape) size *= extent;
        detail::reserve_large(values, size);
        values.assign(size, fill);
    }

    template <class... Index>
    T& operator()(Index... index) {
        return values[offset({static_cast<std::size_t>(index)...})];
    }

    template <class... Index>
    const T& operator()(Index... index) const {
        return values[offset({static_cast<std::size_t>(index)...})];
    }

    [[nodiscard]] MatrixView view() const
        requires(Rank == 2)
    {
        return {values, shape[0], shape[1]};
    }

  private:
    [[nodiscard]] std::size_t offset(const std::array<std::size_t, Rank>& index) const {
        std::size_t at = 0;
        for (std::size_t axis = 0; axis < Rank; ++axis) at = at * shape[axis] + index[axis];
        return at;
    }
};

namespace detail {

/// Checks a matrix of predictions: a row for each of `n`, and every value finite.
inline void check_finite(MatrixView values, std::size_t n, std::string_view name) {
    check_length(values.rows(), n, name);
    const auto is_bad = [&](std::size_t i) {
        bool finite = true;
        for (std::size_t j = 0; j < values.cols(); ++j) finite &= std::isfinite(values(i, j));
        return !finite;
    };
    reject_rows(n, is_bad, message(name, " is NaN or infinite"), "correct or remove them");
}

/// The same for predictions that must be probabilities, up to rounding.
inline void check_probabilities(MatrixView values, std::size_t n, std::string_view name) {
    check_length(values.rows(), n, name);
    const auto is_bad = [&](std::size_t i) {
        bool inside = true;
        for (std::size_t j = 0; j < values.cols(); ++j) {
            inside &= std::abs(values(i, j) - 0.5) <= 0.5 + 1e-6;
        }
        return !inside;
    };
    reject_rows(n, is_bad, message(name, " is NaN or outside [0, 1]"),
                "this measure needs predicted probabilities");
}

/// Refuses, before it is allocated, an array of doubles that would not fit in memory.
template <std::size_t Rank>
void check_fits_in_memory(const std::array<std::size_t, Rank>& shape, std::string_view what,
                          std::string_view advice) {
    double bytes = sizeof(double);
    for (const std::size_t extent : shape) bytes *= static_cast<double>(extent);
    if (bytes < 1e7) return;  // not worth the look at the limits
    const double usable = usable_memory();
    if (bytes <= 0.9 * usable) return;
    throw InputError(message(
        what, " of shape (", listed(shape), ") would take ", std::setiosflags(std::ios::fixed),
        std::setprecision(usable < 1e9 ? 2 : 1), bytes / 1e9,
        " GB of memory, and this process may use ", usable / 1e9, " GB; ", advice));
}

}  // namespace detail
}  // namespace firstevent
