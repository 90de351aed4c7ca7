#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/growth/cut_draws.hpp"
#include "firstevent/forest/split/best_cut.hpp"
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
        : plan_(&plan),
          draws_(plan),
          ranks_(plan.n_features()),
          penalizes_(std::ranges::any_of(plan.data->schema->columns, &ColumnBins::categorical)) {
        for (std::uint32_t feature = 0; feature < plan.n_features(); ++feature)
            columns_.push_back({plan.field(feature), draws_.blind_cuts(feature)});
    }

    [[nodiscard]] State root(std::size_t tree) const {
        return root_key(tree_key(plan_->options.seed, tree));
    }

    static State child(State node, bool right) { return child_key(node, right); }
    static std::uint64_t key(State node) { return node; }

    /// Lists cuts by feature.
    void propose(const NodeTable& node, State key, Candidates& out) {
        if (!node.informative()) return;
        draws_.features(key, [&](std::uint32_t feature) {
            const Column& column = columns_[feature];
            CutGroup& group = out.open_group(feature, column.field);
            if (column.blind_cuts > 0) {
                out.cuts.add_first_bins(column.blind_cuts);
            } else {
                look_and_propose(node, key, group, out.cuts);
            }
            out.close_group();
        });
    }

    /// The first of the best acceptable cuts.
    [[nodiscard]] Choice choose(const NodeTable& node, const Candidates& candidates) const {
        const auto best_of = [&](std::uint32_t begin, std::uint32_t end) {
            return best_cut<CpuLanes>(candidates.statistics.data(), candidates.left_rows.data(),
                                      begin, end, node.terms().rows,
                                      static_cast<std::int32_t>(plan_->options.min_samples_leaf));
        };
        if (!penalizes_) {
            const BestCut best = best_of(0, candidates.size());
            if (best.statistic == 0) return {};
            return {&candidates.group_of(best.cut), best.cut};
        }
        Choice choice;
        double top = 0;
        for (const CutGroup& group : candidates.groups) {
            const BestCut best = best_of(group.begin, group.end);
            const double value = best.statistic - group.penalty;
            if (best.statistic > 0 && (choice.group == nullptr || value > top)) {
                top = value;
                choice = {&group, best.cut};
            }
        }
        return choice;
    }

  private:
    struct Column {
        BinField field;
        std::uint32_t blind_cuts;
    };

    void look_and_propose(const NodeTable& node, State key, CutGroup& group, CutList& cuts) {
        if (plan_->column(group.feature).categorical) {
            propose_levels(node, key, group, cuts);
        } else if (group.field.narrow()) {
            propose_thresholds(values_.narrow_bins(node, group.feature), key, group, cuts);
        } else {
            propose_thresholds(values_.bins(node, group.feature), key, group, cuts);
        }
    }

    /// `bins` are those that the node holds.
    template <class Bin>
    void propose_thresholds(std::span<Bin> bins, State key, CutGroup& group, CutList& cuts) {
        cuts.make_room(2 * bins.size());
        group.has_missing =
            draws_.thresholds(key, group.feature, bins, [&](const Cut& cut) { cuts.add(cut); });
    }

    void propose_levels(const NodeTable& node, State key, CutGroup& group, CutList& cuts) {
        RandomStream stream(thresholds_key(key, group.feature));
        std::uint32_t* ranks =
            at_least(ranks_[group.feature], plan_->column(group.feature).size + 1);
        const auto [levels, penalty] = values_.rank_levels(node, group.feature, stream, ranks);
        group.ranks = ranks;
        group.penalty = penalty;
        cuts.make_room(levels);
        draws_.gaps(stream, levels - 1, [&](std::uint32_t gap) { cuts.add({gap, 0}); });
    }

    const GrowthPlan* plan_;
    NodeValues values_;
    CutDraws draws_;
    std::vector<std::vector<std::uint32_t>> ranks_;
    bool penalizes_;
    std::vector<Column> columns_;
};

}  // namespace firstevent::detail
