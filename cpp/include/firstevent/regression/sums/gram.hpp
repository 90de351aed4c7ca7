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

/// The values that fill a vector register.
template <class T>
inline constexpr Index gram_width = 32 / sizeof(T);
inline constexpr Index gram_tile = 3;
inline constexpr Index gram_block = 512;

template <class T>
using GramVector = Several<T, gram_width<T>>;
template <class T>
using TileColumns = std::array<const T*, gram_tile>;

/// Adds to a tile of `sum` the products of the columns `left` with the columns `right`, over a
/// multiple of `gram_width` rows. Meanwhile it fetches as many values from `ahead` into the cache.
/// A tile on the `Diagonal` is left out above it.
template <bool Diagonal, class T>
void add_gram_tile(const TileColumns<T>& left, const TileColumns<T>& right, Index rows,
                   const double* ahead, double* sum, Index stride) {
    using V = GramVector<T>;
    assert(rows % gram_width<T> == 0);
    std::array<std::array<V, gram_tile>, gram_tile> total{};
#pragma GCC unroll 4
    for (Index i = 0; i < rows; i += gram_width<T>) {
        prefetch(ahead + i);
        for (Index a = 0; a < gram_tile; ++a) {
            const V u = V::load(left[a] + i);
            for (Index b = Diagonal ? a : 0; b < gram_tile; ++b)
                total[a][b] += u * V::load(right[b] + i);
        }
    }
    for (Index a = 0; a < gram_tile; ++a) {
        for (Index b = Diagonal ? a : 0; b < gram_tile; ++b)
            sum[a * stride + b] += total[a][b].sum();
    }
}

/// Adds up to `gram_block` rows, a multiple of `gram_width`, to the lower triangle of `sum`, which
/// is padded to whole tiles. `column(j)` points to their values, and `ahead(j)` to those that will
/// be needed next.
template <class T, class Column, class Ahead>
void add_gram_block(Index columns, Index rows, const T* weight, Column column, Ahead ahead,
                    Matrix& sum) {
    using V = GramVector<T>;
    assert(rows <= gram_block && std::min(sum.rows(), sum.cols()) >= columns + gram_tile - 1);
    const auto three = [&](Index j) -> TileColumns<T> {
        return {column(j), column(std::min(j + 1, columns - 1)),
                column(std::min(j + 2, columns - 1))};
    };
    // NOLINTNEXTLINE(*-member-init)
    alignas(64) std::array<std::array<T, gram_block + 16>, gram_tile> weighted;
    const TileColumns<T> left{weighted[0].data(), weighted[1].data(), weighted[2].data()};
    Index fetched = 0;
    const auto next = [&] { return ahead(std::min(fetched++, columns - 1)); };
    for (Index j = 0; j < columns; j += gram_tile) {
        const TileColumns<T> own = three(j);
        for (Index i = 0; i < rows; i += gram_width<T>) {
            for (Index a = 0; a < gram_tile; ++a)
                (V::load(weight + i) * V::load(own[a] + i)).store(&weighted[a][i]);
        }
        add_gram_tile<true>(left, own, rows, next(), &sum(j, j), sum.rows());
        for (Index k = j + gram_tile; k < columns; k += gram_tile)
            add_gram_tile<false>(left, three(k), rows, next(), &sum(k, j), sum.rows());
    }
}

/// The same for any rows [begin, end).
inline void add_gram_rows(const Columns& x, const Vector& weight, Index begin, Index end,
                          Matrix& sum) {
    const auto column = [&](Index j) { return x.col(j).data(); };
    for (; end - begin >= gram_width<double>; InterruptScope::poll()) {
        const Index rows =
            std::min(gram_block, (end - begin) / gram_width<double> * gram_width<double>);
        const Index next = std::min(begin + rows, end - rows);
        add_gram_block(
            x.cols(), rows, weight.data() + begin, [&](Index j) { return column(j) + begin; },
            [&](Index j) { return column(j) + next; }, sum);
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
