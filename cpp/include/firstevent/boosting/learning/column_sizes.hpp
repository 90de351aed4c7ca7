#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <numbers>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/cohort.hpp"
#include "firstevent/boosting/model/cause_model.hpp"

namespace firstevent::detail {

/// Adds to each column the root of the variance that its splits explain, by the tree's covers.
inline void add_split_sizes(const ValueTree& tree, std::span<double> sizes) {
    const std::vector<Node>& nodes = tree.shape.nodes;
    std::vector<double> mean(nodes.size());
    std::map<std::uint32_t, double> variance;
    for (std::size_t i = nodes.size(); i-- > 0;) {  // children come after their parent
        const Node& node = nodes[i];
        if (node.leaf != 0) {
            mean[i] = tree.values[node.child];
            continue;
        }
        const double left = static_cast<double>(nodes[node.child].rows) / node.rows;
        const double step = mean[node.child] - mean[node.child + 1];
        mean[i] = mean[node.child + 1] + left * step;
        variance[node.feature] += left * (1 - left) * step * step * node.rows / nodes[0].rows;
    }
    for (const auto& [column, explained] : variance) sizes[column] += std::sqrt(explained);
}

/// By column, the summed standard deviations of its terms. Two columns share their product.
inline std::vector<double> term_sizes(const BoostingCohort& cohort, const Effect& effect) {
    std::vector<double> sizes(cohort.shares.size());
    for (const auto& [column, values] : effect.curves) {
        double variance = 0;
        for (std::size_t b = 0; b < values.size(); ++b)
            variance += cohort.shares[column][b] * values[b] * values[b];
        sizes[column] += std::sqrt(variance);
    }
    for (const Product& pair : effect.products) {
        for (const std::uint32_t column : {pair.first, pair.second})
            sizes[column] += std::abs(pair.coef) / std::numbers::sqrt2;
    }
    for (const ValueTree& tree : effect.trees) add_split_sizes(tree, sizes);
    return sizes;
}

/// Needs the trees' covers. The trend has variance 1, so the drift counts as the steady effect.
inline void record_column_sizes(const BoostingCohort& cohort, CauseModel& cause) {
    cause.column_sizes = term_sizes(cohort, cause.steady);
    const std::vector<double> drift = term_sizes(cohort, cause.drift);
    for (std::size_t j = 0; j < drift.size(); ++j) {
        double& size = cause.column_sizes[j];
        size = std::sqrt(size * size + drift[j] * drift[j]);
    }
}

}  // namespace firstevent::detail
