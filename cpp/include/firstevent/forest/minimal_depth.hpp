#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/quantile.hpp"
#include "firstevent/forest/model/forest.hpp"
#include "firstevent/trees/walk.hpp"

namespace firstevent {

/// How close to the root each feature is first split on (Ishwaran et al. 2010). The root has depth
/// 0, and a feature that a tree does not use gets that tree's depth.
struct MinimalDepth {
    /// By feature, over the trees.
    std::vector<double> mean;
    std::vector<double> lower_quartile;
    std::vector<double> upper_quartile;
    std::vector<double> share_of_trees;
    /// The expected minimal depth of a feature that is chosen at random: for a tree of the forest's
    /// mean shape, and on average over the trees' own shapes.
    double forest_threshold = 0;
    double tree_threshold = 0;
};

namespace detail {

/// The sum over d < depth of the chance that no split down to depth d chose the feature.
inline double expected_minimal_depth(std::span<const double> splits_by_depth, std::size_t depth,
                                     std::size_t n_features) {
    const double miss = 1 - 1 / static_cast<double>(n_features);
    double splits = 0;
    double expected = 0;
    for (std::size_t d = 0; d < depth; ++d) {
        splits += splits_by_depth[d];
        expected += std::pow(miss, splits);
    }
    return expected;
}

}  // namespace detail

inline MinimalDepth minimal_depth(const Forest& forest) {
    const std::size_t p = forest.n_features();
    const auto n_trees = static_cast<double>(forest.n_trees());
    Array<2> depths({p, forest.n_trees()}, HUGE_VAL);
    MinimalDepth out;
    out.share_of_trees.resize(p);
    std::vector<double> mean_splits;
    double total_depth = 0;
    for (std::size_t t = 0; t < forest.n_trees(); ++t) {
        InterruptScope::poll();
        const detail::Tree& tree = forest.parts().trees[t];
        std::vector<double> splits;
        detail::walk_tree(tree, [&](std::span<const std::uint32_t> path) {
            const detail::Node& node = tree.nodes[path.back()];
            if (node.leaf != 0) return;
            splits.resize(std::max(splits.size(), path.size()));
            ++splits[path.size() - 1];
            double& depth = depths(node.feature, t);
            depth = std::min(depth, static_cast<double>(path.size() - 1));
        });
        for (std::size_t j = 0; j < p; ++j) {
            if (std::isfinite(depths(j, t))) ++out.share_of_trees[j];
            depths(j, t) = std::min(depths(j, t), static_cast<double>(splits.size()));
        }
        out.tree_threshold += detail::expected_minimal_depth(splits, splits.size(), p) / n_trees;
        mean_splits.resize(std::max(mean_splits.size(), splits.size()));
        for (std::size_t d = 0; d < splits.size(); ++d) mean_splits[d] += splits[d] / n_trees;
        total_depth += static_cast<double>(splits.size());
    }
    out.forest_threshold = detail::expected_minimal_depth(
        mean_splits, static_cast<std::size_t>(std::nearbyint(total_depth / n_trees)), p);
    for (std::size_t j = 0; j < p; ++j) {
        const std::span<double> own(&depths(j, 0), forest.n_trees());
        std::ranges::sort(own);
        out.mean.push_back(std::accumulate(own.begin(), own.end(), 0.0) / n_trees);
        out.lower_quartile.push_back(detail::quantile(own, 0.25));
        out.upper_quartile.push_back(detail::quantile(own, 0.75));
        out.share_of_trees[j] /= n_trees;
    }
    return out;
}

}  // namespace firstevent
