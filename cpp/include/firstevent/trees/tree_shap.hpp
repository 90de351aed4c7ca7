#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/four.hpp"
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
    struct Path {
        std::uint32_t parent = 0;
        /// Of its distinct features; exact for the first 64, which have a bit each in `seen`.
        std::uint32_t bound = 0;
        std::uint64_t seen = 0;
    };
    // Two spare paths stand for the children of leaves, since a branch could not be predicted.
    const auto spare = static_cast<std::uint32_t>(tree.nodes.size());
    std::vector<Path> paths(spare + 2);
    for (std::uint32_t i = 0; i < spare; ++i) {
        const Node& node = tree.nodes[i];
        const std::uint64_t bit = static_cast<std::uint64_t>(node.feature < 64)
                                  << node.feature % 64U;
        const Path below{i, paths[i].bound + static_cast<std::uint32_t>((paths[i].seen & bit) == 0),
                         paths[i].seen | bit};
        std::fill_n(&paths[select(node.leaf != 0, spare, node.child)], 2, below);
    }
    std::size_t most = 0;
    std::vector<std::uint32_t> features;
    for (std::uint32_t left = 1; left < spare; left += 2) {
        if (paths[left].bound <= most) continue;
        features.clear();
        for (std::uint32_t i = left; i != 0; i = paths[i].parent) {
            const std::uint32_t feature = tree.nodes[paths[i].parent].feature;
            if (std::ranges::find(features, feature) == features.end()) features.push_back(feature);
        }
        most = std::max(most, features.size());
    }
    return most;
}

/// Explains `Rows` rows side by side: they share the walk, and all that depends on the tree alone.
/// A row's values do not depend on `Rows`.
template <std::size_t Rows>
class TreeExplainer {
  public:
    static constexpr std::size_t rows = Rows;

    /// A number for each row.
    struct Lanes {
        std::array<Four<double>, Rows / 4> fours{};

        [[nodiscard]] double operator[](std::size_t row) const { return fours[row / 4][row % 4]; }

        Lanes& operator+=(const Lanes& other) {
            for (std::size_t k = 0; k < fours.size(); ++k) fours[k] += other.fours[k];
            return *this;
        }
    };

    /// `bins` is row-major, and holds up to `rows` rows.
    TreeExplainer(std::span<const std::uint32_t> bins, std::size_t n_features)
        : bins_(n_features), latest_on_(n_features) {
        for (std::size_t i = 0; i < bins.size(); ++i)
            bins_[i % n_features][i / n_features] = bins[i];
    }

    /// `phi` gains the rows' attributions, by feature and then column.
    void explain(const TreeShape& tree, const LeafTable& values, const Quadrature& rule,
                 std::size_t n_columns, Lanes* phi) {
        if (rule.points.empty()) return;
        start(rule);
        walk_tree(tree, [&](std::span<const std::uint32_t> path) {
            const Node& node = tree.nodes[path.back()];
            if (path.size() == 1 || (node.leaf != 0 && values[node.child].empty())) return;
            climb_to(path.size() - 2);
            descend(tree, tree.nodes[path[path.size() - 2]], path.back());
            if (node.leaf != 0) credit(values[node.child], n_columns, phi);
        });
        climb_to(0);
    }

  private:
    using Vector = Four<double>;
    static constexpr std::size_t width = Rows / 4;
    static_assert(Rows % 4 == 0);

    /// The state after the step to one depth of the path.
    struct Level {
        Lanes o;
        double z = 1;
        std::uint32_t feature = 0;
        /// The depth of the step before it on that feature, or 0.
        std::uint32_t earlier = 0;
    };

    void start(const Quadrature& rule) {
        points_ = rule.points;
        stray_.clear();
        for (const double t : points_) stray_.push_back(-1 / (1 - t));
        make_room();
        levels_[0].o.fours.fill({1, 1, 1, 1});
        for (std::size_t q = 0; q < points_.size(); ++q) {
            const double weight = rule.weights[q];
            product_[q].fours.fill({weight, weight, weight, weight});
            inverse_[q] = 1;
        }
    }

    /// For the level after the present one.
    void make_room() {
        const std::size_t depths = depth_ + 2;
        if (depths <= levels_.size() && depths * points_.size() <= product_.size()) return;
        levels_.resize(std::max(levels_.size(), depths));
        product_.resize(levels_.size() * points_.size());
        inverse_.resize(product_.size());
    }

    void climb_to(std::size_t depth) {
        for (; depth_ > depth; --depth_) {
            const Level& level = levels_[depth_];
            latest_on_[level.feature] = level.earlier;
            if (level.earlier == 0) features_.pop_back();
        }
    }

