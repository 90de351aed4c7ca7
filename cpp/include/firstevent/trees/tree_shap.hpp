#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <span>
#include <vector>

#include "firstevent/trees/leaf_table.hpp"
#include "firstevent/trees/walk.hpp"

// Path-dependent TreeSHAP, exactly, by quadrature.
//
// Let z_j be the share of the sampled rows that follow a leaf's path at its splits on feature j,
// and o_j be 1 if the explained row does, else 0. The leaf gives feature j its value times
//
//     (o_j - z_j) * integral from 0 to 1 of the product over k != j of (z_k + (o_k - z_k) t) dt.
//
// For d features that is a polynomial of degree d - 1, which ceil(d / 2) Gauss-Legendre points
// integrate exactly. As in Linear TreeSHAP (Yu et al. 2022), the product is carried down the tree
// as its values at fixed points. Unlike there, leaf values are not carried back up, which would put
// causes x times into every node: they enter once, at the leaf, and only where its curves jump.
namespace firstevent::detail {

/// Gauss-Legendre points and weights on [0, 1].
struct Quadrature {
    std::vector<double> points;
    std::vector<double> weights;

    explicit Quadrature(std::size_t size) {
        const auto n = static_cast<double>(size);
        for (std::size_t i = 0; i < size; ++i) {
            double x = std::cos(std::numbers::pi * (static_cast<double>(i) + 0.75) / (n + 0.5));
            double slope = 1;
            for (int newton = 0; newton < 8; ++newton) {
                double value = 1;
                double before = 0;
                for (std::size_t j = 0; j < size; ++j) {
                    const auto k = static_cast<double>(j);
                    const double next = ((2 * k + 1) * x * value - k * before) / (k + 1);
                    before = value;
                    value = next;
                }
                slope = n * (x * value - before) / (x * x - 1);
                x -= value / slope;
            }
            points.push_back((1 - x) / 2);
            weights.push_back(1 / ((1 - x * x) * slope * slope));
        }
    }
};

/// The most distinct features on any path.
inline std::size_t most_features_on_a_path(const TreeShape& tree) {
    std::vector<std::size_t> distinct{0};  // above the node at each depth
    std::size_t most = 0;
    walk_tree(tree, [&](std::span<const std::uint32_t> path) {
        distinct.resize(path.size());
        if (tree.nodes[path.back()].leaf != 0) return;
        distinct.push_back(distinct.back() + (first_on_feature(tree, path) ? 1 : 0));
        most = std::max(most, distinct.back());
    });
    return most;
}

/// Explains a few rows side by side: they share the walk, and all that depends on the tree alone.
class TreeExplainer {
  public:
    static constexpr std::size_t rows = 16;
    using Lanes = std::array<double, rows>;

    /// `bins` holds `rows` rows. `phi` gains their attributions, by feature and then column.
    void explain(const TreeShape& tree, const LeafTable& values, const Quadrature& rule,
                 std::span<const std::uint32_t> bins, std::size_t n_columns, Lanes* phi) {
        if (rule.points.empty()) return;
        rule_ = &rule;
        walk_tree(tree, [&](std::span<const std::uint32_t> path) {
            const Node& node = tree.nodes[path.back()];
            if (node.leaf != 0 && values[node.child].empty()) return;
            if (levels_.size() < path.size()) levels_.resize(path.size());
            if (path.size() == 1) {
                start();
            } else {
                descend(tree, path, bins);
            }
            if (node.leaf != 0) credit(path.size() - 1, values[node.child], n_columns, phi);
        });
    }

  private:
    /// The state after the step to one depth of the path.
    struct Level {
        std::uint32_t feature = 0;
        double z = 1;
        Lanes o{};
        /// By point: (1 - z) / (z + (1 - z) t), which turns the whole product into this feature's
        /// integrand for a row that follows. For one that does not, that is -1 / (1 - t).
        std::vector<double> follower;
        /// By point: the quadrature's weight times the product over the features so far.
        std::vector<Lanes> product;
        /// The depths that hold the latest step on each of those features.
        std::vector<std::size_t> latest;
    };

