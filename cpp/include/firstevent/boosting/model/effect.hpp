#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/trees/bins.hpp"
#include "firstevent/trees/descend.hpp"

namespace firstevent::detail {

/// Binned columns, with the number that stands for each bin in a line or a product.
struct ScoredColumns : BinnedColumns {
    /// By column and bin, the missing bin included, which has 0. They have mean 0 and variance 1
    /// in the training data. Empty for a constant column, and for one of more than two levels.
    std::vector<std::vector<double>> scores;

    /// Where a bin from QueryRows lies in a table by bin.
    [[nodiscard]] std::uint32_t place(std::size_t column, std::uint32_t bin) const {
        return std::min(bin, columns[column].missing());
    }
};

/// A function of one column.
struct ColumnCurve {
    std::uint32_t column = 0;
    /// By bin, the missing bin included. Their mean over the training rows is 0.
    std::vector<double> values;
};

/// A multiple of the product of two columns' scores.
struct Product {
    std::uint32_t first = 0;
    std::uint32_t second = 0;
    double coef = 0;
    /// Of `of`, over the training rows.
    double mean = 0;

    /// The product without its coefficient, for one row's bins from QueryRows.
    [[nodiscard]] double of(const ScoredColumns& layout, const std::uint32_t* bins) const {
        return layout.scores[first][layout.place(first, bins[first])] *
               layout.scores[second][layout.place(second, bins[second])];
    }
};

/// A tree with a number in each leaf. In a fitted model, its nodes' `rows` are in proportion to the
/// weight of the training rows that reach them.
struct ValueTree {
    TreeShape shape;
    std::vector<double> values;
};

/// A function of a row's bins: the sum of its parts.
struct Effect {
    std::vector<ColumnCurve> curves;
    std::vector<Product> products;
    std::vector<ValueTree> trees;

    /// Its value for each row of `bins`, which are as QueryRows gives them.
    [[nodiscard]] std::vector<double> of(const ScoredColumns& layout,
                                         std::span<const std::uint32_t> bins) const {
        const std::size_t width = layout.columns.size();
        std::vector<double> sums(bins.size() / width);
        const auto look_up = [&](std::span<const double> table, std::size_t i, std::size_t column) {
            return table[std::min<std::size_t>(bins[i * width + column], table.size() - 1)];
        };
        for (const ColumnCurve& curve : curves) {
            for (std::size_t i = 0; i < sums.size(); ++i)
                sums[i] += look_up(curve.values, i, curve.column);
        }
        for (const Product& pair : products) {
            for (std::size_t i = 0; i < sums.size(); ++i)
                sums[i] += pair.coef * pair.of(layout, &bins[i * width]);
        }
        std::vector<std::uint32_t> all(sums.size());
        std::iota(all.begin(), all.end(), 0U);
        LeafFinder finder;
        for (const ValueTree& tree : trees) {
            const std::span leaves = finder.find(tree.shape, bins.data(), width, all);
            for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += tree.values[leaves[i]];
        }
        return sums;
    }
};

}  // namespace firstevent::detail