    /// 1 for the rows that a split sends to its `child`, and otherwise 0.
    [[nodiscard]] std::array<double, Rows> followers(const TreeShape& tree, const Node& split,
                                                     std::uint32_t child) const {
        const bool right = child != split.child;
        const std::array<std::uint32_t, Rows>& bins = bins_[split.feature];
        std::array<std::int32_t, Rows> goes{};
        if (split.categorical != 0) {
            for (std::size_t r = 0; r < Rows; ++r)
                goes[r] = tree.sends_right(split, bins[r]) == right ? 1 : 0;
        } else {
            for (std::size_t r = 0; r < Rows; ++r)
                goes[r] = split.sends_right(bins[r]) == right ? 1 : 0;
        }
        std::array<double, Rows> flags{};
        std::ranges::copy(goes, flags.begin());
        return flags;
    }

    void descend(const TreeShape& tree, const Node parent, std::uint32_t child) {
        make_room();
        ++depth_;
        Level& level = levels_[depth_];
        level.feature = parent.feature;
        level.earlier = std::exchange(latest_on_[parent.feature], depth_);
        if (level.earlier == 0) features_.push_back(parent.feature);
        const Level& earlier = levels_[level.earlier];
        const double share = static_cast<double>(tree.nodes[child].rows) / parent.rows;
        const double z = earlier.z * share;
        level.z = z;

        const std::array<double, Rows> follows = followers(tree, parent, child);
        Lanes o;
        Lanes strays;  // here, for the first time on this feature
        Lanes strayed;
        for (std::size_t k = 0; k < width; ++k) {
            const Vector before = earlier.o.fours[k];
            o.fours[k] = before * Vector::load(&follows[4 * k]);
            strays.fours[k] = before - o.fours[k];
            strayed.fours[k] = share * (Vector(1, 1, 1, 1) - before);
        }
        level.o = o;

        const std::size_t n = points_.size();
        const double* undo = &inverse_[level.earlier * n];
        double* inverse = &inverse_[depth_ * n];
        Lanes* product = &product_[depth_ * n];
        const Lanes* above = product - n;
        for (std::size_t q = 0; q < n; ++q) {
            const double t = points_[q];
            const double factor = z + (1 - z) * t;
            const double stay = factor * undo[q];
            const double leave = z * (1 - t) * undo[q];
            inverse[q] = 1 / factor;
            for (std::size_t k = 0; k < width; ++k) {
                product[q].fours[k] =
                    above[q].fours[k] *
                    (stay * o.fours[k] + leave * strays.fours[k] + strayed.fours[k]);
            }
        }
    }

    /// Of the leaf's product times `factor`, which goes by point.
    [[nodiscard]] Lanes integrate(const double* factor) const {
        const Lanes* product = &product_[depth_ * points_.size()];
        Lanes sum;
        for (std::size_t q = 0; q < points_.size(); ++q) {
            for (std::size_t k = 0; k < width; ++k) sum.fours[k] += factor[q] * product[q].fours[k];
        }
        return sum;
    }

    /// The whole product becomes a feature's integrand by (1 - z) / (z + (1 - z) t) for a row that
    /// follows, and by -1 / (1 - t) for one that does not.
    void credit(std::span<const LeafValue> values, std::size_t n_columns, Lanes* phi) const {
        const Lanes stray = integrate(stray_.data());
        for (const std::uint32_t feature : features_) {
            const std::size_t depth = latest_on_[feature];
            const Level& level = levels_[depth];
            Lanes share = integrate(&inverse_[depth * points_.size()]);
            for (std::size_t k = 0; k < width; ++k) {
                const Vector follower = (1 - level.z) * share.fours[k];
                share.fours[k] = stray.fours[k] + level.o.fours[k] * (follower - stray.fours[k]);
            }
            for (const LeafValue item : values) {
                Lanes& target = phi[feature * n_columns + item.column];
                for (std::size_t k = 0; k < width; ++k)
                    target.fours[k] += item.value * share.fours[k];
            }
        }
    }

    std::vector<std::array<std::uint32_t, Rows>> bins_;  ///< by feature
    std::span<const double> points_;
    std::vector<double> stray_;
    std::uint32_t depth_ = 0;
    std::vector<Level> levels_;
    /// By depth and point: the quadrature's weight times the product over the features so far; and
    /// 1 / (z + (1 - z) t).
    std::vector<Lanes> product_;
    std::vector<double> inverse_;
    /// The features on the path, and by feature the depth of its latest step, or 0.
    std::vector<std::uint32_t> features_;
    std::vector<std::uint32_t> latest_on_;
};

}  // namespace firstevent::detail
