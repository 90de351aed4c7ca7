#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/metrics/pair_sums.hpp"
#include "firstevent/metrics/support.hpp"

// The findings of a concordance.
namespace firstevent::detail {

/// Says whether the pairs are none, few, or decided by a few rows of large weight.
inline void review_pairs(const Support& support, bool weighted) {
    if (support.cases.sum <= 0) {
        report(Concern::undefined,
               "there is no comparable pair, so the concordance is NaN; check cause and tau");
        return;
    }
    const auto undue = [](const Side& side) { return side.undue_share(side.sum / side.rows); };
    const double share = std::max(undue(support.cases), undue(support.controls));
    if (weighted && share > 0) {
        report(Concern::weights, "the concordance rests on a few rows of large weight: one is in ",
               std::round(100 * share),
               "% of the weighted pairs; give an earlier tau, keep the gate of Uno's weights, and "
               "check any sample weights");
    } else if (support.rows() < too_few_rows * (1 - 1e-9)) {
        report(Concern::few_events,
               "the interval of the concordance rests on too few cases or partners to keep its "
               "level, in effect ",
               std::round(support.rows()), "; score more rows");
    }
}

/// Without a cutoff, follow-up decides which cases count. That matters under heavy censoring.
inline void review_open_end(const PairDesign& design) {
    const Timeline& line = design.line;
    std::size_t end = line.size();
    while (end > 0 && (line.event[end - 1] != design.cause || design.weight[end - 1] == 0)) --end;
    if (end == 0) return;
    end = line.start[count_leading(line.start, [&](std::uint32_t i) { return i < end; }) - 1];
    double total = 0;
    double before_last_case = 0;
    for (std::size_t i = 0; i < line.size(); ++i) {
        total += design.weight[i];
        before_last_case += static_cast<double>(line.event[i] == 0) * static_cast<double>(i < end) *
                            design.weight[i];
    }
    if (before_last_case <= 0.6 * total) return;
    report(Concern::settings, std::round(100 * before_last_case / total),
           "% of the rows are censored before the last case, so without tau the concordance "
           "depends on this study's follow-up, and its interval is not one for the uncensored "
           "concordance; use Uno's weights and a tau well inside follow-up");
}

/// Tells whether the grid of `concordance_td` is too coarse, from how far the cases that lie
/// between two columns move in rank from the one to the other.
class GridReview {
  public:
    explicit GridReview(const PairDesign& design) : design_(&design) {
        all_ = weight_of_cases(0, design.end_step);
    }

    /// The cases at steps [first, end) as a share of all, roughly by their pairs.
    [[nodiscard]] double share_of_cases(std::size_t first, std::size_t end) const {
        return all_ > 0 ? weight_of_cases(first, end) / all_ : 0;
    }

    /// The cases at steps [first, end) lie between the columns of `earlier` and `later`.
    void add(std::size_t first, std::size_t end, std::span<const Rank> earlier,
             std::span<const Rank> later) {
        const auto n = static_cast<double>(design_->line.size());
        const auto middle = [](const Rank& r) { return 0.5 * r.low + 0.5 * r.high; };
        for_each_case(first, end, [&](std::uint32_t i, double weight) {
            const double move = weight / all_ * (middle(later[i]) - middle(earlier[i])) / n;
            shift_ += move;
            noise_ += move * move;
        });
    }

    /// The cases from step `first` on lie past the last column, which is at `time`.
    void finish(std::size_t first, double time) const {
        if (std::abs(shift_) > std::max(0.02, 2 * std::sqrt(noise_))) {
            report(Concern::settings,
                   "times is too coarse for these curves: from the column before a case to the one "
                   "after it, its rank among the rows moves by ",
                   std::round(100 * shift_), "% on average; give the curves at every event time");
        }
        const double past = share_of_cases(first, design_->end_step);
        if (past > 0.1 && noise_ > 0) {
            report(Concern::follow_up, "about ", std::round(100 * past),
                   "% of the pairs have a case after the last of times, ", time,
                   ", to which the curves are carried although they cross; give later times, or "
                   "tau");
        }
    }

  private:
    template <class Visit>
    void for_each_case(std::size_t first, std::size_t end, Visit visit) const {
        const Timeline& line = design_->line;
        end = std::min(end, design_->end_step);
        for (std::uint32_t i = line.start[first]; i < line.start[end]; ++i) {
            if (line.event[i] != design_->cause) continue;
            const auto later = static_cast<double>(line.size() - i);
            visit(i, design_->weight[i] * design_->time_weight[i] * later);
        }
    }

    [[nodiscard]] double weight_of_cases(std::size_t first, std::size_t end) const {
        double sum = 0;
        for_each_case(first, end, [&](std::uint32_t, double weight) { sum += weight; });
        return sum;
    }

    const PairDesign* design_;
    double all_ = 0;
    double shift_ = 0;
    double noise_ = 0;
};

}  // namespace firstevent::detail
