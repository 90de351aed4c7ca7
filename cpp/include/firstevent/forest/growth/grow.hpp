#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "firstevent/forest/growth/cut_draws.hpp"
#include "firstevent/forest/growth/divide_cells.hpp"
#include "firstevent/forest/growth/small_subtree.hpp"
#include "firstevent/forest/growth/tree_sample.hpp"
#include "firstevent/forest/model/tree.hpp"
#include "firstevent/forest/split/evaluate.hpp"
#include "firstevent/forest/split/node_values.hpp"

namespace firstevent::detail {

/// Grows trees one after another, depth first, reusing its scratch. `Source` gives each
/// node's candidates and the choice among them; see KeyedDraws.
///
/// A node is a range of row numbers. Partitions are stable, so its cells are consecutive ranges
/// too.
template <class Source>
class TreeGrower {
  public:
    explicit TreeGrower(const GrowthPlan& plan)
        : plan_(&plan),
          draws_(plan),
          table_(plan),
          sample_(plan),
          frames_(RowFrame::of(plan.data->bins)),
          partitioner_(plan.options.sample_size) {
#ifdef FIRSTEVENT_HAS_SIMD
        if (SmallSubtree::serves(plan)) small_ = std::make_unique<SmallSubtree>(plan);
#endif
    }

    Tree grow(std::size_t index) {
        sample_.draw(index, rows_, cells_);

        tree_.restart(rows_.size());
        rows_.resize(rows_.size() + row_slack);
        pending_.push_back({0, 0, 0, 0, static_cast<std::uint32_t>(cells_.size()),
                            RowFrame::of(plan_->data->bins), draws_.root(index)});
        while (!pending_.empty()) {
            Pending node = std::move(pending_.back());
            pending_.pop_back();
            if (!grow_whole(node) && !split(node)) add_leaf(node);
        }
        sample_.fill_leaves(tree_);
        return tree_;  // a copy, which has no spare capacity
    }

  private:
    struct Pending {
        std::uint32_t index;
        std::uint32_t depth;
        /// The rows and the cells of the pending nodes form stacks, like the nodes. So what follows
        /// those of the node in hand is free.
        std::uint32_t first_row;
        std::size_t first_cell;
        std::uint32_t n_cells;
        RowFrame frame;
        typename Source::State state;
    };

    std::span<std::uint32_t> rows(const Pending& node) {
        return std::span(rows_).subspan(node.first_row, tree_.nodes[node.index].rows);
    }

    [[nodiscard]] std::span<const Cell> cells(const Pending& node) const {
        return std::span(cells_).subspan(node.first_cell, node.n_cells);
    }

    void add_leaf(const Pending& node) {
        std::int32_t events = 0;
        for (const Cell& cell : cells(node)) {
            events += select(plan_->scoring.event_of(cell.code) != 0, cell.rows, 0);
        }
        sample_.add_leaf(tree_, node.index, rows(node), events,
                         [&](std::uint32_t row) { return node.frame.position(row); });
    }

    /// Returns whether there was a quicker way to grow the node's whole subtree.
    bool grow_whole([[maybe_unused]] const Pending& node) {
#ifdef FIRSTEVENT_HAS_SIMD
        if (small_ && rows(node).size() <= lane_rows &&
            plan_->may_split(rows(node).size(), node.depth)) {
            small_->grow({node.index, node.depth, Source::key(node.state)}, node.frame, rows(node),
                         cells(node), tree_, sample_);
            return true;
        }
#endif
        return false;
    }

    bool split(Pending& node) {
        if (!plan_->may_split(tree_.nodes[node.index].rows, node.depth)) return false;
        at_least(cells_, node.first_cell + 2 * std::size_t{node.n_cells});
        if (frames_.worth_copying(node.frame, rows(node).size())) {
            node.frame = frames_.copy(node.frame, rows(node));
        }
        candidates_.clear();
        run_vectorized([&] {
            table_.load(node.frame, rows(node), cells(node));
            draws_.propose(table_, node.state, candidates_);
        });
        if (candidates_.size() == 0) return false;
        evaluator_.evaluate(table_, candidates_);
        const Choice choice = run_vectorized([&] { return draws_.choose(table_, candidates_); });
        if (choice.group == nullptr) return false;

        const Cut cut = candidates_.cuts[choice.cut];
        const auto n_left = static_cast<std::uint32_t>(candidates_.left_rows[choice.cut]);

        const std::uint32_t left = record(node, *choice.group, cut, n_left);
        assert(node.first_row + rows(node).size() + row_slack <= rows_.size());
        assert(node.first_cell + 2 * std::size_t{node.n_cells} <= cells_.size());
        std::uint32_t left_cells = 0;
        std::uint32_t right_cells = 0;
        run_vectorized([&] {
            partitioner_.divide_rows(node.frame, rows(node), choice.group->value(), cut);
            std::tie(left_cells, right_cells) =
                divide_cells(partitioner_, &cells_[node.first_cell], node.n_cells);
        });
        assert(rows_in(std::span(cells_).subspan(node.first_cell + node.n_cells, left_cells)) ==
               n_left);
        const std::uint32_t n_right = tree_.nodes[left + 1].rows;
        pending_.push_back({left + 1, node.depth + 1, node.first_row, node.first_cell, right_cells,
                            node.frame, Source::child(node.state, true)});
        pending_.push_back({left, node.depth + 1, node.first_row + n_right,
                            node.first_cell + node.n_cells, left_cells, node.frame,
                            Source::child(node.state, false)});
        return true;
    }

    /// Adds a split to the tree, and returns its left child.
    std::uint32_t record(const Pending& parent, const CutGroup& group, Cut cut,
                         std::uint32_t n_left) {
        const std::uint32_t index = parent.index;
        Node node = split_node(*plan_, group.feature, group.has_missing, cut,
                               Source::key(parent.state), n_left, tree_.nodes[index].rows);
        listed_.clear();
        if (group.ranks != nullptr) {
            node.categorical = 1;
            const std::span<const std::uint32_t> levels = values_.bins(table_, group.feature);
            if (levels.back() == plan_->column(group.feature).missing()) {
                node.missing_left = cut.sends_left(group.ranks[levels.back()]);
            }
            for (const std::uint32_t level : levels) {
                if (cut.sends_left(group.ranks[level]) != (node.missing_left != 0))
                    listed_.push_back(level);
            }
        }
        return tree_.add_split(index, node, n_left, listed_);
    }

    Evaluator evaluator_;
    const GrowthPlan* plan_;
    Source draws_;
    NodeTable table_;
    TreeSample sample_;
    FrameStack frames_;
    Partitioner partitioner_;
    NodeValues values_;
    Candidates candidates_;
    Tree tree_;
    std::vector<std::uint32_t> rows_;
    std::vector<Cell> cells_;
    std::vector<std::uint32_t> listed_;
    std::vector<Pending> pending_;
#ifdef FIRSTEVENT_HAS_SIMD
    std::unique_ptr<SmallSubtree> small_;
#endif
};

}  // namespace firstevent::detail
