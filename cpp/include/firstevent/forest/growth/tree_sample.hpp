#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <functional>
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
    template <class PositionOf = std::identity>
    void add_leaf(Tree& tree, std::uint32_t index, std::span<const std::uint32_t> rows,
                  std::size_t n_events, PositionOf position_of = {}) {
        const auto leaf = static_cast<std::uint32_t>(tree.n_leaves());
        std::uint32_t* leaf_of = leaf_of_.data();
        for (const std::uint32_t row : rows) leaf_of[position_of(row)] = leaf;
        const auto size = static_cast<std::uint32_t>(rows.size());
        if (leaf == 0) leaves_.clear();
        leaves_.push_back({size, size, 0, tree.leaf_start.back()});
        tree.close_leaf(index, n_events);
    }

    /// Once the tree has all its leaves, deals the events out to them in one sweep through time.
    void fill_leaves(Tree& tree) {
        const std::uint32_t spare = tree.leaf_start.back();  // takes the censored rows' writes
        tree.events.resize(spare + 1);
        LeafEvent* events = tree.events.data();
        const RowOutcome* outcomes = plan_->data->outcomes.data();
        for (const std::uint32_t position : in_time()) {
            const RowOutcome row = outcomes[position];
            Leaf& leaf = leaves_[leaf_of_[position]];
            const Leaf before = leaf;
            const std::uint32_t at_risk =
                row.step == before.step ? before.at_risk : before.rows_left;
            const bool censored = row.event.censored();
            events[select(censored, spare, before.next)] = {row.event, at_risk};
            leaf.rows_left = before.rows_left - 1;
            leaf.at_risk = at_risk;
            leaf.step = row.step;
            leaf.next = before.next + static_cast<std::uint32_t>(!censored);
        }
        tree.events.pop_back();
        tree.leaf_reach.resize(tree.n_leaves());
        for (std::size_t leaf = 0; leaf < tree.n_leaves(); ++leaf)
            tree.leaf_reach[leaf] = plan_->data->reach[leaves_[leaf].step];
    }

  private:
    struct Leaf {
        std::uint32_t rows_left;
        std::uint32_t at_risk;
        std::uint32_t step;
        std::uint32_t next;
    };

    /// The sample's positions in ascending order.
    std::span<const std::uint32_t> in_time() {
        std::uint32_t* out = at_least(in_time_, plan_->options.sample_size + 1);
        const auto n = static_cast<std::uint32_t>(counts_.size());
        for (std::uint32_t position = 0; position < n; ++position) out = repeat(position, out);
        assert(out == &in_time_.back());
        return {in_time_.data(), out};
    }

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
