#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/forest/evaluate.hpp"
#include "firstevent/forest/node_values.hpp"
#include "firstevent/forest/tree.hpp"
#include "firstevent/forest/tree_sample.hpp"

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
          frames_(RowFrame::of(*plan.data)),
          right_rows_(plan.options.sample_size),
          left_so_far_(plan.options.sample_size + 1) {}

    Tree grow(std::size_t index) {
        sample_.draw(index, rows_, cells_);

        tree_.reset(rows_.size());
        pending_.push_back({0, 0, 0, 0, static_cast<std::uint32_t>(cells_.size()),
                            RowFrame::of(*plan_->data), draws_.root(index)});
        run_vectorized([this] {
            while (!pending_.empty()) {
                Pending node = std::move(pending_.back());
                pending_.pop_back();
                if (!split(node)) add_leaf(node);
            }
        });
        sample_.fill_leaves(tree_);
        return tree_;  // a copy, which has no spare capacity
    }

  private:
    struct Pending {
        std::uint32_t index;
        std::uint32_t depth;
        std::uint32_t first_row;
        /// The cells of the pending nodes form a stack, like the nodes.
        std::size_t first_cell;
        std::uint32_t n_cells;
        RowFrame frame;
        Source::State state;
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
        for (std::uint32_t& row : rows(node)) row = node.frame.position(row);
        sample_.add_leaf(tree_, node.index, rows(node), events);
    }

    bool split(Pending& node) {
        if (!plan_->may_split(tree_.nodes[node.index].rows, node.depth)) return false;
        at_least(cells_, node.first_cell + 2 * std::size_t{node.n_cells});
        if (frames_.worth_copying(node.frame, rows(node).size())) {
            node.frame = frames_.copy(node.frame, rows(node));
        }
        table_.load(node.frame, rows(node), cells(node));
        candidates_.clear();
        draws_.propose(table_, node.state, candidates_);
        if (candidates_.size() == 0) return false;
        evaluator_.evaluate(table_, candidates_);
        const Choice choice = draws_.choose(table_, candidates_);
        if (choice.run == nullptr) return false;

        const Cut cut = candidates_.cuts[choice.cut];
        const auto n_left = static_cast<std::uint32_t>(candidates_.left_rows[choice.cut]);
        partition_rows(rows(node), *choice.run, cut);
        const std::uint32_t left = record(node.index, *choice.run, cut, n_left);
        const auto [left_cells, right_cells] = partition_cells(node);
        pending_.push_back({left + 1, node.depth + 1, node.first_row + n_left, node.first_cell,
                            right_cells, node.frame, Source::child(node.state, true)});
        pending_.push_back({left, node.depth + 1, node.first_row, node.first_cell + node.n_cells,
                            left_cells, node.frame, Source::child(node.state, false)});
        return true;
    }

    void partition_rows(std::span<std::uint32_t> rows, CutRun run, Cut cut) {
        const std::uint8_t* bins = table_.frame().bins;
        const std::size_t stride = table_.frame().stride;
        if (run.field.narrow() && run.ranks == nullptr && cut.also == 0) {
            const std::uint8_t* column = bins + run.field.offset;
            partition_by(rows, [=](std::uint32_t i) { return column[i * stride] <= cut.limit; });
        } else {
            partition_by(rows, [=](std::uint32_t i) {
                return cut.sends_left(run.value(bins + i * stride));
            });
        }
    }

    /// Tests every row before it moves any, so that the reads overlap, and has no branch.
    template <class GoesLeft>
    void partition_by(std::span<std::uint32_t> rows, GoesLeft goes_left) {
        std::uint32_t* so_far = left_so_far_.data();
        std::uint32_t* right = right_rows_.data();
        std::uint32_t n_left = 0;
        for (std::size_t i = 0; i < rows.size(); ++i) {
            so_far[i + 1] = n_left += static_cast<std::uint32_t>(goes_left(rows[i]));
        }
        for (std::size_t i = 0; i < rows.size(); ++i) {
            const std::uint32_t row = rows[i];
            const std::size_t left = so_far[i];
            right[i - left] = rows[left] = row;
        }
        std::copy_n(right, rows.size() - n_left, rows.data() + n_left);
    }

    /// Puts the right child's cells in the place of the node's and the left child's after that.
    /// Returns how many each has.
    std::pair<std::uint32_t, std::uint32_t> partition_cells(const Pending& node) {
        Cell* right = &cells_[node.first_cell];
        Cell* left = right + node.n_cells;
        const std::uint32_t* so_far = left_so_far_.data();
        for (std::uint32_t c = 0; c < node.n_cells; ++c) {
            const std::int32_t size = right[c].rows;
            left[c] = {right[c].code, static_cast<std::int32_t>(so_far[size] - so_far[0])};
            right[c].rows -= left[c].rows;
            so_far += size;
        }
        return {drop_empty(left, node.n_cells), drop_empty(right, node.n_cells)};
    }

    static std::uint32_t drop_empty(Cell* cells, std::uint32_t n) {
        std::uint32_t kept = 0;
        for (std::uint32_t c = 0; c < n; ++c) {
            const Cell cell = cells[c];
            cells[kept] = cell;
            kept += cell.rows > 0 ? 1 : 0;
        }
        return kept;
    }

    /// Adds a split to the tree, and returns its left child.
    std::uint32_t record(std::uint32_t index, const CutRun& run, Cut cut, std::uint32_t n_left) {
        bool missing_left = left_is_larger(n_left, tree_.nodes[index].rows);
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
    Source draws_;
    NodeTable table_;
    TreeSample sample_;
    FrameStack frames_;
    NodeValues values_;
    Candidates candidates_;
    Tree tree_;
    std::vector<std::uint32_t> rows_;
    std::vector<std::uint32_t> right_rows_;
    std::vector<Cell> cells_;
    std::vector<std::uint32_t> left_so_far_;  ///< after each row of the last partition; starts at 0
    std::vector<std::uint32_t> listed_;
    std::vector<Pending> pending_;
};

}  // namespace firstevent::detail
