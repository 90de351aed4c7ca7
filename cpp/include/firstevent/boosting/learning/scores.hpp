#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/boosting/model/effect.hpp"
#include "firstevent/trees/bin_matrix.hpp"

namespace firstevent::detail {

/// By bin of one column, the missing bin included: its share of the weight, and its mean value.
struct BinSummary {
    std::vector<double> share;
    std::vector<double> mean;

    BinSummary(MatrixView x, std::size_t column, const ColumnBins& bins,
               std::span<const double> weight)
        : share(bins.size + 1), mean(bins.size + 1) {
        const double largest = std::ranges::max(weight);
        const double total =
            std::accumulate(weight.begin(), weight.end(), 0.0,
                            [&](double sum, double w) { return sum + w / largest; });
        const double unit = 1 / largest / total;
        bins.bin_each(x, column, 0, x.rows(), [&](std::size_t row, std::uint32_t bin) {
            share[bin] += weight[row] * unit;
            mean[bin] += weight[row] * unit * x(row, column);
        });
        for (std::size_t b = 0; b < mean.size(); ++b)
            mean[b] = b < bins.size && share[b] > 0 ? mean[b] / share[b] : 0;
    }
};

/// Gives `values` mean 0 and variance 1 under `share`. Returns false if they are constant.
inline bool standardize(std::span<double> values, std::span<const double> share) {
    double largest = 0;
    for (const double v : values) largest = std::max(largest, std::abs(v));
    if (largest == 0) return false;
    double total = 0;
    double sum = 0;
    for (std::size_t b = 0; b < values.size(); ++b) {
        values[b] /= largest;
        total += share[b];
        sum += share[b] * values[b];
    }
    double squares = 0;
    for (std::size_t b = 0; b < values.size(); ++b) {
        values[b] -= sum / total;
        squares += share[b] * values[b] * values[b];
    }
    if (!(squares > 1e-30 * total)) return false;
    for (double& v : values) v /= std::sqrt(squares / total);
    return true;
}

/// The standardized means of the bins. Values far out are pulled in to about four deviations, so
/// that a few of them cannot decide a slope.
inline std::vector<double> column_scores(const ColumnBins& bins, const BinSummary& summary) {
    constexpr double farthest = 4;
    if (bins.size < 2 || (bins.categorical && bins.size > 2)) return {};
    std::vector<double> scores = summary.mean;
    const std::span<double> present = std::span(scores).first(bins.size);
    if (!standardize(present, summary.share)) return {};
    // Each pass brings a wild value nearer by a factor, until the rest set the scale.
    for (int pass = 0; pass < 50 && bins.size > 2; ++pass) {
        std::vector<double> pulled = summary.mean;
        bool moved = false;
        for (std::size_t b = 0; b < bins.size; ++b) {
            pulled[b] = std::clamp(scores[b], -farthest, farthest);
            moved |= std::abs(scores[b]) > 1.1 * farthest;
        }
        if (!moved || !standardize(std::span(pulled).first(bins.size), summary.share)) break;
        std::ranges::copy_n(pulled.begin(), bins.size, scores.begin());
    }
    return scores;
}

/// The standardized means of the bins as they are, if `scores` has pulled some in; otherwise empty.
inline std::vector<double> unpulled_scores(const ColumnBins& bins, const BinSummary& summary,
                                           std::span<const double> scores) {
    if (scores.empty()) return {};
    std::vector<double> whole = summary.mean;
    standardize(std::span(whole).first(bins.size), summary.share);
    if (std::ranges::equal(whole, scores)) return {};
    return whole;
}

}  // namespace firstevent::detail
