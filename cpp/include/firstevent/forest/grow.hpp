#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/forest/evaluate.hpp"
#include "firstevent/forest/node_values.hpp"
#include "firstevent/forest/sample.hpp"
#include "firstevent/forest/tree.hpp"

namespace firstevent::detail {

/// Makes node `index` a leaf of `entries`, which are in time order.
inline void fill_leaf(Tree& tree, std::uint32_t index, std::span<const Entry> entries,
                      const TrainingSet& data) {
    std::size_t n = tree.events.size();
    tree.events.resize(n + entries.size());
    LeafEvent* events = tree.events.data();
    auto left = static_cast<std::uint32_t>(entries.size());
    std::uint32_t at_risk = left;
    std::uint32_t step = 0;
    for (const Entry& entry : entries) {
        const RowOutcome row = data.outcomes[entry.position];
        at_risk = row.step == step ? at_risk : left;
        step = row.step;
        --left;
        events[n] = {row.mark, at_risk};
        n += row.mark.censored() ? 0 : 1;
    }
    tree.events.resize(n);
    tree.add_leaf(index);
}

/// Grows trees one after another, depth first, reusing its scratch. `Draws` is the source of each
/// node's candidates and of the choice among them; see KeyedDraws.
///
/// A node is a range of entries. Partitions are stable, so every node is in time order.
template <class Draws>
class TreeGrower {
  public:
    explicit TreeGrower(const GrowthPlan& plan) : plan_(&plan), draws_(plan), table_(plan) {}

    Tree grow(std::size_t index) {
        draw_sample(*plan_->data, plan_->options, index, counts_);
        plan_->list_sample(counts_, entries_[0]);
        entries_[1].resize(entries_[0].size());
        tree_.reset(entries_[0].size());
        pending_.push_back({0, 0, 0, draws_.root(index)});
        while (!pending_.empty()) {
            Pending node = std::move(pending_.back());
            pending_.pop_back();
            if (!split(node)) fill_leaf(tree_, node.index, entries(node, node.depth), *plan_->data);
        }
        return tree_;  // a copy, which has no spare capacity
    }

  private:
    struct Pending {
        std::uint32_t index;
        std::uint32_t begin;
        std::uint32_t depth;
        Draws::State state;
    };

    /// Odd and even depths keep their entries in different arrays.
    std::span<Entry> entries(const Pending& node, std::uint32_t depth) {
        return std::span(entries_[depth % 2]).subspan(node.begin, tree_.nodes[node.index].rows);
    }

    bool split(Pending& node) {
        const std::span<const Entry> rows = entries(node, node.depth);
        if (!plan_->may_split(rows.size(), node.depth) || !table_.load(rows)) return false;
        candidates_.clear();
        draws_.propose(table_, node.state, candidates_);
        evaluator_.evaluate(table_, candidates_);
        const Choice choice = draws_.choose(table_, candidates_);
        if (choice.run == nullptr) return false;

        const Cut cut = candidates_.cuts[choice.cut];
        const auto n_left = static_cast<std::uint32_t>(candidates_.left_rows[choice.cut]);
        partition(rows, *choice.run, cut, n_left, entries(node, node.depth + 1).data());
        const std::uint32_t left = record(node.index, *choice.run, cut, n_left);
        pending_.push_back(
            {left + 1, node.begin + n_left, node.depth + 1, Draws::child(node.state, true)});
        pending_.push_back({left, node.begin, node.depth + 1, Draws::child(node.state, false)});
        return true;
    }

    void partition(std::span<const Entry> rows, CutRun run, Cut cut, std::uint32_t n_left,
                   Entry* out) const {
        const std::uint8_t* bins = plan_->data->bins.row(0);
        const std::size_t stride = plan_->data->bins.stride();
        std::size_t left = 0;
        std::size_t right = n_left;
        for (const Entry entry : rows) {
            const std::size_t goes_left = cut.sends_left(run.value(bins + entry.position * stride));
            out[right ^ ((left ^ right) & (0 - goes_left))] = entry;
            left += goes_left;
            right += 1 - goes_left;
        }
    }

    /// Adds a split to the tree. Where the node has no missing value, they follow the larger child.
    std::uint32_t record(std::uint32_t index, const CutRun& run, Cut cut, std::uint32_t n_left) {
        bool missing_left = 2 * n_left >= tree_.nodes[index].rows;
        if (run.has_missing) missing_left = cut.also != 0;
        listed_.clear();
        if (run.ranks != nullptr) {
            const std::span<const std::uint32_t> levels = values_.bins(table_, run.feature);
            if (levels.back() == plan_->column(run.feature).missing()) {
                missing_left = cut.sends_left(run.ranks[levels.back()]);
            }
            for (const std::uint32_t level : levels) {
                if (cut.sends_left(run.ranks[level]) != missing_left) listed_.push_back(level);
            }
        }
        const Node node{.limit = cut.limit,
                        .feature = run.feature,
                        .missing_left = missing_left,
                        .categorical = run.ranks != nullptr};
        return tree_.add_split(index, node, n_left, listed_);
    }

    Evaluator evaluator_;
    const GrowthPlan* plan_;
    Draws draws_;
    NodeTable table_;
    NodeValues values_;
    Candidates candidates_;
    Tree tree_;
    std::array<std::vector<Entry>, 2> entries_;
    std::vector<std::uint32_t> counts_;
    std::vector<std::uint32_t> listed_;
    std::vector<Pending> pending_;
};

}  // namespace firstevent::detail
