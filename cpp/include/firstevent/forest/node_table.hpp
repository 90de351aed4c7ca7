#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/forest/plan.hpp"
#include "firstevent/forest/statistic.hpp"

namespace firstevent::detail {

/// Makes sure that scratch holds `size` items, without ever shrinking it.
template <class T>
T* at_least(std::vector<T>& scratch, std::size_t size) {
    if (scratch.size() < size) scratch.resize(size);
    return scratch.data();
}

/// The cells and terms of the node in hand. Its cost follows the node's size, not the codes'.
class NodeTable {
  public:
    explicit NodeTable(const GrowthPlan& plan)
        : plan_(&plan),
          rows_by_code_(plan.n_codes),
          cell_by_code_(plan.n_codes),
          cause_start_(plan.scoring.n_causes + 1) {}

    /// Takes up a node. Returns whether it has an event that the split rule looks at.
    bool load(std::span<const Entry> entries) {
        entries_ = entries;
        const std::size_t room = std::min<std::size_t>(entries.size(), plan_->n_codes) + 1;
        Cell* cells = at_least(cells_, room);
        std::int32_t* rows_by_code = rows_by_code_.data();
        std::uint32_t n_cells = 0;
        for (const Entry& entry : entries) {
            cells[n_cells].code = entry.code;
            n_cells += rows_by_code[entry.code]++ == 0 ? 1 : 0;
        }
        for (std::uint32_t c = 0; c < n_cells; ++c) {
            cells[c].rows = std::exchange(rows_by_code[cells[c].code], 0);
            cell_by_code_[cells[c].code] = c;
        }
        node_ = {cells, at_least(terms_, room), cause_start_.data(), n_cells,
                 static_cast<std::int32_t>(entries.size())};
        return build_terms(plan_->scoring, node_) > 0;
    }

    [[nodiscard]] const GrowthPlan& plan() const { return *plan_; }
    [[nodiscard]] std::span<const Entry> entries() const { return entries_; }
    [[nodiscard]] const NodeTerms& terms() const { return node_; }
    /// Valid for the codes of this node.
    [[nodiscard]] const std::uint32_t* cell_by_code() const { return cell_by_code_.data(); }

  private:
    const GrowthPlan* plan_;
    std::span<const Entry> entries_;
    NodeTerms node_{};
    std::vector<std::int32_t> rows_by_code_;
    std::vector<std::uint32_t> cell_by_code_;
    std::vector<std::uint32_t> cause_start_;
    std::vector<Cell> cells_;
    std::vector<Term> terms_;
};

}  // namespace firstevent::detail
