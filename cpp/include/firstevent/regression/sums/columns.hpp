#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

#include "firstevent/core/four.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/regression/sums/matrices.hpp"

// Passes over a regression's long columns. Eigen's are tied to the instructions that the build
// allows; these use the processor's, and give the same result on all.
namespace firstevent::detail {

/// Copies the rows `order[begin]` to `order[end - 1]` of `from` to those positions of `to`.
inline void gather_rows(const MatrixView from, std::span<const std::uint32_t> order,
                        std::size_t begin, std::size_t end, Matrix& to) {
    constexpr std::size_t group = 8;
    constexpr std::size_t ahead = 2 * group;
    for (std::size_t first = begin; first < end; first += group) {
        std::array<std::uint32_t, group> rows{};
        for (std::size_t i = 0; i < group; ++i) {
            rows[i] = order[std::min(first + i, end - 1)];
            const std::uint32_t later = order[std::min(first + i + ahead, end - 1)];
            for (std::size_t j = 0; j < from.cols(); j += 8) prefetch(&from(later, j));
            prefetch(&from(later, from.cols() - 1));
        }
        const std::size_t n = std::min(group, end - first);
        for (std::size_t j = 0; j < from.cols(); ++j) {
            double* column = &to(to_index(first), to_index(j));
            if (n == group) {
                for (std::size_t i = 0; i < group; ++i) column[i] = from(rows[i], j);
            } else {
                for (std::size_t i = 0; i < n; ++i) column[i] = from(rows[i], j);
            }
        }
    }
}

/// The sum of `term(i)` for i below `n`, in sixteen parts that do not wait for one another.
template <class Term>
double sum_terms(Index n, Term term) {
    std::array<Four<double>, 4> parts{};
    Index i = 0;
    for (; i + 16 <= n; i += 16) {
        for (Index k = 0; k < 4; ++k) {
            const Index at = i + 4 * k;
            parts[k] += {term(at), term(at + 1), term(at + 2), term(at + 3)};
        }
    }
    double sum = ((parts[0] + parts[1]) + (parts[2] + parts[3])).sum();
    for (; i < n; ++i) sum += term(i);
    return sum;
}

/// The least and the greatest of `n > 0` values. A NaN may be passed over.
inline std::pair<double, double> extremes(const double* x, Index n) {
    const Four<double> first(x[0], x[0], x[0], x[0]);
    std::array low{first, first, first, first};
    std::array high = low;
    Index i = 0;
    for (; i + 16 <= n; i += 16) {
        for (Index k = 0; k < 4; ++k) {
            low[k].lower_to(Four<double>::load(x + i + 4 * k));
            high[k].raise_to(Four<double>::load(x + i + 4 * k));
        }
    }
    std::pair ends(x[0], x[0]);
    for (; i < n; ++i) ends = {std::min(ends.first, x[i]), std::max(ends.second, x[i])};
    for (std::size_t k = 0; k < 16; ++k)
        ends = {std::min(ends.first, low[k / 4][k % 4]), std::max(ends.second, high[k / 4][k % 4])};
    return ends;
}

struct Standardization {
    double center;
    /// 0 for a constant column, which becomes 0; not finite if a value is not.
    double scale;
    /// Of the new values.
    double range;
};

/// Gives a column a mean of 0 and a variance of 1, under weights `share` that add up to 1.
inline Standardization standardize_column(Eigen::Ref<Vector> column, const Vector& share) {
    // Dividing by the range first keeps squares finite, and measuring from a value of the column
    // keeps the digits that a large offset would take.
    const std::pair ends = run_vectorized([&] { return extremes(column.data(), column.size()); });
    const double low = ends.first;
    const double half = ends.second / 2 - low / 2;
    const bool varies = half > 1e-15 * std::abs(low);
    const double shrink = varies ? 1 / half : 0;
    return run_vectorized(
        [=, x = column.data(), w = share.data(), n = column.size()]() -> Standardization {
            const auto unit = [=](Index i) { return (x[i] / 2 - low / 2) * shrink; };
            const double mean = sum_terms(n, [=](Index i) { return w[i] * unit(i); });
            const double spread = std::sqrt(sum_terms(
                n, [=](Index i) { return w[i] * ((unit(i) - mean) * (unit(i) - mean)); }));
            const double range = varies ? 1 / spread : 0;
            for (Index i = 0; i < n; ++i) x[i] = (unit(i) - mean) * range;
            return {low + mean * half + mean * half,
                    varies || std::isnan(spread) ? spread * half * 2 : 0, range};
        });
}

/// The sum of `beta[j]` times column j, over the `chosen` ones.
inline Vector combine_columns(const Matrix& x, const Vector& beta, std::span<const Index> chosen) {
    constexpr Index block = 2048;
    Vector sum = Vector::Zero(x.rows());
    const auto add = [&]<std::size_t N>(std::span<const Index, N> some, Index first, Index n) {
        std::array<const double*, N> columns{};
        std::array<double, N> factors{};
        for (std::size_t k = 0; k < N; ++k) {
            columns[k] = &x(first, some[k]);
            factors[k] = beta[some[k]];
        }
        double* __restrict out = &sum[first];
        for (Index i = 0; i < n; ++i) {
            double value = out[i];
            for (std::size_t k = 0; k < N; ++k) value += factors[k] * columns[k][i];
            out[i] = value;
        }
    };
    run_vectorized([&] {
        for (Index first = 0; first < x.rows(); first += block) {
            const Index n = std::min(block, x.rows() - first);
            std::span<const Index> rest = chosen;
            for (; rest.size() >= 4; rest = rest.subspan(4)) add(rest.first<4>(), first, n);
            for (; !rest.empty(); rest = rest.subspan(1)) add(rest.first<1>(), first, n);
        }
    });
    return sum;
}

}  // namespace firstevent::detail
