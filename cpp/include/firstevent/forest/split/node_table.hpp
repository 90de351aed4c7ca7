#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/split/plan.hpp"
#include "firstevent/forest/split/terms.hpp"
#include "firstevent/trees/row_frames.hpp"

namespace firstevent::detail {

inline std::size_t rows_in(std::span<const Cell> cells) {
    std::size_t rows = 0;
    for (const Cell& cell : cells) rows += static_cast<std::size_t>(cell.rows);
    return rows;
}

/// The rows, cells and terms of the node in hand.
class NodeTable {
  public:
    explicit NodeTable(const GrowthPlan& plan)
        : plan_(&plan), ranges_(plan.term_ranges()), terms_(plan.cells.size()) {}

    /// Takes up a node, whose `rows` are rows of `frame` in the order of its `cells`. It fills the
    /// `row_slack` after them.
    void load(const RowFrame& frame, std::span<std::uint32_t> rows, std::span<const Cell> cells) {
        assert(rows_in(cells) == rows.size());
        assert(cells.size() <= terms_.size());
        std::fill_n(rows.data() + rows.size(), row_slack, std::uint32_t{rows.front()});
        frame_ = frame;
        rows_ = rows;
        node_ = {cells.data(), terms_.data(), ranges_.data(),
                 static_cast<std::uint32_t>(cells.size()), static_cast<std::int32_t>(rows.size())};
        informative_ = build_terms(plan_->scoring, node_);
    }

    /// Whether it has an event that the split rule looks at.
    [[nodiscard]] bool informative() const { return informative_; }

    [[nodiscard]] const GrowthPlan& plan() const { return *plan_; }
    [[nodiscard]] const RowFrame& frame() const { return frame_; }
    [[nodiscard]] std::span<const std::uint32_t> rows() const { return rows_; }
    [[nodiscard]] const NodeTerms& terms() const { return node_; }

  private:
    const GrowthPlan* plan_;
    RowFrame frame_{};
    std::span<const std::uint32_t> rows_;
    NodeTerms node_{};
    bool informative_ = false;
    std::vector<TermRange> ranges_;
    std::vector<Term> terms_;
};

}  // namespace firstevent::detail