    void start() {
        Level& root = levels_[0];
        root.o.fill(1);
        root.product.resize(rule_->points.size());
        for (std::size_t q = 0; q < root.product.size(); ++q)
            root.product[q].fill(rule_->weights[q]);
    }

    void descend(const TreeShape& tree, std::span<const std::uint32_t> path,
                 std::span<const std::uint32_t> bins) {
        const std::size_t depth = path.size() - 1;
        const Node& parent = tree.nodes[path[depth - 1]];
        const Level& above = levels_[depth - 1];
        Level& level = levels_[depth];
        level.feature = parent.feature;
        level.latest = above.latest;
        const auto repeat = std::ranges::find(level.latest, level.feature,
                                              [&](std::size_t d) { return levels_[d].feature; });
        const Level& earlier = levels_[repeat == level.latest.end() ? 0 : *repeat];
        if (repeat == level.latest.end()) {
            level.latest.push_back(depth);
        } else {
            *repeat = depth;
        }
        const double share = static_cast<double>(tree.nodes[path[depth]].rows) / parent.rows;
        level.z = earlier.z * share;
        const bool right = path[depth] != parent.child;
        Lanes strays{};  // here, for the first time on this feature
        Lanes strayed{};
        for (std::size_t r = 0; r < rows; ++r) {
            const bool follows =
                tree.sends_right(parent, bins[r * (bins.size() / rows) + parent.feature]) == right;
            level.o[r] = earlier.o[r] * static_cast<double>(follows);
            strays[r] = earlier.o[r] - level.o[r];
            strayed[r] = (1 - earlier.o[r]) * share;
        }
        const Lanes o = level.o;
        level.follower.resize(rule_->points.size());
        level.product.resize(rule_->points.size());
        for (std::size_t q = 0; q < rule_->points.size(); ++q) {
            const double t = rule_->points[q];
            const double undo = 1 / (earlier.z + (1 - earlier.z) * t);
            const double factor = level.z + (1 - level.z) * t;
            const double stay = factor * undo;
            const double leave = level.z * (1 - t) * undo;
            level.follower[q] = (1 - level.z) / factor;
            Lanes product = above.product[q];
            for (std::size_t r = 0; r < rows; ++r)
                product[r] *= o[r] * stay + strays[r] * leave + strayed[r];
            level.product[q] = product;
        }
    }

    template <class Factor>
    [[nodiscard]] static Lanes integrate(const Level& leaf, Factor factor) {
        Lanes sum{};
        for (std::size_t q = 0; q < leaf.product.size(); ++q) {
            const double f = factor(q);
            for (std::size_t r = 0; r < rows; ++r) sum[r] += f * leaf.product[q][r];
        }
        return sum;
    }

    void credit(std::size_t depth, std::span<const LeafValue> values, std::size_t n_columns,
                Lanes* phi) const {
        const Level& leaf = levels_[depth];
        const Lanes stray =
            integrate(leaf, [&](std::size_t q) { return -1 / (1 - rule_->points[q]); });
        for (const std::size_t d : leaf.latest) {
            const Level& level = levels_[d];
            Lanes share = integrate(leaf, [&](std::size_t q) { return level.follower[q]; });
            for (std::size_t r = 0; r < rows; ++r)
                share[r] = level.o[r] * share[r] + (1 - level.o[r]) * stray[r];
            for (const LeafValue item : values) {
                Lanes& target = phi[level.feature * n_columns + item.column];
                for (std::size_t r = 0; r < rows; ++r) target[r] += item.value * share[r];
            }
        }
    }

    const Quadrature* rule_ = nullptr;
    std::vector<Level> levels_;
};

}  // namespace firstevent::detail
