#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

#include "firstevent/regression/data.hpp"

// A running sum waits on its previous term, so four columns cost hardly more than one.
namespace firstevent::detail {

/// Eigen's Array4d would be tied to the build's instructions, and its stores alias every pointer.
struct alignas(32) Quad {
    std::array<double, 4> values;

    template <class Operation>
    static Quad each(Operation operation) {
        return {{operation(0), operation(1), operation(2), operation(3)}};
    }

    double operator[](std::size_t k) const { return values[k]; }
    friend Quad operator+(const Quad& a, const Quad& b) {
        return each([&](int k) { return a[k] + b[k]; });
    }
    friend Quad operator-(const Quad& a, const Quad& b) {
        return each([&](int k) { return a[k] - b[k]; });
    }
    friend Quad operator*(double a, const Quad& b) {
        return each([&](int k) { return a * b[k]; });
    }
    friend Quad operator-(const Quad& a) { return -1.0 * a; }
    Quad& operator+=(const Quad& other) { return *this = *this + other; }
    Quad& operator-=(const Quad& other) { return *this = *this - other; }
};

using Quads = std::vector<Quad>;

/// Four adjacent columns of a matrix, read and written a row at a time. Past the matrix's end they
/// repeat its last column.
template <class Number>
class FourColumns {
  public:
    template <class AnyMatrix>
    FourColumns(AnyMatrix& matrix, Index first) {
        for (Index k = 0; k < 4; ++k) {
            columns_[k] = matrix.data() + matrix.rows() * std::min(first + k, matrix.cols() - 1);
        }
    }

    Quad operator()(std::size_t i) const {
        return Quad::each([&](int k) { return columns_[k][i]; });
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
