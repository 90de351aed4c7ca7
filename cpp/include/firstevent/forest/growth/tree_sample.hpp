#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/growth/sample.hpp"
#include "firstevent/forest/model/tree.hpp"
#include "firstevent/forest/split/plan.hpp"

namespace firstevent::detail {

/// The sampled rows of one tree: as its root's rows and cells, and then as its leaves' events.
class TreeSample {
  public:
    explicit TreeSample(const GrowthPlan& plan) : plan_(&plan), leaf_of_(plan.data->size()) {}

    /// Draws a tree's sample, and lists its positions in the order of `cells`.
    void draw(std::size_t tree, std::vector<std::uint32_t>& rows, std::vector<Cell>& cells) {
        draw_sample(*plan_->data, plan_->options, tree, counts_);
        rows.resize(plan_->options.sample_size + 1);
        cells.clear();
        std::uint32_t* out = rows.data();
        const std::uint32_t* position = plan_->by_code.data();
        for (const Cell& cell : plan_->cells) {
            const std::uint32_t* first = out;
            for (std::int32_t i = 0; i < cell.rows; ++i) out = repeat(position[i], out);
            position += cell.rows;
            if (out > first) cells.push_back({cell.code, static_cast<std::int32_t>(out - first)});
        }
        assert(out == &rows.back());  // the spare place, for the write of a row not drawn
        rows.pop_back();
    }

    /// Makes node `index` the leaf of `rows`, of which `n_events` have an event.
    void add_leaf(Tree& tree, std::uint32_t index, std::span<const std::uint32_t> rows,
                  std::size_t n_events) {
        const auto leaf = static_cast<std::uint32_t>(tree.n_leaves());
        for (const std::uint32_t position : rows) leaf_of_[position] = leaf;
        const auto size = static_cast<std::uint32_t>(rows.size());
        leaves_.resize(leaf);
        leaves_.push_back({size, size, 0, tree.leaf_start.back()});
        tree.close_leaf(index, n_events);
    }

    /// Once the tree has all its leaves, deals the events out to them in one sweep through time.
    void fill_leaves(Tree& tree) {
        in_time_.resize(plan_->options.sample_size + 1);
        std::uint32_t* out = in_time_.data();
        for (std::uint32_t position = 0; position < counts_.size(); ++position) {
            out = repeat(position, out);
        }
        assert(out == &in_time_.back());
        in_time_.pop_back();
        const std::uint32_t spare = tree.leaf_start.back();  // takes the censored rows' writes
        tree.events.resize(spare + 1);
        for (const std::uint32_t position : in_time_) {
            const RowOutcome row = plan_->data->outcomes[position];
            Leaf leaf = leaves_[leaf_of_[position]];
            leaf.at_risk = select(row.step == leaf.step, leaf.at_risk, leaf.rows_left);
            tree.events[select(row.event.censored(), spare, leaf.next)] = {row.event, leaf.at_risk};
            leaves_[leaf_of_[position]] = {leaf.rows_left - 1, leaf.at_risk, row.step,
                                           leaf.next + (row.event.censored() ? 0 : 1)};
        }
        tree.events.pop_back();
        for (const Leaf& leaf : leaves_) tree.leaf_reach.push_back(plan_->data->reach[leaf.step]);
    }

  private:
    struct Leaf {
        std::uint32_t rows_left;
        std::uint32_t at_risk;
        std::uint32_t step;
        std::uint32_t next;
    };

    /// Writes a position as often as it was drawn. It writes once even for none, to spare a branch.
    std::uint32_t* repeat(std::uint32_t position, std::uint32_t* out) const {
        const std::uint32_t count = counts_[position];
        *out = position;
        for (std::uint32_t copy = 1; copy < count; ++copy) out[copy] = position;
        return out + count;
    }

    const GrowthPlan* plan_;
    std::vector<std::uint32_t> counts_;
    std::vector<std::uint32_t> leaf_of_;
    std::vector<std::uint32_t> in_time_;
    std::vector<Leaf> leaves_;
};

}  // namespace firstevent::detail
