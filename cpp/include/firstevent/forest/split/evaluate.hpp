#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <tuple>
#include <vector>

#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/forest/split/candidates.hpp"
#include "firstevent/forest/split/count.hpp"
#include "firstevent/forest/split/count_simd.hpp"
#include "firstevent/forest/split/count_sweep.hpp"
#include "firstevent/forest/split/statistic.hpp"

namespace firstevent::detail {

/// Counts and scores a node's candidates with the best instructions that the processor has.
class Evaluator {
  public:
    /// Fills `candidates.statistics` and `candidates.left_rows`.
    void evaluate(const NodeTable& node, Candidates& candidates) {
#ifdef FIRSTEVENT_HAS_SIMD
        if (instructions_ == InstructionSet::simd) {
            evaluate_simd(node, candidates);
            return;
        }
#endif
        PortableCounter counter;
        evaluate_with<CpuLanes>(counter, node, candidates);
    }

  private:
    /// Rows times blocks between two polls for an interrupt.
    static constexpr std::size_t work_between_polls = 100'000;

    /// Short groups share their blocks. A long one is swept on its own.
    template <class Lanes, class Counter>
    void evaluate_with(Counter& counter, const NodeTable& node, Candidates& candidates) {
        at_least(candidates.statistics, candidates.size() + lanes);
        at_least(candidates.left_rows, candidates.size() + lanes);
        const auto is_long = [](const CutGroup& group) {
            return group.end - group.begin > lanes && !Counter::is_quick_for(group);
        };
        const auto end = candidates.groups.cend();
        for (auto first = candidates.groups.cbegin(); first != end;) {
            const auto last = candidates.size() <= lanes ? end : std::find_if(first, end, is_long);
            if (last != first) evaluate_groups<Lanes>(counter, node, {first, last}, candidates);
            if (last == end) break;
            sweep_.start(node, *last, candidates.cuts);
            evaluate_groups<CpuLanes>(sweep_, node, {last, 1}, candidates);
            first = last + 1;
        }
    }

    /// It writes results for up to `Lanes::width` cuts after those of `groups`.
    template <class Lanes, class Counter>
    void evaluate_groups(Counter& counter, const NodeTable& node, std::span<const CutGroup> groups,
                         Candidates& candidates) {
        const std::size_t table_size = std::size_t{node.terms().n_cells} * lanes;
        auto* left =
            at_least(std::get<std::vector<typename Lanes::Count>>(tables_), 2 * table_size);
        auto* gone = left + table_size;
        const std::uint32_t all = groups.back().end;
        auto first = groups.begin();
        for (std::uint32_t begin = first->begin; begin < all; begin += lanes) {
            const std::uint32_t end = std::min(begin + lanes, all);
            while (first->end <= begin) ++first;
            auto last = groups.end();
            if (end < all) {
                last = std::find_if(first, last,
                                    [&](const CutGroup& group) { return group.begin >= end; });
            }
            counter.count(node, {{first, last}, &candidates.cuts, begin, end}, left);
            for (std::uint32_t i = begin; i < end; i += Lanes::width) {
                score_splits<Lanes, lanes>(node.plan().scoring, node.terms(), left + (i - begin),
                                           gone, &candidates.left_rows[i],
                                           &candidates.statistics[i]);
            }
            work_ += node.rows().size();
            if (work_ > work_between_polls) {
                work_ = 0;
                InterruptScope::poll();
            }
        }
    }

#ifdef FIRSTEVENT_HAS_SIMD
    /// Inlining everything here compiles the shared statistic for AVX2 too.
    FIRSTEVENT_SIMD __attribute__((flatten)) void evaluate_simd(const NodeTable& node,
                                                                Candidates& candidates) {
        if (node.rows().size() <= lane_rows) {
            evaluate_with<ByteLanes>(simd_, node, candidates);
        } else {
            evaluate_with<CpuLanes>(simd_, node, candidates);
        }
    }

    SimdCounter simd_;
    InstructionSet instructions_ = instruction_set();
#endif
    SweepCounter sweep_;
    std::tuple<std::vector<std::int32_t>, std::vector<std::uint8_t>> tables_;
    std::size_t work_ = 0;
};

}  // namespace firstevent::detail
