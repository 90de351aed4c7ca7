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
#include "firstevent/trees/few_values.hpp"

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

    /// Calls `store(row, bin)` for the rows [begin, end) of a column of `x`. Returns whether none
    /// was infinite.
    template <class Store>
    // NOLINTNEXTLINE(*-nodiscard): training data are known to be finite
    bool bin_each(MatrixView x, std::size_t column, std::size_t begin, std::size_t end,
                  Store store) const {
        constexpr std::size_t group = 32;
        std::size_t infinite = 0;
        for (; !categorical && begin + group <= end; begin += group) {
            std::array<double, group> values;  // NOLINT(*-member-init)
            x.read(column, begin, values);
            for (const double value : values) infinite += std::abs(value) == HUGE_VAL ? 1 : 0;
            std::array bins = count_below_each(edges, values);
            for (std::size_t i = 0; i < group; ++i)
                bins[i] = select(std::isnan(values[i]), missing(), bins[i]);
            for (std::size_t i = 0; i < group; ++i) store(begin + i, bins[i]);
        }
        for (; begin < end; ++begin) {
            infinite += std::isinf(x(begin, column)) ? 1 : 0;
            store(begin, bin(x(begin, column)));
        }
        return infinite == 0;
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

/// Finds the bins of the columns of `x`, which threads may ask for side by side.
class BinFinder {
  public:
    /// Rows of weight 0 have no say in the edges. `weight` may be empty.
    BinFinder(MatrixView x, std::span<const Feature> features, Binning binning,
              std::span<const double> weight, std::size_t threads)
        : x_(x),
          features_(features),
          binning_(binning),
          weight_(weight),
          few_(find_few_values(x,
                               binning.n_bins == 0 ? 10 : std::min<std::size_t>(binning.n_bins, 10),
                               weight, threads)) {}

    [[nodiscard]] ColumnBins bins(std::size_t column) const {
        const bool few = !few_[column].too_many();
        std::vector<double> values = few ? few_[column].values() : x_.column(column);
        if (std::ranges::any_of(values, [](double v) { return std::isinf(v); })) {
            reject_infinity(x_, column, features_);
        }
        ColumnBins bins;
        const auto is_missing = [](double v) { return std::isnan(v); };
        bins.has_missing = std::ranges::any_of(values, is_missing);
        if (features_[column].categorical()) {
            take_levels(column, bins);
            return bins;
        }
        for (std::size_t i = 0; !few && i < weight_.size(); ++i) {
            if (weight_[i] == 0) values[i] = std::numeric_limits<double>::quiet_NaN();
        }
        if (bins.has_missing || !weight_.empty()) std::erase_if(values, is_missing);
        const std::size_t most = binning_.n_bins == 256 && bins.has_missing ? 255 : binning_.n_bins;
        bins.edges = find_edges(values, most, binning_.midway);
        bins.size = static_cast<std::uint32_t>(bins.edges.size() + 1);
        return bins;
    }

  private:
    void take_levels(std::size_t column, ColumnBins& bins) const {
        const std::size_t levels = features_[column].levels.size();
        require(levels <= max_levels, column_label(features_, column), " has ", levels,
                " levels; the limit is ", max_levels, ". Drop it if it is an ID, or merge levels");
        bins.categorical = true;
        bins.size = static_cast<std::uint32_t>(levels);
        reject_rows(
            x_.rows(),
            [&](std::size_t i) {
                return !std::isnan(x_(i, column)) && bins.bin(x_(i, column)) == bins.missing();
            },
            message("categorical ", column_label(features_, column), " holds no level's position"),
            "use 0 for the first level, 1 for the second, and NaN for missing");
    }

    MatrixView x_;
    std::span<const Feature> features_;
    Binning binning_;
    std::span<const double> weight_;
    std::vector<FewValues> few_;
};

}  // namespace firstevent::detail
