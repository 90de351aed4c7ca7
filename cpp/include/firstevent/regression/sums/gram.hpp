#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/regression/sums/quad.hpp"

// Eigen's rank update is tied to the instructions that the build allows, and spends much of its
// time packing a tall, narrow matrix. This kernel is three to five times faster on such a matrix.
namespace firstevent::detail {

inline constexpr Index gram_width = 4;
inline constexpr Index gram_tile = 3;

/// Adds to a tile of `sum` the products of the columns `left` with the columns `right`, over a
/// multiple of `gram_width` rows. Meanwhile it fetches as many values from `ahead` into the cache.
inline void add_gram_tile(const std::array<const double*, gram_tile>& left,
                          const std::array<const double*, gram_tile>& right, Index rows,
                          const double* ahead, double* sum, Index stride) {
    assert(rows % gram_width == 0);
    std::array<std::array<Quad, gram_tile>, gram_tile> total{};
    for (Index i = 0; i < rows; i += gram_width) {
        prefetch(ahead + i);
        for (Index a = 0; a < gram_tile; ++a) {
            const Quad u = Quad::load(left[a] + i);
            for (Index b = 0; b < gram_tile; ++b) total[a][b] += u * Quad::load(right[b] + i);
        }
    }
    for (Index a = 0; a < gram_tile; ++a) {
        for (Index b = 0; b < gram_tile; ++b) {
            for (Index k = 0; k < gram_width; ++k) sum[a * stride + b] += total[a][b][k];
        }
    }
}

/// Adds rows [begin, end) to the lower triangle of `sum`, which is padded to whole tiles.
inline void add_gram_rows(const Columns& x, const Vector& weight, Index begin, Index end,
                          Matrix& sum) {
    assert(std::min(sum.rows(), sum.cols()) >= x.cols() + gram_tile - 1);
    constexpr Index block = 512;
    const auto column = [&](Index j) { return x.col(std::min(j, x.cols() - 1)).data(); };
    std::array<std::array<double, block>, gram_tile> weighted{};
    for (; end - begin >= gram_width; InterruptScope::poll()) {
        const Index rows = std::min(block, (end - begin) / gram_width * gram_width);
        const Index next = std::min(begin + rows, end - rows);
        Index fetched = 0;
        for (Index j = 0; j < x.cols(); j += gram_tile) {
            for (Index a = 0; a < gram_tile; ++a) {
                const double* values = column(j + a) + begin;
                const double* factors = weight.data() + begin;
                for (Index i = 0; i < rows; ++i) weighted[a][i] = factors[i] * values[i];
            }
            for (Index k = j; k < x.cols(); k += gram_tile) {
                add_gram_tile({weighted[0].data(), weighted[1].data(), weighted[2].data()},
                              {column(k) + begin, column(k + 1) + begin, column(k + 2) + begin},
                              rows, column(fetched) + next, &sum(k, j), sum.rows());
                ++fetched;
            }
        }
        begin += rows;
    }
    for (; begin < end; ++begin) {
        for (Index j = 0; j < x.cols(); ++j) {
            for (Index k = j; k < x.cols(); ++k)
                sum(k, j) += weight[begin] * column(j)[begin] * column(k)[begin];
        }
    }
}

/// X' diag(weight) X. The order of the additions depends on neither threads nor instructions.
inline Matrix weighted_gram(const Columns& x, const Vector& weight, std::size_t threads) {
    const Index n = x.rows();
    const Index p = x.cols();
    const Index parts = std::clamp<Index>(n / std::max<Index>(8192, 16 * p), 1, 16);
    std::vector<Matrix> sums(parts, Matrix::Zero(p + gram_tile, p + gram_tile));
    parallel_for(
        sums.size(), threads_for(threads, n * p * p / 32), [&](std::size_t job, std::size_t) {
            const Index part = to_index(job);
            run_vectorized([&] {
                add_gram_rows(x, weight, n * part / parts, n * (part + 1) / parts, sums[job]);
            });
        });
    for (std::size_t part = 1; part < sums.size(); ++part) sums[0] += sums[part];
    return sums[0].topLeftCorner(p, p).selfadjointView<Eigen::Lower>();
}

inline Matrix gram(const Columns& x, std::size_t threads) {
    return weighted_gram(x, Vector::Ones(x.rows()), threads);
}

}  // namespace firstevent::detail
