#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/metrics/concordance_review.hpp"
#include "firstevent/nonparametric/reach.hpp"

namespace firstevent::detail {

/// Adds to `sums` the pairs of `concordance_td`, column by column.
class CurveSweep {
  public:
    /// In `falling` curves, a lower value is a higher risk.
    CurveSweep(const PairDesign& design, MatrixView curves, std::span<const double> times,
               bool falling)
        : design_(&design),
          curves_(curves),
          times_(times),
          columns_(sort_order(times)),
          falling_(falling),
          review_(design) {}

    void run(PairSums& sums) {
        const Timeline& line = design_->line;
        std::size_t first = 0;
        for (std::size_t c = 0; c < columns_.size(); ++c) {
            const bool last = c + 1 == columns_.size();
            const std::size_t end = last ? line.steps() : count_below(line.times, time(c + 1));
            const std::size_t after = std::min(count_at_most(line.times, time(c)), end);
            if (has_case(first, end)) add_column(sums, c, first, after, end);
            if (last) review_.finish(after, time(c));
            first = end;
        }
    }

  private:
    [[nodiscard]] double time(std::size_t c) const {
        return on_timeline(design_->line, times_[columns_[c]]);
    }

    [[nodiscard]] bool has_case(std::size_t first, std::size_t end) const {
        const Timeline& line = design_->line;
        const auto events = std::span(line.event).first(line.start[end]).subspan(line.start[first]);
        return first < design_->end_step &&
               std::ranges::find(events, design_->cause) != events.end();
    }

    /// Whether the rows that have a weight all tie in a column.
    [[nodiscard]] bool ties_all(std::span<const Rank> ranks) const {
        const Rank* seen = nullptr;
        for (std::size_t i = 0; i < ranks.size(); ++i) {
            if (design_->weight[i] == 0) continue;
            if (seen != nullptr && seen->low != ranks[i].low) return false;
            seen = &ranks[i];
        }
        return true;
    }

    [[nodiscard]] std::vector<Rank> rank(std::size_t c) const {
        std::vector<double> risk = curves_.column(columns_[c], design_->line.order);
        for (double& r : risk) r = falling_ ? -r : r;
        return rank_risks(risk);
    }

    /// Steps [first, after) are at or before the column's time, and [after, end) before the next's.
    void add_column(PairSums& sums, std::size_t c, std::size_t first, std::size_t after,
                    std::size_t end) {
        const std::vector<Rank> own = ahead_ == c ? std::move(next_) : rank(c);
        const bool between = c + 1 < columns_.size() && has_case(after, end);
        const bool blank = between && ties_all(own);
        if (blank || (between && review_.share_of_cases(after, end) > 0.01)) {
            ahead_ = c + 1;
            next_ = rank(ahead_);
        }
        if (blank) {
            if (has_case(first, after)) sums.add(own, first, after);
            sums.add(next_, after, end);
            return;
        }
        sums.add(own, first, end);
        if (ahead_ == c + 1) review_.add(after, end, own, next_);
    }

    const PairDesign* design_;
    MatrixView curves_;
    std::span<const double> times_;
    std::vector<std::uint32_t> columns_;
    bool falling_;
    GridReview review_;
    std::vector<Rank> next_;
    std::size_t ahead_ = std::numeric_limits<std::size_t>::max();  ///< the column of `next_`
};

}  // namespace firstevent::detail
