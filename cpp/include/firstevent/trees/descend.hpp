#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/model/forest.hpp"

namespace firstevent::detail {

/// The rows to send down a forest: new data, or the training rows by position.
class QueryRows {
  public:
    QueryRows(const Schema& schema, MatrixView x) : schema_(&schema), x_(x), size_(x.rows()) {
        check_width(x, schema.columns.size());
        require(x.rows() > 0, "X has no rows");
    }

    explicit QueryRows(const TrainingSet& training)
        : schema_(training.schema.get()), training_(&training), size_(training.size()) {}

    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] std::size_t n_features() const { return schema_->columns.size(); }

    /// The caller's number for row i.
    [[nodiscard]] std::size_t caller_row(std::size_t i) const {
        return training_ != nullptr ? training_->line.order[i] : i;
    }

    /// From now on, every new row has this value of one feature.
    void fix(std::size_t feature, double value) {
        require(!std::isinf(value), "a feature cannot be set to infinity");
        fixed_feature_ = feature;
        fixed_value_ = value;
    }

    /// The bins of rows [begin, end), row-major, with `missing_value` for a missing one.
    void fill(std::size_t begin, std::size_t end, std::vector<std::uint32_t>& bins) const {
        const std::size_t width = n_features();
        bins.resize((end - begin) * width);
        constexpr std::size_t tile = 64;
        for (std::size_t first = begin; first < end; first += tile) {
            for (std::size_t feature = 0; feature < width; ++feature) {
                const std::uint32_t missing = schema_->columns[feature].missing();
                bin_each(feature, first, std::min(first + tile, end),
                         [&](std::size_t i, std::uint32_t bin) {
                             bins[(i - begin) * width + feature] =
                                 bin == missing ? missing_value : bin;
                         });
            }
        }
    }

  private:
    template <class Store>
    void bin_each(std::size_t feature, std::size_t begin, std::size_t end, Store store) const {
        const ColumnBins& column = schema_->columns[feature];
        if (training_ != nullptr) {
            for (std::size_t i = begin; i < end; ++i) store(i, training_->bins.get(i, feature));
        } else if (feature == fixed_feature_) {
            for (std::size_t i = begin; i < end; ++i) store(i, column.bin(fixed_value_));
        } else {
            for (std::size_t i = begin; i < end; ++i) {
                if (std::isinf(x_(i, feature))) reject_infinity(x_, feature, schema_->features);
            }
            column.bin_each(x_, feature, begin, end, store);
        }
    }

    const Schema* schema_;
    const TrainingSet* training_ = nullptr;
    MatrixView x_;
    std::size_t size_;
    std::size_t fixed_feature_ = max_columns;
    double fixed_value_ = 0;
};

/// The leaf that a row reaches from node `index`; `bin_of(feature)` gives its bins.
template <class BinOf>
std::uint32_t find_leaf(const Tree& tree, std::uint32_t index, BinOf bin_of) {
    const Node* node = &tree.nodes[index];
    while (node->leaf == 0) {
        node = &tree.nodes[node->child + (tree.sends_right(*node, bin_of(node->feature)) ? 1 : 0)];
    }
    return node->child;
}

/// The leaf of one row in each tree. It goes down all trees a level at a time, so that the cache
/// misses overlap, and fetches the leaves' events too.
inline void find_leaves_of_row(std::span<const Tree> trees, const std::uint32_t* row,
                               std::vector<std::uint32_t>& at) {
    at.assign(trees.size(), 0);
    for (bool moved = true; moved;) {
        moved = false;
        for (std::size_t t = 0; t < trees.size(); ++t) {
            const Node& node = trees[t].nodes[at[t]];
            if (node.leaf != 0) continue;
            at[t] = node.child +
                    static_cast<std::uint32_t>(trees[t].sends_right(node, row[node.feature]));
            prefetch(&trees[t].nodes[at[t]]);
            moved = true;
        }
    }
    for (std::size_t t = 0; t < trees.size(); ++t) {
        at[t] = trees[t].nodes[at[t]].child;
        prefetch(&trees[t].leaf_start[at[t]]);
    }
    for (std::size_t t = 0; t < trees.size(); ++t) prefetch(trees[t].leaf_events(at[t]).data());
}

/// Finds the leaves of many rows. It keeps its scratch from tree to tree.
class LeafFinder {
  public:
    /// The leaf of each of `rows`, which index the row-major `bins`. Valid until the next call.
    std::span<const std::uint32_t> find(const Tree& tree, const std::uint32_t* bins,
                                        std::size_t n_features,
                                        std::span<const std::uint32_t> rows) {
        std::uint32_t* leaves = at_least(leaves_, rows.size());
        std::size_t done = 0;
        if (tree.levels.empty() && rows.size() >= std::max(group, tree.nodes.size() / 64)) {
            lay_out(tree);
            for (; done + group <= rows.size(); done += group) {
                const std::array at = descend(bins, n_features, &rows[done]);
                for (std::size_t i = 0; i < group; ++i) leaves[done + i] = tree.nodes[at[i]].child;
            }
        }
        for (; done < rows.size(); ++done) {
            const std::uint32_t* row = bins + rows[done] * n_features;
            leaves[done] =
                find_leaf(tree, 0, [row](std::uint32_t feature) { return row[feature]; });
        }
        return {leaves, rows.size()};
    }

  private:
    static constexpr std::size_t group = 8;

    /// A numeric split, unpacked; or a leaf, which sends every row back to itself.
    struct Step {
        std::uint32_t left;
        std::uint32_t feature;
        std::uint32_t shift;  ///< added to a bin: 1 turns `missing_value` into 0
        std::uint32_t limit;
    };

    void lay_out(const Tree& tree) {
        Step* steps = at_least(steps_, tree.nodes.size());
        for (std::uint32_t i = 0; i < tree.nodes.size(); ++i) {
            const Node node = tree.nodes[i];
            steps[i] = {select(node.leaf != 0, i, node.child), node.feature, node.missing_left,
                        select(node.leaf != 0, ~0U, node.limit + node.missing_left)};
        }
    }

    /// A group of rows descends side by side and without branches, so that their reads overlap.
    std::array<std::uint32_t, group> descend(const std::uint32_t* bins, std::size_t n_features,
                                             const std::uint32_t* rows) const {
        std::array<const std::uint32_t*, group> row{};
        for (std::size_t i = 0; i < group; ++i) row[i] = bins + rows[i] * n_features;
        std::array<std::uint32_t, group> at{};
        const Step* steps = steps_.data();
        const auto take_step = [&](std::size_t i) {
            const Step& step = steps[at[i]];
            at[i] = step.left + (row[i][step.feature] + step.shift > step.limit ? 1 : 0);
        };
        for (std::uint32_t all_limits = 0; all_limits != ~0U;) {
            for (int level = 0; level < 5; ++level) {
                for (std::size_t i = 0; i < group; ++i) take_step(i);
            }
            all_limits = ~0U;
            for (const std::uint32_t node : at) all_limits &= steps[node].limit;
        }
        return at;
    }

    std::vector<Step> steps_;
    std::vector<std::uint32_t> leaves_;
};

}  // namespace firstevent::detail
