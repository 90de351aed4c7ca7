#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/growth/keys.hpp"
#include "firstevent/forest/split/candidates.hpp"
#include "firstevent/forest/split/node_values.hpp"

namespace firstevent::detail {

/// Proposes each node's candidates from the node's own random streams, and picks the best.
///
/// A source of draws tells the tree builder: the `State` of the root and of a node's children, a
/// node's key, the candidates of a node, and the choice among them.
class KeyedDraws {
  public:
    /// The node's key.
    using State = std::uint64_t;

    explicit KeyedDraws(const GrowthPlan& plan)
        : plan_(&plan), features_(words_for(plan.n_features())), ranks_(plan.n_features()) {}

    [[nodiscard]] State root(std::size_t tree) const {
        return root_key(tree_key(plan_->options.seed, tree));
    }

    static State child(State node, bool right) { return child_key(node, right); }
    static std::uint64_t key(State node) { return node; }

    /// Lists cuts by feature, then threshold; missing values go right before they go left.
    void propose(const NodeTable& node, State key, Candidates& out) {
        if (!node.informative()) return;
        RandomStream stream(features_key(key));
        draw_subset(stream, plan_->n_features(),
                    static_cast<std::uint32_t>(plan_->options.max_features), features_.data());
        drain_bits(features_, [&](std::uint32_t feature) {
            CutGroup group{feature, 0, 0, plan_->field(feature)};
            if (plan_->column(feature).categorical) {
                propose_levels(node, key, group, out.cuts);
            } else {
                propose_thresholds(node, key, group, out.cuts);
            }
            out.close_group(group);
        });
    }

    /// The first of the best acceptable cuts.
    [[nodiscard]] Choice choose(const NodeTable& node, const Candidates& candidates) const {
        const auto min_leaf = static_cast<std::int32_t>(plan_->options.min_samples_leaf);
        // Positive doubles order like their bits, and integers can be selected without a branch.
        Choice choice;
        double best = 0;
        for (const CutGroup& group : candidates.groups) {
            std::uint64_t top = 0;
            std::uint32_t cut = 0;
            for (std::uint32_t i = group.begin; i < group.end; ++i) {
                const double statistic = candidates.statistics[i];
                const auto bits = select<std::uint64_t>(
                    acceptable(statistic, candidates.left_rows[i], node.terms().rows, min_leaf),
                    std::bit_cast<std::uint64_t>(statistic), 0);
                cut = select(bits > top, i, cut);
                top = std::max(top, bits);
            }
            const double value = std::bit_cast<double>(top) - group.penalty;
            if (top > 0 && (choice.group == nullptr || value > best)) {
                best = value;
                choice = {&group, cut};
            }
        }
        return choice;
    }

  private:
    [[nodiscard]] bool tries_all(std::uint32_t gaps) const {
        return plan_->options.n_split == 0 || gaps <= plan_->options.n_split;
    }

    /// Visits, in ascending order, `n_split` of the `gaps` between neighbouring values.
    template <class Visit>
    void draw_gaps(RandomStream& stream, std::uint32_t gaps, Visit visit) {
        if (tries_all(gaps)) {
            for (std::uint32_t gap = 0; gap < gaps; ++gap) visit(gap);
            return;
        }
        std::uint64_t* words = at_least(gaps_, words_for(gaps));
        draw_subset(stream, gaps, static_cast<std::uint32_t>(plan_->options.n_split), words);
        drain_bits({words, words_for(gaps)}, visit);
    }

    void propose_thresholds(const NodeTable& node, State key, CutGroup& group,
                            std::vector<Cut>& cuts) {
        const ColumnBins& column = plan_->column(group.feature);
        if (!column.has_missing && column.size <= few_bins && tries_all(column.size - 1)) {
            // No need to look at the rows: a cut at an absent bin repeats an earlier one and loses.
            for (std::uint32_t bin = 0; bin + 1 < column.size; ++bin) cuts.push_back({bin, 0});
            return;
        }
        std::span<const std::uint32_t> bins = values_.bins(node, group.feature);
        group.has_missing = bins.back() == column.missing();
        if (group.has_missing) bins = bins.first(bins.size() - 1);
        if (bins.empty()) return;
        RandomStream stream(thresholds_key(key, group.feature));
        draw_gaps(stream, static_cast<std::uint32_t>(bins.size() - 1), [&](std::uint32_t gap) {
            const std::uint32_t empty = column.size > few_bins ? bins[gap + 1] - bins[gap] - 1 : 0;
            cuts.push_back({bins[gap], 0, empty});
            if (group.has_missing) cuts.push_back({bins[gap], column.missing(), empty});
        });
        if (group.has_missing) cuts.push_back({column.size - 1, 0});  // present against missing
    }

    void propose_levels(const NodeTable& node, State key, CutGroup& group, std::vector<Cut>& cuts) {
        RandomStream stream(thresholds_key(key, group.feature));
        std::uint32_t* ranks =
            at_least(ranks_[group.feature], plan_->column(group.feature).size + 1);
        const auto [levels, penalty] = values_.rank_levels(node, group.feature, stream, ranks);
        group.ranks = ranks;
        group.penalty = penalty;
        draw_gaps(stream, levels - 1, [&](std::uint32_t gap) { cuts.push_back({gap, 0}); });
    }

    const GrowthPlan* plan_;
    NodeValues values_;
    std::vector<std::uint64_t> features_;  ///< all 0 between nodes
    std::vector<std::uint64_t> gaps_;      ///< likewise
    std::vector<std::vector<std::uint32_t>> ranks_;
};

}  // namespace firstevent::detail
