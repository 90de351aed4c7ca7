#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <vector>

#include "firstevent/core/four.hpp"
#include "firstevent/regression/sums/data.hpp"

// A running sum waits on its previous term, so four columns cost hardly more than one.
namespace firstevent::detail {

using Quad = Four<double>;
using Quads = std::vector<Quad>;

/// Four adjacent columns of a matrix, read and written a row at a time. Past the matrix's end they
/// repeat its last column.
template <class Number>
class FourColumns {
  public:
    template <class AnyMatrix>
    FourColumns(AnyMatrix& matrix, Index first) {
        assert(first < matrix.cols());  // there is a last column to repeat
        for (Index k = 0; k < 4; ++k) {
            columns_[k] = matrix.col(std::min(first + k, matrix.cols() - 1)).data();
        }
    }

    Quad operator()(std::size_t i) const {
        return {columns_[0][i], columns_[1][i], columns_[2][i], columns_[3][i]};
    }

    void set(std::size_t i, const Quad& values) const {
        for (Index k = 0; k < 4; ++k) columns_[k][i] = values[k];
    }

  private:
    std::array<Number*, 4> columns_{};
};

using ReadColumns = FourColumns<const double>;
using WriteColumns = FourColumns<double>;

}  // namespace firstevent::detail
