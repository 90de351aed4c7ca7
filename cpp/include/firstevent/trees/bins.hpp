#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/features.hpp"
#include "firstevent/core/sort.hpp"
#include "firstevent/trees/even_groups.hpp"

namespace firstevent::detail {

/// Maps a column's values to bins 0 to `size - 1`. Missing values go to bin `size`.
struct ColumnBins {
    /// Numeric columns: a value up to `edges[b]` lies in bin b or below.
    std::vector<double> edges;
    std::uint32_t size = 1;
    bool categorical = false;
    /// Whether the training data had a missing value.
    bool has_missing = false;

    [[nodiscard]] std::uint32_t missing() const { return size; }

    /// A level that the column does not have counts as missing.
    [[nodiscard]] std::uint32_t bin(double x) const {
        if (categorical) {
            return x >= 0 && x < size && x == std::floor(x) ? static_cast<std::uint32_t>(x) : size;
        }
        return std::isnan(x) ? size : static_cast<std::uint32_t>(count_below(edges, x));
    }

    /// Calls `store(row, bin)` for the rows [begin, end) of a column of `x`.
    template <class Store>
    void bin_each(MatrixView x, std::size_t column, std::size_t begin, std::size_t end,
                  Store store) const {
        constexpr std::size_t group = 8;
        for (; !categorical && begin + group <= end; begin += group) {
            std::array<double, group> values{};
            for (std::size_t i = 0; i < group; ++i) values[i] = x(begin + i, column);
            const std::array below = count_below_each(edges, values);
            for (std::size_t i = 0; i < group; ++i) {
                store(begin + i, select(std::isnan(values[i]), missing(), below[i]));
            }
        }
        for (; begin < end; ++begin) store(begin, bin(x(begin, column)));
    }

    /// The bins that a training row may have.
    [[nodiscard]] std::uint32_t possible() const { return size + (has_missing ? 1 : 0); }

    /// Whether rows like the training rows may bring a node a level or a gap that it lacks.
    [[nodiscard]] bool expects_unseen() const { return categorical || has_missing; }

    /// Whether one byte holds every training bin.
    [[nodiscard]] bool narrow() const { return possible() <= 256; }
};

/// The columns that a tree model was fitted on.
struct BinnedColumns {
    std::vector<Feature> features;
    std::vector<ColumnBins> columns;
};

/// A threshold that is at least `low` and below `high`: the middle, unless they are adjacent.
inline double midpoint_below(double low, double high) {
    const double middle = low / 2 + high / 2;
    return middle >= low && middle < high ? middle : low;
}

/// The distinct values if there are at most `most`, and otherwise all of them. It spares flags and
/// grades a long sort.
inline std::vector<double> distinct_if_few(std::vector<double> values, std::size_t most) {
    std::vector<double> seen;
    for (const double value : values) {
        bool known = false;
        for (const double other : seen) known |= other == value;
        if (known) continue;
        if (seen.size() == most) return values;
        seen.push_back(value);
    }
    return seen;
}

/// Edges that give each distinct value a bin if `most` bins (0: any number) allow it, and otherwise
/// share the rows out evenly; a frequent value does not use up the bins of the others. An edge lies
/// `midway` between two values, or else on the lower one.
inline std::vector<double> find_edges(std::span<const double> values, std::size_t most,
                                      bool midway) {
    const std::vector<Ranked> sorted = sort_values(values);
    std::vector<double> distinct;
    std::vector<double> counts;
    distinct.reserve(sorted.size());
    counts.reserve(sorted.size());
    for (const Ranked& item : sorted) {
        if (distinct.empty() || item.value() != distinct.back()) {
            distinct.push_back(item.value());
            counts.push_back(0);
        }
        ++counts.back();
    }
    std::vector<double> edges;
    for (const std::size_t i : even_groups(counts, most == 0 ? counts.size() : most)) {
        edges.push_back(midway ? midpoint_below(distinct[i - 1], distinct[i]) : distinct[i - 1]);
    }
    return edges;
}

/// How a numeric column is binned.
struct Binning {
    /// At most 256; 0 keeps every distinct value.
    std::size_t n_bins = 256;
    /// See `find_edges`.
    bool midway = true;
};

/// Rows of weight 0 have no say in the edges. `weight` may be empty.
inline ColumnBins find_bins(MatrixView x, std::size_t column, std::span<const Feature> features,
                            Binning binning, std::span<const double> weight) {
    const std::size_t n_bins = binning.n_bins;
    std::vector<double> values = x.column(column);
    if (std::ranges::any_of(values, [](double v) { return std::isinf(v); })) {
        reject_infinity(x, column, features);
    }
    ColumnBins bins;
    const auto is_missing = [](double v) { return std::isnan(v); };
    bins.has_missing = std::ranges::any_of(values, is_missing);
    for (std::size_t i = 0; i < weight.size(); ++i) {
        if (weight[i] == 0) values[i] = std::numeric_limits<double>::quiet_NaN();
    }
    if (bins.has_missing || !weight.empty()) std::erase_if(values, is_missing);
    if (!features[column].categorical()) {
        const std::size_t most = n_bins == 256 && bins.has_missing ? 255 : n_bins;
        values = distinct_if_few(std::move(values), most == 0 ? 8 : std::min<std::size_t>(most, 8));
        bins.edges = find_edges(values, most, binning.midway);
        bins.size = static_cast<std::uint32_t>(bins.edges.size() + 1);
        return bins;
    }
    const std::size_t levels = features[column].levels.size();
    require(levels <= max_levels, column_label(features, column), " has ", levels,
            " levels; the limit is ", max_levels, ". Drop it if it is an ID, or merge levels");
    bins.categorical = true;
    bins.size = static_cast<std::uint32_t>(levels);
    reject_rows(
        x.rows(),
        [&](std::size_t i) {
            return !std::isnan(x(i, column)) && bins.bin(x(i, column)) == bins.missing();
        },
        message("categorical ", column_label(features, column), " holds no level's position"),
        "use 0 for the first level, 1 for the second, and NaN for missing");
    return bins;
}

}  // namespace firstevent::detail
