#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/cohort.hpp"
#include "firstevent/trees/query_rows.hpp"

// SHAP values compare a row with the training data. A step was learned on a part of those, so what
// the values need is counted anew, on all rows and by their weights.
namespace firstevent::detail {

/// Sets each node's `rows` to `scale` times the weight that reaches it, and to at least 1.
inline void set_covers(TreeShape& tree, std::span<const double> leaf_weights, double scale) {
    for (std::size_t i = tree.nodes.size(); i-- > 0;) {  // children come after their parent
        Node& node = tree.nodes[i];
        node.rows = node.leaf != 0 ? static_cast<std::uint32_t>(std::max(
                                         std::round(scale * leaf_weights[node.child]), 1.0))
                                   : tree.nodes[node.child].rows + tree.nodes[node.child + 1].rows;
    }
}

/// Sets the means of an effect's products, and the covers of its trees.
inline void record_background(const BoostingCohort& cohort, Effect& effect) {
    if (effect.products.empty() && effect.trees.empty()) return;
    constexpr std::size_t block = 256;
    const ScoredColumns& layout = cohort.layout;
    const QueryRows rows(layout, cohort.bins, {});
    const double total = std::accumulate(cohort.weight.begin(), cohort.weight.end(), 0.0);
    std::vector<std::vector<double>> leaf_weights(effect.trees.size());
    std::vector<std::uint32_t> all(block);
    std::iota(all.begin(), all.end(), 0U);
    std::vector<std::uint32_t> bins;
    LeafFinder finder;
    for (std::size_t begin = 0; begin < cohort.size(); begin += block) {
        InterruptScope::poll();
        const std::size_t n = std::min(block, cohort.size() - begin);
        const std::span weight = std::span(cohort.weight).subspan(begin, n);
        rows.fill(begin, begin + n, bins);
        for (Product& pair : effect.products) {
            for (std::size_t i = 0; i < n; ++i)
                pair.mean += weight[i] / total * pair.of(layout, &bins[i * rows.n_features()]);
        }
        for (std::size_t t = 0; t < effect.trees.size(); ++t) {
            const TreeShape& shape = effect.trees[t].shape;
            const std::span leaves =
                finder.find(shape, bins.data(), rows.n_features(), std::span(all).first(n));
            leaf_weights[t].resize(shape.n_leaves());
            for (std::size_t i = 0; i < n; ++i) leaf_weights[t][leaves[i]] += weight[i];
        }
    }
    // A whole scale keeps plain counts exact.
    const double room = static_cast<double>(max_rows) / 2 / total;
    const double scale = room > 1 ? std::floor(room) : room;
    for (std::size_t t = 0; t < effect.trees.size(); ++t)
        set_covers(effect.trees[t].shape, leaf_weights[t], scale);
}

}  // namespace firstevent::detail
