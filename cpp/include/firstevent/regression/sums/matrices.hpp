#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/config.hpp"

namespace firstevent::detail {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Eigen::Index;

inline Index to_index(std::size_t n) { return static_cast<Index>(n); }

inline std::vector<double> to_vector(const Vector& v) { return {v.begin(), v.end()}; }

inline Eigen::Map<const Vector> as_vector(std::span<const double> v) {
    return {v.data(), to_index(v.size())};
}

/// Uninitialized.
inline Matrix large_matrix(Index rows, Index columns) {
    Matrix matrix(rows, columns);
    advise_huge_pages(matrix.data(), sizeof(double) * static_cast<std::size_t>(matrix.size()));
    return matrix;
}

inline Matrix select_columns(const Matrix& x, std::span<const Index> columns) {
    Matrix out = large_matrix(x.rows(), to_index(columns.size()));
    for (Index k = 0; k < out.cols(); ++k) out.col(k) = x.col(columns[k]);
    return out;
}

/// All the columns of a matrix, or those chosen, without a copy.
class Columns {
  public:
    Columns(const Matrix& x) : x_(&x), size_(x.cols()) {}  // NOLINT(*-explicit-*)
    Columns(const Matrix& x, std::span<const Index> chosen)
        : x_(&x), chosen_(chosen.data()), size_(to_index(chosen.size())) {}

    [[nodiscard]] Index rows() const { return x_->rows(); }
    [[nodiscard]] Index cols() const { return size_; }
    [[nodiscard]] Matrix::ConstColXpr col(Index j) const {
        return x_->col(chosen_ != nullptr ? chosen_[j] : j);
    }

  private:
    const Matrix* x_;
    const Index* chosen_ = nullptr;
    Index size_;
};

inline Array<2> to_array(const Matrix& m) {
    Array<2> out({static_cast<std::size_t>(m.rows()), static_cast<std::size_t>(m.cols())});
    Eigen::Map<Matrix>(out.values.data(), m.cols(), m.rows()) = m.transpose();
    return out;
}

}  // namespace firstevent::detail
