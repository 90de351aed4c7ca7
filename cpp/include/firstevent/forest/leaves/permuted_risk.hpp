#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/forest/leaves/ensemble.hpp"
#include "firstevent/trees/walk.hpp"

namespace firstevent::detail {

/// A forest's risk scores for some rows, and how they change when rows swap their values of one
/// feature. Only the rows whose path meets the feature descend again, and only from there.
class PermutedRisk {
  public:
    /// With `bag`, each tree scores just its out-of-bag rows.
    PermutedRisk(const Forest& forest, const QueryRows& rows, const OutOfBag* bag, RiskKind kind,
                 std::size_t threads)
        : trees_(forest.parts().trees),
          n_features_(rows.n_features()),
          placements_(trees_.size()),
          n_trees_(rows.size()),
          sums_({forest.causes().size(), rows.size()}) {
        check_fits_in_memory(std::array{rows.size(), (n_features_ + trees_.size()) / 2},
                             "the rows' bins and leaves", "use fewer rows");
        rows.fill(0, rows.size(), bins_);
        const Readout readout = risk_readout(*forest.parts().schema, kind);
        parallel_for(trees_.size(), threads, [&](std::size_t t, std::size_t) {
            std::vector<std::uint32_t> own(rows.size());
            std::iota(own.begin(), own.end(), 0U);
            if (bag != nullptr) bag->list(t, 0, rows.size(), own);
            placements_[t] = place(trees_[t], own, readout);
        });
        for (const Placement& placement : placements_) {
            InterruptScope::poll();
            for (std::size_t leaf = 0; leaf + 1 < placement.leaf_start.size(); ++leaf) {
                for (const std::uint32_t row : placement.rows_of(leaf)) {
                    ++n_trees_[row];
                    add(sums_, row, placement.values[leaf], 1);
                }
            }
        }
    }

    /// How many trees score each row.
    [[nodiscard]] const std::vector<std::uint32_t>& n_trees() const { return n_trees_; }

    /// Shaped (causes, rows); NaN for a row that no tree scores.
    [[nodiscard]] Array<2> risks() const { return means(sums_); }

    /// The risks once each row has the feature's value of `donor(tree, the tree's rows, row)`,
    /// which is called tree by tree, and at most once for a tree and row.
    template <class Donor>
    [[nodiscard]] Array<2> risks(std::uint32_t feature, Donor donor) const {
        Array<2> sums = sums_;
        for (std::size_t t = 0; t < trees_.size(); ++t) {
            InterruptScope::poll();
            const Placement& placement = placements_[t];
            for (const Subtree& top : std::span(
                     std::ranges::lower_bound(placement.tops, feature, {}, &Subtree::feature),
                     std::ranges::upper_bound(placement.tops, feature, {}, &Subtree::feature))) {
                for (std::uint32_t leaf = top.first_leaf; leaf < top.end_leaf; ++leaf) {
                    for (const std::uint32_t row : placement.rows_of(leaf)) {
                        const std::uint32_t* own = &bins_[row * n_features_];
                        const std::uint32_t given =
                            bins_[donor(t, placement.rows, row) * n_features_ + feature];
                        if (given == own[feature]) continue;
                        const std::uint32_t reached = find_leaf(
                            trees_[t], top.node,
                            [&](std::uint32_t f) { return f == feature ? given : own[f]; });
                        if (reached == leaf) continue;
                        add(sums, row, placement.values[reached], 1);
                        add(sums, row, placement.values[leaf], -1);
                    }
                }
            }
        }
        return means(std::move(sums));
    }

  private:
    /// A split that is the first on its feature along its path, and the leaves below it.
    struct Subtree {
        std::uint32_t feature;
        std::uint32_t node;
        std::uint32_t first_leaf;
        std::uint32_t end_leaf;
    };

    struct Placement {
        std::vector<std::uint32_t> rows;  ///< in order of leaf
        std::vector<std::uint32_t> leaf_start;
        std::vector<Subtree> tops;  ///< in order of feature
        LeafTable values;

        [[nodiscard]] std::span<const std::uint32_t> rows_of(std::size_t leaf) const {
            return {rows.data() + leaf_start[leaf], rows.data() + leaf_start[leaf + 1]};
        }
    };

    [[nodiscard]] Placement place(const Tree& tree, std::span<const std::uint32_t> rows,
                                  const Readout& readout) const {
        LeafFinder finder;
        const std::span leaves = finder.find(tree, bins_.data(), n_features_, rows);
        Placement out{std::vector<std::uint32_t>(rows.size()),
                      std::vector<std::uint32_t>(tree.n_leaves() + 2),
                      {},
                      leaf_table(tree, readout)};
        for (const std::uint32_t leaf : leaves) ++out.leaf_start[leaf + 2];
        std::partial_sum(out.leaf_start.begin(), out.leaf_start.end(), out.leaf_start.begin());
        for (std::size_t i = 0; i < rows.size(); ++i)
            out.rows[out.leaf_start[leaves[i] + 1]++] = rows[i];
        out.leaf_start.pop_back();
        const auto outermost_leaf = [&](std::uint32_t index, std::uint32_t side) {
            while (tree.nodes[index].leaf == 0) index = tree.nodes[index].child + side;
            return tree.nodes[index].child;
        };
        walk_tree(tree, [&](std::span<const std::uint32_t> path) {
            const std::uint32_t index = path.back();
            if (tree.nodes[index].leaf != 0 || !first_on_feature(tree, path)) return;
            out.tops.push_back({tree.nodes[index].feature, index, outermost_leaf(index, 0),
                                outermost_leaf(index, 1) + 1});
        });
        std::ranges::sort(out.tops, {}, [](const Subtree& top) {
            return std::pair(top.feature, top.first_leaf);
        });
        return out;
    }

    static void add(Array<2>& sums, std::uint32_t row, std::span<const LeafValue> leaf,
                    double sign) {
        for (const LeafValue& item : leaf) sums(item.column, row) += sign * item.value;
    }

    [[nodiscard]] Array<2> means(Array<2> sums) const {
        for (std::size_t k = 0; k < sums.shape[0]; ++k) {
            for (std::size_t row = 0; row < n_trees_.size(); ++row) sums(k, row) /= n_trees_[row];
        }
        return sums;
    }

    std::span<const Tree> trees_;
    std::size_t n_features_;
    std::vector<std::uint32_t> bins_;
    std::vector<Placement> placements_;
    std::vector<std::uint32_t> n_trees_;
    Array<2> sums_;
};

}  // namespace firstevent::detail
