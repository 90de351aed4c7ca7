#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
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
        evaluate_with(counter, node, candidates);
    }

  private:
    static constexpr std::uint32_t width = CpuLanes::width;
    /// Rows times blocks between two polls for an interrupt.
    static constexpr std::size_t work_between_polls = 100'000;

    /// Short groups share their blocks. A long one is swept on its own.
    template <class Counter>
    void evaluate_with(Counter& counter, const NodeTable& node, Candidates& candidates) {
        const std::size_t table_size = std::size_t{node.terms().n_cells} * lanes;
        at_least(left_, table_size);
        at_least(gone_, table_size);
        at_least(candidates.statistics, candidates.size() + width);
        at_least(candidates.left_rows, candidates.size() + width);
        const auto is_long = [](const CutGroup& group) {
            return group.end - group.begin > lanes && !Counter::is_quick_for(group);
        };
        const auto end = candidates.groups.cend();
        for (auto first = candidates.groups.cbegin(); first != end;) {
            const auto last = candidates.size() <= lanes ? end : std::find_if(first, end, is_long);
            if (last != first) evaluate_groups(counter, node, {first, last}, candidates);
            if (last == end) break;
            sweep_.start(node, *last, candidates.cuts.data());
            evaluate_groups(sweep_, node, {last, 1}, candidates);
            first = last + 1;
        }
    }

    /// It writes results for up to `width` cuts after those of `groups`.
    template <class Counter>
    void evaluate_groups(Counter& counter, const NodeTable& node, std::span<const CutGroup> groups,
                         Candidates& candidates) {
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
            counter.count(node, {{first, last}, candidates.cuts.data(), begin, end}, left_.data());
            for (std::uint32_t i = begin; i < end; i += width) {
                score_splits<CpuLanes>(node.plan().scoring, node.terms(), &left_[i - begin],
                                       gone_.data(), lanes, &candidates.left_rows[i],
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
        evaluate_with(simd_, node, candidates);
    }

    SimdCounter simd_;
    InstructionSet instructions_ = instruction_set();
#endif
    SweepCounter sweep_;
    std::vector<std::int32_t> left_;
    std::vector<std::int32_t> gone_;
    std::size_t work_ = 0;
};

}  // namespace firstevent::detail
