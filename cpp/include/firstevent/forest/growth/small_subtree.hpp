#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_SIMD

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/system/cpu.hpp"
#include "firstevent/forest/growth/small_search.hpp"
#include "firstevent/forest/growth/tree_sample.hpp"

namespace firstevent::detail {

/// Grows the whole subtree of a node of up to `lane_rows` rows, as TreeGrower would with
/// KeyedDraws, in half the instructions.
class SmallSubtree {
  public:
    struct Place {
        std::uint32_t index;
        std::uint32_t depth;
        std::uint64_t key;
    };

    static bool serves(const GrowthPlan& plan) {
        return instruction_set() == InstructionSet::simd && plan.options.draws == Draws::keyed &&
               plan.data->bins.bytes().size() <= UINT32_MAX && SmallSearch::serves(plan);
    }

    explicit SmallSubtree(const GrowthPlan& plan) : plan_(&plan), search_(plan), stack_(2) {}

    /// `rows` are rows of `frame` in the order of `cells`.
    FIRSTEVENT_SIMD __attribute__((flatten)) void grow(Place root, const RowFrame frame,
                                                       std::span<const std::uint32_t> rows,
                                                       std::span<const Cell> cells, Tree& tree,
                                                       TreeSample& sample) {
        const auto stride = static_cast<std::uint32_t>(frame.stride);
        // A multiple of the stride, times this, has the quotient in its high half.
        const std::uint64_t inverse = UINT32_MAX / stride + std::uint64_t{1};
        const auto position_of = [=](std::uint32_t place) {
            return frame.position(static_cast<std::uint32_t>(place * inverse >> 32U));
        };
        stack_[0].place = root;
        stack_[0].node.load(plan_->scoring, rows, cells, stride);
        for (std::size_t pending = 1; pending > 0;) {
            if (pending == stack_.size()) stack_.resize(2 * pending);
            Pending& top = stack_[pending - 1];
            if (split(frame, top, stack_[pending], tree)) {
                ++pending;
                continue;
            }
            sample.add_leaf(tree, top.place.index, std::span(top.node.rows).first(top.node.size),
                            top.node.events, position_of);
            --pending;
        }
    }

  private:
    struct Pending {
        Place place;
        SmallNode node;
    };

    /// If it finds a split, `parent` becomes the right child.
    FIRSTEVENT_SIMD bool split(const RowFrame& frame, Pending& parent, Pending& left, Tree& tree) {
        const auto [index, depth, key] = parent.place;
        const std::uint32_t rows = parent.node.size;
        if (!plan_->may_split(rows, depth)) return false;
        const SmallSearch::Split found = search_.find(frame.bins, parent.node, key);
        if (found.totals == nullptr) return false;
        parent.node.divide(*found.totals, found.lane, plan_->scoring.n_causes, left.node);
        const Node node = split_node(*plan_, found.feature, found.has_missing, found.cut, key,
                                     left.node.size, rows);
        const std::uint32_t child = tree.add_split(index, node, left.node.size);
        left.place = {child, depth + 1, child_key(key, false)};
        parent.place = {child + 1, depth + 1, child_key(key, true)};
        return true;
    }

    const GrowthPlan* plan_;
    SmallSearch search_;
    std::vector<Pending> stack_;
};

}  // namespace firstevent::detail

#endif
