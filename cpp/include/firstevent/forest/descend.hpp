#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/forest.hpp"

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
        bins.resize((end - begin) * n_features());
        std::uint32_t* out = bins.data();
        for (std::size_t i = begin; i < end; ++i) {
            for (std::size_t feature = 0; feature < n_features(); ++feature) {
                const std::uint32_t value = bin(i, feature);
                *out++ = value == schema_->columns[feature].missing() ? missing_value : value;
            }
        }
    }

  private:
    [[nodiscard]] std::uint32_t bin(std::size_t i, std::size_t feature) const {
        if (training_ != nullptr) return training_->bins.get(i, feature);
        if (feature == fixed_feature_) return schema_->columns[feature].bin(fixed_value_);
        if (std::isinf(x_(i, feature))) reject_infinity(x_, feature, schema_->features);
        return schema_->columns[feature].bin(x_(i, feature));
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

/// Writes the leaf of each of `rows`, which index the row-major `bins`.
///
/// Several rows descend side by side and without branches, so that their cache misses overlap.
inline void find_leaves(const Tree& tree, const std::uint32_t* bins, std::size_t n_features,
                        std::span<const std::uint32_t> rows, std::uint32_t* leaves) {
    constexpr std::size_t group = 16;
    const Node* nodes = tree.nodes.data();
    std::size_t done = 0;
    for (; tree.levels.empty() && done + group <= rows.size(); done += group) {
        std::array<std::uint32_t, group> at{};
        for (std::uint32_t all_leaves = 0; all_leaves == 0;) {
            all_leaves = 1;
            for (std::size_t i = 0; i < group; ++i) {
                const Node& node = nodes[at[i]];
                const std::uint32_t bin = bins[rows[done + i] * n_features + node.feature];
                const std::uint32_t next = node.child + (node.sends_right(bin) ? 1 : 0);
                at[i] = select(node.leaf != 0, at[i], next);
                all_leaves &= node.leaf;
            }
        }
        for (std::size_t i = 0; i < group; ++i) leaves[done + i] = nodes[at[i]].child;
    }
    for (; done < rows.size(); ++done) {
        const std::uint32_t* row = bins + rows[done] * n_features;
        leaves[done] = find_leaf(tree, 0, [row](std::uint32_t feature) { return row[feature]; });
    }
}

}  // namespace firstevent::detail
